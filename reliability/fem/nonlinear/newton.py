"""One step to equilibrium, by Newton's method, and the derivatives of what it finds.

Equilibrium after a step is where the energy is least, among the points that meet the step's
control. Plain Newton's method can jump to and fro across a corner of a material for ever. So a
change is cut short where the energy starts to rise again along it, and a sample that has trouble
takes a stiffer tangent for a while. Samples that have converged leave the batch.

Source: Crisfield (1991), Non-linear Finite Element Analysis of Solids and Structures, chapter 9.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import detached, places, replaced, select
from reliability.fem.nonlinear.control import Control, distances
from reliability.fem.nonlinear.line_search import line_along, search_line
from reliability.fem.nonlinear.system import Response, System
from reliability.fem.nonlinear.tangent import Tangent

TOLERANCE = 1e-8  # of the size of the loads
_ROUNDING = 3e-15  # of stiffness times displacement, from which the forces are worked out
_MOST_NOISE = 1e-4  # of the size of the loads; with more, a load factor cannot be trusted
_WORTH_LEAVING = 0.2  # the share of the samples that must be done before it pays to copy the rest
_FAR_BEYOND = 2.0  # times its limit; a sample that gets so far has run away

_MOST_REACH = 1e12  # so that a change of no size has a finite one
_POORLY_AIMED = 0.05  # a change of which less than this share is used
_LEAST_CAUTION = 1e-4  # of the elastic stiffness
_CAUTION_FACTOR = 10.0  # by which it grows with trouble, and falls without


@dataclass(frozen=True)
class Step:
    """The equations of one step.

    Attributes:
        history: That of the state before it.
        control: What fixes the load factor; None if there is none.
        loads: The greatest so far, by whose size a residual is judged, [rows, samples].
        until: How far any node may move, [samples]; None for no limit.
    """

    system: System
    history: tuple[Any, ...]
    control: Control | None
    loads: Tensor
    until: Tensor | None = None
    tolerance: Tensor | float = TOLERANCE


@dataclass(frozen=True)
class Trial:
    """A point on the way to equilibrium. The `error` [samples] is the size of its residual."""

    point: Tensor
    response: Response
    error: Tensor


@dataclass(frozen=True)
class Outcome:
    """The last trial of each sample, whether it is in equilibrium, and whether it ran away."""

    trial: Trial
    has_converged: Tensor
    has_run_away: Tensor


@dataclass(frozen=True)
class _Search:
    """What each sample carries from one iteration to the next.

    Attributes:
        start: The point before the step.
        load_size: That of the step's loads.
        least_reach: About the root of their elastic energy. A change may always be so long.
        caution: The share of the elastic stiffness that its next tangent gets.
    """

    sample: Tensor
    step: Step
    start: Tensor
    trial: Trial
    load_size: Tensor
    least_reach: Tensor
    least_error: Tensor
    caution: Tensor


@torch.no_grad()
def find_equilibrium(step: Step, start: Tensor, guess: Tensor, iterations: int) -> Outcome:
    """From a `guess` of the point after a step from `start`, within so many `iterations`."""
    count = guess.shape[1]
    trial = _trial_at(step, guess)
    samples = torch.arange(count, device=guess.device)
    search = _Search(
        sample=samples,
        step=step,
        start=start,
        trial=trial,
        load_size=step.system.size_of_forces(step.loads),
        least_reach=(step.loads.square() / step.system.diagonal).sum(0).sqrt(),
        least_error=trial.error,
        caution=torch.zeros_like(trial.error),
    )
    outcome = None
    for iteration in range(iterations + 1):
        now = _outcome_of(search)
        is_done = now.has_converged | now.has_run_away | ~now.trial.error.isfinite()
        is_cautious = search.caution.masked_fill(is_done, 0.0) > 0
        done, cautious = torch.stack([is_done, is_cautious]).sum(1).tolist()  # in one wait
        if iteration == iterations:
            done = len(is_done)
        if done >= _WORTH_LEAVING * len(is_done):
            outcome = now if outcome is None else replaced(outcome, count, search.sample, now)
            if done == len(is_done):
                break
            search = select(search, places(~is_done))
            is_done = is_done.new_zeros(len(is_done) - done)
        search = _iterate(search, is_done, any_is_cautious=cautious > 0)
    assert outcome is not None
    return outcome


def _trial_at(step: Step, point: Tensor) -> Trial:
    response = step.system.respond(point, step.history)
    error = step.system.size_of_forces(response.residual)
    return Trial(step.system.point_at(point, response), response, error)


def _outcome_of(search: _Search) -> Outcome:
    step, trial = search.step, search.trial
    system = step.system
    noise = _ROUNDING * system.size_of_forces(system.diagonal * trial.point[:-1])
    has_converged = trial.error <= step.tolerance * search.load_size + noise
    has_converged &= noise.isfinite()
    if step.control is not None:
        has_converged &= trial.error <= _MOST_NOISE * search.load_size
        has_converged &= step.control.is_met(system, trial.point)
    if step.until is None:
        return Outcome(trial, has_converged, torch.zeros_like(has_converged))
    is_far = distances(system, trial.point).amax(0) > _FAR_BEYOND * step.until
    return Outcome(trial, has_converged & ~is_far, is_far)


def newton_change(step: Step, tangent: Tangent, point: Tensor, residual: Tensor) -> Tensor:
    """The change of the point that meets the linearised equations and the control."""
    change = tangent.solve(residual)
    if step.control is None:
        return change
    under_load = tangent.under_load()
    rise = step.control.rise_to_meet(step.system, point, change, under_load)
    return torch.addcmul(change, rise, under_load)


def _iterate(search: _Search, is_done: Tensor, any_is_cautious: bool) -> _Search:
    """One iteration. A sample that `is_done` stays where it is."""
    step, trial, caution = search.step, search.trial, search.caution
    system = step.system
    tangent = Tangent(system, trial.response, caution if any_is_cautious else None)
    change = newton_change(step, tangent, trial.point, trial.response.residual)
    change = change.nan_to_num(0.0, 0.0, 0.0).masked_fill(is_done, 0.0)

    # With one mechanism too many the change is vast, so it is held to the size of the step itself.
    longest = system.size_of_change(trial.point - search.start) + search.least_reach
    reach = (longest / system.size_of_change(change)).clamp(max=_MOST_REACH)
    line = line_along(system, trial.point, trial.response.residual, change, reach)
    share = line.first_share()
    ahead = _trial_at(step, line.point_at(share))
    slope = line.slope_at(system, share, ahead.response.residual)
    is_good = is_done | (ahead.error < search.least_error / 2) | line.is_enough(share, slope)
    some = places(~is_good)
    if len(some):
        its_step, line, its_share, slope = select((step, line, share, slope), some)
        found = search_line(its_step.system, line, its_share, slope, partial(_trial_at, its_step))
        share, ahead = replaced((share, ahead), len(share), some, found)

    eased = caution / _CAUTION_FACTOR
    eased = eased.masked_fill(eased < _LEAST_CAUTION, 0.0)
    raised = (caution * _CAUTION_FACTOR).clamp(min=_LEAST_CAUTION)
    caution = torch.where(share < _POORLY_AIMED, raised, eased)
    least_error = torch.minimum(search.least_error, ahead.error)
    return replace(search, trial=ahead, least_error=least_error, caution=caution)


def followed(step: Step, point: Tensor) -> Tensor:
    """A `point` in equilibrium, with its exact derivatives by all that the step depends on.

    By the implicit function theorem, they are those of one more Newton's change from it.
    """
    point = point.detach()
    response = step.system.respond(point, step.history)
    point = step.system.point_at(point, response)
    change = newton_change(step, Tangent(step.system, response), point, response.residual)
    return point + (change - detached(change))
