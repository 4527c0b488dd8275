"""A record of measurements, and its independent peaks over a threshold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliability.errors import InputError, number
from reliability.inference.dates import read_dates
from reliability.numerics.quantiles import Array

_DAYS_A_YEAR = 365.25
SECONDS_A_DAY = 86_400
_USUAL_SEPARATION = 3.0  # days: about the time that a weather system takes to pass
_LEAST_COVERAGE = 0.95  # of its span; an error of 5% in the rate moves a return level by under 1%
_ROUNDING = 1e-6  # days: a gap of just the separation is not taken for more
_CLUSTERING_P = 0.01  # so that one independent record in a hundred gets the warning


@dataclass(frozen=True, eq=False)
class Series:
    """Measurements in the order of time.

    Attributes:
        values: [values], without the gaps.
        times: When each was taken, in days; or its row, if there are no dates.
        is_dated: Whether the times are days.
        years: How long the record was kept.
        separation: Exceedances with no more time than this between them are one event. If it is
            None, each is an event of its own.
        gaps: How many rows had no value.
    """

    values: Array
    times: Array
    is_dated: bool
    years: float
    separation: float | None
    gaps: int

    def peaks_over(self, threshold: float) -> Array:
        """The largest value of each event that exceeds the threshold (runs declustering)."""
        exceeds = self.values > threshold
        if self.separation is None or not exceeds.any():
            return self.values[exceeds]
        time_since_last = np.diff(self.times[exceeds], prepend=-np.inf)
        first_of_event = np.flatnonzero(time_since_last > self.separation + _ROUNDING)
        return np.maximum.reduceat(self.values[exceeds], first_of_event)

    def clusters_over(self, threshold: float) -> bool:
        """Whether exceedances follow each other more often than they would in a random order."""
        from scipy import stats

        exceeds = self.values > threshold
        count = int(exceeds.sum())
        runs = count - int((exceeds[1:] & exceeds[:-1]).sum())
        # In a random order the number of runs is hypergeometric (Wald and Wolfowitz, 1940).
        chance = stats.hypergeom.cdf(runs, len(exceeds), len(exceeds) - count + 1, count)
        return bool(chance < _CLUSTERING_P)


def checked_series(
    values: Sequence[float] | Array,
    times: Iterable[Any] | None,
    years: float | None,
    separation: float | None,
) -> Series:
    """The record that a user gave. The arguments are those of `fit_peaks`."""
    data = values_with_gaps(values)
    rows = np.flatnonzero(~np.isnan(data))
    if separation is not None:
        separation = number("separation", separation, above=0)

    when = rows.astype(float)
    if times is not None:
        _, dates = dated_rows(data, times)
        when = np.array([date.timestamp() / SECONDS_A_DAY for date in dates])
        separation = separation or _USUAL_SEPARATION
    elif separation is not None and separation < 1:
        raise InputError("without dates, separation counts rows. Give 1 or more, or give time.")
    order = np.argsort(when, kind="stable")

    if years is not None:
        years = number("years", years, above=0)
    elif times is not None:
        years = _years_covered(when[order])
    else:
        raise InputError(
            "the rate of peaks needs the length of the record. Give years, or the dates as time."
        )
    is_dated = times is not None
    return Series(
        data[rows][order], when[order], is_dated, years, separation, len(data) - len(rows)
    )


def values_with_gaps(values: Sequence[float] | Array) -> Array:
    """A user's values, with NaN for each gap."""
    data = np.array([np.nan if _is_gap(value) else number("a value", value) for value in values])
    if (~np.isnan(data)).sum() < 2:
        raise InputError("the record needs more than one value.")
    return data


def dated_rows(data: Array, times: Iterable[Any]) -> tuple[NDArray[np.intp], list[datetime]]:
    """The rows that have a value, and the date of each."""
    dates = list(times) if isinstance(times, Iterable) else []
    if isinstance(times, str) or len(dates) != len(data):
        raise InputError(f"time needs one date for each of the {len(data):,} values.")
    rows = np.flatnonzero(~np.isnan(data))
    return rows, read_dates([dates[row] for row in rows], [f"time[{row}]" for row in rows])


def _is_gap(value: Any) -> bool:
    return value is None or bool(value != value)  # only NaN differs from itself


def _years_covered(days: Array) -> float:
    """The length of a record that was taken at even steps. One with holes has no clear length."""
    steps = np.diff(np.unique(days))
    if not len(steps):
        raise InputError("every value has the same date. Give the length of the record as years.")
    step = float(np.median(steps))
    span = float(days[-1] - days[0]) + step
    covered = (len(steps) + 1) * step
    if covered < _LEAST_COVERAGE * span:
        raise InputError(
            f"the dates span {span / _DAYS_A_YEAR:.4g} years, but at their usual step of "
            f"{step:.3g} days the values cover {covered / _DAYS_A_YEAR:.4g}. Give years: the time "
            "in which a peak would have been recorded."
        )
    return min(span, covered) / _DAYS_A_YEAR
