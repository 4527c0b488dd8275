"""The simulate command, up to the point at which it needs torch.

One run does one of four jobs: it runs a study, fits a variable to test results, checks a problem,
or analyses a problem. Those are in `jobs.py`.
"""

import warnings
from types import ModuleType
from typing import Any

from omegaconf import DictConfig

from reliability import command_start
from reliability.app import settings as config
from reliability.app.launch import launch
from reliability.errors import InputError, InputWarning, choice, flag
from reliability.report.drawing import second_process
from reliability.runtime.requested import launched_rank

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


def usage() -> str:
    """The text of --help."""
    return f"""The probability of failure of every design of a grid.

usage: betagrad-simulate [key=value ...] [--multirun]      (in a clone: python simulate.py)

  problem_file=FILE        your own problem; or problem=NAME for a shipped one
  problem.KEY=VALUE        change it: 'problem.design.thickness=[0.2,0.3]'; + adds and ~ removes
  check=true               read and check the problem, and show it, without running it
  method=NAME              with its options: method.samples, method.target_cov, method.max_calls
    method.precision=NAME  of monte_carlo: auto, float64, or mixed, which is float32 where safe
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
    """Refuse what can be refused without torch. Then do the job, and return the exit status."""
    settings = config.plain_settings(cfg)
    config.check_common(settings)

    if settings.get("study") is not None:
        config.refuse((*_ANALYSIS_SETTINGS, "fit"), "by a study, which has options of its own")
        return _jobs().run_study(settings)

    if settings["fit"]["table"] is not None:
        config.refuse(_ANALYSIS_SETTINGS, "in a fit")
        return _jobs().run_fit(settings)

    config.refuse(("fit",), "without fit.table")
    file = config.problem_file(settings)
    _check_choice(settings)
    if flag("check", settings["check"]):
        return _jobs().run_check(file, settings)
    _check_analysis(settings)
    with second_process(wanted=settings["report"] and launched_rank() == 0):
        return _jobs().run_analysis(file, settings)


def _check_choice(settings: dict[str, Any]) -> None:
    if settings["choose"] is None:
        config.refuse(("for_each",), "without choose")
    elif settings["solve_for"] is not None:
        raise InputError("give choose or solve_for, not both.")


def _check_analysis(settings: dict[str, Any]) -> None:
    """Refuse settings of an analysis that are mistyped, or that would be ignored."""
    if settings["solve_for"] is None:
        config.refuse(("sizing",), "without solve_for")
    flag("sobol", settings["sobol"])
    for key in ("compile", "sensitivities", "cross_check"):
        choice(key, settings[key], config.AUTO_TRUE_FALSE)


def _jobs() -> ModuleType:
    """The module that does the work. It brings torch with it."""
    with command_start.loading():
        from reliability.app import jobs
    return jobs
