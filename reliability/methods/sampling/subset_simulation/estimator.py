"""Subset simulation as an estimator: the mean of as many independent runs as the target needs.

For R runs with estimates p_r and coefficients of variation c_r,

    pf = Σ p_r / R,    cov² = Σ (p_r c_r)² / (Σ p_r)²

or the scatter between the runs, if that is larger.
"""

import math

import torch
from torch import Tensor

from reliability.methods.execution import rows_of
from reliability.methods.sampling.chains import CHAIN_LENGTH
from reliability.methods.sampling.estimate import Estimate, Estimator
from reliability.methods.sampling.subset_simulation.levels import SubsetRun
from reliability.methods.sampling.subset_simulation.smaller_runs import run_within_memory
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

LEAST_LEVEL_SIZE = 2 * CHAIN_LENGTH  # two chains, the fewest that have a variance
LEVEL_SIZE = 10_000  # gives a COV of about 0.1 at pf = 1e-6
_LEVELS_PLANNED = 8  # reach pf = 1e-8
_SPARE_LEVELS = 2  # a further run may need this many levels more than the first did
_RUNS_FOR_SCATTER = 5  # fewer say too little about their own scatter


def affordable_level_size(wanted: int, calls: int) -> int:
    """`wanted` samples a level, or fewer if `calls` would not pay for a whole run."""
    return max(min(wanted, calls // _LEVELS_PLANNED), LEAST_LEVEL_SIZE)


class SubsetEstimator(Estimator):
    """Runs of `level_size` samples a level. Without a target it makes one.

    Attributes:
        first_run: With its failures, once `sample` has been called.
    """

    first_run: SubsetRun

    def __init__(self, batch: Batch, level_size: int, stream: Stream) -> None:
        super().__init__(batch)
        self._level_size = level_size
        self._stream = stream
        self._pooled: _PooledRuns | None = None

    def sample(self, max_calls: Tensor, target_cov: float | None = None) -> None:
        """Make the first run, and more for each design that needs and can pay for another."""
        if self._pooled is None:
            self.first_run = self.run(rows_of(torch.ones_like(max_calls)), max_calls)
            self.calls += self.first_run.calls
            self._pooled = _PooledRuns(self.first_run.estimate)
        while True:
            estimate = self.estimate()
            self.history.add(self.calls, estimate.probability)
            after_another = self.calls + self.first_run.calls + _SPARE_LEVELS * self._level_size
            rows = rows_of((estimate.cov > (target_cov or math.inf)) & (after_another <= max_calls))
            if not len(rows):
                return
            calls_left = max_calls[rows] - self.calls[rows]
            run = self.run(rows, calls_left)
            self.calls[rows] += run.calls
            self._pooled.add(rows, run.estimate)

    def run(self, rows: Tensor, max_calls: Tensor) -> SubsetRun:
        """One run for the designs at `rows`."""
        return run_within_memory(self.batch.select(rows), self._level_size, max_calls, self._stream)

    def estimate(self) -> Estimate:
        return self._pooled.estimate if self._pooled else Estimate.of(self.batch)


class _PooledRuns:
    """Sums over runs, in units of each design's first estimate so that squares do not underflow."""

    def __init__(self, first: Estimate) -> None:
        self.estimate = first.clone()
        self._unit = first.probability
        self._runs = torch.ones_like(self._unit)
        self._sum = torch.ones_like(self._unit)
        self._sum_of_squares = torch.ones_like(self._unit)
        self._sum_of_variances = first.cov**2

    def add(self, rows: Tensor, run: Estimate) -> None:
        """Pool one more run of the designs at `rows`."""
        pooled = self.estimate
        value = run.probability / self._unit[rows]
        nan_sum = pooled.nan_share[rows] * self._sum[rows] + run.nan_share * value
        self._runs[rows] += 1
        self._sum[rows] += value
        self._sum_of_squares[rows] += value**2
        self._sum_of_variances[rows] += ((value * run.cov) ** 2).nan_to_num()

        pooled.effective_samples[rows] += run.effective_samples.nan_to_num()
        pooled.nan_share[rows] = nan_sum / self._sum[rows]
        pooled.plain_draws[rows] += run.plain_draws
        pooled.nan_count[rows] += run.nan_count
        met_nan = run.nan_count[:, None] > 0
        pooled.nan_point[rows] = run.nan_point.where(met_nan, pooled.nan_point[rows])

        runs = self._runs
        scatter = (self._sum_of_squares - self._sum**2 / runs) * runs / (runs - 1)
        larger = torch.maximum(self._sum_of_variances, scatter)
        variance = torch.where(runs >= _RUNS_FOR_SCATTER, larger, self._sum_of_variances)
        pooled.cov = variance.sqrt() / self._sum
        pooled.probability = self._unit * self._sum / runs
