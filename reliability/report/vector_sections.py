"""How the report shows vectors and random fields: as stated, and at the design point."""

from typing import TYPE_CHECKING

from reliability.report.canvas import BLUE, GREY, panels
from reliability.report.findings import Plot, Section
from reliability.variables.extent import Extent

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_PANELS = 6  # more would not fit a page
_MOST_MARKED = 64  # entries that are each drawn as a dot; more make a line
_AREA_OF_ALL_DOTS = 30_000  # of a field in a plane, in square points: about that of its panel
_LARGEST_DOT = 120


def points_in_words(extent: Extent) -> str:
    """Where a field has its values, such as "61 points, 0 to 6"."""
    assert extent.points is not None
    spans = [f"{axis.min():g} to {axis.max():g}" for axis in extent.points.T]
    return f"{extent.size:,} points ({' by '.join(spans)})"


def at_design_point(entries: "DataFrame") -> Section:
    """The section for one design's part of the table of entries."""
    by_name = entries.groupby("variable", sort=False)
    summary = by_name.agg(
        entries=("entry", "size"),
        median=("median", "first"),
        least=("x_star", "min"),
        average=("x_star", "mean"),
        greatest=("x_star", "max"),
    )
    return Section(
        "Vectors at the design point, in that design",
        text="Among the sensitivities a vector has one row. Its α is the length of its part of "
        "α, and its δ and η move all its entries at once. Its x_star is its greatest entry if it "
        "lies above its median as a whole, and otherwise its least. entries.csv has every entry.",
        table=summary.reset_index(),
        plots=[Plot("entries", lambda: _entries_plot(entries))],
        terminal=True,
    )


def _entries_plot(entries: "DataFrame") -> "Figure":
    """A panel for each vector: along its line, over its plane, or else entry by entry."""
    vectors = list(entries.groupby("variable", sort=False))[:_MOST_PANELS]
    figure, axes = panels(len(vectors), columns=2)
    for ax, (name, own) in zip(axes, vectors, strict=True):
        ax.set_title(f"{name} at the design point", fontsize=10)
        places = [header for header in own.filter(like="at_") if own[header].nunique() > 1]
        if len(places) == 2:
            size = min(_AREA_OF_ALL_DOTS / len(own), _LARGEST_DOT)
            dots = ax.scatter(*own[places].to_numpy().T, c=own["x_star"], s=size, lw=0, marker="s")
            figure.colorbar(dots, ax=ax)
            ax.set(xlabel=places[0], ylabel=places[1])
            continue
        is_line = len(places) == 1
        along = places[0] if is_line else "entry"
        ordered = own.sort_values(along)
        style = "-" if len(own) > _MOST_MARKED else "o-" if is_line else "o"
        ax.plot(ordered[along], ordered["x_star"], style, color=BLUE, ms=4, lw=1)
        ax.axhline(own["median"].iloc[0], color=GREY, lw=0.8, ls="--", label="median")
        ax.set_xlabel("position" if is_line else "entry")
        ax.locator_params(axis="x", integer=not is_line)
        ax.grid(alpha=0.25)
        ax.legend(fontsize=8)
    return figure
