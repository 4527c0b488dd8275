"""A utilisation E / R as the margin R - E, for a method that depends on how g is written.

Both fail at the same points. But the tangent of 1 - E / R at the means lies far from the failure
surface, and for a safe design it overstates β several times.
"""

import operator
from dataclasses import replace

import torch

from reliability.problem.expression_tree import Chain, Node, chain
from reliability.problem.limit_state import Derived, Formula, LimitState, System


def as_differences(state: LimitState) -> LimitState:
    """The same limit state, with each utilisation that is a quotient written as a difference."""
    if isinstance(state, System):
        return replace(state, parts=tuple(as_differences(part) for part in state.parts))
    if not isinstance(state, Formula) or state.stated_as != "utilisation":
        return state
    divisors = _divisors_of(state.expression.root)
    if not divisors:
        return state
    # |R| · (1 - E / R) is R - E, and keeps the sign of the margin whatever that of R.
    steps = [(operator.mul, (chain(divisor, [(torch.abs, ())]),)) for divisor in divisors]
    return Derived(chain(state.root, steps), state.names, (state,))


def _divisors_of(node: Node) -> list[Node]:
    """What a product divides by. It is empty for a sum, such as N / NR + M / MR."""
    if not isinstance(node, Chain):
        return []
    divisors = []
    for function, operands in reversed(node.steps):
        if function is operator.truediv:
            divisors.append(operands[0])
        elif function is not operator.mul:
            return divisors
    return divisors or _divisors_of(node.first)
