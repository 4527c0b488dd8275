"""The line sampling estimate, with twice the lines in each round until it is good enough.

Line i has the probability P_i of failing (`along.py`), and the weight w_i (`across.py`). A bundle,
which is all the lines of one direction, gives

    p = Σ w_i P_i / Σ w_i

and pf is the sum over the bundles. Its error is the scatter between the replicates. Lines can agree
closely and yet all miss something, so the error also allows for

- the line that stands out most, since one more like it may be just beyond those drawn;
- a line as likely to fail as the one through the design point, until there are so many lines that
  one such would hardly matter;
- failures that other draws have met on lines that are seldom drawn;
- the tolerance of the roots.

Source: line sampling (Koutsourelakis and others 2004), as in OpenTURNS' `LineSampling`.
"""

from dataclasses import dataclass, fields

import torch
from torch import Tensor

from reliability.methods.execution import rows_of
from reliability.methods.sampling.estimate import Estimate, Estimator, Failures
from reliability.methods.sampling.lines import across, along
from reliability.methods.sampling.lines.across import REPLICATES
from reliability.methods.sampling.lines.directions import Directions
from reliability.numerics.intervals import student_95
from reliability.numerics.normal import Z95, cdf
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.runtime.records import Record

_NUMBERS_AT_ONCE = {"cpu": 1 << 21, "cuda": 1 << 26}  # 16 MB stays near a CPU's cache; 512 MB

# The share of a line's probability by which its roots may be wrong. A solver's noise is wider.
_TOLERANCE = 1e-4
_SOLVER_TOLERANCE = 2e-3
_TOLERANCE_OF_TARGET = 0.25  # at most, so that any target can be met

_SMALL_SHARE = 0.01  # of pf: what a line through the design point adds once there are enough
_GIVE_UP = 1024  # lines of a bundle; if none has met failure by now, none will
_AS_NOISY = 0.5  # a bundle gets more lines if it gains at least this share of the most that any does
_HEAVY = 10  # times pf: a line so likely to fail may not be among the first hundred
_HOPELESS_NAN_SHARE = 0.01  # ten times what is harmless: more lines will not save the design
_NAN_WORTH_COUNTING = 1e-6  # of Φ(-β); the ends of a line lie far beyond any draw


@dataclass
class _Sums(Record):
    """Over the lines of each bundle. Probabilities are in units of the design's greatest Φ(-β)."""

    # By replicate, [bundles, REPLICATES]
    weight: Tensor  # Σ w
    event: Tensor  # Σ w P
    nan: Tensor  # the same for NaN alone, by the spot checks
    # [bundles]
    lines: Tensor
    squares: Tensor  # Σ (w P)²
    outlier: Tensor  # the greatest w |P - p|
    spot_event: Tensor  # Σ w P by the spot checks alone
    spot_outside: Tensor  # the part of that from beyond a surrogate's range

    @classmethod
    def zero(cls, like: Tensor) -> "_Sums":
        """Before the first line. `like` is [bundles]."""
        sums = {field.name: torch.zeros_like(like) for field in fields(cls)}
        for name in ("weight", "event", "nan"):
            sums[name] = like.new_zeros(len(like), REPLICATES)
        return cls(**sums)

    def mean(self, by_replicate: Tensor) -> Tensor:
        """The weighted mean of `event` or of `nan`, [bundles]."""
        return (by_replicate.sum(-1) / self.weight.sum(-1)).nan_to_num()

    def deviations(self, by_replicate: Tensor) -> Tensor:
        """How far each replicate lies from that mean, [bundles, REPLICATES]."""
        expected = self.mean(by_replicate)[:, None] * self.weight
        return ((by_replicate - expected) / self.weight.mean(-1, keepdim=True)).nan_to_num()


