"""Pushover: a structure's equilibrium as its loads are scaled, through peaks and mechanisms.

Each sample takes its own steps, which `stepping.py` chooses, and leaves the batch when its push has
ended. The search needs no derivatives. If they are wanted, the steps that were taken are kept, and
are gone through once more under autograd.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import chosen, detached, places, replaced, select
from reliability.fem.nonlinear.checkpoints import needs_derivatives, with_derivatives
from reliability.fem.nonlinear.control import work_of
from reliability.fem.nonlinear.newton import Step, find_equilibrium, followed
from reliability.fem.nonlinear.peaks import has_buckled, peak_ahead
from reliability.fem.nonlinear.stepping import PEAK_TOLERANCE, Aim, Path, Verdict, judge, next_aim
from reliability.fem.nonlinear.system import Loading, State, System
from reliability.fem.nonlinear.tangent import Tangent

LONGEST_STEP = 0.1  # of `until`; a material's history errs only where its strain turns in a step
_MOST_STEPS = 500  # with those that are not taken; a usual push has 20 to 60
_MOST_ITERATIONS = 30  # in one step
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
class Ending:
    """How each sample's push ended: at the full load, or without an answer."""

    state: State | None
    has_full_load: Tensor
    has_stalled: Tensor


@dataclass(frozen=True)
class _Taken:
    """A step that some samples took, with the point that it found."""

    number: int
    sample: Tensor
    aim: Aim
    point: Tensor


def greatest_load_factor(
    system: System, until: Tensor, watcher: Watcher | None = None, longest: float = LONGEST_STEP
) -> Tensor:
    """The greatest λ before any node has moved by `until` [samples].

    It is 0 where the constant loads cannot be carried, infinite where the scaled loads are all zero,
    and NaN where the steps did not converge.
    """
    assert system.scaled is not None
    start, ending = carry_constant_loads(system, until)
    result = torch.zeros_like(until).masked_fill(ending.has_stalled, math.nan)
    is_loaded = (system.scaled.forces != 0).any(0) | _has_sag(system.scaled)
    result = result.masked_fill(ending.has_full_load & ~is_loaded, math.inf)
    some = places(ending.has_full_load & is_loaded)
    if not len(some):
        return result

    inputs = select((system, start, until), some)
    push = _Push(*inputs, stops_at_full_load=False, longest=longest, watcher=watcher)
    peak = push.peak

    def again(inputs: tuple[System, State, Tensor]) -> Tensor:
        last_steps = peak.step.masked_fill(push.ending.has_stalled, 0)
        return _at_peaks(inputs[0], _retrace(*inputs, push.taken, last_steps), peak.ahead)

    found = with_derivatives(peak.load_factor, again, inputs)
    return result.index_copy(0, some, found.masked_fill(push.ending.has_stalled, math.nan))


def carry_constant_loads(system: System, until: Tensor) -> tuple[State, Ending]:
    """The state under the constant loads, with λ = 0. It is of use only where they are carried."""
    count = len(until)
    state = system.at_rest(count)
    is_loaded = ((system.constant.forces != 0).any(0) | _has_sag(system.constant)).expand(count)
    ending = Ending(None, ~is_loaded, torch.zeros_like(is_loaded))
    some = places(is_loaded)
    if not len(some):
        return state, ending

    nothing = Loading(torch.zeros_like(system.diagonal[:, :1]), (None,) * len(system.parts))
    loading = replace(system, constant=nothing, scaled=system.constant)
    inputs = select((loading, state, until), some)
    push = _Push(*inputs, stops_at_full_load=True, longest=LONGEST_STEP, watcher=None)

    def again(inputs: tuple[System, State, Tensor]) -> State:
        return _retrace(*inputs, push.taken, push.ending.has_full_load * _MOST_STEPS)

    assert push.ending.state is not None
    state = replaced(state, count, some, with_derivatives(push.ending.state, again, inputs))
    point = torch.cat([state.point[:-1], torch.zeros_like(state.point[-1:])])
    ending = replaced(ending, count, some, replace(push.ending, state=None))
    return replace(state, point=point), ending


def _has_sag(loading: Loading) -> Tensor | bool:
    has_sag: Tensor | bool = False
    for sag in loading.sag:
        if sag is not None:
            has_sag = (sag != 0).flatten(0, 1).any(0) | has_sag
    return has_sag


