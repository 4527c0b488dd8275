"""From failure as the user states it to a limit state: a margin, a condition or a utilisation."""

import ast
import difflib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from reliability.errors import InputError, brief, located, mapping, unknown
from reliability.problem import python_code
from reliability.problem.expression import Expression
from reliability.problem.expression_tree import Name
from reliability.problem.limit_state import FAILURE_KEYS, Formula, LimitState, System, components
from reliability.problem.member_modes import member_modes
from reliability.problem.python_function import Function
from reliability.problem.shapes import nodes_in
from reliability.problem.vocabulary import Vocabulary

# Both lie far above real use, and let a runaway file be refused at once.
MAX_SYSTEM_DEPTH = 24
MAX_COMPONENTS = 5000

# The keys that say what kind of limit state follows. Any other key is a failure mode's name.
_KINDS = ("python", "series", "parallel", "fails_when", "utilisation")
_LIKE_A_KIND = 0.8  # difflib's ratio: about one wrong letter in six


def parse_failure(stated: Mapping[str, Any], known: Collection[str], base: Path) -> LimitState:
    """The limit state of a problem, from whichever of `FAILURE_KEYS` it has."""
    keys = [key for key in FAILURE_KEYS if stated[key] is not None]
    if not keys:
        raise InputError("the key 'limit_state' is missing. Add it, or fails_when or utilisation.")
    if len(keys) > 1:
        raise InputError(f"give {keys[0]} or {keys[1]}, not both.")
    with located(keys[0]):
        return parse_limit_state(stated[keys[0]], known, base, stated_as=keys[0])


def parse_limit_state(
    entry: object,
    known: Collection[str],
    base: Path,
    depth: int = 0,
    stated_as: str = "limit_state",
) -> LimitState:
    """The limit state for a string, a callable, one of `_KINDS`, or a series of modes.

    Args:
        stated_as: The nearest of `FAILURE_KEYS` above this entry. It says whether an expression
            in it is a margin, a condition of failure or a utilisation.
    """
    if isinstance(entry, str):
        return _over_members(entry, known, stated_as) or Formula(entry, known, stated_as)
    if callable(entry):
        return _function(entry, known, "", stated_as)
    if isinstance(entry, list | tuple) and stated_as != "limit_state":
        entry = {"series": entry}
    if not isinstance(entry, Mapping) or not entry:
        raise InputError(
            f"expected an expression, named failure modes, or one of {', '.join(_KINDS)}; got "
            f"{brief(entry)}."
        )
    if depth >= MAX_SYSTEM_DEPTH:
        raise InputError(f"systems nest deeper than the limit of {MAX_SYSTEM_DEPTH} levels.")

    keys = [key.strip().lower().replace("utilization", "utilisation") for key in mapping(entry)]
    kinds = [key for key in keys if key in _KINDS]
    if not kinds:
        _check_is_no_misspelt_kind(mapping(entry))
        return _system("series", entry, known, base, depth, stated_as)
    if len(entry) > 1:
        raise InputError(
            f"'{kinds[0]}' must stand alone. To make it one failure mode of several, put it under "
            "a name of its own."
        )
    (kind,) = kinds
    (content,) = entry.values()
    with located(kind):
        if kind == "python":
            function = python_code.load_function(content, base)
            return _function(function, known, str(content), stated_as)
        if kind in FAILURE_KEYS:
            return parse_limit_state(content, known, base, depth + 1, stated_as=kind)
        return _system(kind, content, known, base, depth, stated_as)


def _over_members(text: str, known: Collection[str], stated_as: str) -> System | None:
    """A series system with a mode for each member, if the expression is a vector over them.

    So is the least of such margins, or the greatest of such utilisations.
    """
    vocabulary = Vocabulary.of(known)
    if not vocabulary.entry_labels:
        return None
    worst = {"limit_state": "min", "utilisation": "max"}.get(stated_as)
    expression = Expression(text, known, may_be_vector=True)
    match expression.syntax:
        case ast.Call(func=ast.Name(id=name), args=[_]) if name == worst:
            inner = expression.text[expression.text.index(name) + len(name) :].strip()
            if expression.text.startswith(name):
                expression = Expression(inner, known, may_be_vector=True)
    vectors = (node.name for node in nodes_in(expression.root) if isinstance(node, Name))
    labels = next(filter(None, map(vocabulary.entry_labels.get, vectors)), None)
    if labels is None:
        return None
    if len(labels) > MAX_COMPONENTS:
        raise InputError(f"the system is over the limit of {MAX_COMPONENTS:,} components.")
    modes = tuple(
        Formula(f"({member.text})[{member.entry}]", known, stated_as, member=member)
        for member in member_modes(expression, labels, vocabulary)
    )
    return System("series", modes, labels)


def _check_is_no_misspelt_kind(modes: dict[str, Any]) -> None:
    """As the name of a mode, `paralel` or `fail_when` would turn the meaning round in silence."""
    for name, content in modes.items():
        as_long = [kind for kind in _KINDS if abs(len(kind) - len(name)) <= 1]  # not c_parallel
        is_misspelt = difflib.get_close_matches(name.lower(), as_long, cutoff=_LIKE_A_KIND)
        # A lone key over several parts, as in `all_of: [a, b]`, was meant as a kind of system.
        is_unknown_system = len(modes) == 1 and not _is_one_mode(content)
        if is_misspelt or is_unknown_system:
            raise unknown("key", name, _KINDS)


def _is_one_mode(content: object) -> bool:
    has_one_key = isinstance(content, Mapping) and len(content) == 1
    return isinstance(content, str) or callable(content) or has_one_key


def _function(function: Any, known: Collection[str], label: str, stated_as: str) -> Function:
    if stated_as != "limit_state":
        raise InputError(
            "this takes an expression. A Python function stands under limit_state, and returns a "
            "margin such as 1 - utilisation."
        )
    return Function(function, known, label)


def _system(
    kind: str, content: object, known: Collection[str], base: Path, depth: int, stated_as: str
) -> System:
    """A series or a parallel system, from a list of its parts or a mapping of them by name."""
    if not isinstance(content, list | tuple | Mapping) or not 0 < len(content) <= MAX_COMPONENTS:
        raise InputError(
            f"expected a list of 1 to {MAX_COMPONENTS:,} limit states, or their names."
        )
    named = mapping(content) if isinstance(content, Mapping) else {}
    if any(title.strip().lower() in _KINDS for title in named):
        raise InputError(
            f"a failure mode cannot be called {', '.join(_KINDS)}. List the modes with '-', or "
            "put each under a name of its own."
        )
    parts = []
    for title, part in named.items():
        with located(title):
            parts.append(parse_limit_state(part, known, base, depth + 1, stated_as))
    if not named:
        parts = [parse_limit_state(part, known, base, depth + 1, stated_as) for part in content]
    system = System(kind, tuple(parts), tuple(named))
    if len(components(system)) > MAX_COMPONENTS:
        raise InputError(f"the system is over the limit of {MAX_COMPONENTS:,} components.")
    return system
