"""Roots to the last bit, and derivatives of any low order for what autograd cannot follow."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array

_ALL_BUT_THE_SIGN = 2**63 - 1
_ORDERS = 3  # SORM needs second derivatives, and the derivatives of its β need third ones

# Of the five-point difference, which errs by its fourth power. A step is a share of its argument.
_STEP = 1e-3
_LEAST_SIZE = 1e-6  # an argument nearer to zero is stepped as if it had this size
_SHORTER = 1e-3  # times the step, where the full one leaves the function's domain

OnArrays = Callable[..., Array]


@torch.no_grad()
def least_where(holds: Callable[[Tensor], Tensor], low: Tensor, high: Tensor) -> Tensor:
    """The least float from `low` to `high` at which a test holds, for every element at once.

    It halves the count of floats between the ends, and not their distance. So it takes at most 64
    steps whatever their sizes, and lands exactly on a jump.
    """
    below, above = (
        _rank(low.contiguous().view(torch.int64)),
        _rank(high.contiguous().view(torch.int64)),
    )
    width = torch.nan_to_num(above.to(DTYPE) - below.to(DTYPE)).max() if above.numel() else 0
    for _ in range(int(width).bit_length() + 1):
        middle = (below >> 1) + (above >> 1) + (below & above & 1)  # their sum could overflow
        is_enough = holds(_rank(middle).view(DTYPE))
        above = torch.where(is_enough, middle, above)
        below = torch.where(is_enough, below, torch.minimum(middle + 1, above))
    return _rank(above).view(DTYPE)


def _rank(bits: Tensor) -> Tensor:
    """A float's bits as an integer in the floats' own order. It is its own inverse."""
    return bits ^ ((bits >> 63) & _ALL_BUT_THE_SIGN)


def with_derivatives(root: Tensor, residual: Callable[[Tensor], Tensor]) -> Tensor:
    """A known root of an increasing `residual`, joined to whatever tensors that function uses.

    Each step of Newton's method from the root leaves its value as it is, and makes one more order
    of its derivatives right. Where the residual has no slope, the root gets no derivative.
    """
    if not torch.is_grad_enabled():
        return root
    value = residual(root)
    if not value.requires_grad:
        return root
    free = root.detach().clone().requires_grad_()
    (slope,) = torch.autograd.grad(residual(free).sum(), free, materialize_grads=True)
    slope = slope.where(slope > 0, torch.inf)
    for order in range(_ORDERS):
        value = residual(root) if order else value
        root = root - (value - value.detach()) / slope
    return root


def on_arrays(function: OnArrays, *arguments: Tensor, slope: OnArrays | None = None) -> Tensor:
    """An elementwise function of NumPy arrays, on tensors. Its derivatives are differences.

    Args:
        arguments: They broadcast to one another.
        slope: The derivative in the first argument, if there is a formula for it. That argument
            is then taken to be of the size of 1, as a standard normal is.
    """
    shape = torch.broadcast_shapes(*(argument.shape for argument in arguments))
    return _OnArrays.apply(function, slope, slope is not None, shape, *arguments)


class _OnArrays(torch.autograd.Function):
    """Its derivative is another of its kind, so that it can be differentiated again."""

    @staticmethod
    def forward(
        ctx: Any,
        function: OnArrays,
        slope: OnArrays | None,
        first_is_normal: bool,
        shape: Sequence[int],
        *arguments: Tensor,
    ) -> Tensor:
        ctx.save_for_backward(*arguments)
        ctx.stated = (function, slope, first_is_normal, shape)
        with np.errstate(all="ignore"):
            values = function(*(argument.detach().cpu().numpy() for argument in arguments))
        values = np.array(np.broadcast_to(values, shape), dtype=float)
        return torch.as_tensor(values, device=arguments[0].device)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        function, slope, first_is_normal, shape = ctx.stated
        arguments = ctx.saved_tensors
        gradients: list[Tensor | None] = [None] * len(ctx.stated)
        for place, argument in enumerate(arguments):
            if not ctx.needs_input_grad[len(gradients)]:
                gradients.append(None)
                continue
            derivative = partial(_difference, function, place, first_is_normal and place == 0)
            chosen = slope if slope and place == 0 else derivative
            values = _OnArrays.apply(chosen, None, first_is_normal, shape, *arguments)
            values = values.where(values.isfinite() | (upstream != 0), 0.0)  # unused, so no NaN
            gradients.append((upstream * values).sum_to_size(argument.shape))
        return tuple(gradients)


def _difference(function: OnArrays, place: int, is_normal: bool, *arguments: Array) -> Array:
    """The derivative in one argument. It is NaN where that cannot move, as a count cannot."""

    def five_point(step: Any) -> Array:
        def moved_by(steps: int) -> Array:
            moved = list(arguments)
            moved[place] = arguments[place] + steps * step
            return function(*moved)

        return (8 * (moved_by(1) - moved_by(-1)) - (moved_by(2) - moved_by(-2))) / (12 * step)

    step = _STEP if is_normal else _STEP * np.maximum(np.abs(arguments[place]), _LEAST_SIZE)
    slope = five_point(step)
    if np.isfinite(slope).all():
        return slope
    return np.where(np.isfinite(slope), slope, five_point(_SHORTER * step))
