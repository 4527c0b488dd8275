"""Quantiles whose shape parameters differ from sample to sample.

A table of polynomials repays its cost only if many samples share a shape. Where the shape is itself
random, SciPy gives each quantile directly, on the CPU.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import torch
from torch import Tensor

# Of the five-point difference, which errs by its fourth power. A shape's step is a share of itself.
_STEP = 1e-3

_shapes_may_be_random = ContextVar("shapes_may_be_random", default=False)


@contextmanager
def random_shapes() -> Iterator[None]:
    """Inside its `with` block, a shape parameter that has axes is taken to differ by sample."""
    token = _shapes_may_be_random.set(True)
    try:
        yield
    finally:
        _shapes_may_be_random.reset(token)


def differ_by_sample(shape: Sequence[Tensor]) -> bool:
    """Whether these shape parameters are to be used directly, without a table."""
    return _shapes_may_be_random.get() and any(value.ndim for value in shape)


def direct_quantile(quantile: Callable[..., Any], u: Tensor, *shape: Tensor) -> Tensor:
    """`quantile(u, *shape)` for tensors that broadcast, with its first derivatives in each."""
    arguments = torch.broadcast_tensors(u, *shape)
    arrays = [argument.detach().cpu().numpy().ravel() for argument in arguments]

    def quantile_with(place: int, change: Any) -> Tensor:
        moved = list(arrays)
        moved[place] = arrays[place] + change
        with np.errstate(all="ignore"):
            return torch.as_tensor(quantile(*moved), device=u.device).view(arguments[0].shape)

    value = quantile_with(0, 0.0)
    for place, argument in enumerate(arguments):
        if not (argument.requires_grad and torch.is_grad_enabled()):
            continue
        step = _STEP * (arrays[place] if place else np.ones_like(arrays[0]))
        near = quantile_with(place, step) - quantile_with(place, -step)
        far = quantile_with(place, 2 * step) - quantile_with(place, -2 * step)
        slope = (8 * near - far) / (12 * torch.as_tensor(step, device=u.device).view(value.shape))
        # This is zero, so the value stays as it is, but autograd finds the derivative by it.
        value = value + (argument - argument.detach()) * slope
    return value
