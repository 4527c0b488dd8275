"""A problem's response at training points, and its exact derivatives by the inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, unknown
from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.limit_state import Formula
from reliability.problem.problem import Problem, checked, with_limit_state
from reliability.problem.text_columns import text_columns
from surrogates.surrogate.vector_entries import entry_by_entry

# A call of a structure costs much whatever its size, but autograd holds on to all of a call.
_ROWS_AT_ONCE = 8192

# A Python function may hide a term from autograd, so it is compared with a central difference.
_CHECK_STEP = 1e-3  # of each input's standard deviation; wide enough for float32 in the function
_ALLOWED_ERROR = 0.01  # of the change that the slopes predict for steps that all act one way
_MOST_WRONG = 0.02  # of the rows; a few may have a kink or a pole within the step

_LEAVE_OUT = "Leave out data.gradients."


@dataclass(frozen=True)
class Responses:
    """The inputs by name, the response, and its derivative by each input that is a number.

    Each is [rows]. A derivative is NaN where it does not exist.
    """

    inputs: dict[str, Any]
    y: Array
    slopes: dict[str, Array] | None


def with_target(problem: Problem, target: str | None) -> Problem:
    """The problem with a model's output or a formula in place of its limit state."""
    if target is None:
        return problem
    parts = checked(problem)
    formulas = parts.vocabulary.formulas
    outputs = [name for name, model in parts.models.items() if model.owner == target]
    if target and outputs and target not in outputs:
        raise InputError(
            f"data.target: {target} has no value of its own. Name one of its outputs: "
            f"{', '.join(outputs)}."
        )
    if not isinstance(target, str) or target not in {*parts.models, *formulas}:
        raise unknown("model or formula for data.target", target, [*parts.models, *formulas])
    response = Formula(target, parts.vocabulary, may_be_vector=True)
    if size := response.expression.size:
        raise InputError(
            f"data.target: {target} is a vector of {size:,} entries, and a surrogate learns one "
            f"number. Add a formula to the problem, such as 'first: {target}[0]' or "
            f"'largest: max(abs({target}))' under formulas, and name that."
        )
    return with_limit_state(problem, response)


def require_slopes(problem: Problem) -> None:
    """Refuse a response that rests on a model without derivatives."""
    for name, model in checked(problem).needed_models.items():
        if model.external or model.no_gradient:
            kind = "an external solver, which gives" if model.external else "a model that has"
            raise InputError(
                f"data.gradients: the response rests on models.{model.owner or name}, {kind} no "
                f"derivatives. {_LEAVE_OUT}"
            )


def responses_at(problem: Problem, u: Tensor, gradients: bool) -> Responses:
    """The limit state at u [n, rows], with each row in a design of its own, or all in one."""
    count = u.shape[1]
    parts = checked(problem)
    batch = parts.batch(u.device)
    if len(problem) == 1:  # its one design serves every point
        batch = batch.select(torch.zeros(count, dtype=torch.int64, device=u.device))
    parts.try_python(u.device)
    x = batch.transform(u[..., None])  # as `count` designs of one sample each
    sizes = batch.transform.sizes

    def column(values: Tensor) -> Array:
        return values.expand(count, 1)[:, 0].cpu().numpy()

    def columns(by_name: Mapping[str, Tensor]) -> dict[str, Any]:
        return {name: column(values) for name, values in entry_by_entry(by_name, sizes).items()}

    used = batch.names_used
    quantities = x | batch.values
    varying = {name: values for name, values in quantities.items() if name in used and values.ndim}
    inputs = columns(varying)
    for name, texts in text_columns(parts.designs, parts.parameters.texts).items():
        if name in inputs:  # as categories, and not as the numbers that stand for them
            inputs[name] = np.broadcast_to(texts, count)
            del varying[name]
    if not gradients or not varying:
        return Responses(inputs, column(batch.margin(x)), None)

    numbers = {name: values.expand(count, 1, *values.shape[2:]) for name, values in varying.items()}
    y, slopes = _with_slopes(batch, numbers)
    if batch.has_python:
        _check_by_differences(batch, numbers, slopes)
    return Responses(inputs, column(y), columns(slopes))


def _response(batch: Batch, numbers: Mapping[str, Tensor]) -> Tensor:
    """[rows, 1], with `numbers` for the variables and for the parameters that vary."""
    return batch.with_values(dict(numbers)).margin({}).expand(batch.size, 1)


@torch.enable_grad()
def _with_slopes(batch: Batch, numbers: Mapping[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
    """The response [rows, 1], and its derivative by each input with the others held, in its shape.

    Rows are independent, so the derivative of their sum holds each one's own.
    """
    y = torch.empty(batch.size, 1, dtype=DTYPE, device=batch.device)
    slopes = {name: values.new_zeros(values.shape) for name, values in numbers.items()}
    for start in range(0, batch.size, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        free = {name: values[rows].clone().requires_grad_() for name, values in numbers.items()}
        response = _response(batch.select(rows), free)
        y[rows] = response.detach()
        if not response.requires_grad:  # it is made of steps
            continue
        total = response[response.isfinite()].sum()
        found = torch.autograd.grad(total, list(free.values()), materialize_grads=True)
        for name, slope in zip(free, found, strict=True):
            slopes[name][rows] = slope.where(slope.isfinite(), torch.nan)
    return y, slopes


def _check_by_differences(
    batch: Batch, numbers: Mapping[str, Tensor], slopes: Mapping[str, Tensor]
) -> None:
    """Refuse slopes that disagree with a difference along a random line through each row."""
    stream = Stream(batch.device, 0)
    steps = {name: _CHECK_STEP * x.std(0) * stream.normal(*x.shape) for name, x in numbers.items()}
    ahead = _response(batch, {name: numbers[name] + step for name, step in steps.items()})
    behind = _response(batch, {name: numbers[name] - step for name, step in steps.items()})
    changes = torch.cat([(slopes[name] * step).flatten(1) for name, step in steps.items()], 1)
    error = (changes.sum(1) - (ahead - behind)[:, 0] / 2).abs()
    wrong = error > _ALLOWED_ERROR * changes.abs().sum(1)
    if float(wrong.double().mean()) > _MOST_WRONG:
        raise InputError(
            "data.gradients: autograd's derivatives of the Python limit state disagree with its "
            f"differences in {int(wrong.sum()):,} of {len(wrong):,} rows, as they do where a term "
            f"leaves torch or has a step. {_LEAVE_OUT}"
        )
