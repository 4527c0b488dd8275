"""What drives failure, shown for the critical design. The CSV files have every design."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from reliability.report import plots, vector_sections
from reliability.report.findings import Plot, Section
from reliability.report.grid import Layout
from reliability.report.mode_sections import in_words
from reliability.results.form_result import FormResult
from reliability.results.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_BARS = 20  # the variables that matter most; more would not fit a page
_MOST_CASES = 8
_NEAR_IN_BETA = 0.3  # about a factor of 3 in pf, at the usual targets

# FORM's other tables, where it has them: the name, the first column of its own, and a heading.
_FURTHER_TABLES = (
    ("derivatives", "parameter", "∂β by parameter"),
    ("partial_factors", "variable", "Partial factors"),
)


def first_order(
    tables: dict[str, "DataFrame"], layout: Layout, statuses: np.ndarray, row: int | None
) -> list[Section]:
    """Sections for FORM's `tables` and `statuses`, or none if the design has no design point.

    Args:
        row: The design to show. By default it is the critical one.
    """
    row = layout.critical() if row is None else row
    vectors = _of_design(tables["sensitivities"], layout, row, first_column="variable")
    if vectors["alpha"].isna().all():
        return []
    vectors = vectors.sort_values("gamma", key=lambda gamma: -gamma.abs()).head(_MOST_BARS)
    bars = _bars(
        "sensitivities",
        vectors,
        ["alpha", "gamma", "delta", "eta"],
        caption="α and γ are positive for loads. δ and η are the change in β when a mean or a std "
        "grows by one std.",
    )
    doubt = "" if statuses[row] == "ok" else f", and in doubt ({in_words(statuses[row])})"
    sections = [
        Section(
            f"What drives failure: {layout.name_of(row)}",
            text=f"From FORM{doubt}. sensitivities.csv has every design.",
            table=vectors,
            plots=[bars],
            terminal=True,
        )
    ]
    if "by_case" in tables:
        cases = _of_design(tables["by_case"], layout, row, first_column="case")
        text = (
            f"From FORM{doubt}. FORM's pf is the sum of each case's probability times its own pf. "
            "The design point, α and γ above hold within the first case. by_case.csv has every "
            "case."
        )
        leading = cases.sort_values("share", ascending=False).head(_MOST_CASES)
        sections.append(Section("The cases that add most to pf", text, leading, terminal=True))
    if "entries" in tables:
        entries = _of_design(tables["entries"], layout, row, first_column="variable")
        sections.append(vector_sections.at_design_point(entries))
    for name, first_column, heading in _FURTHER_TABLES:
        if name in tables:
            table = _of_design(tables[name], layout, row, first_column)
            sections.append(Section(f"{heading}, in that design", table=table))
    return sections


def doubts(sampled: Result, form: FormResult) -> list[str]:
    """A warning if, in any design that has a sampled β, FORM's is far from it or not `ok`."""
    near = ((form.beta - sampled.beta).abs() < _NEAR_IN_BETA).cpu().numpy()
    trusted = near & (np.array(form.status) == "ok")
    has_beta = ~sampled.beta.isnan().cpu().numpy()
    doubtful = int((has_beta & ~trusted).sum())
    if not doubtful:
        return []
    return [
        f"In {doubtful:,} design(s) one design point does not describe the failure, so FORM's "
        "sensitivities are only a guide there; pf is not affected. sobol=true gives "
        "indices that hold."
    ]


def sobol(table: "DataFrame", layout: Layout) -> Section:
    """The Sobol indices in `table`, the greatest total first."""
    row = layout.critical()
    indices = _of_design(table, layout, row, first_column="variable")
    indices = indices.sort_values("total", ascending=False).head(_MOST_BARS)
    bars = _bars("sobol", indices, ["first_order", "total"])
    heading = f"Sobol indices of failure: {layout.name_of(row)}"
    return Section(heading, table=indices, plots=[bars], terminal=True)


def _bars(name: str, table: "DataFrame", columns: list[str], caption: str = "") -> Plot:
    """A plot of these `columns`, with a bar for each variable."""
    lists = {column: table[column].tolist() for column in ("variable", *columns)}
    return Plot(name, partial(plots.signed_bars, lists, columns), caption, is_portable=True)


def _of_design(table: "DataFrame", layout: Layout, row: int, first_column: str) -> "DataFrame":
    """One design's part of a table that has several lines for each, without the parameters."""
    lines = len(table) // len(layout.beta)
    return table.iloc[row * lines : (row + 1) * lines].loc[:, first_column:]
