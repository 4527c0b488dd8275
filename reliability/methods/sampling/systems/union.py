"""Subset simulation of a system: one run for each failure mode, and the probability of any.

The levels of one run over the whole system follow whichever mode has the smallest numbers, and lose
the others. With p_k from a run of its own for each mode k, and N(u) the number of modes that fail,

    pf = Σ_k p_k · mean of 1 / N(u) over the failures of mode k

since a failure that N modes share is counted N times in Σ p_k. A failure of a mode at which the
whole limit state holds counts as zero.

Source: the estimator of a union by Karp and Luby (1983). Owen, Maximov and Chertkov (2019) use it
for half-spaces, under the name ALOE.
"""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from reliability.methods.dimensions import points_that_fit
from reliability.methods.sampling.dealing import Source, deal
from reliability.methods.sampling.estimate import Estimate, Failures
from reliability.methods.sampling.group import DesignGroup, Draws
from reliability.methods.sampling.subset_simulation.estimator import (
    SubsetEstimator,
    affordable_level_size,
)
from reliability.methods.sampling.subset_simulation.levels import (
    FAILURES_KEPT,
    SubsetRun,
)
from reliability.methods.sampling.subset_simulation.smaller_runs import run_within_memory
from reliability.methods.sampling.systems.split import Split, split_into_modes
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream

_NEGLIGIBLE = 1e-3  # of pf, for all modes together: a mode's levels stop once they are below this

# Failures at which the modes are counted. 1/N lies between 0 and 1, so its mean is soon known.
_COUNTED_POINTS = 16 * FAILURES_KEPT
_SOLVER_COUNTED_POINTS = FAILURES_KEPT
_COUNTED_NUMBERS = 1 << 23  # in all those points: 64 MB
_COUNTING_SHARE = 0.2  # of the calls, at most


def subset_estimator(group: DesignGroup, level_size: int, draws: Draws) -> SubsetEstimator:
    """Subset simulation for a group, mode by mode if it is a system."""
    split = split_into_modes(group)
    if split is None:
        return SubsetEstimator(group.batch, level_size, group.stream(draws))
    return _ByMode(split, level_size, group.stream(draws))


class _ByMode(SubsetEstimator):
    """Each of its runs is the union of one run for each mode."""

    def __init__(self, split: Split, level_size: int, stream: Stream) -> None:
        super().__init__(split.whole, level_size, stream)
        self._split = split

    def run(self, rows: Tensor, max_calls: Tensor) -> SubsetRun:
        split = self._split if len(rows) == self.batch.size else self._split.select(rows)
        _, whole = run_by_mode(split, self._level_size, max_calls, self._stream)
        return whole


def run_by_mode(
    split: Split, level_size: int, max_calls: Tensor, stream: Stream
) -> tuple[list[SubsetRun], SubsetRun]:
    """One run for each mode, and their union, all within `max_calls` [designs]."""
    calls_a_point = split.costly_modes + 1  # the modes, and the whole
    points = _SOLVER_COUNTED_POINTS if split.whole.external else _COUNTED_POINTS
    points = points_that_fit(points, split.whole.dimensions, _COUNTED_NUMBERS)
    points = max(min(points, int(_COUNTING_SHARE * max_calls.min() / calls_a_point)), 1)
    for_levels = max_calls - points * calls_a_point

    runs = []
    likeliest = torch.zeros_like(max_calls)
    for mode in split.modes:
        allowed = split.calls_for(mode, for_levels)
        size = level_size
        if mode.batch.external and split.costly_modes > 1:
            size = affordable_level_size(level_size, int(allowed.min()))
        negligible = _NEGLIGIBLE * likeliest / len(split.modes)
        runs.append(run_within_memory(mode.batch, size, allowed, stream, negligible))
        likeliest = torch.maximum(likeliest, runs[-1].estimate.probability)
    return runs, _union(split, runs, points, stream)


