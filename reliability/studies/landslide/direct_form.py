"""FORM directly on the finite elements, with their exact gradients.

A search from the origin, with its probes for rival points, would take hundreds of pushdowns. The
network's design point is nearly right, so a search from there takes a few.
"""

import math

import torch
from torch import Tensor

from reliability.methods.approximation.form import form
from reliability.methods.by_cases.approximated import MOST_CASES
from reliability.methods.design_point import hlrf, kinks
from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.surface import Surface
from reliability.methods.execution import rows_of, running
from reliability.numerics import normal
from reliability.problem.batch import Batch
from reliability.problem.case_plan import conditioning
from reliability.problem.problem import Problem
from reliability.results.form_result import FormResult
from reliability.results.result import Result, blank
from reliability.results.status import Status, all_ok, mark, status_words

# The search ends with a step onto the surface, so β errs by about the square of this.
_TOLERANCE = 5e-3
_ITERATIONS = 12
_MOST_CALLS = 400  # in each load case; only a search that must settle on a kink comes near
_SAME_BETA = 0.05  # the paper's FORM, with its rough gradients, finds β at least so nearly


def form_on_elements(
    problem: Problem, on_network: FormResult, by_planes: Result, device: str
) -> tuple[Result, Tensor]:
    """β of each load case.

    Args:
        problem: With the finite elements as its model.
        on_network: FORM on the network, whose design points are the starts.
        by_planes: The paper's FORM1/RSM on the same finite elements. It searches from the origin
            and probes for rivals, so it is what shows whether a point found here is the nearest.

    Returns:
        The result; and its design points, [n, cases], with the start in place of one not found.
    """
    origin_fails = on_network.beta < 0
    with running(problem, device) as run:
        batch = run.problem.batch().flipped(origin_fails)  # a search wants G(0) > 0
        start = _start(batch, on_network)
        if conditioning(problem, MOST_CASES, is_sampling=False) is not None:
            # No gradient follows a discrete variable, so it takes the whole of FORM, case by case.
            return form(problem, tolerance=_TOLERANCE, device=device), start
        surface = Surface(batch, "autograd", budget=_MOST_CALLS)
        u, beta = _search(surface, start)
    beta = beta.where(~origin_fails, -beta)

    status = mark(all_ok(beta), ~((beta - by_planes.beta).abs() <= _SAME_BETA), Status.disagreement)
    for doubt in (Status.multiple_points, Status.calls_omitted):
        is_in_doubt = [word == doubt.name for word in by_planes.status]
        status = mark(status, torch.tensor(is_in_doubt, device=beta.device), doubt)
    status = mark(status, beta.isnan(), Status.no_design_point)
    result = Result(
        problem=problem,
        method=("form",) * len(beta),
        pf=normal.cdf(-beta),
        beta=beta,
        pf_low=blank(beta),
        pf_high=blank(beta),
        cov=blank(beta),
        calls=surface.calls.long(),
        status=status_words(status),
    )
    return result, u


def _start(batch: Batch, on_network: FormResult) -> Tensor:
    """The network's design points, [n, cases]; the origin where it has none."""
    by_name = dict(zip(on_network.problem.variables, on_network.u_star.T, strict=True))
    start = on_network.beta.new_zeros(batch.dimensions, batch.size)
    for name, owned in batch.transform.coordinates.items():
        if len(owned) == 1:
            start[owned[0]] = by_name[name]
    return start.nan_to_num()


def _search(surface: Surface, start: Tensor) -> tuple[Tensor, Tensor]:
    """The design points [n, cases] from `start`, and their β, which is NaN if none was found."""
    rows = torch.arange(surface.batch.size, device=start.device)
    ends = hlrf.search(surface, rows, start, _ITERATIONS, _TOLERANCE)
    stalled = rows_of(ends.near_surface & ~ends.converged)
    if len(stalled):
        kinks.settle(surface, rows, ends, stalled)
    beta = -(ends.u * ends.gradient).sum(0) / length(ends.gradient)
    return ends.u.where(ends.converged, start), beta.where(ends.converged, math.nan)
