"""What all plots share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, RED, GREY = "#2a6fb0", "#c0392b", "#566070"
WIDTH = 7.4  # inches: the text width of a printed page


def panels(
    count: int = 1, columns: int = 3, height: float = 2.4, **sharing: Any
) -> tuple["Figure", list[Any]]:
    """A figure with `count` axes in rows. It uses no window and no global state."""
    from matplotlib.figure import Figure

    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure((WIDTH, max(3.6, rows * height + 0.7)), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in range(count, len(axes)):
        axes[spare].set_visible(False)
        axes[spare - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def shades(count: int) -> list[Any]:
    """Colours for ordered series, which stay ordered in grey."""
    from matplotlib import colormaps

    return (
        [colormaps["viridis"](0.88 * i / (count - 1)) for i in range(count)]
        if count > 1
        else [BLUE]
    )


def log_axis(axis: Any) -> None:
    """Label a logarithmic axis in plain text, since TeX is switched off."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    if 0 < high < 30 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 4 * low else "all"))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
    axis.set_minor_formatter(NullFormatter())


def thinned(items: list[Any], most: int) -> list[Any]:
    """At most `most` items, evenly spread, with the first and the last."""
    if len(items) <= most:
        return items
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]
