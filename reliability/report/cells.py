"""How a value is shown, in the terminal and in the report."""

import numbers
import re
from decimal import ROUND_CEILING, Context, Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame

MEETS = "✓"
FAILS = "✗"
UNSURE = "?"
_TONES = {MEETS: "good", FAILS: "bad", UNSURE: "unsure"}

# Columns whose values are of the order of 1. They get fixed decimals, so that they line up.
_DECIMALS = {
    **dict.fromkeys(("beta", "cov", "alpha", "gamma", "delta", "eta", "u_star", "factor"), 3),
    **dict.fromkeys(("beta_sampled", "beta_low", "beta_high", "runner_up_beta"), 3),
    **dict.fromkeys(("first_order", "total", "first_order_error", "total_error", "share"), 3),
    **dict.fromkeys(("r2_mean", "r2"), 6),  # good fits differ only in their last nines
}
_SMALL_PF = 0.01  # below this, a pf is shown with an exponent
_LARGE = 1e4  # from here on, four digits would need an exponent, so a number is written out
_HUGE = 1e7  # and from here on, the exponent is easier to read


def plain(text: object) -> str:
    """Text without control characters, which could drive a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", str(text))


def show(value: object, column: str = "") -> str:
    """One cell as text. A missing value is empty."""
    import pandas as pd

    if value is None or (not isinstance(value, list | dict) and pd.isna(value)):
        return ""
    if pd.api.types.is_bool(value):
        return f"{MEETS} yes" if value else f"{FAILS} no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Real):
        return _show_float(float(value), column)
    return plain(value)


def _show_float(value: float, column: str) -> str:
    if column in _DECIMALS and abs(value) < _LARGE:
        return f"{value:z.{_DECIMALS[column]}f}"  # z: no minus sign on what rounds to zero
    if column.startswith("pf") and value != 0:
        return f"{value:.2e}" if value < _SMALL_PF else f"{value:.4f}"
    if _LARGE <= abs(value) < _HUGE:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def rounded_up(value: float) -> str:
    """Four digits, never less than the value: a least size must not be shown too small."""
    exact = Decimal(f"{value:.12g}")  # without the last digits, or 0.1 + 0.2 would become 0.3001
    four_digits = Context(prec=4, rounding=ROUND_CEILING).plus(exact)
    return f"{float(four_digits):g}"


def rows_of(frame: "DataFrame", most: int) -> list[list[str]]:
    """The first `most` rows as text."""
    names = [str(name) for name in frame.columns]
    rows = frame.head(most).astype(object).itertuples(index=False)
    return [[show(value, name) for value, name in zip(row, names, strict=True)] for row in rows]


def tone(text: str) -> str:
    """For a cell that starts or ends with a verdict, "good", "bad" or "unsure"; otherwise ""."""
    for mark, name in _TONES.items():
        if text.startswith(mark) or text.endswith(mark):
            return name
    return ""
