"""The line sampling estimate, with twice the lines in each round until it is good enough.

A bundle is all the lines of one design in one direction. Each line has a probability P of failing
and a weight w, and the bundle's part of pf is their weighted mean (`sums.py`). The lines are dealt
to independent replicates, whose scatter gives the error. `bundle_list.py` has the unit of the sums.

Lines can agree closely and yet all miss something, so the error also allows for

- the line that stands out most, since one more like it may be just beyond those drawn;
- a line as likely to fail as the one through the design point, until there are so many lines that
  one such would hardly matter;
- failures that probes (`probes.py`) or other draws have met on lines that are seldom drawn;
- what is left in doubt about the roots.

Source: line sampling (Koutsourelakis and others 2004), as in OpenTURNS' `LineSampling`.
"""

import torch
from torch import Tensor

from reliability.methods.execution import rows_of
from reliability.methods.sampling.estimate import Estimate, Estimator, Failures
from reliability.methods.sampling.lines import across, along, probes
from reliability.methods.sampling.lines.across import REPLICATES
from reliability.methods.sampling.lines.bundle_list import BundleList
from reliability.methods.sampling.lines.directions import Directions
from reliability.methods.sampling.lines.sums import LineSums, by_replicate, variance_of_mean
from reliability.numerics.normal import cdf
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

_NUMBERS_AT_ONCE = {"cpu": 1 << 21, "cuda": 1 << 26}  # 16 MB stays near a CPU's cache; 512 MB
_MOST_LINES = 1 << 24  # in a bundle, well within the 2³⁰ points of a Sobol sequence

# The share of pf by which the roots may be wrong. A solver's noise is wider.
_TOLERANCE = 1e-4
_SOLVER_TOLERANCE = 2e-3
_TOLERANCE_OF_TARGET = 0.25  # at most, so that any target can be met
_MOST_TIGHTENING = 1e-4  # of the tolerance, where pf is a small difference of Φ at two roots

_PROBES_SHARE = 0.5  # of the calls left, at most
_COPIES_OF_A_PROBE = 3  # held at once: z, u and x
_LEAST_PROBES = 64  # fewer would show next to nothing

_SMALL_SHARE = 0.01  # of pf: what a line through the design point adds once there are enough
_GIVE_UP = 1024  # lines of a bundle; if none has met failure by now, none will
_AS_NOISY = 0.5  # a bundle gets more lines if it gains this share of the most that any does
_HEAVY = 10  # times pf: a line so likely to fail may not be among the first hundred
_HOPELESS_NAN_SHARE = 0.01  # ten times what is harmless: more lines will not save the design
_NAN_WORTH_COUNTING = 1e-6  # of Φ(-β); the ends of a line lie far beyond any draw


