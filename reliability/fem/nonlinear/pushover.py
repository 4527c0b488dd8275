"""Pushover: a structure's equilibrium as its loads are scaled, through peaks and mechanisms.

`push_curve.py` finds the steps without derivatives. If those are wanted, the steps up to the peak
are gone through once more under autograd. The last row of a point is the load factor λ.
"""

import math
from dataclasses import replace

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import chosen, places, replaced, select
from reliability.fem.nonlinear.checkpoints import needs_derivatives, with_derivatives
from reliability.fem.nonlinear.newton import Step, followed
from reliability.fem.nonlinear.peak_log import Peak
from reliability.fem.nonlinear.peaks import peak_ahead
from reliability.fem.nonlinear.push_curve import (
    LONGEST_STEP,
    MOST_STEPS,
    Ending,
    Push,
    Taken,
    Watcher,
    first_path,
)
from reliability.fem.nonlinear.stepping import Goal, Path
from reliability.fem.nonlinear.system import Loading, State, System

_Inputs = tuple[System, State, Tensor]  # with the state at the start of a push, and `until`


def greatest_load_factor(
    system: System, until: Tensor, watcher: Watcher | None = None, longest: float = LONGEST_STEP
) -> Tensor:
    """The greatest λ before any node has moved by `until` [samples].

    It is 0 where the constant loads cannot be carried, infinite where the scaled loads are zero,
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
    return result.index_copy(0, some, _push_to_limit(inputs, longest, watcher))


def _push_to_limit(inputs: _Inputs, longest: float, watcher: Watcher | None) -> Tensor:
    """One push to the end, and a short second one back at the highest peak that it passed over."""
    keeps_steps = needs_derivatives(inputs)
    start = first_path(*inputs)
    first = Push(start, Goal.LIMIT, keeps_steps, longest, watcher).run()
    has_stalled = first.ending.has_stalled
    second_peak, second_steps = _close_in(first, start, keeps_steps, longest)
    is_from_second = second_peak.load_factor > first.peaks.known.load_factor
    peak = chosen(is_from_second, second_peak, first.peaks.known)

    # The way to the peak: along the first push, and from where it left that, along the second.
    along_first = torch.where(is_from_second, first.peaks.passed.step, peak.step)
    along_second = torch.where(is_from_second, peak.step, 0)

    def again(inputs: _Inputs) -> Tensor:
        system, state, until = inputs
        state = _retrace(system, state, until, first.taken, along_first.masked_fill(has_stalled, 0))
        state = _retrace(system, state, until, second_steps, along_second)
        return _at_peaks(system, state, peak.ahead.masked_fill(has_stalled, 0.0))

    return with_derivatives(peak.load_factor, again, inputs).masked_fill(has_stalled, math.nan)


def _close_in(
    first: Push, start: Path, keeps_steps: bool, longest: float
) -> tuple[Peak, list[Taken]]:
    """The peaks and the steps of the second push. Where none is needed, it is the first's peak."""
    known, passed = first.peaks.known, first.peaks.passed
    before = replace(passed.before, system=start.system, greatest=known.load_factor)
    at_most = before.state.point[-1] + before.direction[-1] * before.stride
    may_be_higher = (passed.load_factor > 0) & (at_most > known.load_factor)
    some = places(may_be_higher & ~first.ending.has_stalled)
    if not len(some):
        return known, []
    renumbered = replace(select(before, some), sample=start.sample[: len(some)])
    second = Push(renumbered, Goal.PEAK, keeps_steps, longest).run()
    steps = [replace(one, sample=some[one.sample]) for one in second.taken]
    return replaced(known, len(start.sample), some, second.peaks.known), steps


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
    push = Push(first_path(*inputs), Goal.FULL_LOAD, needs_derivatives(inputs)).run()

    def again(inputs: _Inputs) -> State:
        all_or_none = torch.where(push.ending.has_full_load, MOST_STEPS, 0)
        return _retrace(*inputs, push.taken, all_or_none)

    assert push.ending.state is not None
    state = replaced(state, count, some, with_derivatives(push.ending.state, again, inputs))
    point = torch.cat([state.point[:-1], torch.zeros_like(state.point[-1:])])
    point = system.with_sag_row(point, state.forces)
    ending = replaced(ending, count, some, replace(push.ending, state=None))
    return replace(state, point=point), ending


def _has_sag(loading: Loading) -> Tensor | bool:
    """Whether any elastic beam has a load along it, which may reach no node that can move."""
    has_sag: Tensor | bool = False
    for sag in loading.sag:
        if sag is not None:
            has_sag = (sag != 0).flatten(0, 1).any(0) | has_sag
    return has_sag


def _retrace(
    system: System, state: State, until: Tensor, taken: list[Taken], last_steps: Tensor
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
        point = followed(
            Step(its_system, before.history, control, its_system.constant.forces), point
        )
        state = replaced(state, count, sample, its_system.commit(point, before.history))
    return state


def _at_peaks(system: System, state: State, ahead: Tensor) -> Tensor:
    """λ at each sample's peak, from the last state before it."""
    load_factor = state.point[-1]
    some = places(ahead[-1] != 0)
    if not len(some):
        return load_factor
    return load_factor.index_copy(0, some, peak_ahead(*select((system, state, ahead), some)))
