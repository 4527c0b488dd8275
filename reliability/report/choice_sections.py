"""A choice in words, as a table and as a plot."""

from typing import TYPE_CHECKING

import numpy as np

from reliability.design.choice_result import Choice, grounds_of
from reliability.design.standings import NONE
from reliability.report.canvas import BLUE, GREY, RED, panels, thinned
from reliability.report.findings import Findings, Plot, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_NAMED_CASES = 6  # in the verdict; more are left to the table
_MOST_PANELS = 12
_BETA_RANGE = 3.0  # to either side of the target; designs farther off decide nothing


def add_choice(findings: Findings, choice: Choice) -> None:
    """The choice, ahead of all else, and then the designs that were sampled again for it."""
    tables = choice.tables()
    findings.tables |= tables
    findings.attention += [f"Choice: {note}" for note in choice.notes()]
    findings.answered = choice.answered and findings.answered
    findings.verdict[:0] = [_verdict(choice), grounds_of(choice).confirmation()]
    findings.record["choose"] = choice.minimise

    sections = [_overview(choice)]
    if "choice_check" in tables:
        text = (
            "beta is the method's, as in the results. The other columns are those of the further "
            "run, which decides. A design meets the target only if its whole 95% interval does."
        )
        table = _checked_designs(choice, tables["choice_check"])
        sections.append(Section("Designs that decide the choice", text, table))
    findings.sections[:0] = sections


def _verdict(choice: Choice) -> str:
    cases = grounds_of(choice).cases
    target = f"β ≥ {choice.result.problem.target_beta:.4g}"
    found = sum(row is not None for row in choice.row)
    if not found:
        return (
            f"No design {'is known to meet' if 'undecided' in choice.status else 'meets'} {target}."
        )
    lead = f"The least {choice.minimise} for {target}"
    if len(choice.row) > _MOST_NAMED_CASES:
        return f"{lead} was found in {found:,} of {len(choice.row):,} cases."
    parts = []
    for case, (name, status) in enumerate(zip(choice.name, choice.status, strict=True)):
        where = cases.name_of_case(case)
        flag = "" if status == "ok" else f" ({status})"
        parts.append(f"{name or 'none'}{f' at {where}' if where else ''}{flag}")
    return f"{lead}: {'; '.join(parts)}."


def _overview(choice: Choice) -> Section:
    """A line for each case. The file has every column of the chosen design too."""
    table = choice.to_frame()
    given = list(table.columns[: len(grounds_of(choice).cases.headers)])
    shown = ["objective", "beta", "beta_low", "beta_high", "status", "runner_up", "runner_up_beta"]
    table = table[[*given, *shown]]
    table.insert(
        len(given), "choice", [name or "none" for name in choice.name], allow_duplicates=True
    )
    if table["beta_low"].isna().all():
        table = table.drop(columns=["beta_low", "beta_high"])
    text = (
        f"The objective is {choice.minimise}. The runner-up is the safest design with a smaller "
        "one, or the safest of all where none was chosen."
    )
    caption = (
        "Filled points meet the target, crosses do not, and open points are undecided. The ring "
        f"marks the choice. A β over {_BETA_RANGE:g} from the target is drawn at that distance."
    )
    plot = Plot("choice", lambda: _beta_against_objective(choice), caption)
    return Section(f"Least {choice.minimise}", text, table, [plot], terminal=True)


def _checked_designs(choice: Choice, table: "DataFrame") -> "DataFrame":
    """The table with each design by its name, in place of all its columns."""
    grounds = grounds_of(choice)
    given = list(table.columns[: len(grounds.cases.headers)])
    table = table[[*given, *table.columns[table.columns.get_loc("objective") :]]]
    names = [grounds.cases.name_of_design(row) for row in grounds.sampled_again().tolist()]
    table.insert(len(given), "design", names, allow_duplicates=True)
    return table


def _beta_against_objective(choice: Choice) -> "Figure":
    """A panel for each case, with a point for each design."""
    grounds = grounds_of(choice)
    known = grounds.settled.standings
    objective = grounds.contest.objective
    beta = np.where(np.isnan(known.beta) & ~np.isfinite(known.low), known.high, known.beta_or_bound)
    beta = beta.clip(known.target - _BETA_RANGE, known.target + _BETA_RANGE)

    cases = thinned(list(range(len(choice.row))), _MOST_PANELS)
    figure, axes = panels(len(cases), columns=2 if len(cases) == 4 else 3, sharey=True)
    for ax, case in zip(axes, cases, strict=True):
        own = grounds.contest.case == case
        ax.axhline(known.target, color=GREY, lw=0.8, ls="--")
        for mask, style in (
            (known.meets, {"marker": "o", "color": BLUE}),
            (known.fails, {"marker": "x", "color": RED}),
            (known.undecided, {"marker": "o", "color": GREY, "mfc": "none"}),
        ):
            ax.plot(objective[own & mask], beta[own & mask], ls="", ms=4, **style)
        row = grounds.chosen[case]
        if row != NONE:
            ax.plot(objective[row], beta[row], "o", ms=11, mfc="none", color="black")
        title = [grounds.cases.name_of_case(case), choice.name[case] or "none"]
        ax.set_title("\n".join(filter(None, title)), fontsize=9)
        ax.grid(alpha=0.25)
    figure.supxlabel(choice.minimise, fontsize=9)
    figure.supylabel("β", fontsize=9)
    return figure
