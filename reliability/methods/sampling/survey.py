"""Looking for every way to fail, and fitting one density over all that was found.

For each failure mode on its own, or for the whole limit state if it is not a system:

1. search for the design points;
2. if asked, make one small run of subset simulation, which needs no gradient;
3. fit a density over those points and over every failure that has been seen.

A mode with more than a hundred coordinates takes the steps of `many_coordinates/proposal.py`.

The densities of a system's modes are then joined, and the draws are shared out among them. A failed
draw counts toward pf with a weight w, which makes up for the density that it came from. The
variance is least if each mode's share is in proportion to its need, the root of its mean w²:

    need = p · √(1 + N · cov²)    for a trial of N draws that gives p with that cov

So a likely mode gets more draws, and so does one whose density fits it poorly.

A `Proposal` is a density together with what was learnt in building it. To pay for a step is to
charge its calls to the group's budget.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.dimensions import are_many
from reliability.methods.sampling.estimate import Failures
from reliability.methods.sampling.group import DesignGroup, Draws
from reliability.methods.sampling.importance_sampling.density import SLOTS, Density
from reliability.methods.sampling.importance_sampling.estimator import ImportanceEstimator
from reliability.methods.sampling.importance_sampling.joined import JoinedDensity
from reliability.methods.sampling.importance_sampling.proposal import (
    Located,
    Proposal,
    build_proposal,
    find_design_points,
    fit_proposal,
    locate_regions,
)
from reliability.methods.sampling.many_coordinates.proposal import build_blend
from reliability.methods.sampling.subset_simulation.levels import SubsetRun, run_levels
from reliability.methods.sampling.systems.split import Split, split_into_modes
from reliability.methods.sampling.systems.union import run_by_mode
from reliability.problem.failure_modes import FailureMode, has_rare_steps, has_structure

_SUBSET_SHARE = 0.25  # of the calls left, at which its run is cut off
_MODES_SHARE = 0.6  # of the calls left then, so that the estimate itself is not starved

# Draws by which a mode's share is judged. They give its probability to about a tenth.
_TRIAL_DRAWS = 1024
_SOLVER_TRIAL_DRAWS = 256
_EVEN_SHARE = 0.05  # of the draws, spread evenly over the modes in case a trial is far too low
_MATTERS = 1e-3  # of an even share of the need; all modes with less cannot spoil the answer


@dataclass(frozen=True)
class Survey:
    """`subset` is the run of subset simulation, if there was one."""

    proposal: Proposal
    subset: SubsetRun | None


def survey(
    group: DesignGroup,
    gradient: str | None,
    level_size: int | None = None,
    seen: Sequence[Failures] = (),
) -> Survey:
    """Take the steps above, and pay for them.

    Args:
        gradient: The kind of gradient for the search; None if there is none.
        level_size: Of the run of subset simulation; None for no run.
        seen: Failures that other draws have met.
    """
    split = split_into_modes(group)
    if split is None:
        found = _survey_whole(group, gradient, level_size, seen)
    else:
        found = _survey_modes(group, split, gradient, level_size, seen)
    found.proposal.is_cut_short.logical_or_(has_rare_steps(group.batch))
    return found


def _survey_whole(
    group: DesignGroup, gradient: str | None, level_size: int | None, seen: Sequence[Failures]
) -> Survey:
    """The steps for a limit state that is not split."""
    if are_many(group.batch.dimensions):
        subset = _small_run(group, level_size)
        proposal = build_blend(group, gradient, subset, seen)
    else:
        located, subset = explore(group, gradient, level_size, seen)
        proposal = fit_proposal(group, located)
    # A system that comes this far had too few calls to be split, so one mode may hide another.
    if has_structure(group.batch):
        proposal.is_cut_short.fill_(True)
    return Survey(proposal, subset)


def explore(
    group: DesignGroup, gradient: str | None, level_size: int | None, seen: Sequence[Failures]
) -> tuple[Located, SubsetRun | None]:
    """All but the fitting, for a limit state that is not split and has few coordinates."""
    search = find_design_points(group, gradient)
    subset = _small_run(group, level_size)
    located = locate_regions(group, search, *([subset.failures] if subset else []), *seen)
    located.is_cut_short |= has_rare_steps(group.batch)
    return located, subset


def _small_run(group: DesignGroup, level_size: int | None) -> SubsetRun | None:
    """Step 2, made and paid for."""
    if not level_size:
        return None
    max_calls = _SUBSET_SHARE * group.budget.left
    subset = run_levels(group.batch, level_size, max_calls, group.stream(Draws.subset))
    group.budget.charge(subset.calls)
    return subset


def _survey_modes(
    group: DesignGroup,
    split: Split,
    gradient: str | None,
    level_size: int | None,
    seen: Sequence[Failures],
) -> Survey:
    """The same for a system, one mode after another."""
    runs: list[SubsetRun] = []
    subset = None
    if level_size:
        max_calls = _SUBSET_SHARE * group.budget.left
        runs, subset = run_by_mode(split, level_size, max_calls, group.stream(Draws.subset))
        group.budget.charge(subset.calls)

    for_modes = _MODES_SHARE * group.budget.left
    proposals, needs, calls = [], [], []
    for number, mode in enumerate(split.modes):
        # The same designs, with this mode as their limit state and a budget of its own.
        calls_allowed = int(split.calls_for(mode, for_modes).min())
        member = group.for_mode(mode.batch, calls_allowed, number)

        known = [_failures_of(mode, member, found) for found in seen if bool(found.filled.any())]
        run = runs[number] if runs else None
        if are_many(mode.batch.dimensions):
            proposal = build_blend(member, gradient_of(mode, gradient), run, known)
        else:
            search = find_design_points(member, gradient_of(mode, gradient))
            proposal = build_proposal(member, search, *known, *([run.failures] if run else []))

        need = _need(member, proposal.density, is_alone=len(split.modes) == 1)
        if run:  # a need is never less than p, which the trial may have missed
            need = torch.maximum(need, run.estimate.probability)
        need = torch.maximum(need, proposal.known_mean_square.sqrt())
        proposals.append(proposal)
        needs.append(need)
        calls.append(member.budget.spent)
    group.budget.charge(split.cost_of(calls))
    return Survey(_joined(split, proposals, torch.stack(needs, -1)), subset)


def gradient_of(mode: FailureMode, gradient: str | None) -> str | None:
    """An expression has an exact gradient, whatever the other modes of its system have."""
    return gradient if mode.batch.is_opaque else "autograd"


def _failures_of(mode: FailureMode, member: DesignGroup, seen: Failures) -> Failures:
    """Those of the system's failures that are this mode's, in its own standard normals."""
    v = mode.subspace.project(seen.u)
    member.budget.charge(v.shape[-1])
    g = mode.batch.g(v.transpose(0, 1))  # G takes the coordinates first
    is_safe = g > 0  # NaN is not safe
    return Failures(v, seen.filled & ~is_safe)


def _need(member: DesignGroup, density: Density, is_alone: bool) -> Tensor:
    """One mode's need of draws, from a short trial: [designs]. A lone mode needs none."""
    if is_alone:
        return torch.ones_like(member.budget.left)
    draws = _SOLVER_TRIAL_DRAWS if member.batch.external else _TRIAL_DRAWS
    trial = ImportanceEstimator(
        member.batch, density, member.stream(Draws.importance), stop_at_nan=False
    )
    trial.sample(member.budget.left.clamp(SLOTS, draws))  # SLOTS is the fewest that can be drawn
    member.budget.charge(trial.calls)
    estimate = trial.estimate()
    return (estimate.probability * (1 + trial.calls * estimate.cov**2).sqrt()).nan_to_num()


def _joined(split: Split, proposals: Sequence[Proposal], needs: Tensor) -> Proposal:
    """The proposal of the whole system. `needs` is [designs, modes]."""
    even = 1 / len(proposals)
    by_need = (needs / needs.sum(-1, keepdim=True)).nan_to_num(even)
    density = JoinedDensity(
        parts=tuple(proposal.density for proposal in proposals),
        subspaces=tuple(mode.subspace for mode in split.modes),
        share=(1 - _EVEN_SHARE) * by_need + _EVEN_SHARE * even,
        n=split.whole.dimensions,
    )

    def by_mode(field: str) -> Tensor:
        return torch.stack([getattr(proposal, field) for proposal in proposals], -1)

    matters = by_need > _MATTERS * even
    return Proposal(
        density=density,
        form_pf=by_mode("form_pf").sum(-1),
        rival_share=(by_mode("rival_share") * matters).amax(-1),
        is_cut_short=(by_mode("is_cut_short") & matters).any(-1),
        plain_draws=by_mode("plain_draws").amin(-1),
        is_partial=(by_mode("is_partial") & matters).any(-1),
        # A mode's weights grow as its share of the draws falls.
        known_mean_square=(by_mode("known_mean_square") / density.share).sum(-1),
    )
