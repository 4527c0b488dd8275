"""A problem as it was understood, in plain data: for reports, run records and checkpoints."""

import hashlib
from typing import Any

import torch
from torch import Tensor

from reliability.numerics.streams import Stream
from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.design_product import as_stated
from reliability.problem.parameters import DesignValues
from reliability.problem.problem import Problem, checked
from reliability.variables.from_scipy import is_family
from reliability.variables.marginal import Marginal

_MOST_LISTED = 10_000  # values or designs; more would swamp a run's record

# The probe of `behaviour`: small enough to cost nothing, and twice as wide as u to reach the tails.
_PROBED_DESIGNS = 16
_PROBED_POINTS = 16
_PROBE_WIDTH = 2


def _plain(value: Any) -> Any:
    """A tensor as a list, or as its hash if it is long. Anything else stays as it is."""
    if isinstance(value, list) and len(value) > _MOST_LISTED and isinstance(value[0], str):
        return {"count": len(value), "sha256": hashlib.sha256(ascii(value).encode()).hexdigest()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):  # a part of a mixture
        return {key: _plain(item) for key, item in value.items()}
    if is_family(value):  # a user's own, which no name in SciPy stands for
        return type(value).__name__
    if not isinstance(value, Tensor):
        return value
    value = value.detach().cpu()
    if value.numel() <= _MOST_LISTED:
        return value.tolist()
    return {"count": value.numel(), "sha256": hashlib.sha256(value.numpy().tobytes()).hexdigest()}


def describe(problem: Problem) -> dict[str, Any]:
    """The problem under the keys of its file."""
    parts = checked(problem)
    variables = {}
    for name, variable in problem.variables.items():
        entry = {key: _plain(value) for key, value in variable.stated.items()}
        unit = {"unit": variable.unit} if variable.unit else {}
        variables[name] = {"dist": variable.dist} | entry | unit
    characteristic = {
        name: {"p": value.stated} if value.is_probability else _plain(value.stated)
        for name, value in parts.distribution.characteristic.items()
        if value.shift is None  # otherwise it follows from the variable's own entry
    }
    designs = {
        key: {name: _plain(values) for name, values in entry.items()}
        for key, entry in as_stated(parts.designs).items()
    }
    return {
        "name": problem.name,
        "description": problem.description,
        "variables": variables,
        "correlation": [[a, b, _plain(value)] for a, b, value in problem.correlation],
        "constants": {name: _plain(value) for name, value in problem.constants.items()},
        **designs,
        "models": {name: model.describe() for name, model in parts.models.items()},
        "limit_state": parts.limit_state.describe(),
        "characteristic": characteristic,
        "target_beta": problem.target_beta,
        "on_nan": problem.on_nan,
        **_kind_and_copulas(parts),
    } | _formulas(parts)


def _kind_and_copulas(parts: CheckedProblem) -> dict[str, Any]:
    """`correlation_kind` and `copulas`, where they differ from their defaults."""
    dependence = parts.distribution.dependence
    entries: dict[str, Any] = {}
    if dependence.correlation_kind != "pearson":
        entries["correlation_kind"] = dependence.correlation_kind
    for copula in dependence.copulas:
        entry = {"between": [copula.first, copula.second], "family": copula.family}
        values = {key: _plain(value) for key, value in copula.parameters.items()}
        entries.setdefault("copulas", []).append(entry | values)
    return entries


def _formulas(parts: CheckedProblem) -> dict[str, Any]:
    """The named formulas, if there are any."""
    texts = {name: formula.text for name, formula in parts.vocabulary.formulas.items()}
    return {"formulas": texts} if texts else {}


@torch.no_grad()
def resolved_marginals(problem: Problem, given_medians: bool = False) -> dict[str, Marginal]:
    """Each variable's own distribution, over the first 10,000 designs.

    That of a conditional variable is over all values of its parents, unless it is `given_medians`.
    """
    parts = checked(problem)
    values = DesignValues(parts.parameters, CPU, slice(0, _MOST_LISTED))
    known = parts.distribution.conditional_variables(values).marginals if given_medians else {}
    return {x: known.get(x) or parts.distribution.marginal(x, values) for x in problem.variables}


@torch.no_grad()
def behaviour(problem: Problem) -> list[str]:
    """G at a few fixed points, which shows a change in data or code that no file names."""
    parts = checked(problem)
    parts.try_python(CPU)
    batch = parts.batch(CPU, slice(0, _PROBED_DESIGNS))
    if batch.external:
        return []
    g = batch.g(_PROBE_WIDTH * Stream(CPU, 0).normal(batch.dimensions, 1, _PROBED_POINTS))
    return [f"{value:.10g}" for value in g.flatten().tolist()]
