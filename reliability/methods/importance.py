"""Importance sampling."""

import torch

from reliability.errors import whole
from reliability.methods import common
from reliability.methods.campaign import Campaign, check_budget, gradient_if_any
from reliability.methods.common import Device
from reliability.methods.design_points import MOST_POINTS
from reliability.methods.mixture import SLOTS
from reliability.methods.result import Result
from reliability.methods.status import Status
from reliability.methods.weighting import Weighting
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece, sweep

DIAGNOSTICS = ("effective_samples", "largest_weight")


def importance(
    problem: Problem,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int = 0,
    device: Device = "auto",
) -> Result:
    """Sample from a mixture over all design points found, adapted by cross-entropy.

    Each design stops at `target_cov`, at `samples` weighted draws, or at `max_calls` in all. With
    none of the first two, the target is 0.01. `diagnostics` has the effective number of samples
    and the share of the largest weight.
    """
    target_cov = common.check_cov(0.01 if target_cov is None and samples is None else target_cov)
    most = None if samples is None else whole("samples", samples, SLOTS)
    seed = common.check_seed(seed)
    with common.running(problem, device) as run:
        budget = check_budget(problem, max_calls) + (most or 0) * (max_calls is None)
        gradient = gradient_if_any(problem, run.device)

        def block(rows: slice) -> Piece:
            campaign = Campaign(problem._batch(run.device, rows), budget, gradient, seed)
            every = torch.arange(campaign.batch.size, device=run.device)
            mixture = campaign.propose(every, campaign.search(every))
            stop, trace = problem.on_nan == "stop", common.Trace(problem)
            weighting = Weighting(campaign.batch, mixture, campaign.stream(2), stop)
            weighting.run(campaign.left(every).clamp(max=most or budget), target_cov, trace)
            campaign.note(every, trace, weighting.samples)
            piece = campaign.conclude(problem, weighting.estimate(), target_cov)
            # With every mode in use, there may be more regions than the mixture can hold.
            full = ((mixture.share > 1e-3).sum(-1) == MOST_POINTS) & (piece["status"] == Status.ok)
            return piece | {"status": common.mark(piece["status"], full, Status.uneven_weights)}

        spans = common.design_blocks(problem, run, 4096 * len(problem._random), 32)
        piece = sweep(block, spans, run.device, run.threads, "Importance sampling")
        return common.sampled_result(
            problem, piece, "importance", **{k: piece[k] for k in DIAGNOSTICS}
        )
