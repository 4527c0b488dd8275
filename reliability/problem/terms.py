"""Joining the terms of an expression by an operation, whether they are numbers or vectors."""

import math
import operator
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from reliability.errors import InputError
from reliability.problem.entries import entry_of, steps_of
from reliability.problem.expression_tree import (
    Chain,
    Comparison,
    Node,
    Step,
    chain,
    evaluate,
    maximum,
    minimum,
    names_in,
    where,
)
from reliability.problem.functions import OF_ONE_ARGUMENT, OF_SEVERAL_ARGUMENTS, interpolate
from reliability.problem.shapes import is_test
from reliability.problem.vectors import REDUCTIONS, Entry, Reduction, Vector, all_entries

# The least or greatest of up to this many entries is written out, and so is a sum of steps. The
# methods then search each entry on its own. That costs time, so a longer vector stays whole.
_MOST_ENTRIES_APART = 64
_MOST_STEPS_APART = 12  # each branch of a sum holds all its terms, so the time grows as the square
_OF_TWO = {"min": minimum, "max": maximum, "sum": operator.add, "mean": operator.add}


class Term(NamedTuple):
    """A part of an expression, with its number of entries if it is a vector."""

    node: Node
    size: int | None = None


def finite(value: float) -> float:
    """Refuse a constant part that has no value."""
    if not math.isfinite(value):
        raise InputError("a constant part of the expression overflows or is undefined.")
    return value


def chained(first: Term, steps: Sequence[tuple[Callable[..., Any], Term | None]]) -> Term:
    """`steps` applied to `first` in turn. Each is a function, and its second argument if any."""
    node, size = first
    done: list[Step] = []
    for function, operand in steps:
        if operand is None:
            done.append((function, ()))
            continue
        if size is None and operand.size is not None:  # from here on, the value is a vector
            node = _for_each_entry(Term(chain(node, done, check=finite)))
            done = []
        size = _common_size([size, operand.size])
        done.append((function, (operand.node if size is None else _for_each_entry(operand),)))
    return Term(chain(node, done, check=finite), size)


def _common_size(sizes: Sequence[int | None]) -> int | None:
    distinct = sorted({size for size in sizes if size is not None})
    if len(distinct) > 1:
        raise InputError(f"vectors of {distinct[0]:,} and {distinct[1]:,} entries do not match.")
    return distinct[0] if distinct else None


def _for_each_entry(term: Term) -> Node:
    """A node that broadcasts against a vector."""
    return Vector((term.node,)) if term.size is None and callable(term.node) else term.node


def _combined(function: Callable[..., Any], terms: Sequence[Term]) -> Term:
    """function(function(a, b), c), and so on through all the `terms`."""
    return chained(terms[0], [(function, term) for term in terms[1:]])


def _as_test(term: Term) -> Term:
    """1 or 0. Any number but zero counts as true."""
    return term if is_test(term.node) else chained(term, [(Comparison(operator.ne), Term(0.0))])


def all_of(terms: Sequence[Term]) -> Term:
    """`a and b`."""
    return _combined(operator.mul, [_as_test(term) for term in terms])


def any_of(terms: Sequence[Term]) -> Term:
    """`a or b`."""
    return _combined(maximum, [_as_test(term) for term in terms])


def negated(term: Term) -> Term:
    """`not a`."""
    return chained(Term(1.0), [(operator.sub, _as_test(term))])


def listed(items: Sequence[Term]) -> Term:
    """`[a, b, c]`."""
    if not items or any(item.size is not None for item in items):
        raise InputError("a list needs one or more items, each of them one number.")
    return Term(Vector(tuple(item.node for item in items)), len(items))


def entry(vector: Term, place: Term) -> Term:
    """`x[3]`, counted from 0. A negative place counts from the end."""
    if vector.size is None:
        raise InputError("only a vector takes an index in [ ]. For grouping, write ( ).")
    index = place.node
    if not isinstance(index, float) or not index.is_integer():
        raise InputError(
            "an index must be a plain whole number, as in x[3]. To read x at a position L among "
            "its points z, write interp(L, z, x)."
        )
    if not -vector.size <= index < vector.size:
        raise InputError(
            f"the index {index:g} is outside a vector of {vector.size:,} entries, which are "
            f"counted from 0 to {vector.size - 1:,}."
        )
    return Term(entry_of(vector.node, int(index) % vector.size))


def _reduced(function: Callable[..., Any], vector: Term) -> Term:
    node = Reduction(function, vector.node)
    return Term(node if names_in(node) else finite(float(evaluate(node, {}))))


def called(name: str, arguments: Sequence[Term]) -> Term:
    """A call of one of `function_names.FUNCTIONS`, with the right number of arguments."""
    first, *others = arguments
    if name in OF_ONE_ARGUMENT:
        return chained(first, [(OF_ONE_ARGUMENT[name], None)])
    if name in OF_SEVERAL_ARGUMENTS:
        for step in zip(OF_SEVERAL_ARGUMENTS[name], others, strict=True):
            first = chained(first, [step])  # apart, so that a clip is a max within a min
        return first
    if name == "where":
        return _where(arguments)
    if name == "interp":
        return _interp(*arguments)
    if not others and first.size is not None:
        return _over_entries(name, first)
    combined = _combined(_OF_TWO[name], arguments)
    if name == "mean":
        return chained(combined, [(operator.truediv, Term(float(len(arguments))))])
    return combined


def _over_entries(name: str, vector: Term) -> Term:
    assert vector.size is not None
    most = _MOST_ENTRIES_APART if name in ("min", "max") else _MOST_STEPS_APART
    if vector.size <= most and steps_of(vector.node):
        return called(name, [Term(entry_of(vector.node, place)) for place in range(vector.size)])
    if name in ("min", "max") and vector.size <= _MOST_ENTRIES_APART:
        entries = [_reduced(Entry(place), vector) for place in range(vector.size)]
        return _combined(_OF_TWO[name], entries)
    return _reduced(REDUCTIONS[name], vector)


def _where(arguments: Sequence[Term]) -> Term:
    size = _common_size([argument.size for argument in arguments])
    condition, if_true, if_false = arguments
    if size is None:
        return Term(where(condition.node, if_true.node, if_false.node))
    # The test gets every entry, so that the result does too, whichever branch it takes.
    test = chained(Term(Vector((0.0,) * size), size), [(operator.add, condition)])
    return Term(where(test.node, _for_each_entry(if_true), _for_each_entry(if_false)), size)


def _interp(x: Term, xs: Term, ys: Term) -> Term:
    if xs.size is None or ys.size is None or x.size is not None:
        raise InputError("write interp(x, [x1, x2, ...], [y1, y2, ...]), where x is one number.")
    if xs.size != ys.size or xs.size < 2:
        raise InputError("interp() needs two lists of the same length, with two items or more.")
    items = xs.node.items if isinstance(xs.node, Vector) else ()
    numbers = [item for item in items if isinstance(item, float)]
    if any(later <= earlier for earlier, later in pairwise(numbers)):
        raise InputError("the first list of interp() must rise from each item to the next.")
    points = (Reduction(all_entries, xs.node), Reduction(all_entries, ys.node))
    node = Chain(x.node, ((interpolate, points),))
    return Term(node if names_in(node) else finite(float(evaluate(node, {}))))
