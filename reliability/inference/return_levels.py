"""Return levels: the value that a year's maximum exceeds with probability 1 / T.

For annual maxima it is a fractile of the fit. Peaks over a threshold arrive at random, λ a year,
so a year's maximum stays below x with probability exp(-λ · P(peak > x)). The rate λ comes from
the record too, and its uncertainty is part of the interval.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reliability.errors import InputError, number
from reliability.inference.likelihood import Likelihood
from reliability.inference.profile import LikelyRegion
from reliability.numerics.quantiles import Array

USUAL_PERIODS = (2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0)  # years
_MOST_PERIODS = 100  # each takes two searches for each family
_LOG_RATE_RATIOS = (-5.0, 5.0)  # of the rate to its estimate: far wider than any count allows


def checked_periods(periods: Any) -> tuple[float, ...]:
    """Return periods in rising order, from one number or from several."""
    listed = list(periods) if np.ndim(periods) else [periods]
    if not 1 <= len(listed) <= _MOST_PERIODS:
        raise InputError(f"return_periods needs 1 to {_MOST_PERIODS} periods, in years.")
    return tuple(sorted({number("a return period, in years,", each, above=1) for each in listed}))


def checked_reference_period(years: float | None) -> float:
    """The years of which a line is to give the maximum."""
    if years is None:
        return 1.0
    if number("reference_period", years) < 1:
        raise InputError(f"reference_period must be at least 1 year, got {years}.")
    return float(years)


def peaks_a_year_above(period: float) -> float:
    """How many peaks a year exceed the level of a return period. It is close to 1 / period."""
    return -math.log1p(-1 / period)


def require_above_threshold(period: float, rate: float) -> None:
    """Refuse a return period so short that peaks at this rate say nothing of its level."""
    if peaks_a_year_above(period) >= rate:
        raise InputError(
            f"with {rate:.3g} peaks a year, the {period:g}-year level is below the threshold. "
            "Lower the threshold, or ask for longer return_periods."
        )


@dataclass(frozen=True, eq=False)
class ReturnLevels:
    """The return levels of one family.

    Attributes:
        likelihood: Of annual maxima, or of peaks.
        rate: The number of peaks a year, or None for annual maxima. With a rate, a point has one
            more coordinate: the logarithm of the rate over this one.
    """

    likelihood: Likelihood
    rate: float | None = None

    def level(self, period: float) -> float:
        """The most likely level."""
        if self.rate is not None:
            require_above_threshold(period, self.rate)
        return self._levels(self._best[:, None, None], period).item()

    def interval(self, period: float) -> tuple[float, float]:
        """Its 95% interval, if the family is the right one."""
        if not len(self._best):  # nothing was fitted
            return self.level(period), self.level(period)
        return self._region.interval(lambda points: self._levels(points, period))

    @property
    def _best(self) -> Array:
        point = self.likelihood.best_point
        return point if self.rate is None else np.append(point, 0.0)

    @cached_property
    def _region(self) -> LikelyRegion:
        of_rate = [] if self.rate is None else [_LOG_RATE_RATIOS]
        return LikelyRegion(self._log_likelihood, self._best, self.likelihood.limits + of_rate)

    def _log_likelihood(self, points: Array) -> Array:
        if self.rate is None:
            return self.likelihood.of(self.likelihood.member(points))
        log_ratio = points[-1, :, 0]
        count = len(self.likelihood.sample.values)
        of_count = count * (log_ratio - np.exp(log_ratio))  # Poisson's, less a constant
        return self.likelihood.of(self.likelihood.member(points[:-1])) + of_count

    def _levels(self, points: Array, period: float) -> Array:
        if self.rate is None:
            return self.likelihood.member(points).isf(1 / period)
        share_of_peaks = peaks_a_year_above(period) / (self.rate * np.exp(points[-1]))
        return self.likelihood.member(points[:-1]).isf(share_of_peaks.clip(max=1))
