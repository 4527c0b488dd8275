"""Plots of sensitivities and of convergence. They take plain arrays, and need no torch."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from reliability.report.canvas import BLUE, GREY, RED, panels, shades

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SYMBOLS = {"alpha": "α", "gamma": "γ", "delta": "δ", "eta": "η"}

_LONGEST_BAR = 5  # times pf; a surrogate's range can stretch an interval by many powers of ten

_LONG_NAME = 4  # parameters: two such names of designs do not fit side by side


def signed_bars(table: Any, columns: list[str]) -> "Figure":
    """A panel of bars for each column of a data frame or a dict, with a bar for each `variable`."""
    variables = list(table["variable"])
    figure, axes = panels(len(columns), columns=4, sharey=True)
    figure.set_figheight(1.0 + 0.24 * len(variables))
    for ax, column in zip(axes, columns, strict=True):
        values = np.asarray(table[column])
        ax.barh(range(len(variables)), values, color=np.where(values > 0, RED, BLUE))
        ax.axvline(0, color=GREY, lw=0.8)
        ax.set_title(_SYMBOLS.get(column, column), fontsize=11)
        ax.grid(axis="x", alpha=0.25)
    axes[0].set_yticks(range(len(variables)), variables)
    axes[0].invert_yaxis()
    return figure


class History(NamedTuple):
    """How the estimate of pf settled in one design.

    Attributes:
        steps: The calls so far and the estimate after them, [steps, 2].
        pf, low, high, calls: The final estimate, its interval, and its cost.
    """

    name: str
    steps: np.ndarray
    pf: float
    low: float
    high: float
    calls: float


def convergence(histories: list[History], parameters: int) -> "Figure":
    """The estimate of pf as calls accumulate, in designs that are named by so many `parameters`."""
    figure, (ax,) = panels()
    for history, colour in zip(histories, shades(len(histories)), strict=True):
        calls, pf = history.steps.T
        ax.plot(
            calls, pf / history.pf, ".-", color=colour, label=f"{history.name}: {history.pf:.3g}"
        )
        low = history.low / history.pf
        high = min(history.high / history.pf, _LONGEST_BAR)
        ax.vlines(history.calls, low, high, color=colour, lw=3, alpha=0.6)
    ax.axhline(1, color=GREY, lw=0.8)
    ax.set(xlabel="calls", ylabel="pf over its final value")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.grid(alpha=0.25)
    legend_columns = 2 if parameters < _LONG_NAME else 1
    figure.legend(loc="outside lower center", ncols=legend_columns, fontsize=7.5)
    return figure
