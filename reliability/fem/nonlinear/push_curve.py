"""The search along the push curves of a batch.

Each sample takes its own steps, which `stepping.py` chooses and `judging.py` judges, and leaves the
batch when its push has ended. The last row of a point is the load factor λ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import chosen, detached, places, replaced, select
from reliability.fem.nonlinear.control import work_of
from reliability.fem.nonlinear.judging import PEAK_TOLERANCE, EndOfStep, Verdict, judge
from reliability.fem.nonlinear.newton import TOLERANCE, Step, find_equilibrium
from reliability.fem.nonlinear.peak_log import PeakLog
from reliability.fem.nonlinear.peaks import has_buckled
from reliability.fem.nonlinear.stepping import Aim, Goal, Path, next_aim
from reliability.fem.nonlinear.system import State, System
from reliability.fem.nonlinear.tangent import Tangent

LONGEST_STEP = 0.2  # of `until`; a material's history errs only where its strain turns in a step
MOST_STEPS = 500  # with those that are not taken; a usual push has 20 to 60
_MOST_HALVINGS = 24  # twice what it takes to close in on a peak
_MOST_ITERATIONS = 40  # in one step
_WELL_PAST_PEAK = 0.8  # a load that has fallen to this share of its peak counts as collapse
_EASED = 1e-7  # the share by which a state is unloaded to find its first tangent
# A load that stays level over this many times the way that led to it shows a mechanism, although no
# node may move in it, as when a joint turns under a moment.
_LEVEL_FOR_GOOD = 200.0

_CLIMBING = 1e-3  # a step that should raise the load by this share converges only loosely,
_PASSING_TOLERANCE = 1e-5  # to this share of the size of the loads,
_LOOSE_MARGIN = 1e-4  # which can add less than this share to its load factor

Watcher = Callable[[Tensor, State], None]  # is told the samples that took a step, and their state


@dataclass(frozen=True)
class Ending:
    """How each sample's push ended: at the full load, or without an answer."""

    state: State | None
    has_full_load: Tensor
    has_stalled: Tensor


@dataclass(frozen=True)
class Taken:
    """A step that some samples took, with the point that it found."""

    number: int
    sample: Tensor
    aim: Aim
    point: Tensor


