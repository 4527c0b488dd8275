"""A method's result in words and tables: the verdict, an overview, and every design."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.problem.problem import Problem, checked
from reliability.report import plots
from reliability.report.beta_grid import value_text
from reliability.report.canvas import thinned
from reliability.report.findings import Plot, Section
from reliability.report.grid import Layout
from reliability.results.result import Result, convergence_of, what_was_not_seen

if TYPE_CHECKING:
    from pandas import DataFrame

# What fits on a screen.
_MOST_MATRIX_ROWS = 40
_MOST_MATRIX_COLUMNS = 10
_MOST_LISTED_DESIGNS = 24
_MOST_LISTED_VALUES = 8  # of one parameter, in a summary
_MOST_HISTORIES = 6  # in the plot of convergence
_RANGES = 4  # a parameter with more values is summarised in this many ranges

_APPROXIMATIONS = {
    "form": "FORM replaces the limit state by a plane",
    "sorm": "SORM replaces the limit state by a paraboloid",
    "fosm": "FOSM uses only means and standard deviations",
}
_KEY = (
    "✓ meets the target, ✗ does not, ? undecided; > and < are bounds; ~ the interval spans "
    "the target; * see its status."
)


def verdict(result: Result, layout: Layout) -> list[str]:
    """The sentences that lead the report: the target, the range of β, and how far to trust it."""
    return [
        *_against_target(layout),
        _range_of_beta(result, layout),
        *what_was_not_seen(result),
        *_caveats(result),
    ]


def _against_target(layout: Layout) -> list[str]:
    """The sentences that say how many designs meet the target β, if there is one."""
    if layout.target is None:
        return []
    count = len(layout.beta)
    meet = int(layout.meets.sum())
    fail = int(layout.fails.sum())
    undecided = count - meet - fail
    rest = f"; {undecided:,} undecided" if undecided else ""
    lines = [
        f"{meet:,} of {count:,} designs meet the target β ≥ {layout.target:.4g}; "
        f"{fail:,} do not{rest}."
    ]
    if close := int(layout.spans_target.sum()):
        lines.append(
            f"In {close:,} of them the 95% interval spans the target, so the verdict could turn."
        )
    return lines


def _range_of_beta(result: Result, layout: Layout) -> str:
    known = np.flatnonzero(~np.isnan(layout.shown))
    if not len(known):
        return "No design has an answer."
    if len(layout.beta) == 1:
        return f"β is {layout.number(0, digits=3)}, and pf is {float(result.pf[0]):.4g}."
    least = layout.least(known)
    greatest = layout.greatest(known)
    return (
        f"β runs from {layout.number(least)} ({layout.name_of(least)}) to "
        f"{layout.number(greatest)} ({layout.name_of(greatest)})."
    )


def _caveats(result: Result) -> list[str]:
    lines = []
    if approximation := _APPROXIMATIONS.get(result.method[0]):
        lines.append(
            f"{approximation}, so pf is approximate. method=auto gives it with an interval."
        )
    gradient = result.diagnostics.get("gradient", ("autograd",))[0]
    if gradient != "autograd":
        source = "central differences" if gradient == "central" else "a local response surface"
        lines.append(f"Gradients came from {source}.")
    return lines


def under_own_headers(results: "DataFrame", problem: Problem) -> "DataFrame":
    """The results with each design parameter once, under the header that the user's table has."""
    headers = checked(problem).designs.headers
    twice = {
        name: header
        for name, header in headers.items()
        if f"design.{name}" not in results and results[name].equals(results[header])
    }
    return results.drop(columns=list(twice.values())).rename(columns=twice)


def overview(layout: Layout, results: "DataFrame") -> Section:
    """What fits on a screen: a matrix, a list, or a summary by parameter."""
    lengths = [len(values) for values in layout.axes.values()]
    if len(lengths) == 2 and lengths[0] <= _MOST_MATRIX_ROWS and lengths[1] <= _MOST_MATRIX_COLUMNS:
        return _matrix(layout)
    if len(results) <= _MOST_LISTED_DESIGNS:
        brief = results.drop(columns=["cov", "calls"]).dropna(axis=1, how="all")
        return Section("Results", table=brief, terminal=True, report=False)
    return _summary(layout)


def _matrix(layout: Layout) -> Section:
    """β over a grid of two parameters."""
    import pandas as pd

    down, across = layout.axes
    _, grid = layout.slices(2)[0]
    cells = []
    for value, rows in zip(layout.axes[down], grid, strict=True):
        cells.append([value_text(value, 6), *(layout.cell(row) for row in rows)])
    headers = [down, *(value_text(value, 6) for value in layout.axes[across])]
    return Section(
        f"β by {down} (down) and {across} (across)",
        text="" if layout.target is None else _KEY,
        table=pd.DataFrame(cells, columns=headers),
        terminal=True,
    )


def _summary(layout: Layout) -> Section:
    """A line for each value, or range of values, of each parameter that varies."""
    import pandas as pd

    lines = []
    for name, column in layout.problem.design.items():
        values = column.detach().cpu().numpy()
        distinct = np.unique(values)
        if len(distinct) == 1:
            continue
        groups = len(distinct) if len(distinct) <= _MOST_LISTED_VALUES else _RANGES
        for group in np.array_split(distinct, groups):
            low, high = group[0], group[-1]
            label = f"{low:.4g}" if len(group) == 1 else f"{low:.4g} to {high:.4g}"
            rows = np.flatnonzero((values >= low) & (values <= high))
            lines.append({"parameter": name, "value": label} | _summary_of(layout, rows))
    return Section("Summary by design parameter", table=pd.DataFrame(lines), terminal=True)


def _summary_of(layout: Layout, rows: np.ndarray) -> dict[str, Any]:
    line: dict[str, Any] = {"designs": len(rows)}
    if layout.target is not None:
        line["meet the target"] = int(layout.meets[rows].sum())
    line["least β"] = layout.number(layout.least(rows))
    line["greatest β"] = layout.number(layout.greatest(rows))
    return line


def every_design(
    result: Result, layout: Layout, results: "DataFrame", of_beta: list[Plot]
) -> Section:
    """The whole table of results, under the plots of β."""
    text = "pf_low and pf_high bound a 95% interval." if layout.has_intervals else ""
    if "mixed" in result.diagnostics.get("precision", ()):
        text += " g was worked out in float32, and again in float64 wherever its sign was in doubt."
    if "pf_unseen" in result.diagnostics:
        text += " A failure region less likely than pf_unseen may have escaped every plain draw."
        results = results.copy()
        unseen = result.diagnostics["pf_unseen"].cpu().numpy()
        results.insert(
            results.columns.get_loc("pf_high") + 1, "pf_unseen", unseen, allow_duplicates=True
        )
    return Section("Results", text, results, of_beta)


def convergence(result: Result, layout: Layout) -> Section:
    """How a sampled estimate settled."""
    caption = "The estimate as calls accumulate; the bar is the final 95% interval."
    steps = convergence_of(result)
    assert steps is not None
    by_beta = [row for row in np.argsort(layout.beta).tolist() if not np.isnan(layout.beta[row])]
    histories = [
        plots.History(
            name=layout.name_of(row),
            steps=steps[row].cpu().numpy(),
            pf=float(result.pf[row]),
            low=float(result.pf_low[row]),
            high=float(result.pf_high[row]),
            calls=float(result.calls[row]),
        )
        for row in thinned(by_beta, _MOST_HISTORIES)
    ]
    draw = partial(plots.convergence, histories, len(layout.axes))
    return Section("Convergence", plots=[Plot("convergence", draw, caption, is_portable=True)])
