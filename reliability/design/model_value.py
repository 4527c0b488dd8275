"""What a more accurate model is worth: pf and the required design under each of several."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from reliability.design.sizing import Sizing, size
from reliability.design.trials import Method
from reliability.errors import InputError, located, mapping, unknown
from reliability.methods.automatic.auto import auto
from reliability.problem.limit_state import FAILURE_KEYS
from reliability.problem.problem import Problem
from reliability.variables.families import as_variable
from reliability.variables.variable import Variable

if TYPE_CHECKING:
    from pandas import DataFrame


def compare_models(
    problem: Problem,
    candidates: Mapping[str, Any],
    *,
    error: str = "error",
    solve_for: str | None = None,
    method: Method = auto,
    **sizing: Any,
) -> "DataFrame":
    """pf and β under each candidate model and, with `solve_for`, the design that it requires.

    Args:
        problem: A problem that has the model error among its variables.
        candidates: By the name of each model, its error as a variable. For a model that differs
            in more than that, a dict with any of `error`, `formulas`, `models`, and
            `limit_state`, `fails_when` or `utilisation`.
        error: The name of the problem's variable for observed over predicted.
        solve_for: A design parameter to size under each model.
        method: What solves each problem, and judges the sizing.
        **sizing: Further options of `size`, such as `target_beta` or `values`.

    Returns:
        A table with a row for each candidate and design. It has the column `model`, those of a
        result and, with `solve_for`, `required_<parameter>` and `sizing_status`.

    Example:
        >>> variables = {"error": rel.Normal(mean=1, std=0.2)}
        >>> beam = rel.Problem(variables, "error * r - 70", design={"r": 150}, target_beta=3)
        >>> errors = {"code": rel.Normal(mean=1, std=0.2), "fem": rel.Normal(mean=1, std=0.1)}
        >>> table = rel.compare_models(beam, errors, solve_for="r", method=rel.form)
        >>> table[["model", "beta", "required_r"]].round(1)
          model  beta  required_r
        0  code   2.7       175.0
        1   fem   5.3       100.0
    """
    import pandas as pd

    if error not in problem.variables:
        raise unknown("variable for the model error", error, problem.variables)
    if not candidates or (sizing and solve_for is None):
        raise InputError("give one or more candidates; sizing options need solve_for.")
    tables = []
    for name, candidate in candidates.items():
        with located(f"candidate {name}"):
            variant = _with_candidate(problem, error, candidate)
        table = method(variant).to_frame()
        if solve_for is not None:
            table = _with_required(table, size(variant, solve_for, method=method, **sizing))
        header = "candidate" if "model" in table.columns else "model"  # the user's column stays
        table.insert(0, header, name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _with_candidate(problem: Problem, error: str, candidate: Any) -> Problem:
    """The problem under one candidate model."""
    is_a_variable = isinstance(candidate, Variable) or "dist" in mapping(candidate)
    if is_a_variable:
        changes = {"error": candidate}
    else:
        changes = mapping(candidate, ("error", "formulas", "models", *FAILURE_KEYS))
    variable = as_variable(changes.pop("error", problem.variables[error]))
    return problem.replace(variables=problem.variables | {error: variable}, **changes)


def _with_required(results: "DataFrame", sizing: Sizing) -> "DataFrame":
    """Beside each design's result, the size that its combination of the other parameters needs."""
    headers = {sizing.parameter: f"required_{sizing.parameter}", "status": "sizing_status"}
    required = sizing.to_frame().drop(columns="beta").rename(columns=headers)
    other_parameters = [column for column in required.columns if column in results.columns]
    if other_parameters:
        return results.merge(required, on=other_parameters)
    return results.merge(required, how="cross")