class Push:
    """The search along the push curves of a batch, from the start of a `path`.

    Attributes:
        taken: The steps, if it `keeps_steps` for derivatives.
        ending: Until a sample has ended, it counts as stalled.
    """

    def __init__(
        self,
        path: Path,
        goal: Goal,
        keeps_steps: bool,
        longest: float = LONGEST_STEP,
        watcher: Watcher | None = None,
    ) -> None:
        self._goal = goal
        self._keeps_steps = keeps_steps
        self._longest = longest
        self._watcher = watcher
        self._count = len(path.until)
        self._start = path
        self.taken: list[Taken] = []
        self.peaks = PeakLog(path)
        self.ending = Ending(
            state=path.state if goal is Goal.FULL_LOAD else None,
            has_full_load=torch.zeros_like(path.is_rising),
            has_stalled=torch.ones_like(path.is_rising),
        )

    @torch.no_grad()
    def run(self) -> "Push":
        """Push every sample to its end, and return this push."""
        path = self._start
        if self._watcher:
            self._watcher(path.sample, path.state)
        for number in range(1, MOST_STEPS + 1):
            path, verdict = self._step(path, number)
            has_ended = verdict.is_at_limit | verdict.has_full_load
            has_ended |= verdict.has_collapsed | verdict.has_stalled
            has_ended |= path.travelled > _LEVEL_FOR_GOOD * path.level_since
            if self._goal is Goal.PEAK:  # it has been found, or was not there after all
                has_ended |= verdict.is_at_peak | ~path.is_rising | (number >= _MOST_HALVINGS)
            ended = places(has_ended)
            if len(ended):
                self._end(path, verdict, ended)
                if len(ended) == len(has_ended):
                    break
                path = select(path, places(~has_ended))
        return self

    def _step(self, path: Path, number: int) -> tuple[Path, Verdict]:
        """Try one step of each sample, and take those that are good."""
        system, state = path.system, path.state
        aim = next_aim(path, self._longest, self._goal)
        guess = torch.addcmul(state.point, aim.stride, path.direction)
        control = aim.control(system, state.point, path.until)
        tolerance = _tolerance(path, aim)
        loads = _greatest_loads(path, guess)
        step = Step(system, state.history, control, loads, path.until, tolerance)
        outcome = find_equilibrium(step, state.point, guess, _MOST_ITERATIONS)

        found = outcome.trial
        tangent = Tangent(system, found.response)
        direction = _direction(system, tangent)
        rises = direction[-1] > 0
        buckled = has_buckled(system, found.response, tangent, rises & outcome.has_converged)
        reached = system.commit(found.point, state.history)
        end = EndOfStep(outcome, direction[-1], buckled, system.has_softened(reached))
        verdict = judge(path, aim, end, self._goal)
        if self._goal is not Goal.FULL_LOAD:
            self.peaks.note_passed(path, aim, verdict.passes_peak, number)
            self.peaks.note_just_ahead(path, aim, verdict.is_at_peak, number)

        is_taken = verdict.is_taken
        taken = places(is_taken)
        if len(taken):
            state = reached if len(taken) == len(is_taken) else chosen(is_taken, reached, state)
            self._note_steps(path.sample, aim, state, taken, number)
            # A loosely converged step must not outdo a later one that is level with it.
            at_least = state.point[-1] * (1 - _LOOSE_MARGIN * (tolerance > TOLERANCE).double())
            self.peaks.note_points(path.sample[taken], at_least[taken], number)
        travelled = path.travelled + aim.stride.where(is_taken, 0.0)
        rise = state.point[-1] - path.state.point[-1]
        stays_level = rise.abs() * travelled <= PEAK_TOLERANCE * path.greatest * aim.stride
        is_closing_in = verdict.bracket.isfinite()
        moved_on = replace(
            path,
            state=state,
            direction=direction.where(is_taken, path.direction),
            travelled=travelled,
            level_since=path.level_since.where(stays_level, travelled),
            stride=verdict.stride,
            bracket=verdict.bracket,
            bracket_end=verdict.bracket_end,
            is_rising=rises.where(is_taken, path.is_rising & ~verdict.is_at_peak),
            greatest=torch.maximum(path.greatest, state.point[-1]),
            failures=(path.failures + 1).masked_fill(is_taken | is_closing_in, 0),
        )
        return moved_on, verdict

    def _note_steps(
        self, sample: Tensor, aim: Aim, state: State, some: Tensor, number: int
    ) -> None:
        sample = sample[some]
        if self._keeps_steps:
            self.taken.append(Taken(number, sample, *select((aim, state.point), some)))
        if self._watcher:
            self._watcher(sample, select(state, some))

    def _end(self, path: Path, verdict: Verdict, some: Tensor) -> None:
        is_well_past = path.state.point[-1] < _WELL_PAST_PEAK * path.greatest
        state = path.state if self._goal is Goal.FULL_LOAD else None
        ending = Ending(state, verdict.has_full_load, verdict.has_stalled & ~is_well_past)
        self.ending = replaced(self.ending, self._count, path.sample[some], select(ending, some))


@torch.no_grad()
def first_path(system: System, state: State, until: Tensor) -> Path:
    """At the start of a push from a `state` with λ = 0."""
    system, state, until = detached((system, state, until))
    # A material that has just been loaded stands on a corner, where rounding would pick its slope.
    eased = system.respond(state.point * (1 - _EASED), state.history)
    direction = _direction(system, Tangent(system, eased))
    zero = torch.zeros_like(until)
    return Path(
        sample=torch.arange(len(until), device=until.device),
        system=system,
        until=until,
        state=state,
        direction=direction,
        travelled=zero,
        stride=zero + math.inf,
        bracket=zero + math.inf,
        bracket_end=zero,
        is_rising=direction[-1] > 0,
        level_since=zero,
        greatest=zero,
        failures=zero.long(),
    )


def _direction(system: System, tangent: Tangent) -> Tensor:
    under_load = tangent.under_load()
    return under_load / work_of(system, under_load)


def _tolerance(path: Path, aim: Aim) -> Tensor:
    """A step on the way up leaves only its history behind, so it need not converge as closely."""
    is_last = aim.is_on_load | (aim.watched >= 0)
    climbs = path.direction[-1] * aim.stride > _CLIMBING * path.state.point[-1].abs()
    is_passing = climbs & ~is_last & path.bracket.isinf()
    return torch.full_like(aim.stride, TOLERANCE).masked_fill(is_passing, _PASSING_TOLERANCE)


def _greatest_loads(path: Path, guess: Tensor) -> Tensor:
    """The sizes of those so far, or in the first step those of the `guess`, [rows, samples]."""
    system = path.system
    assert system.scaled is not None
    factor = torch.maximum(path.greatest, path.state.point[-1].abs())
    factor = factor.where(factor > 0, guess[-1])
    return system.constant.forces.abs() + factor * system.scaled.forces.abs()