def _union(split: Split, runs: Sequence[SubsetRun], points: int, stream: Stream) -> SubsetRun:
    """The run of the whole system that the runs of its modes amount to."""
    whole = split.whole

    def by_mode(field: str) -> Tensor:
        return torch.stack([getattr(run.estimate, field) for run in runs], -1)

    total = by_mode("probability").sum(-1)
    seen = total > 0
    share = (by_mode("probability") / total[:, None]).where(seen[:, None], 1 / len(runs))

    def weighted_mean(values: Tensor) -> Tensor:
        return (share * values).where(share > 0, 0.0).sum(-1)

    sources = [
        Source(mode.subspace, _repeating(run.failures.u))
        for mode, run in zip(split.modes, runs, strict=True)
    ]
    u = deal(sources, share, whole.dimensions, points, stream)
    counted, counting_calls = _one_over_failing_modes(split, u)
    mean = counted.mean(-1)

    effective_samples = 1 / weighted_mean(share / by_mode("effective_samples"))
    distinct_points = FAILURES_KEPT / share.square().sum(-1)
    independent = torch.minimum(effective_samples, distinct_points).clamp(max=points)
    variance_of_mean = counted.var(-1, correction=0) / independent
    squared_cov = weighted_mean(share * by_mode("cov") ** 2) + variance_of_mean / mean**2

    unreached = by_mode("upper_bound").where(by_mode("probability") == 0, 0.0)
    estimate = Estimate.of(
        whole,
        probability=total * mean,
        cov=squared_cov.sqrt(),
        effective_samples=effective_samples,
        upper_bound=(unreached.sum(-1) + total).clamp(max=1),
        outside_share=weighted_mean(by_mode("outside_share")),
        nan_share=weighted_mean(by_mode("nan_share")),
        nan_count=by_mode("nan_count").sum(-1),
        nan_point=_a_nan_point(split, runs),
        plain_draws=by_mode("plain_draws").amin(-1),
    )
    cut_short = torch.stack([run.ran_out for run in runs], -1)
    ran_out = (by_mode("upper_bound") * cut_short).sum(-1) > _NEGLIGIBLE * estimate.probability
    kept = torch.arange(FAILURES_KEPT, device=u.device) * points // FAILURES_KEPT
    failures = Failures(u[..., kept], seen[:, None] & (counted[:, kept] > 0))
    calls = split.cost_of([run.calls for run in runs]) + counting_calls
    return SubsetRun(estimate, failures, calls, ran_out)


def _repeating(u: Tensor) -> Callable[[int], Tensor]:
    """A source of any number of the points u [designs, m, places]."""
    return lambda count: u.repeat(1, 1, math.ceil(count / u.shape[-1]))


def _one_over_failing_modes(split: Split, u: Tensor) -> tuple[Tensor, int]:
    """1 / N(u) at failures of the modes [designs, n, samples], and the calls that it took."""
    failing = torch.zeros_like(u[:, 0])
    calls = 0
    if len(split.modes) > 1:
        for mode in split.modes:
            failing += ~(mode.batch.g(mode.subspace.project(u).transpose(0, 1)) > 0)
        calls += split.costly_modes * u.shape[-1]
    counted = 1 / failing.clamp(min=1)  # rounding may hide the very mode that gave the point
    if not all(mode.is_exact for mode in split.modes):
        counted *= ~(split.whole.g(u.transpose(0, 1)) > 0)
        calls += u.shape[-1]
    return counted, calls


def _a_nan_point(split: Split, runs: Sequence[SubsetRun]) -> Tensor:
    """A point of u at which some mode gave NaN, [designs, n]."""
    whole = split.whole
    origin = torch.zeros(whole.size, whole.dimensions, 1, dtype=DTYPE, device=whole.device)
    point = origin
    for mode, run in zip(split.modes, runs, strict=True):
        met_nan = run.estimate.nan_count > 0
        if bool(met_nan.any()):
            placed = mode.subspace.place(run.estimate.nan_point[..., None], origin)
            point = placed.where(met_nan[:, None, None], point)
    return point[..., 0]
