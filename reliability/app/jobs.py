"""The jobs of the simulate command. Each gives `Findings`, which are then printed and written."""

from collections.abc import Callable
from typing import Any

import torch

from reliability.app import settings as config
from reliability.app.output import Output
from reliability.app.sessions import identity_of, session
from reliability.design import cross_check
from reliability.design.choice import Question
from reliability.design.sizing import size
from reliability.errors import InputError, choice, located
from reliability.methods.approximation.form import form
from reliability.methods.sensitivity.sobol import sobol_indices
from reliability.numerics.normal import DTYPE
from reliability.problem.checked import CPU
from reliability.problem.file import ProblemFile
from reliability.problem.problem import Problem, checked, doubts
from reliability.report import simulation
from reliability.report.calculation.sections import add_calculations
from reliability.report.choice_sections import add_choice
from reliability.report.findings import Findings
from reliability.report.problem_sections import problem_sections
from reliability.report.shown_designs import stated_rows
from reliability.report.terminal import print_findings
from reliability.results.form_result import FormResult
from reliability.results.result import Result
from reliability.runtime.devices import resolve_device
from reliability.runtime.requested import launched_rank

_BYTES_PER_DESIGN = 200  # of disk, about one row of results.csv
_MAX_DESIGNS_WITH_SENSITIVITIES = 100_000  # beyond this, FORM is too costly to add unasked
_MAX_DESIGNS_AT_MEDIAN = 10_000  # check=true looks at no more, so that it stays quick


def run_study(settings: dict[str, Any]) -> int:
    """Run a study. Like each job, it returns the exit status."""
    return _run_and_write(lambda: _study(settings), settings)


def run_fit(settings: dict[str, Any]) -> int:
    """Fit a variable to a table."""
    from reliability.app.fit import fit_table

    return _run_and_write(lambda: fit_table(settings["fit"]), settings)


def run_check(file: ProblemFile, settings: dict[str, Any]) -> int:
    """Check a problem, and show it."""
    problem, _ = _problem_and_question(file, settings)
    print_findings(_check(problem))
    return 0


def run_analysis(file: ProblemFile, settings: dict[str, Any]) -> int:
    """Analyse a problem."""
    problem, question = _problem_and_question(file, settings)
    return _run_and_write(lambda: _analyse(problem, question, settings), settings, problem)


def _run_and_write(
    job: Callable[[], Findings],
    settings: dict[str, Any],
    problem: Problem | None = None,
) -> int:
    """Prove that the run's folder can be written, do the job, and write what it found.

    Args:
        job: The work. Every rank does its share, and only the first writes.
        settings: The run's settings.
        problem: What the job analyses, if anything. Only such a job gets a checkpoint.

    Returns:
        The exit status.
    """
    device = resolve_device(settings["device"])
    designs = 0 if problem is None else len(problem)
    output = None
    if launched_rank() == 0:
        output = Output("simulate", settings, settings["device"], room=_BYTES_PER_DESIGN * designs)
    identity = None if problem is None else identity_of(problem)
    with session(settings, device, identity):
        findings = job()
        # Written inside the session, so that the checkpoint is kept if the writing fails.
        return output.write(findings) if output else 0


def _source_of(problem: Problem, settings: dict[str, Any]) -> str:
    """What a message calls the problem: the user's file, or the name of a shipped one."""
    return settings["problem_file"] or problem.name


# Analysing a problem


def _problem_and_question(
    file: ProblemFile, settings: dict[str, Any]
) -> tuple[Problem, Question | None]:
    """The problem with every check made, and what is to be chosen, if anything."""
    resolve_device(settings["device"])  # a GPU that is not there is refused before any work
    problem = file.problem()
    with located(_source_of(problem, settings)):
        checked(problem).try_python(CPU)
    if settings["choose"] is None:
        return problem, None
    return problem, Question.about(problem, str(settings["choose"]), settings["for_each"])


