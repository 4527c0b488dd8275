"""Plain draws that look for failure where no gradient, level of g or widened draw has led.

A region of probability p escapes N plain draws with probability (1 - p)^N, which is 5% at N·p = 3.
So the audit, nineteen times in twenty, meets any region that holds both an eighth of pf (3 of its
24 failures) and a probability of 1.2e-5 (3 of its 262,144 draws), whatever the region's shape.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.dimensions import points_that_fit
from reliability.methods.execution import rows_of
from reliability.methods.sampling.estimate import Estimate, Estimator, Failures
from reliability.methods.sampling.importance_sampling.density import Density
from reliability.methods.sampling.shared_draws import SharedCounter
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.runtime.records import Record

_ENOUGH_FAILURES = 24
_USUAL_DRAWS = 1 << 18
_USUAL_NUMBERS = 1 << 28  # past 1,024 coordinates it draws fewer, so as not to outlast the estimate
_DRAWS_A_ROUND = 4096  # few enough that a likely failure ends the audit early
_LARGEST_ROUND = 1 << 16  # where rounds are cheap they double, up to this
_NUMBERS_A_ROUND = 1 << 22  # of u: 32 MB
_SELDOM_DRAWN = 100.0  # a weight this many times pf is one that a mixture's draws may never show


def usual_draws(dimensions: int) -> int:
    """The most draws of an audit whose size the user has not stated."""
    return points_that_fit(_USUAL_DRAWS, dimensions, _USUAL_NUMBERS)


class Audit(Estimator):
    """Draws for each design until 24 have failed or were NaN, or its calls run out."""

    def __init__(self, batch: Batch, stream: Stream) -> None:
        super().__init__(batch)
        self._stream = stream
        self._failure_count = torch.zeros_like(self.calls)
        self._first_failures = self.calls.new_zeros(batch.size, batch.dimensions, _ENOUGH_FAILURES)

    def sample(self, max_calls: Tensor, target_cov: float | None = None) -> None:
        """It stops by its count of failures, and has no use for `target_cov`."""
        batch = self.batch
        counter = SharedCounter.of(batch)
        round_size, drawn = _DRAWS_A_ROUND, 0
        while True:
            calls_left = max_calls - self.calls
            rows = rows_of((self._failure_count < _ENOUGH_FAILURES) & (calls_left >= 1))
            if not len(rows):
                return
            draws = min(round_size, int(calls_left[rows].min()))
            draws = points_that_fit(draws, batch.dimensions, _NUMBERS_A_ROUND)
            u = self._stream.normal(batch.dimensions, draws)
            self.calls[rows] += draws
            drawn += draws
            if counter:
                round_size = min(drawn, _LARGEST_ROUND)
                self._keep(rows, u, *counter.first_failures(rows, u, _ENOUGH_FAILURES))
                continue
            if len(rows) < batch.size:  # designs only ever drop out
                batch = self.batch.select(rows)
            g = batch.g(u[:, None])
            with_failures = rows_of(~(g.amin(-1) > 0))
            if len(with_failures):
                failed = ~(g[with_failures] > 0)
                columns = torch.arange(draws, device=u.device).where(failed, -1)
                self._keep(rows[with_failures], u, failed.sum(-1), columns)

    def _keep(self, rows: Tensor, u: Tensor, count: Tensor, columns: Tensor) -> None:
        """Count the failures among u [n, draws], and keep those there is room for.

        Args:
            count: How many there are, [rows].
            columns: Where in u the first ones are, in order, with -1 for none: [rows, any number].
        """
        is_failure = columns >= 0
        place = self._failure_count[rows, None].long() + is_failure.cumsum(-1) - 1
        row, entry = (is_failure & (place < _ENOUGH_FAILURES)).nonzero().T
        self._first_failures[rows[row], :, place[row, entry]] = u[:, columns[row, entry]].T
        self._failure_count[rows] += count

    def estimate(self) -> Estimate:
        return Estimate.of(
            self.batch,
            probability=(self._failure_count / self.calls).nan_to_num(),
            cov=self._failure_count.rsqrt(),
            effective_samples=self._failure_count,
            plain_draws=self.calls,
        )

    def failures(self) -> Failures:
        """The first failures of each design."""
        places = torch.arange(_ENOUGH_FAILURES, device=self.batch.device)
        return Failures(self._first_failures, places < self._failure_count[:, None])

    def findings(self) -> "Audited":
        """All that it has found."""
        return Audited(self.estimate(), self.failures())


@dataclass
class Audited(Record):
    """What an audit found. Its estimate counts each failure as an effective sample."""

    estimate: Estimate
    failures: Failures

    def mean_square_missed_by(self, density: Density, pf: Tensor) -> Tensor:
        """What the failures that a mixture seldom draws add to the mean of its w²: [designs].

        The mean of w² over the mixture's draws equals the mean of w over plain draws, counting
        only those that fail. So a few plain failures show a variance that the mixture's own hide.
        """
        weights = density.weights(self.failures.u)
        seldom_drawn = self.failures.filled & (weights > _SELDOM_DRAWN * pf[:, None])
        kept = self.estimate.effective_samples.clamp(1, _ENOUGH_FAILURES)
        return weights.where(seldom_drawn, 0.0).sum(-1) / kept * self.estimate.probability
