"""The importance sampling estimate, taken in rounds until it is good enough.

With N draws u_i from a density q, and the weight w_i = φ(u_i) / q(u_i) of each that fails,

    pf = Σ w_i / N,    cov² = Σ w_i² / (Σ w_i)² - 1/N

Source: Pystra's "Simulation methods", under importance sampling.
"""

import math

import torch
from torch import Tensor

from reliability.methods.execution import rows_of
from reliability.methods.sampling.estimate import Estimate, Estimator
from reliability.methods.sampling.importance_sampling.density import SLOTS, Density
from reliability.methods.sampling.shared_draws import SharedCounter
from reliability.numerics.intervals import wilson
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

_NUMBERS_A_ROUND = {"cpu": 1 << 21, "cuda": 1 << 27}  # 16 MB stays near a CPU's cache; 1 GB
_SOLVER_ROUND = 256  # draws: few, so that a costly design stops soon after it could
_COUNTED_ROUND = 8192  # a few percent of what the designs of a plain route need

_LEAST_SAMPLES = 2048  # before a COV is believed
_LEAST_ROUND = 512  # draws, so that the last rounds are not all overhead
_OVERSHOOT = 1.02  # aim a little past the target, or half the designs would need another round
_GIVE_UP = 1 << 16  # a fitted density that has seen no failure by now will not
_HOPELESS_NAN_SHARE = 0.01  # ten times what is harmless: more draws will not save the design
_LEAST_UNIT = 1e-140  # its square is still a float64


