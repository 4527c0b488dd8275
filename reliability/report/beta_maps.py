"""β in colour over two design parameters, with a panel for each setting of the others.

All the panels are tiles on one pair of Matplotlib's axes, in which a cell is one unit wide and
high. Axes of its own for each of 36 panels would take five times as long to lay out and draw.
"""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.report.beta_grid import (
    EXACT,
    MOST_VALUES,
    BetaGrid,
    Slices,
    has_text,
    spread,
    value_text,
)
from reliability.report.canvas import GREY, MARGINS, panels, thinned, write_in_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMES = 40  # upright, under a map
_MOST_NUMBERED_CELLS = 160  # in a smaller cell, β's digits do not fit
_MOST_LARGE_MAPS = 9  # more are drawn smaller
_LARGE_MAP_COLUMNS = 3

# A map's colours span at most this much of β on each side of their centre, so that one extreme
# design does not wash the others out.
_MOST_REACH = 4.0
_SPARE_REACH = 0.1  # keeps the span open where every β is the same
_DARK_SHARE = 0.6  # of the reach: further from the target, a cell needs white text

_GAP = 0.12  # between two panels in a row, as a share of the width of one
# In inches.
_LARGE_HEIGHT = 1.5  # of a panel
_SMALL_HEIGHT = 1.0
_TITLE_LINE = 0.135
_TITLE_MARGIN = 0.16
_LETTER = 0.07  # of an upright name under the panels


