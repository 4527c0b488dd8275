"""The test of a `where` as a margin, which a search can follow.

A test is 1 or 0, and gives no hint of how near it is to changing. So `x > 3` becomes the margin
`3 - x`, which is zero or less where the test holds. Tests that must all hold become the `max` of
their margins, and tests of which one is enough become the `min`.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch

from reliability.problem.expression_tree import (
    Comparison,
    Node,
    chain,
    maximum,
    minimum,
    names_in,
    operands_of,
)
from reliability.problem.shapes import comparison_of, function_of, is_test

# Added to a margin that must not count at exactly zero: `t < 2` is false in a design with t = 2.
# It is far below any real quantity, and its square does not underflow.
_TIE = 1e-100


@dataclass(frozen=True)
class Condition:
    """That a `test` is true, or that it is false if `holds` is.

    Attributes:
        margin: It is zero or less where that is so. If the margin has been split into branches,
            this is one piece of it.
    """

    test: Node
    holds: bool
    margin: Node

    @classmethod
    def that(cls, test: Node, holds: bool) -> "Condition":
        """The condition in one spelling, so that `x > 3` is seen to exclude `x <= 3`."""
        comparison, operands = comparison_of(test), operands_of(test)
        if _is_negation(test):
            return cls.that(operands[1], not holds)
        if comparison is operator.gt:
            return cls.that(_compared(operator.lt, *reversed(operands)), holds)
        if comparison is operator.le:
            return cls.that(_compared(operator.lt, *reversed(operands)), not holds)
        if comparison is operator.ge:
            return cls.that(_compared(operator.lt, *operands), not holds)
        return cls(test, holds, _margin_of(test, holds))

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that the margin reads."""
        return names_in(self.margin)

    def signed_margin(self, sign: int) -> Node:
        """The margin; or, if `sign` is -1, one that is above zero where the condition is met."""
        return self.margin if sign > 0 else _minus(_TIE, self.margin)


def together(*groups: Sequence[Condition]) -> tuple[Condition, ...] | None:
    """The conditions of all the groups, in order and each once; None if two exclude each other."""
    joined: list[Condition] = []
    for group in groups:
        earlier = joined.copy()
        for new in group:
            same_test = [known for known in earlier if known.test == new.test]
            if any(known.holds != new.holds for known in same_test):
                return None
            if new not in same_test:
                joined.append(new)
    return tuple(joined)


def _margin_of(test: Node, holds: bool) -> Node:
    """Zero or less exactly where the test is true, or where it is false if `holds` is."""
    comparison, function, operands = comparison_of(test), function_of(test), operands_of(test)
    if comparison is operator.lt:
        lower, higher = operands
        return _strictly(_minus(lower, higher)) if holds else _minus(higher, lower)
    if comparison in (operator.eq, operator.ne):
        return _margin_of_number(_minus(*operands), holds == (comparison is operator.ne))
    if function in (operator.mul, minimum, operator.add, maximum) and _is_logic(test):
        takes_all = (function in (operator.mul, minimum)) == holds
        first, *others = (Condition.that(operand, holds).margin for operand in operands)
        return chain(first, [(maximum if takes_all else minimum, (other,)) for other in others])
    return _margin_of_number(test, holds)


def _margin_of_number(number: Node, holds: bool) -> Node:
    """Any number but zero counts as true."""
    size = chain(number, [(torch.abs, ())])
    return _minus(_TIE, size) if holds else size


def _is_logic(node: Node) -> bool:
    """Whether it is made of comparisons alone: `*` or `min` for "and", `+` or `max` for "or"."""
    if function_of(node) in (operator.mul, minimum, operator.add, maximum):
        return all(_is_logic(operand) for operand in operands_of(node))
    return comparison_of(node) is not None or _is_negation(node)


def _is_negation(node: Node) -> bool:
    """Whether it is like `1 - (x > 3)`."""
    match operands_of(node):
        case [1.0, other] if function_of(node) is operator.sub:
            return is_test(other)
    return False


def _compared(comparison: Callable[..., Any], left: Node, right: Node) -> Node:
    return chain(left, [(Comparison(comparison), (right,))])


def _minus(left: Node, right: Node) -> Node:
    return chain(left, [(operator.sub, (right,))])


def _strictly(margin: Node) -> Node:
    return chain(margin, [(operator.add, (_TIE,))])
