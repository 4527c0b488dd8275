"""Each failure mode's β and share, by name."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from reliability.problem.limit_state import System, components
from reliability.problem.problem import checked
from reliability.report.findings import Section
from reliability.report.grid import Layout
from reliability.report.stated import LONGEST_NAME, mode_names, shortened
from reliability.results.form_result import FormResult
from reliability.results.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

# What a status means for a design point. `REMEDIES` speaks of a whole design's pf.
DOUBTS = {
    "disagreement": "sampling does not bear out the β that follows from the design points",
    "multiple_points": "there are rival design points, and only the nearest is counted",
    "extrapolated": "a surrogate is used outside its training range",
    "calls_omitted": "some evaluations failed, and may hide a nearer failure",
    "no_design_point": "the search found no design point",
    "not_applicable": "the method's formula does not hold here",
    "limit_state_nan": "the limit state gave NaN",
    "solver_failed": "a solver call failed",
}
_ON_SHARES = "A share is ∂ ln pf / ∂ ln pf of the mode, scaled so that all add up to one."


def in_words(status: str) -> str:
    """A status other than `ok`, and what it means for a design point."""
    return f"{status}: {DOUBTS[status]}" if status in DOUBTS else status


def of_designs(
    result: Result, first_order: FormResult, table: "DataFrame", rows: Mapping[int, str]
) -> list[Section]:
    """The modes of the designs at `rows`, the weakest first, and then those of every design.

    Args:
        table: The columns of components.csv.
    """
    layout = Layout(result)
    count = len(first_order.components)
    sections = []
    for row in rows:
        own = table.iloc[row * count : (row + 1) * count].loc[:, "component":]
        own = own.sort_values("beta", kind="stable").rename(columns={"component": "mode"})
        own["mode"] = [shortened(label, LONGEST_NAME) for label in own["mode"]]
        text = " ".join([_source(result, first_order, layout, row), *_doubts(own), _ON_SHARES])
        heading = f"Failure modes: {layout.name_of(row)}"
        sections.append(Section(heading, text, own, terminal=True))
    if len(layout.beta) > len(rows):
        every = table.assign(
            component=mode_names(checked(result.problem).limit_state) * len(layout.beta)
        )
        sections.append(
            Section("Failure modes of every design", "components.csv has the same.", every)
        )
    return sections


def absent(result: Result, why: str) -> list[Section]:
    """For a system, a section that says why its modes have no β."""
    state = checked(result.problem).limit_state
    if not isinstance(state, System):
        return []
    text = f"The β and share of each of the {len(components(state)):,} modes are not known. {why}"
    return [Section("Failure modes", text, terminal=True)]


def _source(result: Result, first_order: FormResult, layout: Layout, row: int) -> str:
    """Which method gave the modes, and what it makes of the system beside the reported β."""
    source = f"From {first_order.method[row].upper()} on each mode."
    beta = float(first_order.beta[row].detach())
    if first_order is result or first_order.beta[row].isnan():
        return source
    return (
        f"{source} Together they give β = {beta:.3f}, and the answer by {result.method[row]} is "
        f"{layout.number(row, digits=3)}."
    )


def _doubts(modes: "DataFrame") -> list[str]:
    statuses = dict.fromkeys([*modes["status"], *modes["share_status"]])
    doubts = [in_words(status) for status in statuses if status != "ok"]
    lines = [f"In doubt ({'; '.join(doubts)})."] if doubts else []
    if modes["share"].isna().all():
        lines.append("The shares are missing, as they need a β for every mode and for the system.")
    return lines
