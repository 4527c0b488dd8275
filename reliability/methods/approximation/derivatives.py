"""The derivatives of β as users get them: as δ, η and `dbeta`, and through autograd.

Both come from a `Tangent`. Where that could not be worked out, both are NaN.

Source: δ and η are as in OpenSees' `FORMAnalysis`, but are not scaled to unit length.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.methods.approximation.first_order import FirstOrder, SearchOptions
from reliability.methods.approximation.tangent import Tangent
from reliability.methods.design_point.surface import Surface
from reliability.methods.execution import rows_of
from reliability.problem.standard import StandardProblem
from reliability.runtime.records import Record


@dataclass
class Derivatives(Record):
    """Those that results show."""

    delta: Tensor  # σ · ∂β/∂μ, [designs, random variables]
    eta: Tensor  # σ · ∂β/∂σ, [designs, random variables]
    by_parameter: Tensor  # ∂β by each of `StandardProblem.parameter_names`, [designs, parameters]


@torch.enable_grad()
def derivatives_of(problem: StandardProblem, rows: slice, tangent: Tangent) -> Derivatives:
    """The derivatives of the designs at `rows`."""
    free = problem.with_free_moments(rows, tangent.batch)
    change = tangent.through_variables(free.transform)
    slopes = _gradients(change, [*free.means, *free.stds, *free.correlations])
    count = len(free.means)
    by_mean, by_std, by_correlation = slopes[:count], slopes[count : 2 * count], slopes[2 * count :]
    std = torch.cat(free.stds, 1).detach()
    std = std.masked_fill(~(std.amax(0) < math.inf), math.nan)

    by_design = []
    if problem.has_design_parameters:
        batch, design = problem.with_free_design(rows)
        by_design = [slope[:, None] for slope in _gradients(tangent.beta_change(batch), design)]
    no_columns = std[:, :0]
    derivatives = Derivatives(
        delta=std * torch.cat(by_mean, 1),
        eta=std * torch.cat(by_std, 1),
        by_parameter=torch.cat([no_columns, *by_design, *by_correlation], 1),
    )
    unknown = ~tangent.known[:, None]
    return derivatives.map(lambda values: values.masked_fill(unknown, math.nan))


def _gradients(values: Tensor, free: list[Tensor]) -> list[Tensor]:
    """The derivatives of each design's value by its own entry of each `free` tensor."""
    if not free or not values.requires_grad:
        return [torch.zeros_like(tensor) for tensor in free]
    return list(torch.autograd.grad(values.sum(), free, materialize_grads=True))


def for_autograd(
    problem: StandardProblem,
    first_order: FirstOrder,
    options: SearchOptions,
    answered: Tensor,
    tangent_of: Callable[[Surface, Tensor], Tangent],
) -> Tensor:
    """Zero [designs], which joins β to every tensor of the user's that requires gradients.

    Args:
        answered: Which designs have a β, [designs].
        tangent_of: Gives the tangent of some rows, from their surface and their indices.
    """
    zero = torch.zeros_like(first_order.beta)
    if not torch.is_grad_enabled() or not _requires_gradients(problem, first_order, options):
        return zero
    rows = rows_of(answered)
    if not len(rows):
        return zero
    with torch.no_grad():
        fixed = problem.batch().select(rows).flipped(first_order.beta[rows] < 0)
        tangent = tangent_of(Surface(fixed, options.gradient, options.step), rows)
    change = tangent.beta_change(problem.batch().select(rows)) + tangent.closed_over_change()
    return zero.index_add(0, rows, _FirstDerivatives.apply(change, tangent.known))


def _requires_gradients(
    problem: StandardProblem, first_order: FirstOrder, options: SearchOptions
) -> bool:
    """Whether G depends on any tensor that requires gradients, judged by the first design."""
    batch = problem.batch(slice(0, 1))
    x = batch.transform(first_order.u_star[:1].T[..., None])
    if any(value.requires_grad for value in [*batch.values.values(), *x.values()]):
        return True
    return batch.has_python and options.gradient == "autograd" and batch.margin(x).requires_grad


class _FirstDerivatives(torch.autograd.Function):
    """Zero, with the derivatives of `change`; or with NaN, in a design where none is `known`.

    A design that the user's loss leaves out passes on no NaN.
    """

    @staticmethod
    def forward(ctx: Any, change: Tensor, known: Tensor) -> Tensor:
        ctx.save_for_backward(change, known)
        return torch.zeros_like(change)

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> tuple[Tensor, None]:
        change, known = ctx.saved_tensors
        slope = slope.where(known | (slope == 0), math.nan)
        return slope + _NoSecondDerivatives.apply(change), None


class _NoSecondDerivatives(torch.autograd.Function):
    """Zero, which refuses to be differentiated. A tangent holds first derivatives only."""

    @staticmethod
    def forward(ctx: Any, change: Tensor) -> Tensor:
        return torch.zeros_like(change)

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> Tensor:
        raise InputError(
            "autograd gives only the first derivatives of β. For second ones, take differences "
            "of the first."
        )
