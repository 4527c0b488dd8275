"""Peaks over a threshold: the yearly maximum of a load, from every storm of a record.

Peaks over a high threshold u arrive at random, λ a year, and follow a generalized Pareto
distribution of scale σ and shape ξ. Above u, a year's maximum is then exactly a GEV variable:

    location = u + σ · (λ^ξ - 1) / ξ,    scale = σ · λ^ξ,    shape = ξ

At ξ = 0 the peaks are exponential, and the maximum is a Gumbel variable of location u + σ · ln λ.

Source: Coles (2001), An Introduction to Statistical Modeling of Extreme Values, chapters 4 and 5.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.errors import InputError, number, warn
from reliability.inference import cautions
from reliability.inference.candidate import Candidate, fit_families
from reliability.inference.entry import Entry
from reliability.inference.fitting import checked_families, ranked_for
from reliability.inference.return_levels import (
    USUAL_PERIODS,
    ReturnLevels,
    checked_periods,
    checked_reference_period,
    peaks_a_year_above,
    require_above_threshold,
)
from reliability.inference.sample import checked_sample
from reliability.inference.series import Series, checked_series
from reliability.inference.variable_fit import VariableFit
from reliability.numerics.normal import Z95
from reliability.numerics.quantiles import Array

if TYPE_CHECKING:
    from pandas import DataFrame

_FAMILIES = ("generalized_pareto", "exponential")
_LEAST_PEAKS = 10  # fewer say nothing about a shape
_THRESHOLDS = 12  # that are compared: enough to show a trend
_MORE_EXCEEDANCES = 3  # the lowest of them has this many times as many as the chosen one
# The share of reference periods with no peak, or of rows with no value, that is worth a word.
_RARELY = 0.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PeaksFit(VariableFit):
    """The fits to the peaks of a record.

    `values` are the peaks, and each of the `candidates` describes one peak. `variable` and `line`
    are the maximum over the reference period.

    Attributes:
        series: The whole record.
        threshold: The value that the peaks exceed.
    """

    series: Series
    threshold: float

    @property
    def rate(self) -> float:
        """λ, the number of peaks a year."""
        return len(self.values) / self.series.years

    def entry_of(self, candidate: Candidate) -> Entry:
        """The maximum over the reference period, if the peaks follow this candidate."""
        from scipy import special

        peak = candidate.parameters
        shape = peak.get("shape", 0.0)
        scale = peak["scale"] if "scale" in peak else peak["mean"]
        yearly = {
            "location": self.threshold + scale * float(special.boxcox(self.rate, shape)),
            "scale": scale * self.rate**shape,
        }
        if candidate.dist == "exponential":
            return Entry("gumbel", yearly | self.over_reference_period)
        return Entry("gev", yearly | {"shape": shape} | self.over_reference_period)

    def design_value(self, candidate: Candidate, tail: str) -> float:
        """The level that a year's maximum exceeds with the probability `beyond_design_value`."""
        return self.levels_of(candidate).level(1 / self.beyond_design_value)

    def levels_of(self, candidate: Candidate) -> ReturnLevels:
        """A candidate's return levels, which allow for the uncertainty of the rate."""
        return ReturnLevels(candidate.likelihood, self.rate)

    def thresholds(self) -> "DataFrame":
        """The columns of thresholds.csv: how the fit changes with the threshold.

        Above a threshold that is high enough, the mean excess is a straight line and the shape is
        level. Each has the half-width of its 95% interval, by the normal approximation.
        """
        import pandas as pd

        falling = np.sort(self.series.values)[::-1]
        exceedances = int((falling > self.threshold).sum())
        lowest = falling[min(_MORE_EXCEEDANCES * exceedances, len(falling) - 1)]
        if exceedances == len(falling):  # the record lists nothing below the threshold
            lowest = self.threshold
        tried = np.linspace(lowest, self.values[-_LEAST_PEAKS], _THRESHOLDS, endpoint=False)
        rows = [self._at_threshold(each) for each in sorted({*tried.tolist(), self.threshold})]
        return pd.DataFrame([row for row in rows if row])

    def notes(self) -> list[str]:
        """The warnings of any fit, and those about the record."""
        return [*cautions.notes_on(self), *self._notes_on_record()]

    def _notes_on_record(self) -> list[str]:
        series = self.series
        notes = []
        if series.separation is None and series.clusters_over(self.threshold):
            notes.append(
                "Values over the threshold come in runs, so one storm may count as several peaks, "
                "and the intervals are too narrow. Give fit.separation (separation in Python): the "
                "most rows from one exceedance to the next within a storm."
            )
        without_peak = math.exp(-self.rate * (self.reference_period or 1))
        if without_peak > _RARELY:
            notes.append(
                f"{without_peak:.0%} of reference periods have no peak. The line holds above the "
                f"threshold of {self.threshold:g}, and no data stand behind it below that."
            )
        if series.gaps > _RARELY * (series.gaps + len(series.values)):
            notes.append(
                f"{series.gaps:,} rows have no value. The {series.years:.4g} years must not count "
                "time in which a peak would have been missed, or the rate is too low."
            )
        return notes

    def _at_threshold(self, threshold: float) -> dict[str, float]:
        peaks = self.series.peaks_over(threshold)
        if len(peaks) < _LEAST_PEAKS or peaks.min() == peaks.max():
            return {}
        fits, _ = fit_families(["generalized_pareto"], checked_sample(peaks), {"lower": threshold})
        shape = fits[0].parameters["shape"] if fits else math.nan
        return {
            "threshold": threshold,
            "peaks": len(peaks),
            "mean_excess": float(peaks.mean()) - threshold,
            "mean_excess_error": Z95 * float(peaks.std(ddof=1)) / math.sqrt(len(peaks)),
            "shape": shape,
            "shape_error": Z95 * (1 + shape) / math.sqrt(len(peaks)),
        }


