"""The simulate command.

One run does one of four jobs: it runs a study, fits a variable to test results, checks a problem,
or analyses a problem. Each job gives `Findings`, which are then printed and written.
"""

import warnings
from collections.abc import Callable
from typing import Any

import torch
from omegaconf import DictConfig

from reliability.app import settings as config
from reliability.app.fit import fit_table
from reliability.app.launch import launch
from reliability.app.output import Output
from reliability.app.sessions import identity_of, session
from reliability.design import cross_check
from reliability.design.choice import Question
from reliability.design.sizing import size
from reliability.errors import InputError, InputWarning, choice, flag, located
from reliability.methods.approximation.form import form
from reliability.methods.execution import check_seed
from reliability.methods.sensitivity.sobol import sobol_indices
from reliability.numerics.normal import DTYPE
from reliability.problem.checked import CPU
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
from reliability.runtime.ranks import launched_rank

# The settings that only the analysis of a problem reads. A study or a fit refuses them.
_ANALYSIS_SETTINGS = (
    "problem",
    "problem_file",
    "method",
    "choose",
    "for_each",
    "solve_for",
    "sizing",
    "sobol",
    "sensitivities",
    "show_design",
    "cross_check",
    "target_beta",
    "target_pf",
    "check",
)
_BYTES_PER_DESIGN = 200  # of disk, about one row of results.csv
_MAX_DESIGNS_WITH_SENSITIVITIES = 100_000  # beyond this, FORM is too costly to add unasked
_MAX_DESIGNS_AT_MEDIAN = 10_000  # check=true looks at no more, so that it stays quick


def usage() -> str:
    """The text of --help."""
    return f"""The probability of failure of every design of a grid.

usage: betagrad-simulate [key=value ...] [--multirun]      (in a clone: python simulate.py)

  problem_file=FILE        your own problem; or problem=NAME for a shipped one
  problem.KEY=VALUE        change it: 'problem.design.thickness=[0.2,0.3]'; + adds and ~ removes
  check=true               read and check the problem, and show it, without running it
  method=NAME              with its options: method.samples, method.target_cov, method.max_calls
  solve_for=NAME           the least value that reaches target_beta; sizing.values, sizing.bounds
  choose=COLUMN            the design that meets the target with the least of it, or of a formula
    for_each=[A,B]         one choice for each; by default, for each point of design beside a table
  cross_check=false        do not check FORM, SORM, FOSM, sizes or choices by sampling; true: all
  sobol=true               add Sobol indices of the failure event
  show_design=DESIGN       write out its calculation too: a row from 1, a label, or '{{n:4,d:20}}'
  study=NAME               a workflow of several steps
  fit.table=FILE           fit a variable to test results, with fit.column=NAME or fit.columns=[A,B]
    fit.tail=lower|upper   the tail that decides failure: of a strength, or of a load
    fit.families=[A,B]     the families to try; fit.lower and fit.upper are bounds
    fit.censored=COLUMN    marks run-outs; with fit.censoring=left, limits of detection
    fit.predictive=true    allow for a small sample (EN 1990, annex D); fit.known_cov
    fit.return_periods=[50,100]   of annual maxima; fit.reference_period=50 for the line
    fit.time=COLUMN        fit the annual maxima of a dated record; fit.year_starts=7 for winters
    fit.threshold=VALUE    fit the peaks over it, with fit.time=COLUMN or fit.years; fit.separation
  seed=0  device=auto  compile=auto  report=true  hydra.run.dir=DIR
  csv=excel                CSV files for Excel; csv=excel_semicolon if its decimal mark is a comma
  --cfg job                show every setting

problems:
{config.listing("problem")}

methods:
{config.listing("method")}

studies:
{config.listing("study")}

Exit status: 0 every design has an answer or a bound; 1 some design has none; 2 bad input."""


def main() -> None:
    """Run the command on `sys.argv`, and exit with its status."""
    launch(_run, "simulate", usage)


def _run(cfg: DictConfig) -> int:
    """Run one job. Its findings carry the warnings about its input, so Python need not."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return _do_job(cfg)


def _do_job(cfg: DictConfig) -> int:
    """Do the job that the settings ask for, and return the exit status."""
    settings = config.plain_settings(cfg)
    device = resolve_device(settings["device"])
    check_seed(settings["seed"])

    if settings.get("study") is not None:
        config.refuse((*_ANALYSIS_SETTINGS, "fit"), "by a study, which has options of its own")
        return _run_and_write(lambda: _study(settings), settings, device)

    if settings["fit"]["table"] is not None:
        config.refuse(_ANALYSIS_SETTINGS, "in a fit")
        return _run_and_write(lambda: fit_table(settings["fit"]), settings, device)

    config.refuse(("fit",), "without fit.table")
    problem = config.load(settings)
    with located(_source_of(problem, settings)):
        checked(problem).try_python(CPU)
    question = _question(problem, settings)
    if flag("check", settings["check"]):
        print_findings(_check(problem))
        return 0
    return _run_and_write(lambda: _analyse(problem, question, settings), settings, device, problem)


def _run_and_write(
    job: Callable[[], Findings],
    settings: dict[str, Any],
    device: torch.device,
    problem: Problem | None = None,
) -> int:
    """Prove that the run's folder can be written, do the job, and write what it found.

    Args:
        job: The work. Every rank does its share, and only the first writes.
        settings: The run's settings.
        device: Where the work is done.
        problem: What the job analyses, if anything. Only such a job gets a checkpoint.

    Returns:
        The exit status.
    """
    designs = 0 if problem is None else len(problem)
    output = None
    if launched_rank() == 0:
        output = Output("simulate", settings, device, room=_BYTES_PER_DESIGN * designs)
    identity = None if problem is None else identity_of(problem)
    with session(settings, device, identity):
        findings = job()
        # Written inside the session, so that the checkpoint is kept if the writing fails.
        return output.write(findings) if output else 0


def _source_of(problem: Problem, settings: dict[str, Any]) -> str:
    """What a message calls the problem: the user's file, or the name of a shipped one."""
    return settings["problem_file"] or problem.name


# Analysing a problem


def _question(problem: Problem, settings: dict[str, Any]) -> Question | None:
    """What is to be chosen, if anything."""
    if settings["choose"] is None:
        config.refuse(("for_each",), "without choose")
        return None
    if settings["solve_for"] is not None:
        raise InputError("give choose or solve_for, not both.")
    return Question.about(problem, str(settings["choose"]), settings["for_each"])


def _analyse(problem: Problem, question: Question | None, settings: dict[str, Any]) -> Findings:
    """pf of every design, with the choice, sizes and sensitivities that were asked for."""
    method = config.method_of(settings)
    method_name = config.chosen("method")
    device = settings["device"]
    with_sensitivities = _wants_sensitivities(problem, settings)
    with_sobol = flag("sobol", settings["sobol"])
    extent = cross_check.extent_of(settings["cross_check"])
    with located("show_design"):
        shown = stated_rows(problem, settings["show_design"])

    sizing = None
    if settings["solve_for"] is None:
        config.refuse(("sizing",), "without solve_for")
    else:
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
    if with_sobol:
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
    asked = choice("sensitivities", settings["sensitivities"], ("auto", "true", "false"))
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
