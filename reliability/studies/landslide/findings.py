"""The landslide study's verdict, tables and plots."""

from typing import TYPE_CHECKING

from reliability.problem.describe import describe
from reliability.problem.problem import Problem
from reliability.report.canvas import BLUE, RED, panels
from reliability.report.findings import Findings, Plot, Section
from reliability.report.problem_sections import problem_sections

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


def landslide_findings(
    tables: dict[str, "DataFrame"], problem: Problem, notes: list[str], shipped: bool
) -> Findings:
    """The annual results beside the paper's, then what they rest on."""
    results = tables["results"]
    annual = results[results["case"] == "annual"][["state", "approach", "pf", "beta", "status"]]
    annual = annual.assign(
        paper=[_PUBLISHED.get(key) for key in zip(annual["state"], annual["approach"], strict=True)]
    )
    beta = annual[annual["approach"] == "auto"].set_index("state")["beta"]
    index = tables["robustness"].set_index(["state", "approach"]).loc["damaged_infilled", "auto"]
    source = (
        "The solver runs are those that ship with betagrad."
        if shipped
        else "The solver runs were computed for this frame."
    )
    verdict = [
        f"With its infills the damaged frame keeps a robustness of {index['robustness']:.3f} "
        f"({index['robustness_low']:.3f} to {index['robustness_high']:.3f} for sampling "
        "alone). The paper has 0.29 for its building.",
        f"Annual β is {beta['intact']:.2f} intact, {beta['damaged_infilled']:.2f} damaged "
        "with infills, "
        f"and {beta['damaged_bare']:.2f} damaged and bare. {source}",
    ]
    worst = tables["surrogates"]["difference_percent"].abs().max(skipna=False)
    if not worst <= 2:
        notes = [
            f"A network misses the solver at a design point by {worst:.1f}%. Raise study.runs.",
            *notes,
        ]
    masonry = Plot(
        "masonry",
        lambda: _masonry(tables["masonry"]),
        "The damaged frame with infills, load case 2.",
    )
    sections = [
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
            plots=[masonry],
        ),
        Section(
            "Networks against the solver",
            "At design points that they were not trained on.",
            tables["surrogates"],
            terminal=True,
        ),
        Section(
            "How far each assumption moves the answer",
            "By FORM in case 2, with α scaled by one solver run at the design point.",
            tables["assumptions"],
            terminal=True,
        ),
        *problem_sections(problem)[:1],
        Section("Every state, case and method", table=results),
    ]
    return Findings(
        "An infilled frame after a landslide",
        verdict,
        notes,
        sections,
        tables,
        {"problem": describe(problem)},
    )


def _masonry(table: "DataFrame") -> "Figure":
    figure, (index, cosines) = panels(2)
    index.plot(table["fm_mean"], table["beta"], "o-", color=BLUE, ms=3, label="auto")
    index.plot(table["fm_mean"], table["beta_form"], "--", color=RED, label="FORM")
    index.set(xlabel="mean masonry strength, MPa", ylabel="β")
    index.legend()
    for column in (c for c in table.columns if c.startswith("alpha2_") and table[c].max() > 0.01):
        cosines.plot(
            table["fm_mean"], table[column], "o-", ms=3, label=column.removeprefix("alpha2_")
        )
    cosines.set(xlabel="mean masonry strength, MPa", ylabel="squared direction cosine")
    cosines.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    for axes in (index, cosines):
        axes.grid(alpha=0.25)
    return figure