class _Push:
    """The search along the push curves of a batch, which runs as it is made.

    Attributes:
        taken: The steps, if derivatives are wanted.
    """

    def __init__(
        self,
        system: System,
        start: State,
        until: Tensor,
        stops_at_full_load: bool,
        longest: float,
        watcher: Watcher | None,
    ) -> None:
        self._stops_at_full_load = stops_at_full_load
        self._longest = longest
        self._watcher = watcher
        self._keeps_steps = needs_derivatives((system, start, until))
        self._count = len(until)
        self.taken: list[_Taken] = []
        with torch.no_grad():
            self._run(_first_path(*detached((system, start, until))))

    def _run(self, path: Path) -> None:
        no = torch.zeros_like(path.is_rising)
        self.peak = Peak(path.greatest, path.failures, torch.zeros_like(path.direction))
        self.ending = Ending(path.state if self._stops_at_full_load else None, no, ~no)
        if self._watcher:
            self._watcher(path.sample, path.state)
        for number in range(1, _MOST_STEPS + 1):
            path, verdict = self._step(path, number)
            has_ended = verdict.is_at_limit | verdict.has_full_load
            has_ended |= verdict.has_collapsed | verdict.has_stalled
            if bool(has_ended.any()):
                self._end(path, verdict, places(has_ended))
                if bool(has_ended.all()):
                    return
                path = select(path, places(~has_ended))

    def _step(self, path: Path, number: int) -> tuple[Path, Verdict]:
        """Try one step of each sample, and take those that are good."""
        system, state = path.system, path.state
        aim = next_aim(path, self._longest, self._stops_at_full_load)
        guess = torch.addcmul(state.point, aim.stride, path.direction)
        control = aim.control(system, state.point, path.until)
        step = Step(system, state.history, control, _load_size(path, guess), path.until)
        outcome = find_equilibrium(step, state.point, guess, _MOST_ITERATIONS)

        found = outcome.trial
        tangent = Tangent(system, found.response)
        direction = _direction(system, tangent)
        rises = direction[-1] > 0
        buckled = has_buckled(system, found.response, tangent, rises & outcome.has_converged)
        verdict = judge(path, aim, outcome, direction[-1], buckled, self._stops_at_full_load)
        if not self._stops_at_full_load:
            self._note_peaks_ahead(path, aim, verdict.is_at_peak, number)

        is_taken = verdict.is_taken
        if bool(is_taken.any()):
            state = chosen(is_taken, system.commit(found.point, state.history), state)
            self._note_steps(path.sample, aim, state, is_taken, number)
        is_closing_in = verdict.bracket.isfinite()
        moved_on = replace(
            path,
            state=state,
            direction=direction.where(is_taken, path.direction),
            travelled=path.travelled + aim.stride.where(is_taken, 0.0),
            stride=verdict.stride,
            bracket=verdict.bracket,
            is_rising=rises.where(is_taken, path.is_rising & ~verdict.is_at_peak),
            greatest=torch.maximum(path.greatest, state.point[-1]),
            failures=(path.failures + 1).masked_fill(is_taken | is_closing_in, 0),
        )
        return moved_on, verdict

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
        self._note_peak(sample, state.point[-1, some], number, None)
        if self._keeps_steps:
            self.taken.append(_Taken(number, sample, *select((aim, state.point), some)))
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
        state = path.state if self._stops_at_full_load else None
        ending = Ending(state, verdict.has_full_load, verdict.has_stalled & ~is_well_past)
        self.ending = replaced(self.ending, self._count, path.sample[some], select(ending, some))


def _first_path(system: System, state: State, until: Tensor) -> Path:
    direction = _direction(system, Tangent(system, system.respond(state.point, state.history)))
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
        greatest=zero,
        failures=zero.long(),
    )


def _direction(system: System, tangent: Tangent) -> Tensor:
    under_load = tangent.under_load()
    return under_load / work_of(system, under_load)


def _load_size(path: Path, guess: Tensor) -> Tensor:
    """That of the greatest loads so far, or in the first step that of the `guess`."""
    system = path.system
    assert system.scaled is not None
    factor = torch.maximum(path.greatest, path.state.point[-1].abs())
    scaled = factor.where(factor > 0, guess[-1]) * system.size_of_forces(system.scaled.forces)
    return system.size_of_forces(system.constant.forces) + scaled


def _retrace(
    system: System, state: State, until: Tensor, taken: list[_Taken], last_steps: Tensor
) -> State:
    """The state of each sample after its step of the number `last_steps`, with derivatives."""
    count = len(until)
    for one in taken:
        needed = places(last_steps[one.sample] >= one.number)
        if not len(needed):
            continue
        sample = one.sample[needed]
        aim, point = select((one.aim, one.point), needed)
        its_system, before, its_until = select((system, state, until), sample)
        control = aim.control(its_system, before.point, its_until)
        point = followed(Step(its_system, before.history, control, its_until), point)
        state = replaced(state, count, sample, its_system.commit(point, before.history))
    return state


def _at_peaks(system: System, state: State, ahead: Tensor) -> Tensor:
    """λ at each sample's peak, from the last state before it."""
    load_factor = state.point[-1]
    some = places(ahead[-1] != 0)
    if not len(some):
        return load_factor
    return load_factor.index_copy(0, some, peak_ahead(*select((system, state, ahead), some)))
