"""The findings of the simulate command: which parts there are, and in what order.

A run starts from `result_findings`, or from `fit_findings`. Each further analysis that was asked
for adds its tables, its notes and its section to those.
"""

import numpy as np

from reliability.design.cross_check import CrossCheck
from reliability.design.sizing import Sizing, confirmation_of
from reliability.inference.peaks import PeaksFit
from reliability.inference.variable_fit import VariableFit
from reliability.problem.describe import describe
from reliability.problem.problem import doubts
from reliability.report import (
    cross_check_sections,
    drawing,
    fit_sections,
    result_sections,
    sensitivity_sections,
    sizing_sections,
)
from reliability.report.beta_plots import beta_plots
from reliability.report.findings import Findings
from reliability.report.grid import Layout
from reliability.report.problem_sections import problem_sections
from reliability.results.form_result import FormResult
from reliability.results.modes import system_statuses
from reliability.results.result import Result, convergence_of
from reliability.results.sobol_result import SobolIndices


def result_findings(result: Result, row: int | None = None) -> Findings:
    """The verdict, the problem, and the results with their plots.

    Args:
        row: The design whose sensitivities are shown. By default it is the critical one.
    """
    problem = result.problem
    layout = Layout(result)
    plots = beta_plots(layout)
    drawing.begin(plots)  # they take the longest of all that is written
    tables = result.tables()
    shown = result_sections.under_own_headers(tables["results"], problem)
    sections = [
        result_sections.overview(layout, shown),
        *problem_sections(problem),
        result_sections.every_design(result, layout, shown, plots),
    ]
    if convergence_of(result) is not None and not np.isnan(layout.beta).all():
        sections.append(result_sections.convergence(result, layout))
    if isinstance(result, FormResult):
        sections += sensitivity_sections.first_order(tables, layout, layout.status, row)
    return Findings(
        title=f"{problem.name}: {problem.description}" if problem.description else problem.name,
        verdict=result_sections.verdict(result, layout),
        attention=[*doubts(problem), *result.notes()],
        sections=sections,
        tables=tables,
        record={"problem": describe(problem)},
        answered=result.answered,
    )


def add_sensitivities(
    findings: Findings, result: Result, first_order: FormResult, row: int | None
) -> None:
    """FORM's sensitivities beside a sampled result, with a warning where FORM misses its β."""
    tables = {
        name: table
        for name, table in first_order.tables().items()
        if name not in ("results", "diagnostics")  # those stay the sampled result's
    }
    findings.tables |= tables
    statuses = system_statuses(first_order, result)
    findings.sections += sensitivity_sections.first_order(tables, Layout(result), statuses, row)
    findings.attention += sensitivity_sections.doubts(result, first_order)


def add_cross_check(findings: Findings, check: CrossCheck, method: str) -> None:
    """What sampling made of the approximation `method`, next after the overview of its results."""
    findings.verdict.append(cross_check_sections.verdict(check, method.upper()))
    findings.sections[1:1] = cross_check_sections.sections(check)
    if check.sampled.any():
        findings.tables["cross_check"] = check.to_frame()


def add_sobol(findings: Findings, result: Result, indices: SobolIndices) -> None:
    """Sobol indices of the failure event."""
    table = indices.to_frame()
    findings.tables["sobol"] = table
    findings.attention += [f"Sobol indices: {note}" for note in indices.notes()]
    findings.sections.append(sensitivity_sections.sobol(table, Layout(result)))


def add_sizing(findings: Findings, sizing: Sizing) -> None:
    """The sizing table, ahead of all else."""
    findings.tables["sizing"] = sizing.to_frame()
    findings.attention += [f"Sizing: {note}" for note in sizing.notes()]
    findings.answered = sizing.answered and findings.answered
    findings.verdict[:0] = sizing_sections.verdict(sizing)
    if confirmation_of(sizing).sampled.any():
        findings.tables["sizing_check"] = confirmation_of(sizing).to_frame()
    findings.sections.insert(0, sizing_sections.least_values(sizing))


def fit_findings(fit: VariableFit, missing: int) -> Findings:
    """The best family, the line to paste, and how the others compare.

    Args:
        missing: How many rows of the user's table had no value.
    """
    table = fit.to_frame()
    findings = Findings(
        title=f"Fit of {fit.name}",
        verdict=fit_sections.verdict(fit),
        attention=fit_sections.doubts(fit, missing),
        sections=[*fit_sections.candidates(fit, table), *fit_sections.predictive(fit)],
        tables={"fit": table},
    )
    if isinstance(fit, PeaksFit):
        findings.tables["thresholds"] = fit.thresholds()
        findings.sections.insert(1, fit_sections.thresholds(fit, findings.tables["thresholds"]))
    if fit.return_periods:
        levels = findings.tables["return_levels"] = fit.return_levels()
        findings.verdict.append(fit_sections.quoted_level(levels))
        findings.sections.insert(1, fit_sections.return_levels(fit, levels))
    return findings
