"""The texts of a problem's named formulas, and the order in which they can be worked out."""

from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from reliability.errors import InputError, brief, number
from reliability.problem.design_axes import axes_of, plain_vector
from reliability.problem.notation import as_python_reads, words_of
from reliability.problem.sections import check_names, parse_section

MAX_LIST_ITEMS = 20_000  # as many as a vector variable may have


def constants_and_formulas(
    stated: Mapping[str, Any], as_parameter: Callable[[str, Any], Any]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The constants, and the text of each formula. A list of constants counts as a formula."""
    entries = parse_section("constants", stated["constants"], lambda entry: entry)
    lists = {name: entry for name, entry in entries.items() if is_list(entry)}
    numbers = {name: entry for name, entry in entries.items() if name not in lists}
    constants = parse_section("constants", numbers, lambda x: as_parameter("a constant", x))
    formulas = parse_section("formulas", stated["formulas"], formula_text)
    check_names({}, lists, {}, {}, formulas)
    return constants, parse_section("constants", lists, formula_text) | formulas


def is_list(entry: object) -> bool:
    """Whether a constant is a list or a range, and so a vector."""
    return isinstance(entry, list | tuple | Mapping)


def formula_text(entry: Any) -> str:
    """A formula as an expression. It may also be stated as a number, a list or a range."""
    if isinstance(entry, str):
        return entry
    if isinstance(entry, Mapping):
        entry = axes_of({"the range": entry}, plain_vector)["the range"].tolist()
    if isinstance(entry, np.ndarray):
        entry = entry.tolist()
    if not isinstance(entry, list | tuple):
        if entry is None or isinstance(entry, bool) or callable(entry):
            raise InputError(f"expected an expression, got {brief(entry)}.")
        return repr(number("a formula that is no expression", entry))
    if len(entry) > MAX_LIST_ITEMS:
        raise InputError(f"the list is over the limit of {MAX_LIST_ITEMS:,} items.")
    items = [item if isinstance(item, str) else f"{number('an item', item):.15g}" for item in entry]
    return f"[{','.join(items)}]"


def in_order(texts: Mapping[str, str]) -> list[str]:
    """The names as they were stated, except that each comes after those that it uses."""
    by_spelling = {as_python_reads(name): name for name in texts}
    uses = {}
    for name, text in texts.items():
        words = map(as_python_reads, words_of(text, without_functions=True))
        uses[name] = [by_spelling[word] for word in words if word in by_spelling]
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        circle = " → ".join(reversed(error.args[1]))
        raise InputError(
            f"formulas: each of these needs the next, in a circle: {circle}. Solve for one of "
            "them, or iterate in a Python function."
        ) from None

    # The sorter's own order would shuffle the formulas, and the report should keep the user's.
    ordered: dict[str, None] = {}
    waiting = list(texts)[::-1]
    while waiting:
        needed = [name for name in uses[waiting[-1]] if name not in ordered]
        if needed:
            waiting += reversed(needed)
        else:
            ordered[waiting.pop()] = None
    return list(ordered)
