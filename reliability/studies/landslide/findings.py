"""The landslide study's verdict, tables and plots."""

import math
from typing import TYPE_CHECKING

from reliability.problem.describe import describe
from reliability.problem.problem import Problem
from reliability.report.canvas import BLUE, RED, panels
from reliability.report.findings import Findings, Plot, Section
from reliability.report.problem_sections import problem_sections
from reliability.studies.landslide.direct_findings import (
    direct_sections,
    direct_verdict,
    direct_warnings,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# Annual β in Barros, Cavaco, Neves and Júlio, tables 3 and 4.
_PUBLISHED = {
    ("intact", "MC/ANN"): 5.37,
    ("damaged_infilled", "MC/ANN"): 1.55,
    ("damaged_infilled", "FORM1/RSM"): 1.74,
    ("damaged_infilled", "FORM1/RSM+ANN"): 1.80,
    ("damaged_infilled", "FORM2/FD+ANN"): 1.80,
}
_MAX_NETWORK_ERROR_PERCENT = 2  # of α at a design point; a larger miss is reported
_MIN_PLOTTED_COSINE = 0.01  # squared; a variable that never exceeds it would only crowd the legend


def landslide_findings(
    tables: dict[str, "DataFrame"], problem: Problem, notes: list[str], shipped: bool
) -> Findings:
    """The annual results beside the paper's, then what they rest on.

    Args:
        tables: The study's tables, by the names of their files.
        problem: The problem that the report describes.
        notes: What needs the reader's attention.
        shipped: Whether the solver runs are the shipped ones.
    """
    annual = _annual_beside_paper(tables["results"])
    return Findings(
        title="An infilled frame after a landslide",
        verdict=[*_verdict(annual, tables, shipped), *direct_verdict(tables)],
        attention=[*_network_warnings(tables["surrogates"]), *direct_warnings(tables), *notes],
        sections=_sections(tables, annual, problem),
        tables=tables,
        record={"problem": describe(problem)},
    )


def _annual_beside_paper(results: "DataFrame") -> "DataFrame":
    """The annual rows of the results, with the paper's β where it has one."""
    annual = results[results["case"] == "annual"]
    keys = zip(annual["state"], annual["approach"], strict=True)
    published = [_PUBLISHED.get(key) for key in keys]
    return annual[["state", "approach", "pf", "beta", "status"]].assign(paper=published)


def _verdict(annual: "DataFrame", tables: dict[str, "DataFrame"], shipped: bool) -> list[str]:
    """The robustness and the annual β of each state, by `auto`."""
    beta = annual[annual["approach"] == "auto"].set_index("state")["beta"]
    by_approach = tables["robustness"].set_index(["state", "approach"]).loc["damaged_infilled"]
    infilled, on_solver = by_approach.loc["auto"], by_approach.loc["FORM1/RSM"]
    if shipped:
        source = "The solver runs are those that ship with betagrad."
    elif "surrogate_error" in tables:
        source = "The solver runs were computed for this frame, by the tensor engine."
    else:
        source = "The solver runs were computed for this frame, by OpenSees."
    low, high = infilled["robustness_low"], infilled["robustness_high"]
    interval = (
        f" ({low:.3f} to {high:.3f}, whatever the frame does outside the networks' training range)"
    )
    if math.isnan(low) or math.isnan(high):
        interval = ", with no bound on what the frame does outside the networks' training range"
    return [
        f"With its infills the damaged frame keeps a robustness of {infilled['robustness']:.3f}"
        f"{interval}. FORM on the solver itself gives {on_solver['robustness']:.3f}, and the paper "
        "has 0.29 for its building.",
        f"Annual β is {beta['intact']:.2f} intact, {beta['damaged_infilled']:.2f} damaged "
        f"with infills, and {beta['damaged_bare']:.2f} damaged and bare. {source}",
    ]


def _network_warnings(checks: "DataFrame") -> list[str]:
    """A note if a network misses the solver, or if a failed run left that unknown."""
    worst = checks["difference_percent"].abs().max(skipna=False)
    if worst <= _MAX_NETWORK_ERROR_PERCENT:  # never true of NaN
        return []
    return [f"A network misses the solver at a design point by {worst:.1f}%. Raise study.runs."]


def _sections(
    tables: dict[str, "DataFrame"], annual: "DataFrame", problem: Problem
) -> list[Section]:
    """The report's sections, in order."""
    masonry_plot = Plot(
        "masonry",
        lambda: _plot_masonry(tables["masonry"]),
        "The damaged frame with infills, load case 2.",
    )
    return [
        Section(
            "Annual reliability",
            "Case 1 has both live loads, for one day a year; case 2 the sustained one alone.",
            annual,
            terminal=True,
        ),
        Section("Robustness", "β damaged over β intact.", tables["robustness"]),
        Section(
            "Mean strength of the masonry",
            table=tables["masonry"][["fm_mean", "pf", "beta", "beta_form", "status"]],
            plots=[masonry_plot],
        ),
        Section(
            "Networks against the solver",
            "At design points that they were not trained on.",
            tables["surrogates"],
            terminal=True,
        ),
        *direct_sections(tables),
        Section(
            "How far each assumption moves the answer",
            "By FORM in case 2, with α scaled by one solver run at the design point.",
            tables["assumptions"],
            terminal=True,
        ),
        *problem_sections(problem)[:1],
        Section("Every state, case and method", table=tables["results"]),
    ]


def _plot_masonry(table: "DataFrame") -> "Figure":
    """β and the squared direction cosines, against the mean strength of the masonry."""
    figure, (beta_axes, cosine_axes) = panels(2)
    strength = table["fm_mean"]

    beta_axes.plot(strength, table["beta"], "o-", color=BLUE, ms=3, label="auto")
    beta_axes.plot(strength, table["beta_form"], "--", color=RED, label="FORM")
    beta_axes.set(xlabel="mean masonry strength, MPa", ylabel="β")
    beta_axes.legend()

    for column in table.columns:
        if column.startswith("alpha2_") and table[column].max() > _MIN_PLOTTED_COSINE:
            variable = column.removeprefix("alpha2_")
            cosine_axes.plot(strength, table[column], "o-", ms=3, label=variable)
    cosine_axes.set(xlabel="mean masonry strength, MPa", ylabel="squared direction cosine")
    cosine_axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))

    for axes in (beta_axes, cosine_axes):
        axes.grid(alpha=0.25)
    return figure
