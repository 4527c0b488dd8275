"""The search along the push curves of a batch.

Each sample takes its own steps, which `stepping.py` chooses and `judging.py` judges,
and leaves the batch when its push has ended.
The search needs no derivatives. If they are wanted, the steps that were taken are kept.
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
from reliability.fem.nonlinear.peaks import has_buckled, peak_ahead
from reliability.fem.nonlinear.stepping import Aim, Goal, Path, next_aim, power_of_two
from reliability.fem.nonlinear.system import State, System
from reliability.fem.nonlinear.tangent import Tangent

LONGEST_STEP = 0.2  # of `until`; a material's history errs only where its strain turns in a step
MOST_STEPS = 500  # with those that are not taken; a usual push has 20 to 60
_MOST_HALVINGS = 24  # twice what it takes to close in on a peak
_MOST_ITERATIONS = 40  # in one step
_PASSING_TOLERANCE = 1e-5  # of the size of the loads
# A load that stays level over this many times the way that led to it shows a mechanism, although no
# node may move in it, as when a joint turns under a moment.
_LEVEL_FOR_GOOD = 200.0
_EASED = 1e-7  # the share by which a state is unloaded to find its first tangent
_LOOSE_MARGIN = 1e-4  # of the load factor; more than that tolerance can add to it
_CLIMBING = 1e-3  # the least share by which such a step is expected to raise the load
_WELL_PAST_PEAK = 0.8  # a load that has fallen to this share of its peak counts as collapse

Watcher = Callable[[Tensor, State], None]  # is told the samples that took a step, and their state


@dataclass(frozen=True)
class Peak:
    """The greatest load factor of each sample so far.

    Attributes:
        step: The number of the last step before it.
        ahead: The change from that step's point which passes it; zero if it is at that point.
    """

    load_factor: Tensor
    step: Tensor
    ahead: Tensor


@dataclass(frozen=True)
class RoughPeak:
    """The highest peak that a step has passed over; zero if there is none.

    Attributes:
        step: The number of the last step before it.
        before: The path after that step, without its system. Its stride is the one that passed.
    """

    load_factor: Tensor
    step: Tensor
    before: Path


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
    """The search along the push curves of a batch, which runs as it is made.

    Attributes:
        taken: The steps, if derivatives are wanted.
    """

    @torch.no_grad()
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
        no = torch.zeros_like(path.is_rising)
        no_steps = torch.zeros_like(path.sample)
        self.taken: list[Taken] = []
        self.peak = Peak(path.greatest, no_steps, torch.zeros_like(path.direction))
        self.rough = RoughPeak(torch.zeros_like(path.greatest), no_steps, _without_system(path))
        self.ending = Ending(path.state if goal is Goal.FULL_LOAD else None, no, ~no)
        self._run(path)

    def _run(self, path: Path) -> None:
        if self._watcher:
            self._watcher(path.sample, path.state)
        for number in range(1, MOST_STEPS + 1):
            path, verdict = self._step(path, number)
            has_ended = verdict.is_at_limit | verdict.has_full_load
            has_ended |= verdict.has_collapsed | verdict.has_stalled
            has_ended |= path.travelled > _LEVEL_FOR_GOOD * path.level_since
            if self._goal is Goal.PEAK:  # it has been found, or was not there after all
                has_ended |= verdict.is_at_peak | ~path.is_rising | (number >= _MOST_HALVINGS)
            if bool(has_ended.any()):
                self._end(path, verdict, places(has_ended))
                if bool(has_ended.all()):
                    return
                path = select(path, places(~has_ended))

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
            self._note_rough_peaks(path, aim, verdict.passes_peak, number)
            self._note_peaks_ahead(path, aim, verdict.is_at_peak, number)

        is_taken = verdict.is_taken
        if bool(is_taken.any()):
            state = chosen(is_taken, reached, state)
            self._note_steps(path.sample, aim, state, is_taken, number)
            # A loosely converged step must not outdo a later one that is level with it.
            at_least = state.point[-1] * (1 - _LOOSE_MARGIN * (tolerance > TOLERANCE).double())
            self._note_peak(path.sample[is_taken], at_least[is_taken], number, None)
        travelled = path.travelled + aim.stride.where(is_taken, 0.0)
        rise = state.point[-1] - path.state.point[-1]
        stays_level = rise.abs() <= PEAK_TOLERANCE * path.greatest * aim.stride / travelled.clamp(
            min=aim.stride
        )
        is_closing_in = verdict.bracket.isfinite()
        moved_on = replace(
            path,
            state=state,
            direction=direction.where(is_taken, path.direction),
            travelled=travelled,
            level_since=path.level_since.where(stays_level, travelled),
            stride=verdict.stride,
            bracket=verdict.bracket,
            is_rising=rises.where(is_taken, path.is_rising & ~verdict.is_at_peak),
            greatest=torch.maximum(path.greatest, state.point[-1]),
            failures=(path.failures + 1).masked_fill(is_taken | is_closing_in, 0),
        )
        return moved_on, verdict

    def _note_rough_peaks(self, path: Path, aim: Aim, passes_peak: Tensor, number: int) -> None:
        guess = path.state.point[-1] + path.direction[-1] * aim.stride / 2
        some = places(passes_peak & (guess > self.rough.load_factor[path.sample]))
        if len(some):
            before = replace(
                _without_system(path), stride=aim.stride, bracket=power_of_two(aim.stride / 2)
            )
            rough = RoughPeak(guess, torch.full_like(path.sample, number - 1), before)
            self.rough = replaced(self.rough, self._count, path.sample[some], select(rough, some))

    def _note_peaks_ahead(self, path: Path, aim: Aim, is_at_peak: Tensor, number: int) -> None:
        """On a level curve the last point is the peak. So it is where a higher one is known."""
        load_factor, slope = path.state.point[-1], path.direction[-1]
        is_level = slope * path.travelled <= PEAK_TOLERANCE * load_factor
        may_be_highest = load_factor + 2 * slope * aim.stride > path.greatest
        some = places(is_at_peak & ~is_level & may_be_highest)
        if len(some):
            ahead = 2 * aim.stride * path.direction  # twice the step is sure to pass the peak
            system, state, ahead = select((path.system, path.state, ahead), some)
            self._note_peak(path.sample[some], peak_ahead(system, state, ahead), number - 1, ahead)

    def _note_steps(
        self, sample: Tensor, aim: Aim, state: State, is_taken: Tensor, number: int
    ) -> None:
        some = places(is_taken)
        sample = sample[some]
        if self._keeps_steps:
            self.taken.append(Taken(number, sample, *select((aim, state.point), some)))
        if self._watcher:
            self._watcher(sample, select(state, some))

    def _note_peak(
        self, sample: Tensor, load_factor: Tensor, number: int, ahead: Tensor | None
    ) -> None:
        peak = self.peak
        is_higher = load_factor > peak.load_factor[sample]
        higher = sample[is_higher]
        passing = peak.ahead
        if self._keeps_steps:
            passing[:, higher] = 0.0 if ahead is None else ahead[:, is_higher]
        highest = peak.load_factor.index_copy(0, higher, load_factor[is_higher])
        self.peak = Peak(highest, peak.step.index_fill(0, higher, number), passing)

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
        is_rising=direction[-1] > 0,
        level_since=zero,
        greatest=zero,
        failures=zero.long(),
    )


def _without_system(path: Path) -> Path:
    """For keeping: the system is large, and is the same all along the path."""
    return replace(path, system=None)  # type: ignore[arg-type]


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
