"""The report's sections on single designs: their failure modes, and their calculation."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from reliability.problem.problem import checked
from reliability.report import mode_sections
from reliability.report.calculation.points import SAME_CALL, design_points
from reliability.report.calculation.sheet import DIGITS, as_html, blocks_of
from reliability.report.findings import Findings, Section
from reliability.report.grid import Layout
from reliability.report.shown_designs import shown_rows
from reliability.results.form_result import FormResult
from reliability.results.modes import modes_table
from reliability.results.result import Result


def add_calculations(
    findings: Findings,
    result: Result,
    first_order: FormResult | str | None,
    stated: Sequence[int] = (),
    chosen: Sequence[int | None] = (),
) -> None:
    """Add the modes' table and sections, and the calculation of some designs.

    Args:
        result: The answer that is reported.
        first_order: FORM's or SORM's result, which may be that answer; or why it refused the
            problem; or None if it was not asked.
        stated: The rows of the designs that the user asked to see.
        chosen: The rows of the designs that were chosen. Without any, the governing one is shown.
    """
    layout = Layout(result)
    rows = shown_rows(layout, stated, [row for row in chosen if row is not None])
    if not isinstance(first_order, FormResult):
        why = _why_no_form(result, first_order)
        findings.sections += mode_sections.absent(result, why)
        findings.sections += _structures(result, None, rows)
        findings.sections += _calculations(result, None, rows, f"There is no design point. {why}")
        return
    if first_order.components:
        table = findings.tables["components"] = modes_table(first_order, result)
        findings.sections += mode_sections.of_designs(result, first_order, table, rows)
    findings.sections += _structures(result, first_order, rows)
    method = first_order.method[0].upper()
    source = f"A design point is the likeliest point with a margin of zero, as {method} found it."
    if checked(result.problem).external:
        source += (
            " A solver's value there is that of the nearest stored call, whose inputs each differ "
            f"by {SAME_CALL:.1%} at most."
        )
    findings.sections += _calculations(result, first_order, rows, source)


def _structures(
    result: Result, first_order: FormResult | None, rows: Iterable[int]
) -> list[Section]:
    """The sections on structures. Only a problem with a model waits for their many modules."""
    if not checked(result.problem).models:
        return []
    from reliability.report.structure_sections import structure_sections

    return structure_sections(result, first_order, rows)


def _why_no_form(result: Result, refusal: str | None) -> str:
    if refusal:
        return f"FORM was not run: {refusal}"
    cost = ", at the cost of more solver calls" if checked(result.problem).external else ""
    return f"FORM was not run; sensitivities=true adds it{cost}."


def _calculations(
    result: Result, first_order: FormResult | None, rows: Mapping[int, str], on_points: str
) -> list[Section]:
    layout = Layout(result)
    sections = []
    for row, reason in rows.items():
        sentences = [
            reason,
            f"Its β by {result.method[row]} is {layout.number(row, digits=3)}, with status "
            f"{result.status[row]}.",
            "show_design=… adds any other design." if len(layout.beta) > len(rows) else "",
            f"\nEach step lists its inputs and then its result, to {DIGITS} digits. The units are "
            "those stated, and none is converted.",
            on_points,
        ]
        text = " ".join(sentence for sentence in sentences if sentence)
        html = partial(_sheet, result, first_order, row)
        sections.append(Section(f"Calculation: {layout.name_of(row)}", text, html=html))
    return sections


def _sheet(result: Result, first_order: FormResult | None, row: int) -> str:
    points = [] if first_order is None else design_points(first_order, result, row)
    return as_html(blocks_of(result.problem, row, points))