def fit_peaks(
    values: Sequence[float] | Array,
    threshold: float,
    *,
    name: str = "x",
    years: float | None = None,
    time: Iterable[Any] | None = None,
    separation: float | None = None,
    families: Sequence[str] | None = None,
    return_periods: Sequence[float] | None = None,
    reference_period: float | None = None,
) -> PeaksFit:
    """Fit the peaks of a record over a threshold, and give the maximum of a year or of N years.

    The peaks are taken to follow the generalized Pareto distribution. If that fit has an upper end,
    which is unsafe for a load, the exponential is chosen instead.

    Args:
        values: The record in the order of time, or a list of its peaks. NaN is a gap.
        threshold: The value that a peak must exceed. Ten or more must do so.
        name: What to call the variable in the line for a problem file.
        years: The length of the record. Dates at even steps make it needless.
        time: The date of each value, as a date or as text such as "2020-01-31 14:30".
        separation: Exceedances this close together are one storm, whose largest value is its peak.
            With `time` it is in days, and 3 by default. Without, it is in rows, and by default
            every exceedance is a peak.
        families: Of "generalized_pareto" and "exponential", those to try. By default, both.
        return_periods: In years, for `return_levels()`. By default they run from 2 to 1,000.
        reference_period: The years of which `variable` and `line` are the maximum. By default, 1.

    Returns:
        A `PeaksFit`, which has all that `fit_variable` gives. Its `rate` is the number of peaks a
        year, and `thresholds()` shows how the fit changes with the threshold.

    Example:
        >>> gusts = [20.3, 20.6, 21, 21.4, 21.9, 22.5, 23.2, 24.1, 25.8, 29.2]
        >>> fit = rel.fit_peaks(gusts, threshold=20, years=2, name="gust")
        >>> fit.rate
        5.0
        >>> fit.line
        'gust: {dist: gumbel, location: 24.8283, scale: 3}'
    """
    threshold = number("threshold", threshold)
    series = checked_series(values, time, years, separation)
    peaks = series.peaks_over(threshold)
    if len(peaks) < _LEAST_PEAKS:
        raise InputError(
            f"{len(peaks)} peaks exceed the threshold of {threshold:g}, and a fit needs "
            f"{_LEAST_PEAKS}. Lower the threshold, or shorten the separation."
        )
    sample = checked_sample(peaks)
    bounds = {"lower": threshold}
    tried = checked_families(families, _FAMILIES) or list(_FAMILIES)
    candidates, skipped = fit_families(tried, sample, bounds)
    # Even where AIC favours the exponential, a heavier tail is the safer reading of the peaks.
    candidates.sort(key=lambda candidate: _FAMILIES.index(candidate.dist))

    fit = PeaksFit(
        name=name,
        sample=sample,
        candidates=ranked_for("upper", candidates, skipped),
        skipped=skipped,
        bounds=bounds,
        tail="upper",
        reference_period=checked_reference_period(reference_period),
        return_periods=_periods_above_threshold(return_periods, len(peaks) / series.years),
        series=series,
        threshold=threshold,
    )
    if notes := fit.notes():
        warn(" ".join(notes))
    return fit


def _periods_above_threshold(stated: Sequence[float] | None, rate: float) -> tuple[float, ...]:
    """The stated return periods, or those of the usual ones whose levels the peaks reach."""
    if stated is None:
        usual = tuple(period for period in USUAL_PERIODS if peaks_a_year_above(period) < rate)
        stated = usual or USUAL_PERIODS[-1:]
    periods = checked_periods(stated)
    require_above_threshold(periods[0], rate)
    return periods