class ImportanceEstimator(Estimator):
    """Weighted draws from a density. With the standard normal itself, this is plain Monte Carlo.

    Attributes:
        known_mean_square: The least mean of w² that other draws have shown, [designs]. The COV
            uses it where the density's own draws show less.
        shares_plain_draws: Whether the density is plain, and a `SharedCounter` is to be tried.
    """

    def __init__(self, batch: Batch, density: Density, stream: Stream, stop_at_nan: bool) -> None:
        super().__init__(batch)
        self.density = density
        self.known_mean_square = torch.zeros_like(self.calls)
        self.shares_plain_draws = False
        self._counter: SharedCounter | None = None
        self._stream = stream
        self._stop_at_nan = stop_at_nan
        self._is_plain = density.plain_share == 1
        # Weights are summed in units of about pf, so that their squares do not underflow.
        self._unit = torch.exp(-0.5 * density.least_squared_radius).clamp(min=_LEAST_UNIT)
        self._sum = torch.zeros_like(self.calls)
        self._sum_of_squares = torch.zeros_like(self.calls)
        self._largest = torch.zeros_like(self.calls)
        self._sum_outside = torch.zeros_like(self.calls)
        self._sum_nan = torch.zeros_like(self.calls)
        self._nan_count = torch.zeros_like(self.calls)
        self._nan_point = self.calls.new_zeros(batch.size, batch.dimensions)

    @property
    def cov(self) -> Tensor:
        """The coefficient of variation of each estimate so far."""
        known_squares = self.known_mean_square * self.calls / self._unit**2
        squares = torch.maximum(self._sum_of_squares, known_squares)
        return (squares / self._sum**2 - 1 / self.calls).clamp(min=0).sqrt()

    def sample(self, max_calls: Tensor, target_cov: float | None = None) -> None:
        """Draw in rounds, each for the designs that still want draws."""
        batch, density, selected = self.batch, self.density, self.batch.size
        may_count = self.shares_plain_draws
        while True:
            wanted = self._draws_wanted(max_calls, target_cov)
            rows = rows_of(wanted)
            if not len(rows):
                return
            if may_count:  # a new one, since designs that it has dropped may be back
                self._counter = SharedCounter.of(self.batch)
                may_count = False
            affordable = float((max_calls - self.calls)[rows].min())
            count = min(self._draws_that_fit(len(rows)), float(wanted.max()), affordable)
            count = int(count) // SLOTS * SLOTS
            if len(rows) != selected:  # designs only ever drop out
                batch = self.batch.select(rows)
                density = self.density.select(rows)
                selected = len(rows)
            self._draw(rows, batch, density, count)
            self.history.add(self.calls, self._sum * self._unit / self.calls)

    def estimate(self) -> Estimate:
        """The formulas above, from the sums so far."""
        # Only plain draws can bound a probability that showed no failure.
        plain_draws = self.calls * self.density.plain_share
        _, upper_bound = wilson(torch.zeros_like(plain_draws), plain_draws)
        return Estimate(
            probability=(self._sum * self._unit / self.calls).nan_to_num(),
            cov=self.cov,
            effective_samples=self._sum**2 / self._sum_of_squares,
            upper_bound=upper_bound.nan_to_num(1.0),
            largest_weight=self._largest / self._sum,
            outside_share=self._sum_outside / self._sum,
            nan_share=(self._sum_nan / self._sum).nan_to_num(),
            nan_count=self._nan_count.clone(),
            nan_point=self._nan_point.clone(),
            plain_draws=plain_draws,
        )

    def _draws_wanted(self, max_calls: Tensor, target_cov: float | None) -> Tensor:
        """How many more draws each design should take next; zero if it is done."""
        wanted = self.calls.clamp(min=_LEAST_SAMPLES)
        done = (self._sum == 0) & (self.calls >= _GIVE_UP) & ~self._is_plain
        if target_cov:
            cov = self.cov
            needed = self.calls * ((cov / target_cov) ** 2 * _OVERSHOOT - 1)  # as cov ∝ 1/√N
            needed = needed.nan_to_num(math.inf).clamp(min=_LEAST_ROUND)
            wanted = torch.minimum(2 * wanted, needed)  # an early COV is rough: at most triple N
            done |= (cov <= target_cov) & (self.calls >= _LEAST_SAMPLES)
        if self._stop_at_nan and self.batch.external:
            done |= self._nan_count > 0
        elif self._stop_at_nan:
            done |= self._sum_nan > _HOPELESS_NAN_SHARE * self._sum
        return wanted.masked_fill(done | (max_calls - self.calls < SLOTS), 0)

    def _draws_that_fit(self, designs: int) -> int:
        """The most draws of one round."""
        if self.batch.external:
            return _SOLVER_ROUND
        if self._counter:
            return _COUNTED_ROUND
        numbers = _NUMBERS_A_ROUND[self.batch.device.type]
        return max(numbers // (designs * self.density.numbers_a_draw), self.density.least_round)

    def _draw(self, rows: Tensor, batch: Batch, density: Density, count: int) -> None:
        """Add `count` draws to the sums of the designs at `rows`."""
        if bool(self._is_plain[rows].all()):
            u = self._stream.normal(1, batch.dimensions, count)
            weights = u.new_ones(())
            if self._was_counted(rows, u[0]):
                return
        else:
            u = density.draw(count, self._stream)
            weights = density.ratio(u).mul_(self._unit[rows, None]).reciprocal_()
        x = batch.transform(u.transpose(0, 1))
        g = batch.margin(x).expand(len(rows), count)
        safe = torch.gt(g, 0, out=u.new_empty(g.shape))  # as floats, which is vectorised
        counted = safe.neg_().add_(1).mul_(weights)  # the weight where g fails or is NaN, else 0
        self.calls[rows] += count
        self._sum[rows] += counted.sum(-1)
        self._sum_of_squares[rows] += counted.square().sum(-1)
        self._largest[rows] = torch.maximum(self._largest[rows], counted.amax(-1))
        if batch.has_range:
            self._sum_outside[rows] += (counted * batch.outside_range(x)).sum(-1)
        if bool(g.amin().isnan()):
            self._note_nan(rows, u.expand(len(rows), -1, -1), g.isnan().to(DTYPE), counted)

    def _was_counted(self, rows: Tensor, u: Tensor) -> bool:
        """Add plain draws u [n, samples] by the counter. That cannot say where a NaN was."""
        if self._counter is None:
            return False
        failed, nan = self._counter.counts(rows, u)
        if bool(nan.any()):
            self._counter = None
            return False
        self.calls[rows] += u.shape[-1]
        self._sum[rows] += failed
        self._sum_of_squares[rows] += failed  # each weight is one
        self._largest[rows] = torch.maximum(self._largest[rows], failed.clamp(max=1))
        return True

    def _note_nan(self, rows: Tensor, u: Tensor, is_nan: Tensor, counted: Tensor) -> None:
        self._sum_nan[rows] += (counted * is_nan).sum(-1)
        self._nan_count[rows] += is_nan.sum(-1)
        first = u.take_along_dim(is_nan.argmax(-1)[:, None, None], -1)[..., 0]
        met_nan = is_nan.amax(-1, keepdim=True) > 0
        self._nan_point[rows] = torch.where(met_nan, first, self._nan_point[rows])
