"""β over the designs: curves, maps, and dots where there is no grid."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.report.canvas import BLUE, RED, panels, shades, thinned
from reliability.report.findings import Plot
from reliability.report.grid import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES, _MOST_MAPS, _MOST_LINES, _MOST_DOTS, _MOST_CELLS = 12, 36, 8, 40, 300
_BOUNDS = " A triangle is a bound: β lies on the side to which it points."


def beta_plots(layout: Layout) -> list[Plot]:
    """The plots that fit this grid."""
    if np.isnan(layout.shown).all():
        return []
    bounds = _BOUNDS * bool(layout.bound.any())
    if not layout.axes:
        some = f" {_MOST_DOTS} designs, spread over the range." * (len(layout.beta) > _MOST_DOTS)
        return [
            Plot(
                "beta",
                lambda: _dots(layout),
                f"β, with its 95% interval if it was sampled.{some}{bounds}",
            )
        ]
    slices = layout.slices(min(2, len(layout.axes)))

    def some_of(most: int) -> str:
        return f" {most} of the {len(slices):,} panels are shown." * (len(slices) > most)

    bands = " Bands are 95% intervals." * bool(np.isfinite(layout.low).any())
    caption = f"β against {next(iter(layout.axes))}.{bands}{bounds}{some_of(_MOST_CURVES)}"
    plots = [Plot("beta", lambda: _curves(layout, thinned(slices, _MOST_CURVES)), caption)]
    if len(layout.axes) > 1:
        hatched = " Hatched cells are bounds." * bool(bounds)
        contour = " The black line is the target; blue meets it." * (layout.target is not None)
        caption = f"β over two parameters.{contour}{hatched}{some_of(_MOST_MAPS)}"
        plots.append(Plot("beta_map", lambda: _maps(layout, thinned(slices, _MOST_MAPS)), caption))
    return plots


def _title(axes: Any, label: str, width: int) -> None:
    axes.set_title("\n".join(textwrap.wrap(label, width)), fontsize=7.5)


def _curves(layout: Layout, slices: list[tuple[str, np.ndarray]]) -> "Figure":
    (name, x), *others = layout.axes.items()
    order = np.array(thinned(np.argsort(x).tolist(), _MOST_CELLS))
    series = thinned(np.argsort(others[0][1]).tolist(), _MOST_LINES) if others else [0]
    figure, axes = panels(len(slices), 3, 1.9, sharex=True, sharey=True)
    for ax, (label, grid) in zip(axes, slices, strict=True):
        for column, colour in zip(series, shades(len(series)), strict=True):
            rows = grid.reshape(len(x), -1)[order, column]
            legend = f"{others[0][1][column]:.4g}" if others else None
            ax.plot(
                x[order],
                layout.beta[rows],
                color=colour,
                marker="o" * (len(x) < 30),
                ms=3,
                lw=1.3,
                label=legend,
            )
            estimated = np.where(layout.bound[rows], np.nan, 1)
            ax.fill_between(
                x[order],
                layout.low[rows] * estimated,
                layout.high[rows],
                color=colour,
                alpha=0.2,
                lw=0,
            )
            for side, marker in ((1, "^"), (-1, "v")):
                if (at := layout.bound[rows] == side).any():
                    ax.plot(x[order][at], layout.shown[rows][at], marker, color=colour, mfc="none")
        if layout.target is not None:
            ax.axhline(layout.target, color=RED, ls="--", lw=1, label=f"target {layout.target:.3g}")
        ax.grid(alpha=0.25)
        _title(ax, label, 24)
    figure.supxlabel(name, fontsize=9)
    figure.supylabel("β", fontsize=9)
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside right upper",
        title=others[0][0] if others else None,
    )
    return figure


def _maps(layout: Layout, slices: list[tuple[str, np.ndarray]]) -> "Figure":
    from matplotlib.colors import Normalize

    (x_name, x), (y_name, y) = list(layout.axes.items())[:2]
    across, up = (np.array(thinned(np.argsort(v).tolist(), _MOST_CELLS)) for v in (x, y))
    centre = float(np.nanmedian(layout.shown)) if layout.target is None else layout.target
    reach = min(4.0, float(np.nanmax(np.abs(layout.shown - centre)))) + 0.1
    # A multiple of the last parameter's values keeps like panels under each other.
    last = len(list(layout.axes.values())[-1])
    columns = 3 if len(slices) <= 9 else next((c for c in (6, 5, 4) if c % last == 0), 4)
    figure, axes = panels(
        len(slices), columns, 1.9 if columns == 3 else 1.5, sharex=True, sharey=True
    )
    for ax, (label, grid) in zip(axes, slices, strict=True):
        rows = grid[np.ix_(across, up)].T
        values = layout.shown[rows]
        colours = "viridis" if layout.target is None else "RdBu"
        image = ax.imshow(
            values,
            cmap=colours,
            norm=Normalize(centre - reach, centre + reach),
            origin="lower",
            aspect="auto",
        )
        if layout.bound[rows].any():
            edges = (np.arange(len(across) + 1) - 0.5, np.arange(len(up) + 1) - 0.5)
            ax.pcolor(
                *edges,
                np.ma.masked_equal(layout.bound[rows], 0),
                hatch="///",
                facecolor="none",
                edgecolor="#999",
                lw=0,
            )
        if layout.target is not None and (values < centre).any() and (values > centre).any():
            ax.contour(values, [centre], colors="black", linewidths=1.2)
        if len(slices) == 1 and rows.size <= 160:
            for (j, i), row in np.ndenumerate(rows):
                dark = (
                    abs(values[j, i] - centre) > 0.6 * reach
                    if layout.target is not None
                    else values[j, i] < centre
                )
                ax.text(
                    i,
                    j,
                    layout.number(row),
                    ha="center",
                    va="center",
                    fontsize=8,
                    color="white" if dark else "black",
                )
        _title(ax, label, 26 if columns == 3 else 14)
    most, size = (12, 9) if len(slices) == 1 else (6, 7)
    for setter, values, order in ((axes[0].set_xticks, x, across), (axes[0].set_yticks, y, up)):
        ticks = thinned(list(range(len(order))), most)
        setter(ticks, [f"{values[order[i]]:.3g}" for i in ticks])
    for ax in axes:
        ax.tick_params(labelsize=size)
        ax.tick_params(axis="x", rotation=90 * (columns > 3))
    figure.supxlabel(x_name, fontsize=9)
    figure.supylabel(y_name, fontsize=9)
    figure.colorbar(
        image, ax=axes, label="β", extend="both", shrink=1 if len(slices) < 4 else 0.4, aspect=30
    )
    return figure


def _dots(layout: Layout) -> "Figure":
    rows = np.arange(len(layout.beta))
    if len(rows) > _MOST_DOTS:
        rows = np.array(thinned(np.argsort(layout.shown).tolist(), _MOST_DOTS))
    figure, (ax,) = panels()
    figure.set_figheight(1.1 + 0.22 * len(rows))
    y = np.arange(len(rows))
    ax.hlines(
        y, layout.low[rows] * np.where(layout.bound[rows], np.nan, 1), layout.high[rows], color=BLUE
    )
    for side, marker in ((0, "o"), (1, ">"), (-1, "<")):
        at = layout.bound[rows] == side
        ax.plot(
            layout.shown[rows][at], y[at], marker, color=BLUE, ms=4, mfc="none" if side else BLUE
        )
    if layout.target is not None:
        ax.axvline(layout.target, color=RED, ls="--", lw=1, label=f"target {layout.target:.3g}")
        figure.legend(loc="outside right upper")
    ax.set_yticks(
        y, [textwrap.shorten(layout.name_of(row), 70) for row in rows.tolist()], fontsize=8
    )
    ax.set(xlabel="β", ylim=(len(rows) - 0.5, -0.5))
    ax.grid(alpha=0.25)
    return figure
