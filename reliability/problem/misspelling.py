"""An argument that was meant to take one of the problem's names, and takes its default instead."""

import difflib
import logging
from collections.abc import Collection, Iterable, Mapping
from functools import cache

from reliability.errors import InputError
from reliability.problem.limit_state import LimitState, components
from reliability.problem.models import Model
from reliability.problem.python_function import Function

log = logging.getLogger("betagrad")

_ALIKE = 0.75  # difflib's ratio: one wrong letter in four, or one missing in three


def check_defaults(
    limit_state: LimitState,
    models: Mapping[str, Model],
    known: Collection[str],
    labels: Collection[str],
    read_by_parameters: Iterable[str],
) -> None:
    """Check each Python function of a problem, solvers included, that keeps a default.

    Args:
        known: The problem's names.
        labels: The columns of its design table that nothing names.
        read_by_parameters: The names in the expressions of its variables and constants.
    """
    functions: list[tuple[str, Function | Model]] = [
        (f"limit_state: {part.label}", part)
        for part in components(limit_state)
        if isinstance(part, Function)
    ]
    functions += [(f"models.{model.owner or name}", model) for name, model in models.items()]
    functions = [(owner, function) for owner, function in functions if function.defaults_used]
    if not functions:
        return
    used = limit_state.names.union(read_by_parameters, *(model.names for model in models.values()))
    unused = set(known) - used - set(models)
    for owner, function in functions:
        _check(owner, function.defaults_used, set(known) - function.names, unused, labels)


def _check(
    owner: str,
    defaults: Collection[str],
    not_taken: Collection[str],
    unused: Collection[str],
    labels: Collection[str],
) -> None:
    """Refuse a default beside a like name that nothing uses, and warn of weaker signs.

    Args:
        owner: The function, as a message names it.
        defaults: Its arguments that the problem does not have, so that they keep their defaults.
        not_taken: The problem's names that are none of its arguments.
        unused: Those of them that nothing in the problem reads.
        labels: Unused too, but as a table's further columns often are.
    """
    for argument in defaults:
        opening = f"{owner}: the argument '{argument}' is not in the problem, and keeps its default"
        remedy = f"If the default is meant, state '{argument}' under constants."
        if name := _most_alike(argument, [*unused, *labels]):
            raise InputError(
                f"{opening}, while nothing uses '{name}'. Did you mean '{name}'? {remedy}"
            )
        if name := _most_alike(argument, not_taken):
            _warn_once(f"{opening}. Did you mean '{name}'? {remedy}")
        elif unused:
            _warn_once(f"{opening}, while nothing uses '{min(unused)}'. {remedy}")


def _most_alike(argument: str, names: Collection[str]) -> str | None:
    by_spelling = {_plain(name): name for name in sorted(names)}
    written = _plain(argument)
    matches = difflib.get_close_matches(written, by_spelling, n=1, cutoff=_ALIKE)
    matches += [spelling for spelling in by_spelling if sorted(spelling) == sorted(written)]
    return by_spelling[matches[0]] if matches else None


def _plain(name: str) -> str:
    return name.casefold().replace("_", "")


@cache  # sizing states its problem anew for every trial
def _warn_once(message: str) -> None:
    log.warning("%s", message)
