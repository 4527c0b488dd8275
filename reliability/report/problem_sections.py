"""The problem as it was understood."""

from typing import Any

import torch
from torch import Tensor

from reliability.problem.describe import describe, resolved_marginals
from reliability.problem.problem import Problem, checked
from reliability.report import table_sections, vector_sections
from reliability.report.dependence_section import dependence_sections
from reliability.report.findings import Section
from reliability.report.stated import failure_items, formula_items, in_words, model_in_words
from reliability.tables.remarks import listed
from reliability.variables.moments import moments

_U_95 = 1.6448536269514722  # Φ⁻¹(0.95)
_MOST_LISTED = 16  # a longer list is given by its length and its range


@torch.no_grad()
def problem_sections(problem: Problem, terminal: bool = False) -> list[Section]:
    """Each variable with its resolved parameters, and the rest of the problem.

    Args:
        terminal: Whether to print the two tables too.
    """
    import pandas as pd

    description = describe(problem)
    variables = pd.DataFrame(_variables(problem, description))
    other_items = pd.DataFrame(_other_items(problem, description), columns=["item", "value"])
    return [
        Section("Variables", "A range is over the designs.", variables, terminal=terminal),
        *dependence_sections(problem, terminal),
        Section("Limit state and designs", "Failure is g ≤ 0.", other_items, terminal=terminal),
        *table_sections.how_it_was_read(checked(problem).designs.remarks, "design table"),
    ]


def _variables(problem: Problem, description: dict[str, Any]) -> list[dict[str, Any]]:
    """A line for each variable: what was stated, and the moments and fractiles that follow."""
    marginals = resolved_marginals(problem)
    lines = []
    for name, variable in problem.variables.items():
        entry = description["variables"][name]
        if variable.extent and "at" in entry:
            entry = entry | {"at": vector_sections.points_in_words(variable.extent)}
        stated = [_parameter(key, entry[key]) for key in variable.stated]
        marginal = marginals[name]
        mean, std = moments(marginal)
        lines.append(
            {
                "variable": name,
                "distribution": variable.dist,
                "as stated": ", ".join(stated),
                "mean": _span(mean),
                "std": _span(std),
                "5% fractile": _span(marginal(mean.new_tensor(-_U_95))),
                "95% fractile": _span(marginal(mean.new_tensor(_U_95))),
                "unit": variable.unit,
            }
        )
    return lines


def _other_items(problem: Problem, description: dict[str, Any]) -> list[tuple[str, str]]:
    """All but the variables, as pairs of an item and its value."""
    items = failure_items(checked(problem).limit_state)
    items += formula_items(description.get("formulas", {}))
    for name, model in description["models"].items():
        items.append((f"model {name}", model_in_words(model)))
    designs = description.get("design_table", {}) | description.get("design", {})
    for name, values in designs.items():
        header = checked(problem).designs.headers.get(name)
        source = f", from the column {header}" if header else ""
        items.append((f"design {name}{source}", _stated(values)))
    if labels := [name for name in checked(problem).designs.labels if name not in designs]:
        items.append(("labels, not used by the problem", ", ".join(labels)))
    for name, value in description["constants"].items():
        items.append((f"constant {name}", _stated(value)))
    for first, second, correlation in description["correlation"]:
        items.append((f"correlation of {first} and {second}", _stated(correlation)))
    if problem.target_beta is not None:
        items.append(("target β", f"{problem.target_beta:.4g}"))
    items.append(("on NaN", problem.on_nan))
    return items


def _parameter(key: str, value: Any) -> str:
    """One stated parameter of a variable as text."""
    if key == "truncate":
        return f"truncate [{_stated(value)}]"
    return f"{key} {_stated(value)}"


def _span(values: Tensor) -> str:
    """One number, or the range of several. A moment that a heavy tail rules out is "none"."""
    if not bool(values.isfinite().all()):
        return "none in some designs" if bool(values.isfinite().any()) else "none"
    low = f"{float(values.min()):.5g}"
    high = f"{float(values.max()):.5g}"
    return low if low == high else f"{low} to {high}"


def _stated(value: Any) -> str:
    """An entry of the problem as text."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return f"{value:g}"
    if value is None:
        return "null"
    if not isinstance(value, list) or any(isinstance(item, dict | list) for item in value):
        return in_words(value)
    if len(value) <= _MOST_LISTED:
        return ", ".join(_stated(item) for item in value)
    if isinstance(value[0], str):
        return listed(list(dict.fromkeys(value)))
    return f"{len(value):,} values, {min(value):g} to {max(value):g}"
