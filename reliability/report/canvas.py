"""What all plots share."""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE = "#2a6fb0"
RED = "#c0392b"
GREY = "#566070"

# In inches.
WIDTH = 7.4  # the text width of a printed page
_LEAST_HEIGHT = 3.6
MARGINS = 0.7  # for the titles and labels above and below the panels

_LIGHTEST_SHADE = 0.88  # of viridis, whose yellow end is too faint on white

# A logarithmic axis whose ends are within these ratios has too few powers of ten to label.
_RATIO_FOR_1_2_5 = 30
_RATIO_FOR_EVERY_DIGIT = 4


def panels(
    count: int = 1, columns: int = 3, height: float = 2.4, **sharing: Any
) -> tuple["Figure", list[Any]]:
    """A figure with `count` axes in rows. It uses no window and no global state.

    Args:
        columns: The most panels in a row.
        height: That of a row, in inches.
        sharing: Matplotlib's `sharex` and `sharey`.
    """
    from matplotlib.figure import Figure

    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure((WIDTH, max(_LEAST_HEIGHT, rows * height + MARGINS)), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in range(count, len(axes)):
        axes[spare].set_visible(False)
        axes[spare - columns].tick_params(labelbottom=True)  # the panel above ends its column
    return figure, axes[:count]


def shades(count: int) -> list[Any]:
    """Colours for ordered series, which stay ordered in grey."""
    from matplotlib import colormaps

    if count <= 1:
        return [BLUE]
    return [colormaps["viridis"](_LIGHTEST_SHADE * i / (count - 1)) for i in range(count)]


def write_in_cell(ax: Any, column: int, row: int, text: str, on_dark: bool) -> None:
    """Write in the middle of one cell of an image."""
    colour = "white" if on_dark else "black"
    ax.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)


def log_axis(axis: Any) -> None:
    """Label a logarithmic axis in plain text, since TeX is switched off."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    if 0 < high < _RATIO_FOR_1_2_5 * low:
        digits: Any = (1, 2, 5) if high > _RATIO_FOR_EVERY_DIGIT * low else "all"
        axis.set_major_locator(LogLocator(subs=digits))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
    axis.set_minor_formatter(NullFormatter())


def thinned(items: list[Any], most: int) -> list[Any]:
    """At most `most` items, evenly spread, with the first and the last."""
    if len(items) <= most:
        return items
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]
