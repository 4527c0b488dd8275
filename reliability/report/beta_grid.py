"""β over the designs as plain arrays, which is all that its plots need."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reliability.report.canvas import thinned

Slices = list[tuple[str, np.ndarray]]  # as `Layout.slices` gives them
MOST_VALUES = 300  # along one axis of a plot; of more, an even spread is shown

# Where β lies from the number that is shown for it.
ABOVE = 1
EXACT = 0
BELOW = -1
_SIGNS = {ABOVE: ">", EXACT: "", BELOW: "<"}


def has_text(axis: np.ndarray) -> bool:
    """Whether the values of an axis are texts, such as the names of sections."""
    return axis.dtype.kind == "U"


_WITH_EXPONENT_FROM = 1e6  # a span reads as 3000, and not as 3e+03


def value_text(value: Any, digits: int) -> str:
    """One value of an axis: a number to some significant digits, or a text as it is."""
    if isinstance(value, str):
        return value
    is_plain = 10**digits <= abs(value) < _WITH_EXPONENT_FROM
    return f"{value:.0f}" if is_plain else f"{value:.{digits}g}"


def spread(values: np.ndarray, most: int) -> np.ndarray:
    """The positions of at most `most` of the values, from the least value to the greatest.

    Texts stay in the order in which they were stated.
    """
    order = np.arange(len(values)) if has_text(values) else np.argsort(values)
    return np.array(thinned(order.tolist(), most))


@dataclass(eq=False)
class BetaGrid:
    """β and its interval for each design. Every array is [designs].

    Attributes:
        target: The target β, if there is one.
        beta: β, or NaN where there is only a bound or no answer.
        low: The lower end of β's 95% interval.
        high: Its upper end.
        status: The status words.
        bound: `ABOVE` or `BELOW` where there is only a bound, and otherwise `EXACT`.
        shown: β, or else its bound.
        axes: The values of each parameter of a grid that varies, the longest first. They may be
            texts. A table of designs has none, but beside a grid its rows are the first axis.
    """

    target: float | None
    beta: np.ndarray
    low: np.ndarray
    high: np.ndarray
    status: np.ndarray
    bound: np.ndarray
    shown: np.ndarray
    axes: dict[str, np.ndarray]

    @property
    def has_intervals(self) -> bool:
        """Whether any design has an interval, as sampling gives."""
        return bool(np.isfinite(self.low).any())

    def number(self, row: int, digits: int = 2) -> str:
        """β or its bound, such as "3.80" or ">4.26"."""
        if np.isnan(self.shown[row]):
            return "–"
        return f"{_SIGNS[self.bound[row]]}{self.shown[row]:.{digits}f}"

    def status_flag(self, row: int) -> str:
        """A star for a β whose status must be read. A bound has its own sign."""
        return "*" if self.status[row] != "ok" and self.bound[row] == EXACT else ""
