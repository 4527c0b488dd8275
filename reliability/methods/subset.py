"""Subset simulation."""

import math

import torch
from torch import Tensor

from reliability.errors import whole
from reliability.methods import common
from reliability.methods.campaign import Campaign, check_budget
from reliability.methods.chains import CHAIN, Descent, descend
from reliability.methods.common import Device, mark
from reliability.methods.result import Result
from reliability.methods.status import Status
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece, sweep

_ROUGH = 0.2  # past this COV the estimate is skewed, and so is the estimate of its error
MAX_NUMBERS = 10**8  # samples of a level times variables: all are held at once


def subset(
    problem: Problem,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int = 0,
    device: Device = "auto",
) -> Result:
    """Reach a rare failure through nested levels of `samples` each (10,000 by default).

    With `target_cov`, independent runs are pooled until it is met or `max_calls` is spent. The
    interval comes from the samples' family trees, so it holds the correlation within and between
    levels. Widened plain draws look out for a region that the levels led away from.
    """
    target_cov, seed = common.check_cov(target_cov), common.check_seed(seed)
    with common.running(problem, device) as run:
        budget, n = check_budget(problem, max_calls), len(problem._random)
        count = max(min(1000 if problem._external else 10_000, budget // 8), 2 * CHAIN)
        if samples is not None:
            if max_calls is None:
                budget = max(budget, 40 * whole("samples", samples))
            count = whole("samples", samples, 2 * CHAIN, min(MAX_NUMBERS // n, int(0.85 * budget)))

        def block(rows: slice) -> Piece:
            campaign = Campaign(problem._batch(run.device, rows), budget, None, seed)
            every, trace = (
                torch.arange(campaign.batch.size, device=run.device),
                common.Trace(problem),
            )
            pooled = pool_runs(
                campaign.batch, count, campaign.left(every), target_cov, campaign.stream(3), trace
            )
            campaign.note(every, trace, pooled["calls"])
            piece = campaign.conclude(problem, pooled, target_cov)
            short = pooled["exhausted"] & (piece["status"] == Status.ok)
            status = mark(piece["status"], short, Status.budget_exhausted)
            rough = (pooled["cov"] > _ROUGH) & (status == Status.ok)
            return piece | {"status": mark(status, rough, Status.uneven_weights)}

        spans = common.design_blocks(problem, run, 2 * count * n, 32)
        piece = sweep(block, spans, run.device, run.threads, "Subset simulation")
        return common.sampled_result(
            problem, piece, "subset", effective_samples=piece["effective_samples"]
        )


def as_estimate(descent: Descent) -> Piece:
    """One run as an estimate."""
    return {"mass": descent.pf, "top_share": torch.zeros_like(descent.pf)} | {
        key: value for key, value in vars(descent).items() if key not in ("pf", "points")
    }


def pool_runs(
    batch: Batch,
    samples: int,
    budget: Tensor,
    target_cov: float | None,
    stream: Stream,
    trace: common.Trace | None = None,
) -> Piece:
    """The mean of as many independent runs as the target needs and the budget allows."""
    total = as_estimate(descend(batch, samples, budget, stream))
    runs, cost = torch.ones_like(budget), total["calls"].clone()
    unit = total["mass"].clone()
    mean, variance, squares = torch.ones_like(unit), total["cov"] ** 2, torch.ones_like(unit)
    while True:
        if trace:
            trace.add(total["calls"].clone(), total["mass"].clone())
        wanted = (total["cov"] > (target_cov or math.inf)) & (
            total["calls"] + cost + 2 * samples <= budget
        )
        if not len(rows := wanted.nonzero().flatten()):
            return total
        more = descend(batch.select(rows), samples, budget[rows] - total["calls"][rows], stream)
        ratio = more.pf / unit[rows]
        total["nan_share"][rows] = (
            total["nan_share"][rows] * mean[rows] + more.nan_share * ratio
        ) / (mean[rows] + ratio)
        runs[rows] += 1
        mean[rows] += ratio
        squares[rows] += ratio**2
        variance[rows] += ((ratio * more.cov) ** 2).nan_to_num()
        for key in ("calls", "freedom", "nan_count"):
            total[key][rows] += getattr(more, key).nan_to_num()
        total["nan_u"][rows] = more.nan_u.where(more.nan_count[:, None] > 0, total["nan_u"][rows])
        # The runs' own scatter counts too, once there are enough of them to show it.
        scatter = (squares - mean**2 / runs) * runs / (runs - 1)
        total["cov"] = (
            torch.where(runs > 4, torch.maximum(variance, scatter), variance).sqrt() / mean
        )
        total["mass"] = unit * mean / runs
