"""Naming the parts that a long expression repeats, so that a checker works each out once.

A buckling curve that was typed on one line holds its slenderness five times. It is shown as
T₁ = the slenderness, T₂ = a formula of T₁, and then a short line in T₁ and T₂.
A sum that is too wide for its brackets gets a name in the same way.
"""

import ast
import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

_LONG = 30  # names, numbers and operations: fewer are taken in at a glance
_LEAST_NAMED = 5  # a smaller part, such as G + Q, is read as quickly as a name for it
_TOO_WIDE = 45  # for a sum in brackets or a fraction, where it cannot run on to a second line
_MOST_LEVELS = 100  # of Python's tree, which is walked by recursion here


@dataclass(frozen=True)
class Repeat:
    """A part that has been given a name.

    Attributes:
        shown: Its syntax, with the names of earlier repeats in it.
        whole: Its syntax in the problem's own names.
    """

    name: str
    shown: ast.expr
    whole: ast.expr


def size_of(syntax: ast.expr, most: int) -> int:
    """The number of names, numbers and operations. Counting stops once it is over `most`."""
    count = 0
    waiting = [syntax]
    while waiting and count <= most:
        count += 1
        waiting += operands_of(waiting.pop())
    return count


def operands_of(syntax: ast.expr) -> list[ast.expr]:
    """The expressions directly within one, from left to right. A function's name is none."""
    if isinstance(syntax, ast.Call):
        return syntax.args
    return [child for child in ast.iter_child_nodes(syntax) if isinstance(child, ast.expr)]


def identifiers_in(syntax: ast.expr) -> list[str]:
    """Each identifier once, in the order of reading."""
    found: dict[str, None] = {}
    waiting = [syntax]
    while waiting:
        one = waiting.pop()
        if isinstance(one, ast.Name):
            found[one.id] = None
        waiting += reversed(operands_of(one))
    return list(found)


def is_shallow(syntax: ast.expr) -> bool:
    """Whether a recursive walk, such as `ast.unparse`, is safe on it."""
    level = [syntax]
    for _ in range(_MOST_LEVELS):
        level = [operand for one in level for operand in operands_of(one)]
    return not level


def with_named_repeats(syntax: ast.expr, names: Iterator[str]) -> tuple[list[Repeat], ast.expr]:
    """The repeated parts in their order of calculation, and the expression in terms of them."""
    if size_of(syntax, _LONG) <= _LONG or not is_shallow(syntax):
        return [], syntax
    kinds: dict[int, int] = {}  # by the id of each node, a number that equal nodes share
    _number_kinds(syntax, kinds, {})

    # A part inside a repeated one is worked out once with it, so it counts once.
    uses: Counter[int] = Counter()
    waiting = [syntax]
    while waiting:
        one = waiting.pop()
        uses[kinds[id(one)]] += 1
        if uses[kinds[id(one)]] == 1:
            waiting += operands_of(one)

    repeats: dict[int, Repeat] = {}

    def rewritten(one: ast.expr, can_wrap: bool) -> ast.expr:
        kind = kinds[id(one)]
        if kind not in repeats:
            operands = [rewritten(operand, _is_sum(one)) for operand in operands_of(one)]
            shown = _with_operands(one, operands)
            size = size_of(shown, _TOO_WIDE)
            is_repeated = uses[kind] > 1 and size >= _LEAST_NAMED
            is_too_wide = _is_sum(one) and not can_wrap and size > _TOO_WIDE
            if not (is_repeated or is_too_wide):
                return shown
            repeats[kind] = Repeat(next(names), shown, one)
        return ast.Name(repeats[kind].name)

    shown = rewritten(syntax, can_wrap=True)
    return list(repeats.values()), shown


def _is_sum(syntax: ast.expr) -> bool:
    return isinstance(syntax, ast.BinOp) and isinstance(syntax.op, ast.Add | ast.Sub)


def _number_kinds(syntax: ast.expr, kinds: dict[int, int], known: dict[str, int]) -> int:
    """Fill `kinds` for a node and all within it, and return the node's own."""
    operands = [ast.Name(str(_number_kinds(one, kinds, known))) for one in operands_of(syntax)]
    outline = ast.dump(_with_operands(syntax, list(operands)))
    kinds[id(syntax)] = known.setdefault(outline, len(known))
    return kinds[id(syntax)]


def _with_operands(syntax: ast.expr, operands: list[ast.expr]) -> ast.expr:
    """A copy of a node with others in the places of `operands_of`."""
    changed = copy.copy(syntax)
    remaining = iter(operands)
    for field, value in ast.iter_fields(syntax):
        if isinstance(value, ast.expr) and field != "func":
            setattr(changed, field, next(remaining))
        elif isinstance(value, list) and value and isinstance(value[0], ast.expr):
            setattr(changed, field, [next(remaining) for _ in value])
    return changed
