"""How much of a Newton's change to take: about as much as makes the energy least.

The energy itself is never worked out. Its slope along the change is the work that the residual does
against that change.

Where a material softens, the change may lead uphill, toward an equilibrium that is not stable. The
search then goes the opposite way, and lengthens its steps until the energy stops falling. That is
the jump which a real structure makes when a part of it snaps.

Source: Nocedal and Wright (2006), Numerical Optimization, chapter 3.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from reliability.fem.nonlinear.control import work_of
from reliability.fem.nonlinear.system import System

_LEVEL = 0.5  # the energy is about least where its slope is within this share of that at the start
_NO_ENERGY = 1e-3  # of that of the residual
_MOST_TRIALS = 5
_LEAST_CUT = 0.2  # of a bracket. The slope has corners, so false position alone would creep.
_GROWTH = 4.0
_LEAST_JUMP = 1e-3  # of the longest change


@dataclass(frozen=True)
class Line:
    """The points start + share · change. Other fields are [samples].

    Attributes:
        is_reversed: Whether it goes against Newton's change.
        at_start: The energy's slope there, which is negative. It is infinite where the change is
            almost wholly in λ and the end forces, since the energy cannot judge that.
        offset: The part of that slope which comes from the change of λ and of the end forces.
        reach: The greatest share.
    """

    start: Tensor
    change: Tensor
    is_reversed: Tensor
    at_start: Tensor
    offset: Tensor
    reach: Tensor

    def point_at(self, share: Tensor) -> Tensor:
        """[rows + 1, samples]."""
        return torch.addcmul(self.start, share, self.change)

    def first_share(self) -> Tensor:
        """The whole change, if it is within reach."""
        least = self.is_reversed * _LEAST_JUMP * self.reach
        return torch.minimum(least.clamp(min=1), self.reach)

    def slope_at(self, system: System, share: Tensor, residual: Tensor) -> Tensor:
        """That of the energy, given the residual at that share."""
        is_strain = system.connections.network.is_strain
        slope = (1 - share) * self.offset - (residual * self.change[:-1] * is_strain).sum(0)
        return slope.nan_to_num(math.inf)

    def is_enough(self, share: Tensor, slope: Tensor) -> Tensor:
        """Whether the energy has about stopped falling there, or the line may go no further."""
        allowed = -_LEVEL * self.at_start
        is_whole = ~self.is_reversed & (share == 1)
        is_far_enough = (slope >= -allowed) | (share >= self.reach) | is_whole
        return (slope <= allowed) & is_far_enough


def line_along(
    system: System, point: Tensor, residual: Tensor, change: Tensor, reach: Tensor
) -> Line:
    """Along Newton's `change` from a `point`, or against it if that is downhill."""
    is_strain = system.connections.network.is_strain
    work = residual * change[:-1]
    on_strains = (work * is_strain).sum(0)
    offset = work.sum(0) - on_strains
    if system.scaled is not None:
        offset = offset - change[-1] * work_of(system, change)
    at_start = offset - on_strains  # it is -changeᵀ K change
    is_level = at_start.abs() <= _NO_ENERGY * (residual.square() / system.diagonal).sum(0)
    is_reversed = (at_start > 0) & (on_strains < 0) & ~is_level
    if bool(is_reversed.any()):  # λ and the end forces then stay as they are
        opposite = -change * torch.nn.functional.pad(is_strain, (0, 0, 0, 1))
        change = opposite.where(is_reversed, change)
        at_start = on_strains.where(is_reversed, at_start)
        offset = offset.masked_fill(is_reversed, 0.0)
    at_start = -at_start.abs().masked_fill(is_level, math.inf)
    return Line(point, change, is_reversed, at_start, offset, reach)


def search_line(
    system: System, line: Line, share: Tensor, slope: Tensor, trial_at: Callable[[Tensor], Any]
) -> tuple[Tensor, Any]:
    """A better share than one that has been tried, and the trial at its point."""
    low, low_slope = torch.zeros_like(share), line.at_start
    high, high_slope = low + math.inf, low + math.inf
    is_found = torch.zeros_like(line.is_reversed)
    for _ in range(_MOST_TRIALS):
        falls = slope < 0
        low, low_slope = share.where(falls, low), slope.where(falls, low_slope)
        high, high_slope = high.where(falls, share), high_slope.where(falls, slope)
        within = (low_slope / (low_slope - high_slope)).clamp(_LEAST_CUT, 1 - _LEAST_CUT)
        further = torch.minimum(_GROWTH * share, line.reach)
        share = torch.where(
            is_found, share, torch.where(high.isinf(), further, torch.lerp(low, high, within))
        )
        trial = trial_at(line.point_at(share))
        slope = line.slope_at(system, share, trial.response.residual)
        # After a jump, it is enough to be past the steepest fall: Newton's method takes over there.
        is_past_steepest = line.is_reversed & (slope.abs() < -_LEVEL * low_slope)
        is_found = is_found | line.is_enough(share, slope) | is_past_steepest
        if bool(is_found.all()):
            break
    return share, trial
