"""A run of subset simulation whose levels would not fit in memory, as the mean of smaller runs.

A level holds every coordinate of every sample. R independent runs with 1/R of the samples cost the
same calls, and have about the same error. With estimates p_r and coefficients of variation c_r,

    pf = Σ p_r / R,    cov² = Σ (p_r c_r)² / (Σ p_r)²
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from reliability.methods.dimensions import points_that_fit
from reliability.methods.sampling.estimate import Estimate, Failures
from reliability.methods.sampling.subset_simulation.levels import SubsetRun, run_levels
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

_LEVEL_NUMBERS = 20_000_000  # 160 MB, which is a thousand samples of 20,000 coordinates
_LEAST_LEVEL_SIZE = 1000  # a smaller run has too few families to judge its own error


def run_within_memory(
    batch: Batch,
    level_size: int,
    max_calls: Tensor,
    stream: Stream,
    negligible: Tensor | None = None,
) -> SubsetRun:
    """What `run_levels` gives for the same arguments, in several runs if one would be too large."""
    fitting = max(points_that_fit(level_size, batch.dimensions, _LEVEL_NUMBERS), _LEAST_LEVEL_SIZE)
    count = math.ceil(level_size / fitting)
    if count == 1:
        return run_levels(batch, level_size, max_calls, stream, negligible)

    estimates, calls, ran_out = [], [], []
    failures: Failures | None = None
    for number in range(count):
        run = run_levels(batch, level_size // count, max_calls / count, stream, negligible)
        estimates.append(run.estimate)
        calls.append(run.calls)
        ran_out.append(run.ran_out)
        failures = failures or run.failures
        # Each run gives its part of the failures that are kept.
        is_filled = run.failures.filled[:, number::count]
        failures.u[..., number::count] = run.failures.u[..., number::count]
        failures.filled[:, number::count] = is_filled
    assert failures is not None
    return SubsetRun(
        _mean_of(estimates), failures, torch.stack(calls).sum(0), torch.stack(ran_out).any(0)
    )


def _mean_of(estimates: Sequence[Estimate]) -> Estimate:
    """The formulas above. A run that reached no failure counts as zero."""

    def by_run(field: str) -> Tensor:
        return torch.stack([getattr(estimate, field) for estimate in estimates])

    share = by_run("probability") / by_run("probability").sum(0)  # [runs, designs]

    def weighted_mean(values: Tensor) -> Tensor:
        return (share * values).where(share != 0, 0.0).sum(0)

    run_with_nan = by_run("nan_count").argmax(0)[None, :, None]
    return Estimate(
        probability=by_run("probability").mean(0),
        cov=weighted_mean(share * by_run("cov") ** 2).sqrt(),
        effective_samples=1 / weighted_mean(share / by_run("effective_samples")),
        upper_bound=by_run("upper_bound").mean(0),
        largest_weight=by_run("largest_weight").amax(0),
        outside_share=weighted_mean(by_run("outside_share")).nan_to_num(),
        nan_share=weighted_mean(by_run("nan_share")).nan_to_num(),
        nan_count=by_run("nan_count").sum(0),
        nan_point=by_run("nan_point").take_along_dim(run_with_nan, 0)[0],
        plain_draws=by_run("plain_draws").sum(0),
    )
