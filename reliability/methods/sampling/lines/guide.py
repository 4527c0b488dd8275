"""Looking for every way to fail, so that each gets lines that run toward it.

The regions are found as for importance sampling (`importance_sampling/proposal.py`), and for a
system in each failure mode on its own. With more than a hundred coordinates, the design points are
all that is known of the regions, and they say less. So a small run of subset simulation leads to
further ones, and checks the answer.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.design_point.search import DesignPointSearch
from reliability.methods.design_point.surface import Surface
from reliability.methods.dimensions import are_many
from reliability.methods.execution import rows_of
from reliability.methods.sampling.group import DesignGroup, Draws
from reliability.methods.sampling.importance_sampling import proposal
from reliability.methods.sampling.lines.directions import Directions
from reliability.methods.sampling.subset_simulation.estimator import affordable_level_size
from reliability.methods.sampling.subset_simulation.levels import SubsetRun, run_levels
from reliability.methods.sampling.survey import gradient_of
from reliability.methods.sampling.systems.split import Split, split_into_modes
from reliability.methods.sampling.systems.union import run_by_mode
from reliability.problem.failure_modes import has_rare_steps, has_structure

_LEVEL_SIZE = 1000  # gives pf to about a third
_SOLVER_LEVEL_SIZE = 300
_LEAST_RUN_CALLS = 500  # fewer would not pay for a few levels at their smallest
_FAILURES_FOLLOWED = 16  # of that run; more would mostly lead to the same points

# Shares of the calls left, so that most are left for the lines.
_RUN_SHARE = 0.2
_SEARCH_SHARE = 0.2
_MODES_SHARE = 0.5


@dataclass(frozen=True)
class Guide:
    """The directions, and what was learnt in finding them."""

    directions: Directions
    is_cut_short: Tensor  # whether a limit ended the work with failures left out, [designs]
    plain_draws: Tensor  # those made to look for failure, beyond the group's pilot, [designs]
    check: SubsetRun | None


@dataclass(frozen=True)
class _Centres:
    """A point in each failure region of a limit state, or of one of its modes."""

    u: Tensor  # [designs, centres, n]
    used: Tensor  # [designs, centres]
    is_cut_short: Tensor
    plain_draws: Tensor


def find_directions(group: DesignGroup, gradient: str | None) -> Guide:
    """Look, and pay for it. `gradient` is the kind that the search may use, if any."""
    split = split_into_modes(group)
    check = None
    if split is not None:
        centres, check = _of_modes(group, split, gradient)
    else:
        if are_many(group.batch.dimensions):
            check = _small_run(group, _RUN_SHARE * group.budget.left)
        centres = _of_one(group, gradient, check)
    # A system that was not split had too few calls for it, so one mode may hide another.
    is_unsplit = split is None and has_structure(group.batch)
    is_cut_short = centres.is_cut_short | has_rare_steps(group.batch) | is_unsplit
    return Guide(
        Directions.toward(centres.u, centres.used), is_cut_short, centres.plain_draws, check
    )


def check_where(group: DesignGroup, wanted: Tensor, unpaid: Tensor) -> SubsetRun | None:
    """A small run of subset simulation in the designs `wanted`, if any can pay for it.

    Args:
        unpaid: Calls that have been made, and are not yet charged to the budget, [designs].
    """
    allowed = _RUN_SHARE * (group.budget.left - unpaid)
    rows = rows_of(wanted & (allowed >= _LEAST_RUN_CALLS))
    if not len(rows):
        return None
    run = _small_run(group.select(rows), allowed[rows])
    of_all = run.map(lambda values: values.new_zeros(group.batch.size, *values.shape[1:]))
    of_all.update(rows, run)
    return of_all


def _small_run(group: DesignGroup, allowed: Tensor) -> SubsetRun:
    """Made and paid for, within the calls `allowed` [designs]."""
    run = run_levels(group.batch, _level_size(group, allowed), allowed, group.stream(Draws.subset))
    group.budget.charge(run.calls)
    return run


def _level_size(group: DesignGroup, allowed: Tensor) -> int:
    wanted = _SOLVER_LEVEL_SIZE if group.batch.external else _LEVEL_SIZE
    return affordable_level_size(wanted, int(allowed.min()))


def _of_modes(
    group: DesignGroup, split: Split, gradient: str | None
) -> tuple[_Centres, SubsetRun | None]:
    """The centres of all modes of a system, and its run of subset simulation if it needs one."""
    runs: list[SubsetRun] = []
    check = None
    if any(are_many(mode.batch.dimensions) for mode in split.modes):
        allowed = _RUN_SHARE * group.budget.left
        level_size = _level_size(group, allowed)
        runs, check = run_by_mode(split, level_size, allowed, group.stream(Draws.subset))
        group.budget.charge(check.calls)

    for_modes = _MODES_SHARE * group.budget.left
    found, placed, calls = [], [], []
    for number, mode in enumerate(split.modes):
        member = group.for_mode(mode.batch, int(split.calls_for(mode, for_modes).min()), number)
        centres = _of_one(member, gradient_of(mode, gradient), runs[number] if runs else None)
        origin = centres.u.new_zeros(group.batch.size, group.batch.dimensions, centres.u.shape[1])
        placed.append(mode.subspace.place(centres.u.mT, origin).mT)
        found.append(centres)
        calls.append(member.budget.spent)
    group.budget.charge(split.cost_of(calls))
    joined = _Centres(
        u=torch.cat(placed, 1),
        used=torch.cat([centres.used for centres in found], 1),
        is_cut_short=torch.stack([centres.is_cut_short for centres in found]).any(0),
        plain_draws=torch.stack([centres.plain_draws for centres in found]).amin(0),
    )
    return joined, check


def _of_one(group: DesignGroup, gradient: str | None, run: SubsetRun | None) -> _Centres:
    """The centres of a limit state that is not split."""
    if run is not None and are_many(group.batch.dimensions):
        return _among_many_coordinates(group, gradient, run)
    search = proposal.find_design_points(group, gradient)
    located = proposal.locate_regions(group, search)
    centres = located.regions.centres
    # A design in which nothing was found has a mode at the origin, which is no region.
    used = (located.regions.share > 0) & (centres != 0).any(-1)
    return _Centres(centres, used, located.is_cut_short, located.plain_draws)


def _among_many_coordinates(group: DesignGroup, gradient: str | None, run: SubsetRun) -> _Centres:
    """The design points; or, in a design that has none, the mean of the failures of the `run`."""
    allowed = _SEARCH_SHARE * float(group.budget.left.min()) if gradient else 0
    surface = Surface(group.batch, gradient or "central", budget=allowed)
    search = DesignPointSearch(surface, proposal.TOLERANCE, proposal.ITERATIONS)
    has_failures = run.failures.filled.any(-1)
    if gradient:
        search.find_all()
    if gradient and bool(has_failures.any()):
        search.probe(run.failures.u[..., :_FAILURES_FOLLOWED].transpose(0, 1), among=has_failures)
    origin_is_safe = group.batch.g_at_origin() > 0
    group.budget.charge(surface.calls + 1)

    is_point = search.points.distance.isfinite() & origin_is_safe[:, None]
    needs_mean = has_failures & ~is_point.any(-1)
    return _Centres(
        u=torch.cat([search.points.u, run.failures.u.mean(-1)[:, None]], 1),
        used=torch.cat([is_point, needs_mean[:, None]], 1),
        is_cut_short=search.points.full,
        plain_draws=run.estimate.plain_draws,
    )
