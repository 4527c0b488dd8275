"""Solver runs → a network → reliability by five approaches → robustness.

After Barros, Cavaco, Neves and Júlio. The limit state is g = α·θ_R - θ_E, where α is the load
factor of a pushdown analysis, and θ_R and θ_E are the errors of the models of resistance and load.
The frame is analysed in three states: intact, damaged and bare, and damaged with its infills.
On the tensor engine, reliability is also computed directly on the finite elements.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reliability.design.load_cases import combine_cases
from reliability.errors import choice, flag, located, mapping, number, whole
from reliability.methods.approximation.form import form
from reliability.methods.automatic.auto import auto
from reliability.methods.sampling.crude.monte_carlo import monte_carlo
from reliability.problem.problem import Problem
from reliability.report.findings import Findings
from reliability.results.result import Result, blank
from reliability.runtime.device_choice import WORTH_A_GPU, announce, by_size
from reliability.structures.infilled_frame.model import STATES
from reliability.structures.infilled_frame.tensor_frame import frame_models
from reliability.studies.landslide.comparisons import engines_table, surrogate_error_table
from reliability.studies.landslide.direct_form import form_on_elements
from reliability.studies.landslide.direct_sampling import sample_on_elements
from reliability.studies.landslide.evidence import OPENSEES, TENSOR, TRAINING, Evidence
from reliability.studies.landslide.findings import landslide_findings
from reliability.studies.landslide.frame_model import INPUTS, LIVE, check_frame
from reliability.studies.landslide.tables import (
    ANNUAL,
    EXACT_FORM,
    ON_SOLVER,
    SAMPLED,
    Analysis,
    assumptions_table,
    masonry_table,
    networks_table,
    results_table,
    robustness_table,
)
from reliability.studies.shipped import versioned

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger("betagrad")

_DAYS_IN_YEAR = 365
_MIN_TRAINING_RUNS = 20  # two for each fold of the network's cross-validation
_MAX_TRAINING_RUNS = 100_000
_MIN_FRAME_SAMPLES = 16  # with fewer, their scatter says too little for an interval


def landslide(
    *,
    regenerate: bool,
    runs: Mapping[str, int],
    store: str,
    samples: int,
    masonry_means: Sequence[float],
    fit: Callable[..., Any],
    variables: Mapping[str, Any],
    fm_mean: float,
    intermittent_days: float,
    frame: Mapping[str, Any],
    alternatives: Mapping[str, list[Any]] | None,
    seed: int,
    device: str,
    engine: str = "auto",
    frame_samples: int = 128,
) -> Findings:
    """The study of conf/study/landslide.yaml, whose keys are the arguments.

    Args:
        regenerate: Whether to run the engine even if the shipped runs would serve.
        runs: For each state, how many solver runs its network learns from.
        store: The file that keeps OpenSees' calls.
        samples: For the paper's Monte Carlo.
        masonry_means: Other mean strengths of the masonry to try, in MPa.
        fit: Trains a network on (inputs by name, the target's name, its values). It returns the
            network, and notes on the runs that it left out.
        variables: The random variables, as in a problem file.
        fm_mean: The mean strength of the masonry, in MPa.
        intermittent_days: The days of a year on which both live loads act, which is load case 1.
        frame: The frame's geometry and sections.
        alternatives: By its dotted path, other values to try for an entry of the frame.
        seed: Of the sampling methods.
        device: Where the methods run.
        engine: What analyses the frame: "opensees" or "tensor". "auto" takes OpenSees where its
            shipped runs serve, or to `regenerate` them, and otherwise the tensor engine.
        frame_samples: On the tensor engine, the pushdowns of the sampling estimate, for each state
            and load case.
    """
    with located("study.frame"):
        check_frame(frame)
    days = number("study.intermittent_days", intermittent_days, 0, _DAYS_IN_YEAR)
    share_of_case_1 = days / _DAYS_IN_YEAR
    run_counts = {
        state: whole(f"study.runs.{state}", count, _MIN_TRAINING_RUNS, _MAX_TRAINING_RUNS)
        for state, count in mapping(runs, STATES).items()
    }
    with located("study"):  # this problem is never solved: it gives the range of each variable
        ranges = Problem(
            variables, "theta_r - theta_e", design={"fm_mean": [fm_mean, *masonry_means]}
        )
    inputs = [variables, run_counts, fm_mean, masonry_means, alternatives]
    frames = whole("study.frame_samples", frame_samples, _MIN_FRAME_SAMPLES, _MAX_TRAINING_RUNS)
    regenerate = flag("study.regenerate", regenerate)
    by_opensees = Evidence(frame, inputs, Path(store), regenerate=False)
    engine = _engine_for(engine, regenerate, by_opensees.shipped)
    if engine == TENSOR:  # its steps share their tensors, so all of them get one device
        chosen = by_size(device, WORTH_A_GPU)
        announce("the study", chosen)
        device = str(chosen.device)
    evidence = Evidence(frame, inputs, Path(store), regenerate, engine, device)
    on_elements = _on_elements(frame, variables, fm_mean) if engine == TENSOR else {}
    approaches = _approaches_on_network(samples, seed, device)

    networks = {}
    problems = {}
    form_on_networks = {}
    network_errors = {}
    results: dict[Analysis, Result] = {}
    notes = []
    for state in STATES:
        if engine == TENSOR:  # which is otherwise silent for minutes
            log.info("Analysing the %s frame on the tensor engine", state.replace("_", " "))
        evidence.gather_training(state, ranges, run_counts[state])
        network, left_out = _train_network(fit, evidence.of(state, TRAINING))
        problem = _problem(state, {"alpha": network.as_model({"live": LIVE})}, variables, fm_mean)
        form_on_networks[state] = form(problem, device=device)
        evidence.gather_checks(state, form_on_networks[state], alternatives or {})
        evidence.gather_direct(state, problem)

        by_approach = {name: method(problem) for name, method in approaches.items()}
        by_approach[ON_SOLVER] = _as_result(evidence.direct_of(state), like=by_approach["auto"])
        if engine == TENSOR:
            by_approach[EXACT_FORM], design_points = form_on_elements(
                on_elements[state], form_on_networks[state], by_approach[ON_SOLVER], device
            )
            by_approach[SAMPLED], network_errors[state] = sample_on_elements(
                on_elements[state],
                problem,
                by_approach[EXACT_FORM],
                design_points,
                frames,
                seed,
                device,
            )
        for approach, both_cases in by_approach.items():
            for case, result in _by_case(both_cases, share_of_case_1).items():
                results[Analysis(state, case, approach)] = result

        networks[state] = network
        problems[state] = problem
        notes += [f"{state}: {note}" for note in left_out]
        if range_left := by_approach["auto"].details.get(1):  # in load case 2, the usual one
            notes.append(f"{state}: {range_left}")

    infilled = problems["damaged_infilled"]
    tables = {
        "results": results_table(results),
        "robustness": robustness_table(results),
        "masonry": masonry_table(infilled, masonry_means, approaches["auto"], device),
        "surrogates": networks_table(evidence, networks),
        "assumptions": assumptions_table(evidence, problems, device),
        "solver_runs": versioned(evidence.runs),
        "form_on_solver": versioned(evidence.direct),
    }
    if engine == TENSOR:
        tables["surrogate_error"] = surrogate_error_table(results, form_on_networks, network_errors)
        if by_opensees.shipped:
            tables["engines"] = engines_table(evidence, by_opensees)
    for analysis, result in results.items():
        if analysis.case == ANNUAL:
            notes += [f"{analysis.state}, {analysis.approach}: {note}" for note in result.notes()]
    findings = landslide_findings(tables, infilled, notes, evidence.shipped)
    findings.answered = all(result.answered for result in results.values())
    return findings


def _engine_for(wanted: str, regenerate: bool, shipped_runs_serve: bool) -> str:
    """The engine that `study.engine` stands for."""
    with located("study"):
        engine = choice("engine", wanted, ("auto", OPENSEES, TENSOR))
    if engine != "auto":
        return engine
    return OPENSEES if regenerate or shipped_runs_serve else TENSOR


def _approaches_on_network(
    samples: int, seed: int, device: str
) -> dict[str, Callable[[Problem], Result]]:
    """`auto`, and three of the paper's approaches under its names. ANN stands for the network."""
    return {
        "auto": partial(auto, seed=seed, device=device),
        "MC/ANN": partial(monte_carlo, samples=samples, seed=seed, device=device),
        "FORM1/RSM+ANN": partial(form, gradient="response_surface", device=device),
        "FORM2/FD+ANN": partial(form, gradient="central", device=device),
    }


def _train_network(fit: Callable[..., Any], runs: "DataFrame") -> tuple[Any, list[str]]:
    """A network for α, of the inputs that vary among the runs, and notes on the runs left out."""
    columns = {name: runs[name].to_numpy() for name in INPUTS if runs[name].nunique() > 1}
    return fit(columns, "alpha", runs["alpha"].to_numpy())


def _on_elements(
    frame: Mapping[str, Any], variables: Mapping[str, Any], fm_mean: float
) -> dict[str, Problem]:
    """Each state on the tensor engine. To state them checks the frame, before any run is made."""
    with located("study.frame"):
        return {
            state: _problem(state, frame_models(frame, state, LIVE), variables, fm_mean, "omit")
            for state in STATES
        }


def _problem(
    state: str,
    models: Mapping[str, Any],
    variables: Mapping[str, Any],
    fm_mean: float,
    on_nan: str = "stop",
) -> Problem:
    """One state of the frame, with a design for each load case. Other assumptions set `scale`."""
    return Problem(
        variables,
        "scale * alpha * theta_r - theta_e",
        design={"case": [1, 2]},
        constants={"fm_mean": fm_mean, "scale": 1},
        models=models,
        name=state,
        on_nan=on_nan,
    )


def _as_result(table: "DataFrame", like: Result) -> Result:
    """The two rows of FORM on the solver, as a result of the same problem and device as `like`."""
    pf = like.pf.new_tensor(table["pf"].tolist())
    return replace(
        like,
        method=("form", "form"),
        pf=pf,
        beta=pf.new_tensor(table["beta"].tolist()),
        pf_low=blank(pf),
        pf_high=blank(pf),
        cov=blank(pf),
        calls=pf.new_tensor(table["calls"].tolist()).long(),
        status=tuple(table["status"]),
    )


def _by_case(both_cases: Result, share_of_case_1: float) -> dict[str, Result]:
    """Each load case alone, and the year: pf = share · pf_1 + (1 - share) · pf_2."""
    case_1 = _one_case(both_cases, 1)
    case_2 = _one_case(both_cases, 2)
    same_frame = replace(case_2, problem=case_1.problem)  # `case` is the load, and not the design
    annual = combine_cases([case_1, same_frame], [share_of_case_1, 1 - share_of_case_1])
    return {"1": case_1, "2": case_2, ANNUAL: annual}


def _one_case(both_cases: Result, case: int) -> Result:
    """The row of one load case, as a result of its own."""
    row = slice(case - 1, case)
    return Result(
        problem=both_cases.problem.replace(design={"case": [case]}),
        method=both_cases.method[row],
        pf=both_cases.pf[row],
        beta=both_cases.beta[row],
        pf_low=both_cases.pf_low[row],
        pf_high=both_cases.pf_high[row],
        cov=both_cases.cov[row],
        calls=both_cases.calls[row],
        status=both_cases.status[row],
    )
