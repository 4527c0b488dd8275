"""Whether each step of an expression rises or falls with its operands.

That decides what a `min` means. In `min(r1, r2) - s` either resistance can bring on failure, and in
`r - min(s1, s2)` it takes both loads.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from reliability.problem.expression_tree import Chain, Names, Node, Value, evaluate, operands_of
from reliability.problem.shapes import is_min_or_max

_NUDGE = 1e-6  # of a value, to see which way a step of arithmetic then moves


@dataclass(frozen=True)
class Trend:
    """Whether a result rises (1) or falls (-1) as one of its inputs rises; 0 if that is unknown."""

    sign: int
    is_certain: bool = True  # if not, it is what held at some samples

    def __mul__(self, other: "Trend") -> "Trend":
        return Trend(self.sign * other.sign, self.is_certain and other.is_certain)


RISES = Trend(1)
FALLS = Trend(-1)
_UNKNOWN = Trend(0, is_certain=False)


def trends_of(node: Node, samples: Names) -> list[Trend]:
    """How a node moves with each of its operands, judged at `samples` of every name."""
    if is_min_or_max(node):
        return [RISES] * len(operands_of(node))
    if not isinstance(node, Chain):
        return [_UNKNOWN, RISES, RISES]  # where(condition, if_true, if_false)

    value = evaluate(node.first, samples)
    by_step = []
    for function, operands in node.steps:
        arguments = [value, *(evaluate(operand, samples) for operand in operands)]
        by_step.append([_trend_of_step(function, arguments, i) for i in range(len(arguments))])
        value = function(*arguments)

    trends: list[Trend] = []  # from the last operand back to the first
    through_later_steps = RISES
    for of_value, *of_operands in reversed(by_step):
        trends += [through_later_steps * trend for trend in reversed(of_operands)]
        through_later_steps = through_later_steps * of_value
    return [through_later_steps, *reversed(trends)]


def _trend_of_step(function: Callable[..., Any], arguments: list[Value], place: int) -> Trend:
    """How one step of arithmetic moves with its argument at `place`."""
    if function is operator.add or (function is operator.sub and place == 0):
        return RISES
    if function in (operator.sub, operator.neg):
        return FALLS
    argument = arguments[place]
    if not isinstance(argument, Tensor):
        return _UNKNOWN  # a plain number holds no min or max, so this is never used

    nudged = list(arguments)
    nudged[place] = argument + _NUDGE * argument.abs().where(argument != 0, 1.0)
    change = function(*nudged) - function(*arguments)
    others_are_numbers = sum(isinstance(value, Tensor) for value in arguments) == 1
    is_linear = function is operator.mul or (function is operator.truediv and place == 0)
    sign = int((change > 0).any()) - int((change < 0).any())  # zero if it does both
    return Trend(sign, is_certain=is_linear and others_are_numbers)
