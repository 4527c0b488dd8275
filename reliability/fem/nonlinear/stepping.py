"""Choosing the next step of a pushover.

A step's length, its `stride`, is in the displacement w of `control.py`. Strides are powers of 2, so
a small change of the inputs leaves them as they are, and the derivatives are exact.
"""

import math
from dataclasses import dataclass
from enum import Enum

import torch
from torch import Tensor

from reliability.fem.nonlinear.control import Control, movements, work_of
from reliability.fem.nonlinear.system import State, System


class Goal(Enum):
    """Where a push stops, unless some node has first moved as far as it may."""

    FULL_LOAD = "at a load factor of 1"
    LIMIT = "only there"
    PEAK = "at its first peak"


@dataclass(frozen=True)
class Path:
    """Where each sample stands on its push curve. Fields are [samples] unless they say.

    Attributes:
        sample: Its place in the whole batch.
        direction: The change of the point for a stride of 1. Its last row is the slope of λ.
        travelled: w since the start.
        stride: The longest that its next step should be.
        bracket: A shorter limit while it closes in on a peak, and otherwise infinite.
        bracket_end: The w before which that peak lies.
        is_rising: Whether the load rises, and no peak has been met since it began to.
        level_since: What it had travelled when the load last changed by much.
        greatest: The greatest λ so far.
        failures: How many of its latest steps in a row were not taken.
    """

    sample: Tensor
    system: System
    until: Tensor
    state: State
    direction: Tensor
    travelled: Tensor
    stride: Tensor
    bracket: Tensor
    bracket_end: Tensor
    is_rising: Tensor
    level_since: Tensor
    greatest: Tensor
    failures: Tensor


@dataclass(frozen=True)
class Aim:
    """One step of each sample. `is_on_load` and `watched` are as in a `Control`."""

    stride: Tensor
    is_on_load: Tensor
    watched: Tensor

    def control(self, system: System, start: Tensor, until: Tensor) -> Control:
        """For a step from the point `start`."""
        target = torch.where(self.watched >= 0, until, work_of(system, start) + self.stride)
        return Control(self.is_on_load, self.watched, target.masked_fill(self.is_on_load, 1.0))


def power_of_two(stride: Tensor) -> Tensor:
    """The greatest that is no more than it."""
    return stride.log2().floor().exp2()


def next_aim(path: Path, longest_share: float, goal: Goal) -> Aim:
    """A whole stride, or the part of it that is predicted to reach the end of the push.

    Args:
        longest_share: Of `until`, the most that any node should move in one step.
    """
    now = movements(path.system, path.state.point)
    rate = movements(path.system, path.direction)
    speed_squared = rate.square().sum(0)
    longest = power_of_two(longest_share * path.until / speed_squared.amax(0).sqrt())
    longest = longest.nan_to_num(nan=math.inf, posinf=math.inf)
    stride = torch.minimum(torch.minimum(path.stride, path.bracket), longest)
    # If no node has started to move, the first step goes to a load factor of about 1.
    stride = stride.where(stride.isfinite(), power_of_two(1 / path.direction[-1]))

    # The positive root of |now + stride · rate| = until.
    outward = (now * rate).sum(0)
    room = path.until.square() - now.square().sum(0)
    to_limit = room / (outward + (outward.square() + speed_squared * room).sqrt())
    to_limit, watched = to_limit.nan_to_num(math.inf, math.inf).min(0)
    to_full_load = torch.full_like(stride, math.inf)
    if goal is Goal.FULL_LOAD:
        slope = path.direction[-1]
        to_full_load = to_full_load.where(slope <= 0, (1 - path.state.point[-1]) / slope)

    is_on_load = (to_full_load <= stride) & (to_full_load < to_limit)
    watched = watched.masked_fill(is_on_load | (to_limit > stride), -1)
    return Aim(torch.minimum(stride, torch.minimum(to_limit, to_full_load)), is_on_load, watched)
