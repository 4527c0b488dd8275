"""Plots of sensitivities, convergence and sizing."""

from typing import TYPE_CHECKING

import numpy as np

from reliability.design.sizing import Sizing, value_column
from reliability.report.canvas import BLUE, GREY, RED, panels, shades, thinned, write_in_cell
from reliability.report.cells import rounded_up
from reliability.report.grid import Layout
from reliability.results.result import Result, convergence_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_SYMBOLS = {"alpha": "α", "gamma": "γ", "delta": "δ", "eta": "η"}

# What stays legible on a page. Of more, an even spread is shown.
_LONGEST_BAR = 5  # times pf; a surrogate's range can stretch an interval by many powers of ten
_MOST_HISTORIES = 6
_MOST_SIZING_COLUMNS = 12
_MOST_SIZING_ROWS = 48

_LONG_NAME = 4  # parameters: two such names of designs do not fit side by side
_DARK_SHADE = 0.6  # on the scale of blues: a darker cell needs white text


def signed_bars(table: "DataFrame", columns: list[str]) -> "Figure":
    """A panel of bars for each column, with a bar for each `variable`."""
    figure, axes = panels(len(columns), columns=4, sharey=True)
    figure.set_figheight(1.0 + 0.24 * len(table))
    for ax, column in zip(axes, columns, strict=True):
        values = table[column].to_numpy()
        ax.barh(range(len(table)), values, color=np.where(values > 0, RED, BLUE))
        ax.axvline(0, color=GREY, lw=0.8)
        ax.set_title(_SYMBOLS.get(column, column), fontsize=11)
        ax.grid(axis="x", alpha=0.25)
    axes[0].set_yticks(range(len(table)), list(table["variable"]))
    axes[0].invert_yaxis()
    return figure


def convergence(result: Result, layout: Layout) -> "Figure":
    """The estimate of pf as calls accumulate, for a spread of designs."""
    history = convergence_of(result)
    assert history is not None
    by_beta = [row for row in np.argsort(layout.beta).tolist() if not np.isnan(layout.beta[row])]
    rows = thinned(by_beta, _MOST_HISTORIES)
    figure, (ax,) = panels()
    for row, colour in zip(rows, shades(len(rows)), strict=True):
        calls, pf = history[row].cpu().numpy().T
        final = float(result.pf[row])
        ax.plot(calls, pf / final, ".-", color=colour, label=f"{layout.name_of(row)}: {final:.3g}")
        low = float(result.pf_low[row]) / final
        high = float(result.pf_high[row]) / final
        high = min(high, _LONGEST_BAR)
        ax.vlines(float(result.calls[row]), low, high, color=colour, lw=3, alpha=0.6)
    ax.axhline(1, color=GREY, lw=0.8)
    ax.set(xlabel="calls", ylabel="pf over its final value")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.grid(alpha=0.25)
    legend_columns = 2 if len(layout.axes) < _LONG_NAME else 1
    figure.legend(loc="outside lower center", ncols=legend_columns, fontsize=7.5)
    return figure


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
