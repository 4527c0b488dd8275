"""A problem as it was understood, in plain data."""

import hashlib
from typing import Any

import torch
from torch import Tensor

from reliability.numerics.streams import Stream
from reliability.problem.problem import CPU, Problem
from reliability.variables.nataf import moments

_MOST_LISTED = 10_000


def _plain(value: Any) -> Any:
    if not isinstance(value, Tensor):
        return value
    value = value.detach().cpu()
    if value.numel() <= _MOST_LISTED:
        return value.tolist()
    return {"count": value.numel(), "sha256": hashlib.sha256(value.numpy().tobytes()).hexdigest()}


def describe(problem: Problem) -> dict[str, Any]:
    """The problem under the keys of its file."""
    variables = {
        name: {"dist": variable.dist}
        | {key: _plain(value) for key, value in variable.parameters.items()}
        | ({"unit": variable.unit} if variable.unit else {})
        for name, variable in problem.variables.items()
    }
    designs = problem._designs
    return {
        "name": problem.name,
        "description": problem.description,
        "variables": variables,
        "correlation": [[a, b, _plain(value)] for a, b, value in problem.correlation],
        "constants": {name: _plain(value) for name, value in problem.constants.items()},
        "design" if designs.is_grid else "design_table": {
            name: _plain(values) for name, values in designs.values.items()
        },
        "models": {name: model.describe() for name, model in problem._models.items()},
        "limit_state": problem._limit_state.describe(),
        "characteristic": {
            name: {"p": value} if kind == "p" else _plain(value)
            for name, (kind, value) in problem._characteristic.items()
        },
        "target_beta": problem.target_beta,
        "on_nan": problem.on_nan,
    }


@torch.no_grad()
def resolved_moments(problem: Problem) -> dict[str, tuple[Tensor, Tensor]]:
    """Each variable's own mean and standard deviation, over the first 10,000 designs."""
    batch = problem._batch(CPU, slice(0, _MOST_LISTED))
    return {
        name: moments(batch.marginals[name])
        if name in batch.marginals
        else (batch.values[name], torch.zeros_like(batch.values[name]))
        for name in problem.variables
    }


@torch.no_grad()
def behaviour(problem: Problem) -> list[str]:
    """G at a few fixed points, which shows a change in data or code that no file named
    here holds."""
    problem._check(CPU)
    batch = problem._batch(CPU, slice(0, 16))
    if batch.external:
        return []
    g = batch.g(2 * Stream(CPU, 0).normal(batch.dimensions, 1, 16))
    return [f"{value:.10g}" for value in g.flatten().tolist()]
