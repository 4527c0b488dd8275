"""β over the designs: curves, maps, and dots where there is no grid."""

import textwrap
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.report.beta_grid import (
    ABOVE,
    BELOW,
    EXACT,
    MOST_VALUES,
    BetaGrid,
    Slices,
    has_text,
    spread,
    value_text,
)
from reliability.report.beta_maps import has_contour, maps
from reliability.report.canvas import BLUE, RED, panels, shades, thinned
from reliability.report.findings import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reliability.report.grid import Layout


# What stays legible on a page. Of more, an even spread is shown.
_MOST_CURVE_PANELS = 12
_MOST_MAP_PANELS = 36
_MOST_CURVES = 8  # in one panel
_MOST_DOTS = 40

_TITLE_WIDTH = 24  # characters
_CROWDED_CURVE = 30  # with this many points, their markers would merge


def beta_plots(layout: "Layout") -> list[Plot]:
    """The plots that fit this grid."""
    if np.isnan(layout.shown).all():
        return []
    names = list(layout.axes)[:2]
    of_numbers = [name for name in names if not has_text(layout.axes[name])]
    if len(names) < 2:
        return [_curve_plot(layout, layout.slices(1), names) if of_numbers else _dot_plot(layout)]
    slices = layout.slices(2)
    if not of_numbers:  # no curve can run from one text to the next
        return [_map_plot(layout, slices)]
    if names[0] in of_numbers:
        return [_curve_plot(layout, slices, names), _map_plot(layout, slices)]
    turned = [(title, rows.T) for title, rows in slices]
    return [_curve_plot(layout, turned, names[::-1]), _map_plot(layout, slices)]


def _dot_plot(layout: "Layout") -> Plot:
    caption = "β, with its 95% interval if it was sampled."
    rows = np.arange(len(layout.beta))
    if len(rows) > _MOST_DOTS:
        rows = spread(layout.shown, _MOST_DOTS)
        caption += f" {_MOST_DOTS} designs, spread over the range."
    names = [textwrap.shorten(layout.name_of(row), 70) for row in rows.tolist()]
    draw = partial(_dots, layout.numbers(), rows, names)
    return Plot("beta", draw, caption + _note_on_triangles(layout), is_portable=True)


def _curve_plot(layout: "Layout", slices: Slices, names: list[str]) -> Plot:
    """`names` are the one or two axes along which the `slices` run."""
    caption = f"β against {names[0]}."
    if len(names) > 1 and (count := len(layout.axes[names[1]])) > _MOST_CURVES:
        caption += f" {_MOST_CURVES} of the {count:,} curves are shown."
    if layout.has_intervals:
        caption += " Bands are 95% intervals."
    caption += _note_on_triangles(layout) + _note_on_panels(slices, _MOST_CURVE_PANELS)
    shown = thinned(slices, _MOST_CURVE_PANELS)
    return Plot("beta", partial(_curves, layout.numbers(), shown, names), caption, is_portable=True)


def _map_plot(layout: "Layout", slices: Slices) -> Plot:
    caption = "β over two parameters."
    if has_contour(layout):
        caption += " The black line is the target; blue meets it."
    elif layout.target is not None:
        caption += " Blue meets the target."
    if (layout.bound != EXACT).any():
        caption += " Hatched cells are bounds."
    if ((layout.status != "ok") & (layout.bound == EXACT)).any():
        caption += " A β with * has a status other than ok."
    caption += _note_on_panels(slices, _MOST_MAP_PANELS)
    draw = partial(maps, layout.numbers(), thinned(slices, _MOST_MAP_PANELS))
    return Plot("beta_map", draw, caption, is_portable=True)


def _note_on_triangles(layout: BetaGrid) -> str:
    if (layout.bound == EXACT).all():
        return ""
    return " A triangle is a bound: β lies on the side to which it points."


def _note_on_panels(slices: Slices, most: int) -> str:
    return f" {most} of the {len(slices):,} panels are shown." if len(slices) > most else ""


def _dots(layout: BetaGrid, rows: np.ndarray, names: list[str]) -> "Figure":
    """A line for each of the designs at `rows`, with a dot at its β."""
    figure, (ax,) = panels()
    figure.set_figheight(1.1 + 0.22 * len(rows))
    y = np.arange(len(rows))
    ax.hlines(y, *_intervals(layout, rows), color=BLUE)
    for side, marker, fill in ((EXACT, "o", BLUE), (ABOVE, ">", "none"), (BELOW, "<", "none")):
        chosen = layout.bound[rows] == side
        ax.plot(layout.shown[rows][chosen], y[chosen], marker, color=BLUE, ms=4, mfc=fill)
    if layout.target is not None:
        ax.axvline(layout.target, **_target_style(layout.target))
        figure.legend(loc="outside right upper")
    ax.set_yticks(y, names, fontsize=8)
    ax.set(xlabel="β", ylim=(len(rows) - 0.5, -0.5))
    ax.grid(alpha=0.25)
    return figure


def _curves(layout: BetaGrid, slices: Slices, names: list[str]) -> "Figure":
    """β against the first axis, with a curve for each value of the second, if there is one."""
    (x_name, x), *other_axes = ((name, layout.axes[name]) for name in names)
    along = spread(x, MOST_VALUES)
    legend_title = None
    labels: dict[int, str | None] = {0: None}  # by position on the second axis
    if other_axes:
        legend_title, values = other_axes[0]
        labels = {column: value_text(values[column], 4) for column in spread(values, _MOST_CURVES)}

    figure, axes = panels(len(slices), columns=3, height=1.9, sharex=True, sharey=True)
    for ax, (title, grid) in zip(axes, slices, strict=True):
        for (column, label), colour in zip(labels.items(), shades(len(labels)), strict=True):
            rows = grid.reshape(len(x), -1)[along, column]
            _draw_curve(ax, layout, x[along], rows, colour, label)
        if layout.target is not None:
            ax.axhline(layout.target, **_target_style(layout.target))
        ax.grid(alpha=0.25)
        # At a fixed height, or Matplotlib measures every label to find one.
        ax.set_title(textwrap.fill(title, _TITLE_WIDTH), fontsize=7.5, y=1)
    figure.supxlabel(x_name, fontsize=9)
    figure.supylabel("β", fontsize=9)
    handles, texts = axes[0].get_legend_handles_labels()
    figure.legend(handles, texts, loc="outside right upper", title=legend_title)
    return figure


def _draw_curve(
    ax: Any, layout: BetaGrid, x: np.ndarray, rows: np.ndarray, colour: Any, label: str | None
) -> None:
    """β of the designs at `rows` against `x`, with a band for intervals and triangles at bounds."""
    marker = "o" if len(x) < _CROWDED_CURVE else ""
    ax.plot(x, layout.beta[rows], color=colour, marker=marker, ms=3, lw=1.3, label=label)
    if layout.has_intervals:
        ax.fill_between(x, *_intervals(layout, rows), color=colour, alpha=0.2, lw=0)
    for side, triangle in ((ABOVE, "^"), (BELOW, "v")):
        chosen = layout.bound[rows] == side
        if chosen.any():
            ax.plot(x[chosen], layout.shown[rows][chosen], triangle, color=colour, mfc="none")


def _intervals(layout: BetaGrid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two ends of β's intervals. A mere bound gets a NaN, so that it is not drawn as one."""
    return np.where(layout.bound[rows] == EXACT, layout.low[rows], np.nan), layout.high[rows]


def _target_style(target: float) -> dict[str, Any]:
    return {"color": RED, "ls": "--", "lw": 1, "label": f"target {target:.3g}"}
