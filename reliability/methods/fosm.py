"""The first-order second-moment method."""

import math
from dataclasses import replace

import torch

from reliability.methods import common
from reliability.methods.common import Device, mark
from reliability.methods.form import gradient_for
from reliability.methods.result import Result, blank
from reliability.methods.status import Status
from reliability.methods.surface import Surface
from reliability.numerics import normal
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece, sweep
from reliability.variables.nataf import moments
from reliability.variables.unbounded import Normal


def fosm(problem: Problem, *, device: Device = "auto") -> Result:
    """β = mean over standard deviation of g, linearised at the means.

    It is a first look only: it knows nothing of tails, and changes with how g is written.
    """
    with common.running(problem, device) as run:
        gradient = gradient_for(problem, run.device, "auto", None)
        spans = common.design_blocks(problem, run, 8 * len(problem._random))
        piece = sweep(
            lambda rows: _block(problem, rows, run.device, gradient),
            spans,
            run.device,
            run.threads,
            "FOSM",
        )
    beta, status = piece["beta"], common.status_words(piece["status"])
    unknown = (blank(beta), blank(beta), blank(beta))
    methods, diagnostics = ("fosm",) * len(problem), {"gradient": (gradient,) * len(problem)}
    return Result(
        problem,
        methods,
        normal.cdf(-beta),
        beta,
        *unknown,
        piece["calls"].long(),
        status,
        diagnostics,
    )


def _block(problem: Problem, rows: slice, device: torch.device, gradient: str) -> Piece:
    batch, standard = problem._batch(device, rows), Normal(mean=0, std=1)
    normals = {name: standard.from_mean_std(*moments(m), {}) for name, m in batch.marginals.items()}
    linear = replace(batch, marginals=normals, copula=None)
    surface = Surface(linear, gradient)
    origin = torch.zeros(batch.dimensions, batch.size, dtype=normal.DTYPE, device=device)
    g, slopes = surface.linearise(torch.arange(batch.size, device=device), origin)
    variance = slopes.square().sum(0)
    for first, second, given in problem.correlation:
        pearson = problem._value(given, batch.values, device, rows).reshape(-1)
        variance += (
            2
            * pearson
            * slopes[problem._random.index(first)]
            * slopes[problem._random.index(second)]
        )
    beta, status = g / variance.sqrt(), common.all_ok(g)
    if batch.ranged:
        status = mark(
            status, common.outside_at(linear, origin[..., None])[:, 0], Status.extrapolated
        )
    status = mark(
        mark(status, ~beta.isfinite(), Status.not_applicable), g.isnan(), common.nan_status(problem)
    )
    return {"beta": beta.where(beta.isfinite(), math.nan), "status": status, "calls": surface.calls}
