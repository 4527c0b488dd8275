"""A problem's named formulas, which may be stated in any order."""

from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from reliability.errors import InputError, brief, located, number
from reliability.problem.design_grid import parse_grid
from reliability.problem.expression import Expression
from reliability.problem.expression_tree import Computed, Node, Whole, is_fork
from reliability.problem.notation import as_python_reads, words_of
from reliability.problem.shapes import is_test, nodes_in
from reliability.problem.vocabulary import Vocabulary

MAX_LIST_ITEMS = 20_000  # as many as a vector variable may have

# A fork is a `min`, a `max`, a `where` or a comparison, and the methods search each side of one
# apart. A formula that shows many forks once it is written out, most of them copies of a few,
# would take too long for that.
_MOST_FORKS = 16  # so many are always searched apart
_MOST_COPIES = 4  # of each different fork, on average


def is_list(entry: object) -> bool:
    """Whether a constant is a list or a range, and so a vector."""
    return isinstance(entry, list | tuple | Mapping)


def formula_text(entry: Any) -> str:
    """A formula as an expression. It may also be stated as a number, a list or a range."""
    if isinstance(entry, str):
        return entry
    if isinstance(entry, Mapping):
        entry = parse_grid({"the range": entry}).values["the range"].tolist()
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


def with_formulas(vocabulary: Vocabulary, texts: Mapping[str, str]) -> Vocabulary:
    """The vocabulary with these formulas parsed, in an order in which they can be worked out."""
    formulas: dict[str, Expression] = {}  # it grows, so each formula knows those before it
    vocabulary = replace(vocabulary, formulas=formulas)
    for name in _in_order(texts):
        with located(f"formulas.{name}"):
            formula = Expression(texts[name], vocabulary, may_be_vector=True)
        formula.root = _whole_if_forks_multiply(formula.root)
        formulas[name] = formula
    return vocabulary


def _whole_if_forks_multiply(root: Node) -> Node:
    """Keep a formula whole if its branches would multiply, as in the steps of an iteration.

    A formula that uses the one before it twice has twice as many branches as that one. The methods
    then search it as they do a Python function.
    """
    if not isinstance(root, Computed) or root.forks <= _MOST_FORKS or is_test(root):
        return root
    distinct = sum(map(is_fork, nodes_in(root)))
    return Whole(root) if root.forks > _MOST_COPIES * distinct else root


def _in_order(texts: Mapping[str, str]) -> list[str]:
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