def maps(layout: BetaGrid, slices: Slices) -> "Figure":
    """β over the first two axes of `layout`, with a panel for each of the `slices`."""
    from matplotlib.colors import Normalize

    (x_name, x), (y_name, y) = list(layout.axes.items())[:2]
    across = spread(x, MOST_VALUES)
    up = spread(y, MOST_VALUES)
    centre = float(np.nanmedian(layout.shown)) if layout.target is None else layout.target
    furthest = float(np.nanmax(np.abs(layout.shown - centre)))
    reach = min(_MOST_REACH, furthest) + _SPARE_REACH
    scale = Normalize(centre - reach, centre + reach)

    alone = len(slices) == 1
    large = len(slices) <= _MOST_LARGE_MAPS
    columns = min(len(slices), _LARGE_MAP_COLUMNS if large else _small_map_columns(layout))
    rows = math.ceil(len(slices) / columns)
    titles = [textwrap.fill(title, 26 if large else 14) for title, _ in slices]
    title_lines = max(len(title.splitlines()) for title in titles)
    title_height = title_lines and _TITLE_MARGIN + _TITLE_LINE * title_lines
    panel_height = _LARGE_HEIGHT if large else _SMALL_HEIGHT
    # Where each column and each row of panels has the middle of its first cell, from the top left.
    row_step = len(up) * (1 + title_height / panel_height)
    lefts = np.arange(columns) * len(across) * (1 + _GAP)
    bottoms = np.arange(rows)[::-1] * row_step

    figure, (ax,) = panels()
    for place, (title, (_, grid)) in enumerate(zip(titles, slices, strict=True)):
        xs = lefts[place % columns] + np.arange(len(across))
        ys = bottoms[place // columns] + np.arange(len(up))
        designs = grid[np.ix_(across, up)].T
        image = _draw_panel(ax, layout, designs, xs, ys, scale)
        _write_title(ax, title, xs.mean(), ys[-1] + 0.5)
        if alone and designs.size <= _MOST_NUMBERED_CELLS:
            _number_cells(ax, layout, designs, centre, reach)
    ax.set_xlim(-0.5, lefts[-1] + len(across) - 0.5)
    ax.set_ylim(-0.5, rows * row_step - 0.5)

    labels_height = _label_axes(ax, x[across], y[up], lefts, bottoms, len(slices))
    ax.set(xlabel=x_name, ylabel=y_name, frame_on=False)
    height = rows * (panel_height + title_height) + labels_height + MARGINS
    figure.set_figheight(max(height, figure.get_figheight()))
    bar_length = 1 if len(slices) <= _LARGE_MAP_COLUMNS else 0.4  # of the height of the panels
    figure.colorbar(image, ax=ax, label="β", extend="both", shrink=bar_length, aspect=30, pad=0.03)
    return figure


def _small_map_columns(layout: BetaGrid) -> int:
    """Four to six. A multiple of the last axis's length keeps like panels under each other."""
    last_axis = list(layout.axes.values())[-1]
    for columns in (6, 5):
        if columns % len(last_axis) == 0:
            return columns
    return 4


def has_contour(layout: BetaGrid) -> bool:
    """Whether a map marks the target by a line. None can pass between two texts."""
    return layout.target is not None and not any(map(has_text, list(layout.axes.values())[:2]))


def _draw_panel(
    ax: Any, layout: BetaGrid, designs: np.ndarray, xs: np.ndarray, ys: np.ndarray, scale: Any
) -> Any:
    """Colour the `designs` [up, across] in the cells at `xs` and `ys`. Returns the image."""
    from matplotlib.patches import Rectangle

    beta = layout.shown[designs]
    colours = "viridis" if layout.target is None else "RdBu"
    x_edges = np.append(xs - 0.5, xs[-1] + 0.5)
    y_edges = np.append(ys - 0.5, ys[-1] + 0.5)
    extent = (x_edges[0], x_edges[-1], y_edges[0], y_edges[-1])
    image = ax.imshow(beta, cmap=colours, norm=scale, origin="lower", aspect="auto", extent=extent)
    corner = (x_edges[0], y_edges[0])
    ax.add_artist(
        Rectangle(corner, len(xs), len(ys), fill=False, color=GREY, lw=0.6, clip_on=False)
    )

    if (layout.bound[designs] != EXACT).any():
        bounds = np.ma.masked_equal(layout.bound[designs], EXACT)
        ax.pcolor(x_edges, y_edges, bounds, hatch="///", facecolor="none", edgecolor="#999", lw=0)
    if has_contour(layout) and (beta < layout.target).any() and (beta > layout.target).any():
        ax.contour(xs, ys, beta, [layout.target], colors="black", linewidths=1.2)
    return image


def _write_title(ax: Any, title: str, middle: float, top: float) -> None:
    """Above a panel. The rows leave room for it, so the layout need not measure it."""
    above: dict[str, Any] = {"xytext": (0, 3), "textcoords": "offset points"}
    ax.annotate(
        title, (middle, top), ha="center", va="bottom", fontsize=7.5, in_layout=False, **above
    )


def _number_cells(
    ax: Any, layout: BetaGrid, designs: np.ndarray, centre: float, reach: float
) -> None:
    for (up, across), row in np.ndenumerate(designs):
        offset = layout.shown[row] - centre
        # Without a target the colours are dark at the low end, and with one at both ends.
        dark = offset < 0 if layout.target is None else abs(offset) > _DARK_SHARE * reach
        write_in_cell(ax, across, up, layout.status_flag(row) + layout.number(row), on_dark=dark)


def _label_axes(
    ax: Any, x: np.ndarray, y: np.ndarray, lefts: np.ndarray, bottoms: np.ndarray, count: int
) -> float:
    """Put the values `x` under each column of `count` panels, and `y` beside each row.

    Returns:
        The inches that upright labels take under the panels.
    """
    alone = count == 1
    most_ticks = 12 if alone else 6
    most_across = _MOST_NAMES if alone and has_text(x) else most_ticks
    upright = has_text(x) or count > _MOST_LARGE_MAPS
    size = 9 if alone else 7
    style = {"fontsize": size, "rotation": 90 if upright else 0}
    in_last_row = count - (len(bottoms) - 1) * len(lefts)
    x_ticks, x_labels = _ticks(x, most_across, lefts[:in_last_row])
    ax.set_xticks(x_ticks, x_labels, **style)
    if in_last_row < len(lefts):  # the other columns end a row higher
        higher = ax.secondary_xaxis(bottoms[-2] - 0.5, transform=ax.transData)
        higher.xaxis.tick_bottom()
        higher.spines[:].set_visible(False)
        higher.set_xticks(*_ticks(x, most_across, lefts[in_last_row:]), **style)
    ax.set_yticks(*_ticks(y, most_ticks, bottoms), fontsize=size)
    return _LETTER * max(map(len, x_labels)) if upright else 0


def _ticks(values: np.ndarray, most: int, starts: np.ndarray) -> tuple[list[float], list[str]]:
    """The positions and labels of ticks, for panels at `starts` that have a cell for each value."""
    cells = thinned(list(range(len(values))), most)
    labels = [value_text(values[cell], 3) for cell in cells]
    return [start + cell for start in starts for cell in cells], labels * len(starts)
