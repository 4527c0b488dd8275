"""The mean-value first-order second-moment method (FOSM).

g is linearised at the means μ, and taken to be normal. With s_i = σ_i ∂g/∂x_i,

    β = g(μ) / √(Σ_i Σ_j ρ_ij s_i s_j)

Sources: OpenTURNS' "Taylor variance decomposition"; Cornell (1969), as in Pystra's "Structural
reliability fundamentals".
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.by_cases.approximated import approximated_by_cases
from reliability.methods.design_point.gradients import autograd_misses, required_gradient
from reliability.methods.design_point.surface import Surface
from reliability.methods.execution import Device, nan_status, on_chosen_device, running
from reliability.methods.sampling.extrapolation import judge_approximation
from reliability.numerics import normal
from reliability.numerics.streams import Stream
from reliability.problem.failure_modes import component_count
from reliability.problem.problem import Problem
from reliability.problem.standard import StandardProblem
from reliability.results.result import Result, blank
from reliability.results.status import Status, all_ok, mark, status_words
from reliability.runtime.records import Record

_NUMBERS_A_COORDINATE = 8  # about what autograd holds for one gradient
_BESIDE = 1e-7  # in u: so near that a smooth slope is the same there
_SAME_SLOPE = 0.01  # of its length


@dataclass
class _Block(Record):
    beta: Tensor
    status: Tensor
    calls: Tensor
    autograd_misses: Tensor


@on_chosen_device(calls=20)
@approximated_by_cases
def fosm(problem: Problem, *, device: Device = "auto") -> Result:
    """The first-order second-moment method: β as the mean of g over its standard deviation.

    It is a first look only: it knows nothing of tails, and changes with how g is written.

    Args:
        problem: What to solve.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A `Result`, whose tensors are [designs]. It has no interval.

    Example:
        >>> variables = {"r": rel.Lognormal(mean=200, std=30), "s": rel.Gumbel(mean=100, std=40)}
        >>> round(float(rel.fosm(rel.Problem(variables, "r - s")).beta), 3)
        2.0
    """
    with running(problem, device) as run:
        gradient = required_gradient(run.problem, "auto", step=None)
        spans = run.blocks(_NUMBERS_A_COORDINATE * run.problem.dimensions)
        solved = run.sweep(lambda rows: _solve(run.problem, rows, gradient), _Block, spans, "FOSM")
        if bool(solved.autograd_misses.any()):
            gradient = "central"
            solved = run.sweep(
                lambda rows: _solve(run.problem, rows, gradient), _Block, spans, "FOSM"
            )
    result = Result(
        problem=problem,
        method=("fosm",) * len(problem),
        pf=normal.cdf(-solved.beta),
        beta=solved.beta,
        pf_low=blank(solved.beta),
        pf_high=blank(solved.beta),
        cov=blank(solved.beta),
        calls=solved.calls.long(),
        status=status_words(solved.status),
        diagnostics={"gradient": (gradient,) * len(problem)},
    )
    return judge_approximation(result, device)


def _solve(problem: StandardProblem, rows: slice, gradient: str) -> _Block:
    """With x = μ + σ u, the origin is the means, and ∇G there is s."""
    batch = problem.batch(rows)
    by_moments, correlations = batch.transform.second_moments()
    within_fields = batch.transform.variance_within_fields
    batch = batch.with_transform(by_moments).without_quotients()
    surface = Surface(batch, gradient)
    origin = torch.zeros(batch.dimensions, batch.size, dtype=normal.DTYPE, device=batch.device)
    g, slopes = surface.linearise(torch.arange(batch.size, device=batch.device), origin)
    variance = slopes.square().sum(0) + within_fields(slopes)
    for pair in correlations:
        variance += 2 * pair.pearson.reshape(-1) * slopes[pair.first] * slopes[pair.second]
    beta = g / variance.sqrt()

    status = all_ok(g)
    if batch.has_range:
        status = mark(status, batch.outside_range_at(origin[..., None])[:, 0], Status.extrapolated)
    status = mark(status, ~beta.isfinite(), Status.not_applicable)
    if not batch.external and (batch.may_hide_regions or component_count(batch) > 1):
        status = mark(status, _is_on_kink(surface, origin, slopes), Status.not_applicable)
        beta = beta.where(status != Status.not_applicable, math.nan)
    status = mark(status, g.isnan(), nan_status(problem))
    for mean in by_moments(origin[..., None]).values():  # NaN where a tail is too heavy for a σ
        status = status.masked_fill(mean.flatten(1).isnan().any(1), Status.not_applicable)
    misses = torch.zeros_like(g, dtype=torch.bool)
    if gradient == "autograd" and batch.has_python:
        misses = autograd_misses(batch, origin[..., None])
    return _Block(beta.where(beta.isfinite(), math.nan), status, surface.calls, misses)


def _is_on_kink(surface: Surface, origin: Tensor, slopes: Tensor) -> Tensor:
    """Whether the slopes [n, designs] differ just beside the means.

    The links of a chain all tie at their means. The slope of their `min` is then shared among
    them, which would make the chain safer than one link.
    """
    batch = surface.batch
    beside = origin + _BESIDE * Stream(batch.device, 0).normal(batch.dimensions, 1)
    _, other = surface.linearise(torch.arange(batch.size, device=batch.device), beside)
    return (other - slopes).norm(dim=0) > _SAME_SLOPE * slopes.norm(dim=0)
