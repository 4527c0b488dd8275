"""Whether a row is a statistic of some other rows, told by its numbers and so in any language."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliability.tables.cells import NUMBER, TEXT, Row
from reliability.tables.codes import suspected_codes
from reliability.tables.numbers import decimal_marks, last_digit, parse

# k in mean + k · s, for the characteristic values in common use.
_FRACTILE_FACTORS = (-2, -1.65, -1.645, -1.64, -1.48, 1.64, 1.645, 1.65)
_ROWS_TO_INSPECT = 200  # for how the numbers are written

# Real rows often repeat a least or a greatest value, and there are many other statistics to hit by
# chance. So a match with any but these three is several times less telling.
_MAIN_STATISTICS = ("mean", "sum", "standard deviation")
_TIMES_LESS_TELLING = 4
# How seldom a real value lies beyond the others by more than their range, as a sum mostly does.
_CHANCE_FAR_OUT = 0.01
# How seldom a real value has more decimals than every one above it.
_CHANCE_MORE_DECIMALS = 0.01


@dataclass(frozen=True)
class Match:
    """A statistic that a row equals.

    Attributes:
        name: The statistic, such as "mean".
        chance: Roughly how likely a real row is to equal it.
    """

    name: str
    chance: float

    @property
    def is_main(self) -> bool:
        """Whether it is a mean, a sum or a standard deviation."""
        return self.name in _MAIN_STATISTICS


class Column:
    """The numbers in one column of some rows, and their statistics."""

    def __init__(self, rows: Sequence[Row], column: int) -> None:
        cells = [row.cells[column] for row in rows if row.kind(column) == NUMBER]
        self._mark = "," if decimal_marks(cells[:_ROWS_TO_INSPECT]) == {","} else "."
        values = np.array([parse(cell, self._mark) for cell in cells], dtype=float)
        codes, _ = suspected_codes(values)
        self.values = values[~np.isnan(values) & ~np.isin(values, codes)]
        digits = [last_digit(cell, self._mark) for cell in cells[-_ROWS_TO_INSPECT:]]
        self._last_digit = min(digits, default=1.0)

    @cached_property
    def varies(self) -> bool:
        """Whether it has two different values. Otherwise every real row equals its mean."""
        return len(self.values) > 1 and bool(self.values.min() < self.values.max())

    def match(self, row: Row, column: int) -> Match | None:
        """The statistic that a row's number equals, as far as the rounding of both can tell."""
        cell = row.cells[column]
        mark = self._mark
        if (value := parse(cell, mark)) is None:
            mark = "," if mark == "." else "."
            value = parse(cell, mark)
        if value is None:
            return None
        digit = last_digit(cell, mark)

        matches = []
        for name, statistic, from_rounding in self._statistics:
            # A statistic may have been computed before the values were rounded for printing.
            slack = digit / 2 + from_rounding * self._last_digit + 1e-9 * abs(statistic)
            if abs(value - statistic) <= slack:
                closeness = max(digit, 2 * abs(value - statistic))
                matches.append(Match(name, self._chance(name, value, digit, closeness)))
        return min(matches, key=lambda match: match.chance, default=None)

    @cached_property
    def _statistics(self) -> list[tuple[str, float, float]]:
        """Each statistic's name, its value, and how far rounding the values can move it.

        The last is in units of the values' last digit. It is three standard deviations: an error
        of rounding has one of 0.29.
        """
        values = self.values
        count = len(values)
        drift = 3 * 0.29 / math.sqrt(count)
        with np.errstate(all="ignore"):
            mean = values.mean()
            found = [("mean", mean, drift), ("sum", values.sum(), drift * count)]
            for std in (values.std(ddof=1), values.std()):
                found += [
                    ("standard deviation", std, drift),
                    ("variance", std**2, 2 * std * drift),
                    ("standard error", std / math.sqrt(count), drift / math.sqrt(count)),
                    ("coefficient of variation", std / abs(mean), drift / abs(mean)),
                    ("coefficient of variation", 100 * std / abs(mean), 100 * drift / abs(mean)),
                ]
            found += [("fractile", mean + k * values.std(ddof=1), 0) for k in _FRACTILE_FACTORS]
            found += [
                ("count", count, 0),
                ("least value", values.min(), 0),
                ("greatest value", values.max(), 0),
                ("median", np.median(values), 0.5),
                ("range", np.ptp(values), 0),
                ("fractile", np.percentile(values, 5), 0),
                ("fractile", np.percentile(values, 95), 0),
            ]
        return [(name, float(x), float(moved)) for name, x, moved in found if math.isfinite(x)]

    def _chance(self, name: str, value: float, digit: float, closeness: float) -> float:
        """How likely a real value is to lie within `closeness` of this statistic."""
        low, high = self.values.min(), self.values.max()
        closeness = max(closeness, self._round_step(value))
        if max(low - value, value - high) > high - low:
            chance = min(1.0, closeness / abs(value or closeness)) * _CHANCE_FAR_OUT
        else:
            chance = closeness / (math.sqrt(2 * math.pi) * self.values.std(ddof=1))
            if 2 * len(np.unique(self.values)) <= len(self.values):
                chance = 1.0  # the levels of a planned grid, which often ends with its centre
            elif digit < self._last_digit / 2:
                chance *= _CHANCE_MORE_DECIMALS
        return min(1.0, float(chance) * (1 if name in _MAIN_STATISTICS else _TIMES_LESS_TELLING))

    def _round_step(self, value: float) -> float:
        """The step of round numbers such as 200, 250 and 300, of which `value` is one; or 0."""
        numbers = np.append(self.values[:_ROWS_TO_INSPECT], value)
        if (numbers != numbers.round()).any() or np.abs(numbers).max() > np.iinfo(np.int32).max:
            return 0.0
        return float(np.gcd.reduce(numbers.astype(int)))


class Statistics:
    """The statistics of some rows of data, computed for each column when it is first asked for."""

    def __init__(self, rows: Sequence[Row], columns: Sequence[int]) -> None:
        self._rows = rows
        self._indices = columns
        self._columns: dict[int, Column] = {}

    def column(self, index: int) -> Column:
        """One column."""
        if index not in self._columns:
            self._columns[index] = Column(self._rows, index)
        return self._columns[index]

    def match(self, row: Row, in_every_column: bool) -> Match | None:
        """The statistic that a row is in every column that varies, or else in half of them."""
        matches = []
        misses = 0
        for index in self._indices:
            if row.kind(index) != NUMBER or not self.column(index).varies:
                continue
            if match := self.column(index).match(row, index):
                matches.append(match)
            elif in_every_column:
                return None
            else:
                misses += 1
        if not matches or misses > len(matches):
            return None
        surest = min(matches, key=lambda match: match.chance)
        if any(match.name != surest.name for match in matches) and not surest.is_main:
            return Match(surest.name, 1.0)  # the least of one column and the greatest of another
        return Match(surest.name, math.prod(match.chance for match in matches))

    def match_anywhere(self, row: Row) -> Match | None:
        """As `match`, but a lone mean or the like may stand beside its label, under any column."""
        if match := self.match(row, in_every_column=False):
            return match
        if row.kinds.count(NUMBER) != 1 or TEXT + NUMBER not in row.kinds:
            return None
        columns = [self.column(index) for index in self._indices]
        matches = [one.match(row, row.kinds.index(NUMBER)) for one in columns if one.varies]
        return next((match for match in matches if match and match.is_main), None)
