"""How a value is shown, in the terminal and in the report."""

import numbers
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame

MEETS, FAILS, UNSURE = "✓", "✗", "?"
_FIXED = {
    "beta": 3,
    "cov": 3,
    "alpha": 3,
    "gamma": 3,
    "delta": 3,
    "eta": 3,
    "u_star": 3,
    "factor": 3,
}
_FIXED |= dict.fromkeys(("first_order", "total", "first_order_error", "total_error", "share"), 3)
_FIXED |= {"r2_mean": 6, "r2": 6}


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
    if not isinstance(value, numbers.Real):
        return plain(value)
    value = float(value)
    if column in _FIXED and abs(value) < 1e4:
        return f"{round(float(value), _FIXED[column]) + 0.0:.{_FIXED[column]}f}"
    if column.startswith("pf") and value:
        return f"{value:.2e}" if value < 0.01 else f"{value:.4f}"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


def rows_of(frame: "DataFrame", most: int) -> list[list[str]]:
    """The first `most` rows as text."""
    names = [str(name) for name in frame.columns]
    rows = frame.head(most).astype(object).itertuples(index=False)
    return [[show(value, name) for value, name in zip(row, names, strict=True)] for row in rows]


def tone(text: str) -> str:
    """ "good", "bad" or "unsure" for a cell that carries a verdict."""
    marks = {MEETS: "good", FAILS: "bad", UNSURE: "unsure"}
    return next((name for mark, name in marks.items() if mark in (text[:1], text[-1:])), "")
