"""Judging a step of a pushover: whether to take it, what it passed, and how long to make the next.

While the load rises, its curve bends downward. So no peak within a step is higher than the tangent
at the start foretells. That rise is the step's `gain`, and a peak is closed in on by halving the
step until little is left of it.

λ is the load factor, which is the last row of a point. w is the displacement that the loads work
through, as `control.py` has it, and a step's stride is its length in w.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.fem.nonlinear.control import distances, work_of
from reliability.fem.nonlinear.newton import Outcome
from reliability.fem.nonlinear.stepping import Aim, Goal, Path, power_of_two

# Softening concrete makes many small peaks. So each is first found roughly, and only the highest is
# then found closely. These, and the next three, are shares of the load factor.
_ROUGH_TOLERANCE = 5e-3
PEAK_TOLERANCE = 1e-5
_MOST_BEND = 0.25  # how far a step may end from both of its tangents
_MOST_DIP = 2e-3  # and how far below both, before it is taken to hide a peak
_NEAR_THE_TOP = 0.95  # of the greatest so far, from which a small peak may be the highest

_ON_LIMIT = 1e-7  # of `until`, or of the full load
_SMALL_STRIDE = 1e-3  # of w so far. What so short a step still leaps over is a true jump.
_ROUNDING = 1e-3  # of a stride, in sums of them
_LEAST_STRIDE = 1e-7
_MOST_FAILURES = 15  # in a row


@dataclass(frozen=True)
class EndOfStep:
    """What a step found. The `slope` is that of λ there, [samples], as the other two are."""

    outcome: Outcome
    slope: Tensor
    has_buckled: Tensor
    has_softened: Tensor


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
        stride: For its next step, as are `bracket` and `bracket_end`.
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
    bracket_end: Tensor


class _Signs:
    """What the numbers of a step show. All attributes are [samples].

    Attributes:
        farthest: The greatest movement at its end, over `until`.
        falls_down: Whether it ran away, or ended in a shape that has buckled.
        is_sound: Whether it ended in a stable equilibrium, within the limits of the push.
        is_close: Whether its gain is within the `PEAK_TOLERANCE`.
        is_resolved: Whether that is so, or no peak in it could be the highest.
        ends_lower: Whether the load has fallen, or is falling at its end.
        turns: Whether it started upward, and has passed a peak.
        bend: How far it ends from the nearer of its two tangents, as a share of λ.
        may_hide_peak: Whether softening may have made a peak that neither of its ends shows.
        can_grow: Whether a step twice as long, which bends four times as much, would not.
    """

    def __init__(self, path: Path, aim: Aim, end: EndOfStep, goal: Goal) -> None:
        before, after = path.state.point, end.outcome.trial.point
        rise = after[-1] - before[-1]
        moved = work_of(path.system, after - before)
        self.has_converged = end.outcome.has_converged & (moved > 0) & end.slope.isfinite()
        self.is_small = aim.stride <= _SMALL_STRIDE * path.travelled
        self.farthest = distances(path.system, after).amax(0) / path.until
        passes_end = self.farthest > 1 + _ON_LIMIT
        if goal is Goal.FULL_LOAD:
            passes_end |= after[-1] > 1 + _ON_LIMIT
        self.falls_down = end.outcome.has_run_away | (self.has_converged & end.has_buckled)
        self.is_sound = self.has_converged & ~passes_end & ~self.falls_down

        slope = path.direction[-1]
        gain = slope * aim.stride
        scale = torch.maximum(path.greatest, before[-1].abs())
        self.is_close = gain <= PEAK_TOLERANCE * scale
        self.is_roughly_close = gain <= _ROUGH_TOLERANCE * scale
        self.is_resolved = self.is_close | (before[-1] + 2 * gain < path.greatest)
        self.ends_lower = (end.slope <= 0) | (rise < 0)
        shortfall = torch.minimum(slope, end.slope) * moved - rise
        dips = shortfall > torch.minimum(_MOST_DIP * scale, gain / 2)
        self.turns = path.is_rising & (
            self.falls_down | (self.has_converged & (self.ends_lower | dips))
        )

        scale = torch.maximum(scale, after[-1].abs())
        off_start = (rise - slope * moved).abs() / scale
        self.bend = torch.minimum(off_start, (rise - end.slope * moved).abs() / scale)
        at_most = torch.maximum(before[-1] + gain.clamp(min=0), after[-1])
        is_near_top = at_most > _NEAR_THE_TOP * path.greatest
        # Where the start rises by little, no peak can hide, however far the load then drops.
        has_room = ~(path.is_rising & self.is_roughly_close)
        # The very first tangent does not know which parts will unload, so it foretells nothing.
        strays = (off_start > _ROUGH_TOLERANCE) & (path.travelled > 0)
        self.may_hide_peak = end.has_softened & is_near_top & has_room & strays & ~self.ends_lower
        would_stray = end.has_softened & is_near_top & (4 * off_start > _ROUGH_TOLERANCE)
        self.can_grow = ~would_stray | self.is_roughly_close


def judge(path: Path, aim: Aim, end: EndOfStep, goal: Goal) -> Verdict:
    """On the step `aim` of each sample."""
    signs = _Signs(path, aim, end, goal)
    can_wait = (
        signs.is_sound & (signs.is_roughly_close | ~signs.ends_lower) & (goal is not Goal.PEAK)
    )
    closes_in = signs.turns & ~signs.is_resolved & ~can_wait
    is_at_peak = path.is_rising & signs.is_resolved & (signs.turns | ~signs.has_converged)
    is_coarse = ((signs.bend > _MOST_BEND) | signs.may_hide_peak) & ~signs.is_small
    is_taken = signs.is_sound & ~closes_in & ~is_coarse

    # The short steps that close in on a peak leave the stride as it was, for use after that peak.
    keeps_stride = closes_in | (path.bracket.isfinite() & (is_taken | is_at_peak))
    stride = torch.where(keeps_stride, path.stride, _next_stride(aim, signs, is_taken))
    bracket = _next_bracket(path, aim, signs, is_taken, closes_in)
    if goal is Goal.PEAK:  # it takes no long step until it has met its peak
        bracket = bracket.where(bracket.isfinite(), torch.minimum(aim.stride, stride))

    passes_limit = signs.has_converged & (signs.farthest > 1 + _ON_LIMIT)
    buckles = signs.is_close & signs.has_converged & end.has_buckled
    has_collapsed = buckles.where(
        path.is_rising, signs.is_small & (signs.falls_down | passes_limit)
    )
    has_failed = ~is_taken & ~closes_in & ~is_at_peak & ~has_collapsed
    is_tiny = ~(aim.stride > _LEAST_STRIDE * path.travelled) | aim.stride.isinf()
    is_fully_loaded = end.outcome.trial.point[-1] >= 1 - _ON_LIMIT
    has_full_load = is_taken & is_fully_loaded & (goal is Goal.FULL_LOAD)
    return Verdict(
        is_taken=is_taken,
        is_at_peak=is_at_peak,
        passes_peak=is_taken & signs.turns & ~signs.is_resolved,
        is_at_limit=is_taken & (signs.farthest >= 1 - _ON_LIMIT) & ~has_full_load,
        has_full_load=has_full_load,
        has_collapsed=has_collapsed,
        has_stalled=has_failed & (is_tiny | (path.failures >= _MOST_FAILURES)),
        stride=stride,
        bracket=bracket,
        bracket_end=torch.where(closes_in, path.travelled + aim.stride, path.bracket_end),
    )


def _next_stride(aim: Aim, signs: _Signs, is_taken: Tensor) -> Tensor:
    """Doubled after a good step, halved after a coarse one, and quartered after a failure."""
    same = power_of_two(aim.stride)
    after_success = torch.where(signs.can_grow, 2 * same, same)
    was_near = signs.has_converged & (signs.bend < 2 * _MOST_BEND)
    after_failure = torch.where(was_near, same / 2, same / 4)
    return torch.where(is_taken, after_success, after_failure)


def _next_bracket(
    path: Path, aim: Aim, signs: _Signs, is_taken: Tensor, closes_in: Tensor
) -> Tensor:
    """The stride while a peak is known to lie just ahead. It is infinite when none is.

    After a step that passed the peak, it is half of that step. After one that stopped short, it is
    half of what is left of the bracket, or all of that once the peak is known closely enough.
    """
    stopped_short = is_taken & path.bracket.isfinite() & ~signs.turns
    left = path.bracket_end - path.travelled - aim.stride
    is_still_ahead = stopped_short & (left > _ROUNDING * aim.stride)
    all_of_it = power_of_two(left * (1 + _ROUNDING))
    no_shorter = torch.maximum(all_of_it, power_of_two(aim.stride))
    bracket = torch.where(signs.is_resolved, no_shorter, all_of_it / 2)
    bracket = torch.where(is_still_ahead, bracket, math.inf)
    return torch.where(closes_in, power_of_two(aim.stride) / 2, bracket)
