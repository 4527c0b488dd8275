"""Choosing the next step of a pushover, and judging what it found.

A step's length, its `stride`, is in the displacement w of `control.py`. Strides are powers of 2, so
a small change of the inputs leaves them as they are, and the derivatives are exact.
"""

import math
from dataclasses import dataclass
from enum import Enum

import torch
from torch import Tensor

from reliability.fem.nonlinear.control import Control, distances, movements, work_of
from reliability.fem.nonlinear.newton import Outcome
from reliability.fem.nonlinear.system import State, System

# Softening concrete makes many small peaks. So each is first found roughly, and only the highest is
# then found closely. Both are shares of the load factor.
ROUGH_TOLERANCE = 1e-2
PEAK_TOLERANCE = 1e-5
_ON_LIMIT = 1e-7  # of `until`, or of the full load
_MOST_BEND = 0.1  # of the load factor: how far a step may end from both tangents
_MOST_DIP = 0.002  # and how far below both, which shows that it hides a peak
_SMALL_STRIDE = 1e-3  # of w so far. What so short a step still leaps over is a true jump.
_LEAST_STRIDE = 1e-7
_MOST_FAILURES = 15  # in a row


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
        is_rising: Whether the load rises, and no peak has been met since it began to.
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
    is_rising: Tensor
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
    stride = torch.minimum(
        torch.minimum(path.stride, path.bracket), longest.nan_to_num(math.inf, math.inf)
    )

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


@dataclass(frozen=True)
class Verdict:
    """On one step of each sample. Fields are [samples].

    Attributes:
        is_taken: Whether the sample moves on to the point that was found.
        is_at_peak: Whether a peak lies within the step, and is close enough to be worked out.
        passes_peak: Whether the step is taken over a peak that has been found only roughly.
        is_at_limit: Whether it has moved as far as it may.
        has_full_load: Whether it has reached λ = 1, if that is where it stops.
        has_collapsed: Whether no stable equilibrium lies next to its state.
        has_stalled: Whether even the shortest step failed, for no known reason.
        stride: For its next step, as is `bracket`.
    """

    is_taken: Tensor
    is_at_peak: Tensor
    passes_peak: Tensor
    is_at_limit: Tensor
    has_full_load: Tensor
    has_collapsed: Tensor
    has_stalled: Tensor
    stride: Tensor
    bracket: Tensor


def judge(
    path: Path,
    aim: Aim,
    outcome: Outcome,
    slope_after: Tensor,
    has_buckled: Tensor,
    goal: Goal,
) -> Verdict:
    """Whether to take each step, and how long to make the next."""
    stops_at_full_load = goal is Goal.FULL_LOAD
    before, after = path.state.point, outcome.trial.point
    rise = after[-1] - before[-1]
    moved = work_of(path.system, after - before)
    has_converged = outcome.has_converged & (moved > 0) & slope_after.isfinite()
    farthest = distances(path.system, after).amax(0) / path.until
    passes_end = farthest > 1 + _ON_LIMIT
    if stops_at_full_load:
        passes_end |= after[-1] > 1 + _ON_LIMIT
    falls_down = outcome.has_run_away | (has_converged & has_buckled)
    is_sound = has_converged & ~passes_end & ~falls_down

    # A peak within the step is closed in on by halving, until the load has little left to gain.
    slope_before = path.direction[-1]
    gain = slope_before * aim.stride
    scale = torch.maximum(path.greatest, before[-1].abs())
    is_close = gain <= PEAK_TOLERANCE * scale
    is_resolved = is_close | (before[-1] + 2 * gain < path.greatest)
    ends_lower = (slope_after <= 0) | (rise < 0)
    dips = rise < torch.minimum(slope_before, slope_after) * moved - torch.minimum(
        _MOST_DIP * scale, gain / 2
    )
    turns = path.is_rising & (falls_down | (has_converged & (ends_lower | dips)))
    can_wait = (
        is_sound & (~ends_lower | (gain <= ROUGH_TOLERANCE * scale)) & (goal is not Goal.PEAK)
    )
    closes_in = turns & ~is_resolved & ~can_wait
    is_at_peak = path.is_rising & is_resolved & (turns | ~has_converged)

    # A step that strays from the tangents at both of its ends may have leapt over something.
    scale = torch.maximum(scale, after[-1].abs())
    off_tangents = torch.stack([rise - slope_before * moved, rise - slope_after * moved]) / scale
    bend = off_tangents.abs().amin(0)
    is_small = aim.stride <= _SMALL_STRIDE * path.travelled
    is_coarse = (bend > _MOST_BEND) & ~is_small
    is_taken = is_sound & ~closes_in & ~is_coarse

    half = power_of_two(aim.stride / 2)
    is_bracketed = path.bracket.isfinite()
    shorter = torch.where(has_converged & (bend < 4 * _MOST_BEND), half, half / 2)
    longer = torch.where(is_bracketed, path.stride, 4 * half)
    stride = torch.where(is_taken, longer, shorter)
    stride = torch.where(closes_in | (is_at_peak & is_bracketed), path.stride, stride)
    still_open = is_taken & is_bracketed & ~is_resolved & ~turns
    bracket = torch.where(closes_in | still_open, half, math.inf)
    if goal is Goal.PEAK:  # the peak may lie in either half of the last bracket, so both are tried
        bracket = torch.where(
            is_bracketed & ~is_at_peak & bracket.isinf(), torch.minimum(aim.stride, stride), bracket
        )

    jumps_past_limit = is_small & (falls_down | (has_converged & (farthest > 1 + _ON_LIMIT)))
    has_collapsed = torch.where(
        path.is_rising, is_close & has_converged & has_buckled, jumps_past_limit
    )
    is_tiny = ~(aim.stride > _LEAST_STRIDE * path.travelled) | aim.stride.isinf()
    has_failed = ~is_taken & ~closes_in & ~is_at_peak & ~has_collapsed
    has_full_load = is_taken & (after[-1] >= 1 - _ON_LIMIT) & stops_at_full_load
    return Verdict(
        is_taken=is_taken,
        is_at_peak=is_at_peak,
        passes_peak=is_taken & turns & ~is_resolved,
        is_at_limit=is_taken & (farthest >= 1 - _ON_LIMIT) & ~has_full_load,
        has_full_load=has_full_load,
        has_collapsed=has_collapsed,
        has_stalled=has_failed & (is_tiny | (path.failures >= _MOST_FAILURES)),
        stride=stride,
        bracket=bracket,
    )
