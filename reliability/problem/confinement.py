"""A branch of an expression, cut down to where it is the one that the expression takes.

The branch and the margins of its conditions form a parallel system: all must meet the event.

A branch may have no value where it is not taken. In `where(x > 0, sqrt(x), 1)` the branch `sqrt(x)`
is NaN at a negative x, and the whole is not. There it is given a value on the safe side, which
falls toward the edge of its regime, so that a search is led in.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.problem.branches import Choice
from reliability.problem.conditions import Condition
from reliability.problem.expression_tree import Names, Where, names_in
from reliability.problem.limit_state import Derived, LimitState, System


def where_taken(
    state: LimitState,
    choices: Sequence[Choice],
    conditions: Sequence[Condition],
    survival: bool,
    samples: Names,
) -> System:
    """It meets the event where `state` does and all the `choices` and `conditions` hold.

    Args:
        conditions: From the outermost inward. Each may have no value outside those before it.
        samples: Some values of every name, by which to judge the size of a margin.
    """
    sign = -1 if survival else 1
    edges = [_Sized.of(Derived(x.margin, x.names), samples) for x in conditions]

    def defined_outside(some: Sequence[_Sized], part: LimitState) -> LimitState:
        if isinstance(part, System):
            return System(part.kind, tuple(defined_outside(some, inner) for inner in part.parts))
        if not some or not isinstance(part, Derived):
            return part
        node = _DefinedOutside(_Sized.of(part, samples), tuple(some), sign)
        return Derived(node, part.names.union(*(edge.state.names for edge in some)), (part,))

    margins = [choice.margin(sign) for choice in choices]
    parts = [state, *(Derived(margin, names_in(margin)) for margin in margins)]
    parts = [defined_outside(edges, part) for part in parts]
    for place, condition in enumerate(conditions):
        margin = Derived(condition.signed_margin(sign), condition.names)
        parts.append(defined_outside(edges[:place], margin))
    return System("series" if survival else "parallel", tuple(parts))


@dataclass(frozen=True)
class _Sized:
    """A margin, and its standard deviation; or 1 where that is not known."""

    state: Derived
    size: float

    @classmethod
    def of(cls, state: Derived, samples: Names) -> "_Sized":
        values = state(samples).detach()
        values = values[values.isfinite()]
        size = float(values.std()) if len(values) > 1 else 0.0
        return cls(state, size or 1.0)

    def only_at(self, mask: Tensor, names: Names) -> Tensor:
        """Its value at the `mask`, and zero elsewhere. No NaN from there enters the gradient."""
        return Where(lambda _: mask.double(), self.state, 0.0, self.state.names)(names)


@dataclass(frozen=True)
class _DefinedOutside:
    """A `part`, with a safe value wherever it has none and lies beyond one of the `edges`.

    That value stays clear of zero, or a search would take the edge for the limit state.
    """

    part: _Sized
    edges: tuple[_Sized, ...]
    sign: int  # of the safe side

    def __call__(self, names: Names) -> Tensor:
        stated = self.part.state(names)
        is_missing = ~stated.isfinite()
        if not bool(is_missing.any()):
            return stated
        value = torch.where(is_missing, stated.detach(), self.part.only_at(~is_missing, names))
        for edge in self.edges:
            is_beyond = is_missing & (edge.state(names) > 0)
            distance = edge.only_at(is_beyond, names) / edge.size
            value = torch.where(is_beyond, self.sign * self.part.size * (1 + distance), value)
            is_missing = is_missing & ~is_beyond
        return value