def _analyse(problem: Problem, question: Question | None, settings: dict[str, Any]) -> Findings:
    """pf of every design, with the choice, sizes and sensitivities that were asked for."""
    method = config.method_of(settings)
    method_name = config.chosen("method")
    device = settings["device"]
    with_sensitivities = _wants_sensitivities(problem, settings)
    extent = cross_check.extent_of(settings["cross_check"])
    with located("show_design"):
        shown = stated_rows(problem, settings["show_design"])

    sizing = None
    if settings["solve_for"] is not None:
        with located("solve_for"):
            options = {"method": method, "cross_check": extent, **settings["sizing"]}
            sizing = size(problem, str(settings["solve_for"]), **options)

    with located(f"{_source_of(problem, settings)}, method={method_name}"):
        result = method(problem)
    check = None
    if result.method[0] in cross_check.APPROXIMATIONS:
        check = _check_by_sampling(result, extent, settings)
        result = cross_check.with_disagreements(result, check)
    chosen = question.answer(result, extent) if question else None
    first_chosen = next((row for row in chosen.row if row is not None), None) if chosen else None

    findings = simulation.result_findings(result, first_chosen)
    if check is not None:
        simulation.add_cross_check(findings, check, result.method[0])
    findings.record["method"] = method_name

    first_order: FormResult | str | None = result if isinstance(result, FormResult) else None
    if with_sensitivities and first_order is None:  # FORM's result has its own
        try:
            first_order = form(problem, device=device)
            simulation.add_sensitivities(findings, result, first_order, first_chosen)
        except InputError as error:
            first_order = str(error)
            findings.attention.append(f"No sensitivities were computed: {error}")
    if settings["sobol"]:
        indices = sobol_indices(problem, seed=settings["seed"], device=device)
        simulation.add_sobol(findings, result, indices)
    if sizing:
        simulation.add_sizing(findings, sizing)
    if chosen:
        add_choice(findings, chosen)
    add_calculations(findings, result, first_order, shown, chosen.row if chosen else ())
    return findings


def _check_by_sampling(
    result: Result, extent: str, settings: dict[str, Any]
) -> cross_check.CrossCheck:
    """What a short run of sampling makes of an approximation."""
    return cross_check.check_by_sampling(
        result.problem,
        result.beta.detach().cpu().numpy(),
        extent=extent,
        effort=cross_check.QUICK,
        seed=settings["seed"],
        device=settings["device"],
    )


def _wants_sensitivities(problem: Problem, settings: dict[str, Any]) -> bool:
    """Whether to add FORM's sensitivities. By default, only to method=auto where FORM is cheap."""
    asked = choice("sensitivities", settings["sensitivities"], config.AUTO_TRUE_FALSE)
    if asked != "auto":
        return asked == "true"
    is_cheap = len(problem) <= _MAX_DESIGNS_WITH_SENSITIVITIES and not checked(problem).external
    return is_cheap and config.chosen("method") == "auto"


# Checking a problem


@torch.no_grad()
def _check(problem: Problem) -> Findings:
    """The problem as it was understood, and g at the medians unless that needs a solver."""
    verdict = [
        f"The problem is valid: {len(problem.variables)} variables, {len(problem):,} design(s)."
    ]
    attention = doubts(problem)
    parsed = checked(problem)
    if not parsed.external:
        batch = parsed.batch(CPU, slice(0, _MAX_DESIGNS_AT_MEDIAN))
        origin = torch.zeros(batch.dimensions, 1, 1, dtype=DTYPE, device=CPU)
        g = batch.g(origin)
        verdict.append(f"With every variable at its median, g is {_range_in_words(g)}.")
        if not (g > 0).any():
            attention.append("No design is safe even there. Check the units, and the sign of g.")
    return Findings(problem.name, verdict, attention, problem_sections(problem, terminal=True))


def _range_in_words(values: torch.Tensor) -> str:
    """Such as "1.5 to 3", or one number if both ends read the same."""
    least = f"{float(values.min()):.4g}"
    greatest = f"{float(values.max()):.4g}"
    return least if least == greatest else f"{least} to {greatest}"


# Running a study


def _study(settings: dict[str, Any]) -> Findings:
    """Call the function that the study's config names, with that config as its arguments."""
    study = config.target_of(
        settings["study"], "study", seed=settings["seed"], device=settings["device"]
    )
    return study()