class LineEstimator(Estimator):
    """Lines along the `directions` of each design. Call `begin`, `probe` and then `sample`.

    Attributes:
        most_lines: For each direction.
        known_failures: Failures that other draws have met, each as likely as the next, if any.
    """

    def __init__(
        self, batch: Batch, directions: Directions, stream: Stream, stop_at_nan: bool
    ) -> None:
        super().__init__(batch)
        self.directions = directions
        self.most_lines = _MOST_LINES
        self.known_failures: Failures | None = None
        self._stop_at_nan = stop_at_nan
        self._stream = stream
        self._pattern = across.LinePattern(batch.dimensions, stream)
        self._tolerance = _SOLVER_TOLERANCE if batch.external else _TOLERANCE
        self._bundles = BundleList(batch, directions)
        self._sums = LineSums.zero(self._bundles.beta, batch.dimensions)
        self._spread: across.Spread | None = None
        # By bundle, in the unit of the sums; see `probes.py`.
        self._bend = torch.zeros_like(self._bundles.beta)
        self._surprising = torch.zeros_like(self._bundles.beta)
        self._surprising_square = torch.zeros_like(self._bundles.beta)
        self._surprising_point = self._bundles.beta.new_zeros(
            len(self._bundles.beta), batch.dimensions
        )
        self._nan_count = torch.zeros_like(self.calls)
        self._nan_point = self.calls.new_zeros(batch.size, batch.dimensions)

    # Sampling

    def begin(self, lines: int, max_calls: Tensor, target_cov: float | None) -> None:
        """Give every bundle its first `lines`, or as many as `max_calls` [designs] allow."""
        if target_cov:
            self._tolerance = min(self._tolerance, _TOLERANCE_OF_TARGET * target_cov)
        affordable = int((max_calls / (along.CALLS_A_LINE * self.directions.count)).min())
        first = _power_of_two_within(min(lines, affordable, self.most_lines))
        if first >= REPLICATES:
            self._add_lines(self._bundles.every, 0, first, max_calls)

    def probe(self, count: int, max_calls: Tensor) -> bool:
        """Look between the first lines, by up to `count` probes for each bundle.

        Returns:
            Whether the calls allowed it.
        """
        listed = self._bundles
        allowed = int((_PROBES_SHARE * (max_calls - self.calls) / self.directions.count).min())
        count = _power_of_two_within(min(count, allowed - probes.TRACED * along.CALLS_A_LINE))
        if count < _LEAST_PROBES:
            return False
        n = self.batch.dimensions
        pattern = probes.ProbePattern.draw(n, count, self.batch.external, self._stream)
        numbers = count * (_COPIES_OF_A_PROBE * n + self.directions.beta.shape[1])
        every = listed.every
        for some in every.split(max(_NUMBERS_AT_ONCE[every.device.type] // numbers, 1)):
            found = probes.look_between(listed.lines_of(some, pattern.z), pattern, self._bend[some])
            design = listed.design[some]
            self._surprising[some] = found.probability / listed.unit[design]
            self._surprising_square[some] = found.mean_square * listed.through_point[some] ** 2
            self._surprising_point[some] = found.point
            self.calls.index_add_(0, design, found.calls)
            if self.batch.external:
                self._note_nan(design, found.failed_calls, found.nan_point)
        return True

    def sample(self, max_calls: Tensor, target_cov: float | None = None) -> None:
        """Double the lines of the noisiest bundles, again and again."""
        while len(wanting := rows_of(self._wants_more(max_calls, target_cov))):
            fitted = self._sums.spread()
            self._spread = fitted if self._spread is None else fitted.or_else(self._spread)
            lines = self._sums.lines[wanting]
            fewest = int(lines.min())
            self._add_lines(wanting[lines == fewest], fewest, 2 * fewest, max_calls)

    def _wants_more(self, max_calls: Tensor, target_cov: float | None) -> Tensor:
        """Which bundles should have their lines doubled, and can pay for it: [bundles]."""
        listed = self._bundles
        sums, total = self._sums, self._total()
        is_done = (self._cov() <= target_cov) if target_cov else torch.zeros_like(total).bool()
        if self._stop_at_nan and self.batch.external:
            is_done |= self._nan_count > 0
        elif self._stop_at_nan:
            is_done |= listed.by_design(sums.mean(sums.nan)) > _HOPELESS_NAN_SHARE * total

        has_room = (sums.lines > 0) & (2 * sums.lines <= min(self.most_lines, _MOST_LINES))
        has_room &= (listed.by_design(sums.squares) > 0)[listed.design] | (sums.lines < _GIVE_UP)
        wants = has_room & ~is_done[listed.design]
        if target_cov and not listed.has_one_each:
            gain = (self._variance_by_bundle() / sums.lines).where(wants, 0.0)
            wants &= gain >= _AS_NOISY * listed.greatest_by_design(gain)[listed.design]
        price = listed.by_design(wants * sums.lines * along.CALLS_A_LINE)
        return wants & (self.calls + price <= max_calls)[listed.design]

    def _add_lines(self, bundles: Tensor, start: int, stop: int, max_calls: Tensor) -> None:
        """Trace the lines from `start` to `stop` of some bundles, in pieces that fit the device."""
        listed = self._bundles
        design = listed.design[bundles]
        new_lines = (stop - start) * torch.bincount(design, minlength=self.batch.size)
        calls_a_line = int(((max_calls - self.calls) / new_lines)[design].min())
        # Where pf is far below Φ(-β) it may lie in a thin band, which needs its roots more exactly.
        tightening = self._total() if start else torch.ones_like(listed.unit)
        tolerance = self._tolerance * tightening.clamp(_MOST_TIGHTENING, 1)

        numbers = along.NUMBERS_A_LINE * self.batch.dimensions + self.directions.beta.shape[1]
        fit = max(_NUMBERS_AT_ONCE[self.batch.device.type] // numbers, 2 * REPLICATES)
        lines_at_once = min(_power_of_two_within(fit), stop - start)
        for first in range(start, stop, lines_at_once):
            pattern, fraction = self._pattern.lines(first, first + lines_at_once)
            for some in bundles.split(fit // lines_at_once):
                spread = None if self._spread is None else self._spread.select(some)
                z, weights = across.placed(pattern, spread)
                lines = listed.lines_of(some, z)
                traced = along.trace(lines, fraction, tolerance[listed.design[some]], calls_a_line)
                self._add(some, z, weights, traced)
                if not start:
                    bend = probes.bend_of(lines.beta, z, traced.probability)
                    self._bend[some] = torch.maximum(self._bend[some], bend)
        self.history.add(self.calls, self._total() * listed.unit)

    def _add(self, some: Tensor, z: Tensor, weights: Tensor, traced: along.Traced) -> None:
        """Add lines to the sums of the bundles `some`.

        The roots do not tell how much of P is NaN, or lies beyond a surrogate's range. Those shares
        are taken from the spot checks, which are plain samples along each line.
        """
        sums, design = self._sums, self._bundles.design[some]
        unit = self._bundles.unit[design, None]
        sums.add(some, z, weights, traced.probability / unit)
        scaled = weights / unit
        sums.doubt[some] += (traced.doubt * scaled).sum(-1)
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
        spots, design = traced.spots, self._bundles.design[some]
        of_nan = spots.probability * scaled[:, None] * spots.g.isnan()
        self._sums.nan[some] += by_replicate(of_nan.sum(1))
        met = (of_nan > _NAN_WORTH_COUNTING).sum((1, 2)).to(of_nan.dtype)
        count = traced.failed_calls if self.batch.external else met
        self._note_nan(design, count, traced.nan_point())

    def _note_nan(self, design: Tensor, count: Tensor, point: Tensor) -> None:
        """For some bundles: their designs, counts of NaN, and a point of each [bundles, n]."""
        self._nan_count.index_add_(0, design, count)
        self._nan_point[design[count > 0]] = point[count > 0]

    # The estimate

    def estimate(self) -> Estimate:
        """From the sums so far. Lines give no bound on a probability that they did not meet."""
        listed = self._bundles
        sums, total = self._sums, self._total()
        squares = listed.by_design(sums.mean(sums.squares) / sums.weight.sum(-1))
        outside = listed.by_design(sums.mean(sums.spot_outside))
        nan = listed.by_design(sums.mean(sums.nan))
        return Estimate.of(
            self.batch,
            probability=total * listed.unit,
            cov=self._cov(),
            effective_samples=total**2 / squares,
            upper_bound=torch.ones_like(total),
            largest_weight=listed.greatest_by_design(sums.mean(sums.outlier)) / total,
            outside_share=outside / listed.by_design(sums.mean(sums.spot_event)),
            nan_share=(nan / total).nan_to_num().clamp(0, 1),
            nan_count=self._nan_count.clone(),
            nan_point=self._nan_point.clone(),
        )

    @property
    def lines(self) -> Tensor:
        """The number of lines so far, in all directions: [designs]."""
        return self._bundles.by_design(self._sums.lines)

    @property
    def surprising_share(self) -> Tensor:
        """The probability of the failures that only probes have met, over pf: [designs]."""
        return self._bundles.by_design(self._surprising) / self._total()

    @property
    def surprising_point(self) -> Tensor:
        """The weightiest of those failures, [designs, n]."""
        direction = self._bundles.by_direction(self._surprising).argmax(-1)[:, None, None]
        return self._bundles.by_direction(self._surprising_point).take_along_dim(direction, 1)[:, 0]

    def contribution_at(self, u: Tensor) -> Tensor:
        """About what the line through each failure u [designs, n, samples] would count: w · P.

        A line that counts far more than pf must be a rare one, or pf would be larger.

        The line fails at u, at the position c, and is taken to fail from some root onward. On
        average half of its P lies beyond a random failure, so P is about 2 Φ(-c).
        """
        c = self.directions.position_of(u)
        squared_offset = u.square().sum(1) - c**2
        return 2 * cdf(-c) * across.weight_of(squared_offset, self.batch.dimensions)

    def _total(self) -> Tensor:
        """The estimate in the unit of the sums, [designs]. Spot checks could take it below zero."""
        return self._bundles.by_design(self._sums.mean(self._sums.event)).clamp(min=0)

    def _cov(self) -> Tensor:
        """Of each design, with every allowance that the top of this file lists."""
        listed = self._bundles
        sums, total = self._sums, self._total()
        # All bundles share one pattern of lines, so their deviations are added before squaring.
        variance = variance_of_mean(listed.by_design(sums.deviations(sums.event)))
        variance += variance_of_mean(listed.by_design(sums.deviations(sums.nan)))
        variance += listed.by_design(self._allowance(total))
        variance += self._variance_of_known_failures(total)
        variance += listed.by_design(sums.mean(sums.doubt)) ** 2
        return (variance / total**2 + self._tolerance**2).sqrt()

    def _variance_by_bundle(self) -> Tensor:
        sums = self._sums
        scatter = variance_of_mean(sums.deviations(sums.event))
        scatter += variance_of_mean(sums.deviations(sums.nan))
        return scatter + self._allowance(self._total()) + sums.mean(sums.doubt) ** 2

    def _allowance(self, total: Tensor) -> Tensor:
        """The variance that stands for lines not yet drawn, [bundles]. `total` is [designs]."""
        one_more = self._bundles.through_point / self._sums.lines
        would_matter = one_more > _SMALL_SHARE * total[self._bundles.design]
        of_surprises = self._surprising_square / self._sums.lines
        outlier = self._sums.mean(self._sums.outlier)
        return outlier**2 + (one_more * would_matter) ** 2 + of_surprises

    def _variance_of_known_failures(self, total: Tensor) -> Tensor:
        """What the lines that are seldom drawn add, [designs].

        The mean of (w P)² over all lines is pf times the mean of w P over true failures. Only
        a line that alone would be more than a small share of the estimate is counted here, since
        the others show in the scatter.
        """
        if self.known_failures is None:
            return torch.zeros_like(total)
        filled = self.known_failures.filled
        counts = self.contribution_at(self.known_failures.u) / self._bundles.unit[:, None]
        lines_each = self.lines / self.directions.count
        seldom_from = total * (_SMALL_SHARE * lines_each).clamp(min=_HEAVY)
        heavy = counts.where(filled & (counts > seldom_from[:, None]), 0.0)
        mean_square = total * heavy.sum(-1) / filled.sum(-1).clamp(min=1)
        return mean_square / lines_each


def _power_of_two_within(count: int) -> int:
    """The greatest that is no more than `count`, as Sobol points need; zero if there is none."""
    return 1 << (count.bit_length() - 1) if count > 0 else 0
