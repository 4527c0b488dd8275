"""The largest value of each year of a dated record."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliability.errors import InputError, number
from reliability.inference.series import SECONDS_A_DAY, dated_rows, values_with_gaps
from reliability.numerics.quantiles import Array

# A year that lacks more than a fifth of its readings may well lack its greatest one.
_LEAST_SHARE_OF_READINGS = 0.8
_LONGEST_STEP = 31  # days: a record of monthly maxima is the coarsest that is kept at even steps
_STEP_TOLERANCE = 0.11  # months are 28 to 31 days long
_LEAST_SHARE_OF_EVEN_STEPS = 0.8  # leaves room for gaps, and for a record of winters alone
_YEARS_NAMED = 8  # in a note


@dataclass(frozen=True, eq=False)
class AnnualMaxima:
    """What was taken from a record.

    Attributes:
        values: The maximum of each year that was kept, [years].
        readings: How many values the record had.
        notes: Which years were left out or are missing, and why that matters.
    """

    values: Array
    readings: int
    notes: list[str]


def annual_maxima(
    values: Sequence[float] | Array, time: Iterable[Any], year_starts: int | None
) -> AnnualMaxima:
    """The maxima of a record. The arguments are those of `fit_variable`."""
    first_month = 1 if year_starts is None else number("year_starts", year_starts)
    if first_month not in range(1, 13):
        raise InputError(f"year_starts is a month, from 1 to 12, got {first_month:g}.")
    data = values_with_gaps(values)
    rows, dates = dated_rows(data, time)
    data = data[rows]
    years = np.array([date.year - (date.month < first_month) for date in dates])

    if len(data) <= np.ptp(years) + 1 and not _are_readings(dates):
        return AnnualMaxima(data, len(data), [])  # already one a year, by whatever calendar

    distinct, counts = np.unique(years, return_counts=True)
    maxima = np.array([data[years == year].max() for year in distinct])
    if not _are_readings(dates):
        return AnnualMaxima(maxima, len(data), _notes_on_events(distinct))

    # The upper quartile is a full year's count, even if half of the years have gaps.
    is_short = counts < _LEAST_SHARE_OF_READINGS * np.quantile(counts, 0.75, method="lower")
    # A short year that holds a great storm is kept, since to drop that storm would be unsafe.
    is_kept = ~is_short | (maxima > np.median(maxima[~is_short]))
    notes = []
    if not is_kept.all():
        notes.append(
            f"Left out, for lacking over a fifth of their readings: {_listed(distinct[~is_kept])}."
        )
    if (is_short & is_kept).any():
        notes.append(
            "Kept for their high maxima, though they lack over a fifth of their readings: "
            f"{_listed(distinct[is_short & is_kept])}."
        )
    return AnnualMaxima(maxima[is_kept], len(data), notes)


def _are_readings(dates: list[Any]) -> bool:
    """Whether the values were taken at even steps, and are not a list of storms."""
    steps = np.diff(np.unique([date.timestamp() / SECONDS_A_DAY for date in dates]))
    if not len(steps):
        return False
    usual = float(np.median(steps))
    is_even = np.abs(steps - usual) <= _STEP_TOLERANCE * usual
    return usual <= _LONGEST_STEP and is_even.mean() >= _LEAST_SHARE_OF_EVEN_STEPS


def _notes_on_events(years: Array) -> list[str]:
    notes = [
        "The dates are not at even steps, so every year was taken as complete. A year with gaps "
        "has too low a maximum: leave out its rows."
    ]
    absent = np.setdiff1d(np.arange(years[0], years[-1]), years)
    if len(absent):
        notes.append(
            f"These years have no value: {_listed(absent)}. If they were calm, and not unrecorded, "
            "fit the peaks with a threshold."
        )
    return notes


def _listed(years: Array) -> str:
    more = len(years) - _YEARS_NAMED
    return ", ".join(map(str, years[:_YEARS_NAMED])) + (f" and {more} more" if more > 0 else "")
