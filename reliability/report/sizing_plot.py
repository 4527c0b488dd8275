"""The chart of least sizes."""

from typing import TYPE_CHECKING

import numpy as np

from reliability.design.sizing import Sizing, value_column
from reliability.report.canvas import panels, thinned, write_in_cell
from reliability.report.cells import rounded_up

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# What stays legible on a page. Of more, an even spread is shown.
_MOST_SIZING_COLUMNS = 12
_MOST_SIZING_ROWS = 48

_DARK_SHADE = 0.6  # on the scale of blues: a darker cell needs white text


def sizing_chart(sizing: Sizing) -> "Figure":
    """The least value for each combination, as a table in colour.

    The parameter with the most values runs across, and all the others run down.
    """
    others = sizing.to_frame().drop(columns=["beta", "status", value_column(sizing)])
    varying = [name for name in others.columns if others[name].nunique() > 1]
    varying.sort(key=lambda name: -others[name].nunique())
    across = _labels(others, varying[:1])
    down = _labels(others, varying[1:])
    columns = thinned(list(dict.fromkeys(across)), _MOST_SIZING_COLUMNS)
    rows = thinned(list(dict.fromkeys(down)), _MOST_SIZING_ROWS)

    # Each cell's combination. A table of designs may leave some cells without one: those get -1.
    by_labels = {labels: i for i, labels in enumerate(zip(down, across, strict=True))}
    cells = np.array([[by_labels.get((row, column), -1) for column in columns] for row in rows])
    values = np.where(cells >= 0, sizing.value.numpy()[cells], np.nan)

    figure, (ax,) = panels()
    figure.set_figheight(1.3 + 0.24 * len(rows))
    image = ax.imshow(values, cmap="Blues", aspect="auto")
    for (row, column), combination in np.ndenumerate(cells):
        if combination >= 0:
            value = float(values[row, column])
            dark = not np.isnan(value) and image.norm(value) > _DARK_SHADE
            write_in_cell(ax, column, row, _size_text(value, sizing.status[combination]), dark)
    ax.set_xticks(range(len(columns)), columns)
    ax.set_yticks(range(len(rows)), rows, fontsize=8)
    ax.set(
        title=f"least {sizing.parameter}",
        xlabel=", ".join(varying[:1]),
        ylabel=", ".join(varying[1:]),
    )
    return figure


def _labels(table: "DataFrame", columns: list[str]) -> list[str]:
    """For each row of the table, its values in `columns` as one text."""
    if not columns:
        return [""] * len(table)
    texts = table[columns].map(lambda v: f"{v:.4g}" if isinstance(v, float) else str(v))
    return list(texts.agg(", ".join, axis=1))


def _size_text(value: float, status: str) -> str:
    if np.isnan(value):
        return "none"
    flag = {"ok": "", "at_lower_bound": "≤"}.get(status, "*")
    return flag + rounded_up(value)
