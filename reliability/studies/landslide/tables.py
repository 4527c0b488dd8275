"""The tables of the landslide study."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import torch

from reliability.design.robustness import robustness
from reliability.methods.approximation.form import form
from reliability.problem.problem import Problem
from reliability.results.result import Result
from reliability.studies.landslide.evidence import ASSUMPTION, CHECK, Evidence
from reliability.studies.landslide.frame_model import INPUTS

if TYPE_CHECKING:
    from pandas import DataFrame

ANNUAL = "annual"  # the two load cases together, each weighted by its share of the year

# The approaches that use no network. FE stands for the tensor engine's finite elements.
ON_SOLVER = "FORM1/RSM"
EXACT_FORM = "FORM/FE"
SAMPLED = "IS/FE"


class Analysis(NamedTuple):
    """What one result of the study is of. The fields are the first columns of its table."""

    state: str
    case: str  # "1", "2" or ANNUAL
    approach: str


def results_table(results: Mapping[Analysis, Result]) -> "DataFrame":
    """pf and β, with a row for each state, load case and approach."""
    import pandas as pd

    rows = [_labelled(result.to_frame(), analysis) for analysis, result in results.items()]
    return pd.concat(rows, ignore_index=True)


def robustness_table(results: Mapping[Analysis, Result]) -> "DataFrame":
    """The annual β of each damaged state over that of the intact frame, by each approach."""
    import pandas as pd

    rows = []
    for analysis, damaged in results.items():
        if analysis.state != "intact" and analysis.case == ANNUAL:
            intact = results[Analysis("intact", ANNUAL, analysis.approach)]
            rows.append(_labelled(robustness(damaged, intact).to_frame(), analysis))
    return pd.concat(rows, ignore_index=True)


def _labelled(table: "DataFrame", analysis: Analysis) -> "DataFrame":
    """The table with the state, the case and the approach as its first columns."""
    labels = analysis._asdict()
    other_columns = [column for column in table.columns if column not in labels]
    return table.assign(**labels)[[*labels, *other_columns]]


def masonry_table(
    problem: Problem, means: Sequence[float], method: Callable[[Problem], Result], device: str
) -> "DataFrame":
    """β and the squared direction cosines of case 2, against the mean strength of the masonry."""
    swept = problem.replace(design={"fm_mean": means, "case": [2]})
    first_order = form(swept, device=device)
    squared_cosines = first_order.alpha.square().T.tolist()  # [variables, means]
    cosine_columns = {
        f"alpha2_{name}": values
        for name, values in zip(problem.variables, squared_cosines, strict=True)
    }
    table = method(swept).to_frame()
    return table.assign(beta_form=first_order.beta.tolist(), **cosine_columns)


def networks_table(evidence: Evidence, networks: Mapping[str, Any]) -> "DataFrame":
    """Each state's network beside the solver, at design points that it was not trained on."""
    import pandas as pd

    rows = []
    for state, network in networks.items():
        runs_by_form = int(evidence.direct_of(state)["calls"].sum())
        solver_runs = len(evidence.of(state)) + runs_by_form
        for run in evidence.of(state, CHECK).to_dict("records"):
            predicted = _predicted_alpha(network, run)
            rows.append(
                {
                    "state": state,
                    "case": run["purpose"].removeprefix(CHECK),
                    "alpha_solver": run["alpha"],
                    "alpha_network": predicted,
                    "difference_percent": 100 * (predicted / run["alpha"] - 1),
                    "cv_ratio_cov": network.scores["ratio_cov"],
                    "solver_runs": solver_runs,
                }
            )
    return pd.DataFrame(rows)


@torch.no_grad()
def _predicted_alpha(network: Any, run: Mapping[str, Any]) -> float:
    """The network's α at the inputs of a solver run.

    A design point may lie outside the training range. Calling the network itself would warn of
    that, which the result's status already says, so it is called as a problem's model.
    """
    model = network.as_model().bind(INPUTS)
    inputs = {name: torch.tensor(run[name], dtype=torch.float64) for name in INPUTS}
    return float(model(inputs))


def assumptions_table(
    evidence: Evidence, problems: Mapping[str, Problem], device: str
) -> "DataFrame":
    """FORM's β of case 2, with α scaled as each other assumption scales it at the design point."""
    import pandas as pd

    columns: dict[str, Any] = {}
    for state, problem in problems.items():
        as_configured = evidence.of(state, f"{CHECK}2")
        runs = pd.concat([as_configured, evidence.of(state, ASSUMPTION)])
        scales = (runs["alpha"] / runs["alpha"].iloc[0]).tolist()
        assumptions = runs["purpose"].iloc[1:].str.removeprefix(ASSUMPTION)
        columns["assumption"] = ["as configured", *assumptions]
        columns[f"beta_{state}"] = _betas_with_scaled_alpha(problem, scales, device)
    table = pd.DataFrame(columns)
    return table.assign(robustness=table["beta_damaged_infilled"] / table["beta_intact"])


def _betas_with_scaled_alpha(problem: Problem, scales: list[float], device: str) -> list[float]:
    """FORM's β of case 2 for each factor on α. A factor of NaN, from a failed run, gives NaN."""
    usable_scales = [1.0 if math.isnan(scale) else scale for scale in scales]
    scaled = problem.replace(design={"scale": usable_scales, "case": [2]})
    betas = form(scaled, device=device).beta.tolist()
    return [
        math.nan if math.isnan(scale) else beta for scale, beta in zip(scales, betas, strict=True)
    ]