class LineEstimator(Estimator):
    """Lines along the `directions` of each design.

    Attributes:
        most_lines: For each direction.
        known_failures: Failures that other draws have met, each as likely as the next, if any.
    """

    def __init__(
        self, batch: Batch, directions: Directions, stream: Stream, stop_at_nan: bool
    ) -> None:
        super().__init__(batch)
        self.directions = directions
        self.most_lines = 1 << 24  # the 30 bits of Sobol points would allow more, but no budget does
        self.known_failures: Failures | None = None
        self._stop_at_nan = stop_at_nan
        self._pattern = across.LinePattern(batch.dimensions, stream)
        self._tolerance = _SOLVER_TOLERANCE if batch.external else _TOLERANCE
        self._design, self._number = directions.beta.isfinite().nonzero().T  # of each bundle
        self._beta = directions.beta[self._design, self._number]
        self._unit = cdf(-directions.beta[:, 0])  # so that squares of probabilities do not underflow
        self._through_point = cdf(-self._beta) / self._unit[self._design]
        self._sums = _Sums.zero(self._beta)
        self._nan_count = torch.zeros_like(self.calls)
        self._nan_point = self.calls.new_zeros(batch.size, batch.dimensions)

    # Sampling

    def begin(self, lines: int, max_calls: Tensor, target_cov: float | None) -> None:
        """Give every bundle its first `lines`, or as many as `max_calls` [designs] allow."""
        if target_cov:
            self._tolerance = min(self._tolerance, _TOLERANCE_OF_TARGET * target_cov)
        calls_a_line = along.MOST_CALLS_A_LINE * self.directions.count
        affordable = int((max_calls / calls_a_line).min())
        first = _power_of_two_within(min(lines, affordable, self.most_lines))
        if first >= REPLICATES:
            self._add_lines(torch.arange(len(self._beta), device=self.batch.device), 0, first)

    def sample(self, max_calls: Tensor, target_cov: float | None = None) -> None:
        """After `begin`, double the lines of the noisiest bundles, again and again."""
        while len(wanting := rows_of(self._wants_more(max_calls, target_cov))):
            lines = self._sums.lines[wanting]
            fewest = int(lines.min())
            self._add_lines(wanting[lines == fewest], fewest, 2 * fewest)

    def _wants_more(self, max_calls: Tensor, target_cov: float | None) -> Tensor:
        """Which bundles should have their lines doubled, and can pay for it: [bundles]."""
        sums = self._sums
        total = self._by_design(sums.mean(sums.event))
        is_done = (self._cov() <= target_cov) if target_cov else torch.zeros_like(total).bool()
        if self._stop_at_nan and self.batch.external:
            is_done |= self._nan_count > 0
        elif self._stop_at_nan:
            is_done |= self._by_design(sums.mean(sums.nan)) > _HOPELESS_NAN_SHARE * total.abs()

        has_room = (sums.lines > 0) & (2 * sums.lines <= self.most_lines)
        has_room &= (total != 0)[self._design] | (sums.lines < _GIVE_UP)
        wants = has_room & ~is_done[self._design]
        if target_cov:
            gain = (self._variance_by_bundle() / sums.lines).where(wants, 0.0)
            wants &= gain >= _AS_NOISY * self._by_design(gain, "amax")[self._design]
        price = self._by_design(wants * sums.lines * along.MOST_CALLS_A_LINE)
        return wants & (self.calls + price <= max_calls)[self._design]

    def _add_lines(self, bundles: Tensor, start: int, stop: int) -> None:
        """Trace the lines from `start` to `stop` in these bundles, in pieces that fit the device."""
        numbers_a_line = along.NUMBERS_A_LINE * self.batch.dimensions + self.directions.beta.shape[1]
        fit = max(_NUMBERS_AT_ONCE[self.batch.device.type] // numbers_a_line, REPLICATES)
        lines_at_once = min(_power_of_two_within(fit), stop - start)
        for first in range(start, stop, lines_at_once):
            z, weights, fraction = self._pattern.lines(first, first + lines_at_once)
            for some in bundles.split(fit // lines_at_once):
                traced = along.trace(self._bundles(some, z), fraction, self._tolerance)
                self._add(some, traced, weights)
        self.history.add(self.calls, self._by_design(self._sums.mean(self._sums.event)) * self._unit)

    def _bundles(self, some: Tensor, pattern: Tensor) -> along.Bundles:
        design, number = self._design[some], self._number[some]
        alpha = self.directions.alpha[design, number]
        z = across.turned_toward(alpha, pattern)
        start = self.directions.start_of_cone(design, number, z)
        return along.Bundles(self.batch.select(design), alpha, self._beta[some], z, start)

    def _add(self, some: Tensor, traced: along.Traced, weights: Tensor) -> None:
        """Add some lines, with their `weights` [lines], to the sums of the bundles `some`."""
        sums, design = self._sums, self._design[some]
        scaled = weights / self._unit[design, None]
        counted = traced.probability * scaled
        sums.weight[some] += _by_replicate(weights)
        sums.event[some] += _by_replicate(counted)
        sums.lines[some] += len(weights)
        sums.squares[some] += counted.square().sum(-1)
        excess = (counted - sums.mean(sums.event)[some, None] * weights).abs().amax(-1)
        sums.outlier[some] = torch.maximum(sums.outlier[some], excess)
        self.calls.index_add_(0, design, traced.calls)

        spots = traced.spots
        if self.batch.has_range:
            failed = spots.probability * scaled[:, None] * ~(spots.g > 0)
            outside = self.batch.select(design).outside_range_at(spots.u.flatten(2))
            sums.spot_event[some] += failed.sum((1, 2))
            sums.spot_outside[some] += (failed.flatten(1) * outside).sum(-1)
        if self.batch.external or bool(spots.g.isnan().any()):
            self._add_nan(some, traced, scaled)

    def _add_nan(self, some: Tensor, traced: along.Traced, scaled: Tensor) -> None:
        """Note the probability of NaN, how often it was met, and the likeliest such point."""
        spots, design = traced.spots, self._design[some]
        of_nan = spots.probability * scaled[:, None] * spots.g.isnan()
        self._sums.nan[some] += _by_replicate(of_nan.sum(1))
        met = (of_nan > _NAN_WORTH_COUNTING).sum((1, 2)).to(of_nan.dtype)
        count = traced.failed_calls if self.batch.external else met
        self._nan_count.index_add_(0, design, count)
        likeliest = of_nan.flatten(1).argmax(-1)
        points = spots.u.flatten(2).take_along_dim(likeliest[None, :, None], -1)[..., 0].T
        self._nan_point[design[count > 0]] = points[count > 0]

    # The estimate

    def estimate(self) -> Estimate:
        """The formulas above, from the sums so far. No line can bound what it did not meet."""
        sums = self._sums
        total = self._by_design(sums.mean(sums.event)).clamp(min=0)
        sum_of_weights = sums.weight.sum(-1)
        return Estimate.of(
            self.batch,
            probability=total * self._unit,
            cov=self._cov(),
            effective_samples=total**2 / self._by_design(sums.squares / sum_of_weights**2),
            upper_bound=torch.ones_like(total),
            largest_weight=self._by_design(sums.outlier / sum_of_weights, "amax") / total,
            outside_share=self._by_design(sums.spot_outside / sum_of_weights)
            / self._by_design(sums.spot_event / sum_of_weights),
            nan_share=(self._by_design(sums.mean(sums.nan)) / total).nan_to_num().clamp(0, 1),
            nan_count=self._nan_count.clone(),
            nan_point=self._nan_point.clone(),
        )

    @property
    def lines(self) -> Tensor:
        """The number of lines so far, in all directions: [designs]."""
        return self._by_design(self._sums.lines)

    def weights(self, u: Tensor) -> Tensor:
        """About the w P of the line through each failure u [designs, n, samples].

        It takes the line to fail from u onward. On such a line Φ(-c) of a random failure is
        uniform between 0 and P, and so twice that is P on average.
        """
        c = self.directions.position_of(u)
        squared_offset = u.square().sum(1) - c**2
        return 2 * cdf(-c) * across.weight_of(squared_offset, self.batch.dimensions)

    def _cov(self) -> Tensor:
        """Of each design, with every allowance that the top of this file lists."""
        sums = self._sums
        total = self._by_design(sums.mean(sums.event)).clamp(min=0)
        # All bundles share one pattern of lines, so their deviations are added before squaring.
        variance = _variance_of_mean(self._by_design(sums.deviations(sums.event)))
        variance += _variance_of_mean(self._by_design(sums.deviations(sums.nan)))
        variance += self._by_design(self._allowance(total))
        variance += self._variance_of_known_failures(total)
        return (variance / total**2 + self._tolerance**2).sqrt()

    def _variance_by_bundle(self) -> Tensor:
        sums = self._sums
        total = self._by_design(sums.mean(sums.event)).clamp(min=0)
        scatter = _variance_of_mean(sums.deviations(sums.event))
        return scatter + _variance_of_mean(sums.deviations(sums.nan)) + self._allowance(total)

    def _allowance(self, total: Tensor) -> Tensor:
        """The variance that stands for lines not yet drawn, [bundles]. `total` is [designs]."""
        sums = self._sums
        one_more = self._through_point / sums.lines
        would_matter = one_more > _SMALL_SHARE * total[self._design]
        return (sums.outlier / sums.weight.sum(-1)) ** 2 + (one_more * would_matter) ** 2

    def _variance_of_known_failures(self, total: Tensor) -> Tensor:
        """What the lines that are seldom drawn add, [designs].

        The mean of (w P)² over all lines is pf times the mean of w P over true failures.
        """
        if self.known_failures is None:
            return torch.zeros_like(total)
        filled = self.known_failures.filled
        weights = self.weights(self.known_failures.u) / self._unit[:, None]
        heavy = weights.where(filled & (weights > _HEAVY * total[:, None]), 0.0)
        mean_square = total * heavy.sum(-1) / filled.sum(-1).clamp(min=1)
        return mean_square * self.directions.count / self.lines

    def _by_design(self, by_bundle: Tensor, reduce: str = "sum") -> Tensor:
        """[bundles, ...] summed, or reduced otherwise, to [designs, ...]."""
        if len(by_bundle) == self.batch.size:  # one bundle each
            return by_bundle
        table = by_bundle.new_zeros(*self.directions.beta.shape, *by_bundle.shape[1:])
        table[self._design, self._number] = by_bundle
        return table.sum(1) if reduce == "sum" else table.amax(1)


def _by_replicate(by_line: Tensor) -> Tensor:
    """[..., lines] summed to [..., REPLICATES]."""
    return by_line.unflatten(-1, (-1, REPLICATES)).sum(-2)


def _variance_of_mean(deviations: Tensor) -> Tensor:
    """From [..., REPLICATES]. It is raised as Student's t asks for so few replicates."""
    return deviations.square().sum(-1) / (REPLICATES * (REPLICATES - 1)) * _STUDENT_FACTOR**2


_STUDENT_FACTOR = float(student_95(torch.tensor(REPLICATES - 1.0, device="cpu"))) / Z95


def _power_of_two_within(count: int) -> int:
    """The greatest that is no more than `count`, as Sobol points need; zero if there is none."""
    return 1 << count.bit_length() >> 1
