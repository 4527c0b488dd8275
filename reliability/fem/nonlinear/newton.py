"""One step to equilibrium, by Newton's method, and the derivatives of what it finds.

Equilibrium after a step is where the energy is least, among the points that meet the step's
control. Plain Newton's method can jump to and fro across a corner of a material for ever. So a
change is cut short where the energy starts to rise again along it, and a sample that has trouble
takes a stiffer tangent for a while. Samples that have converged leave the batch.

Source: Crisfield (1991), Non-linear Finite Element Analysis of Solids and Structures, chapter 9.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import detached, places, replaced, select
from reliability.fem.nonlinear.control import Control, distances
from reliability.fem.nonlinear.system import Response, System
from reliability.fem.nonlinear.tangent import Tangent

_TOLERANCE = 1e-8  # of the size of the loads
_ROUNDING = 1e-14  # of the size of the displacements, from which the forces are worked out
_WORTH_LEAVING = 0.2  # the share of the samples that must be done before it pays to copy the rest
_FAR_BEYOND = 2.0  # times its limit; a sample that gets so far has run away

_OVERSHOOT = 0.5  # the energy's slope at the end of a change may be this share of that at its start
_MOST_CUTS = 4  # of one change
_SHORT = 0.2  # a change that is cut to less than this share was poorly aimed
_FIRST_CAUTION = 1e-3  # of the elastic stiffness
_CAUTION_FACTOR = 5.0  # by which it grows with trouble, and falls without
_LEAST_CAUTION = 1e-4


@dataclass(frozen=True)
class Step:
    """The equations of one step.

    Attributes:
        history: That of the state before it.
        control: What fixes the load factor; None if there is none.
        load_size: That of the greatest loads so far, by `System.size_of_forces`, [samples].
        until: How far any node may move, [samples]; None for no limit.
    """

    system: System
    history: tuple[Any, ...]
    control: Control | None
    load_size: Tensor
    until: Tensor | None = None


@dataclass(frozen=True)
class Trial:
    """A point on the way to equilibrium. The `error` [samples] is the size of its residual."""

    point: Tensor
    response: Response
    error: Tensor


@dataclass(frozen=True)
class Outcome:
    """The last trial of each sample, whether that is in equilibrium, and whether it has run away."""

    trial: Trial
    has_converged: Tensor
    has_run_away: Tensor


@dataclass(frozen=True)
class _Search:
    """What each sample carries from one iteration to the next.

    Attributes:
        start: The point before the step.
        caution: The share of the elastic stiffness that its next tangent gets.
    """

    sample: Tensor
    step: Step
    start: Tensor
    trial: Trial
    least_error: Tensor
    caution: Tensor


@torch.no_grad()
def find_equilibrium(step: Step, start: Tensor, guess: Tensor, iterations: int) -> Outcome:
    """From a `guess` of the point after a step from `start`, within so many `iterations`."""
    count = guess.shape[1]
    trial = _trial_at(step, guess)
    samples = torch.arange(count, device=guess.device)
    search = _Search(samples, step, start, trial, trial.error, torch.zeros_like(trial.error))
    outcome = None
    for iteration in range(iterations + 1):
        now = _outcome_of(search.step, search.trial)
        is_done = now.has_converged | now.has_run_away | ~now.trial.error.isfinite()
        done = len(is_done) if iteration == iterations else int(is_done.sum())
        if done >= _WORTH_LEAVING * len(is_done):
            outcome = now if outcome is None else replaced(outcome, count, search.sample, now)
            if done == len(is_done):
                break
            search = select(search, places(~is_done))
            is_done = is_done[~is_done]
        search = _iterate(search, is_done)
    assert outcome is not None
    return outcome


def _trial_at(step: Step, point: Tensor) -> Trial:
    response = step.system.respond(point, step.history)
    return Trial(point, response, step.system.size_of_forces(response.residual))


def _outcome_of(step: Step, trial: Trial) -> Outcome:
    system = step.system
    noise = _ROUNDING * (system.diagonal * trial.point[:-1].square()).sum(0).sqrt()
    has_converged = trial.error <= _TOLERANCE * step.load_size + noise
    has_converged &= noise.isfinite()
    if step.control is not None:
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


def _iterate(search: _Search, is_done: Tensor) -> _Search:
    """One iteration. A sample that `is_done` stays where it is."""
    step, trial, caution = search.step, search.trial, search.caution
    system = step.system
    tangent = Tangent(system, trial.response, caution if bool(caution.any()) else None)
    change = newton_change(step, tangent, trial.point, trial.response.residual)

    # With one mechanism too many the change is vast, so it is held to the size of the step itself.
    longest = system.size_of_change(trial.point - search.start) + step.load_size
    share = (longest / system.size_of_change(change)).clamp(max=1).nan_to_num(1.0)
    change = (change * share).nan_to_num(0.0, 0.0, 0.0).masked_fill(is_done, 0.0)

    ahead = _trial_at(step, trial.point + change)
    at_start = _energy_slope(system, trial, change)
    at_end = _energy_slope(system, ahead, change)
    is_better = is_done | (ahead.error < search.least_error / 2)
    is_uphill = ~is_better & ~(at_start < 0)
    overshoots = ~is_better & ~is_uphill & ~(at_end <= -_OVERSHOOT * at_start)

    count = len(share)
    if bool(overshoots.any()):
        some = places(overshoots)
        cut, shorter = _line_search(*select((step, trial.point, change, at_start, at_end), some))
        ahead = replaced(ahead, count, some, shorter)
        share = share.index_copy(0, some, share[some] * cut)
    if bool(is_uphill.any()):  # it heads for a saddle, so it stays and tries a stiffer tangent
        some = places(is_uphill)
        ahead = replaced(ahead, count, some, select(trial, some))

    eased = caution / _CAUTION_FACTOR
    eased = eased.masked_fill(eased < _LEAST_CAUTION, 0.0)
    raised = (caution * _CAUTION_FACTOR).clamp(min=_FIRST_CAUTION)
    caution = torch.where(is_uphill | (share < _SHORT), raised, eased)
    least_error = torch.minimum(search.least_error, ahead.error)
    return replace(search, trial=ahead, least_error=least_error, caution=caution)


def _energy_slope(system: System, trial: Trial, change: Tensor) -> Tensor:
    """Along a change, [samples]. It is the work that the residual does against it."""
    is_strain = system.connections.network.is_strain
    return -(trial.response.residual * change[:-1] * is_strain).sum(0)


def _line_search(
    step: Step, point: Tensor, change: Tensor, at_start: Tensor, at_end: Tensor
) -> tuple[Tensor, Trial]:
    """The share of a change at which the energy is about least, by false position, and its trial."""
    allowed = -_OVERSHOOT * at_start
    low, low_slope = torch.zeros_like(at_start), at_start
    high, high_slope = torch.ones_like(at_start), at_end.nan_to_num(math.inf)
    is_found = torch.zeros_like(at_start, dtype=torch.bool)
    share = high
    for _ in range(_MOST_CUTS):
        # The slope has corners, so false position alone would creep along one end of the bracket.
        within = (low_slope / (low_slope - high_slope)).clamp(_SHORT, 1 - _SHORT)
        share = torch.where(is_found, share, torch.lerp(low, high, within))
        trial = _trial_at(step, torch.addcmul(point, share, change))
        slope = _energy_slope(step.system, trial, change).nan_to_num(math.inf)
        is_found = slope.abs() <= allowed
        if bool(is_found.all()):
            break
        falls = slope < 0
        low, low_slope = share.where(falls, low), slope.where(falls, low_slope)
        high, high_slope = high.where(falls, share), high_slope.where(falls, slope)
    return share, trial


def followed(step: Step, point: Tensor) -> Tensor:
    """A `point` in equilibrium, with its exact derivatives by all that the step depends on.

    By the implicit function theorem, they are those of one more Newton's change from it.
    """
    point = point.detach()
    response = step.system.respond(point, step.history)
    change = newton_change(step, Tangent(step.system, response), point, response.residual)
    return point + (change - detached(change))
