"""The mathematical functions that an expression may call. `function_names.py` declares them.

Each works element by element, and gives NaN where an argument is NaN.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from reliability.numerics import normal
from reliability.problem.expression_tree import Value, maximum, minimum


def _cube_root(x: Tensor) -> Tensor:
    """Unlike x ** (1/3), it has a value at a negative x."""
    return x.sign() * x.abs() ** (1 / 3)


def _sign(x: Tensor) -> Tensor:
    """-1, 0 or 1. Torch's own would turn NaN into 0."""
    return torch.where(x.isnan(), math.nan, x.sign())


def _atan2(y: Value, x: Value) -> Tensor:
    """The angle of the point (x, y), from -π to π."""
    return torch.atan2(*_as_tensors(y, x))


def _hypot(a: Value, b: Value) -> Tensor:
    """√(a² + b²)."""
    return torch.hypot(*_as_tensors(a, b))


def interpolate(x: Value, xs: Tensor, ys: Tensor) -> Tensor:
    """The broken line through the points (xs, ys), which is level beyond its ends.

    The points lie along the last axis of `xs` and `ys`. It is NaN where `xs` do not rise.
    """
    at = (x if isinstance(x, Tensor) else xs.new_full((), x))[..., None]
    start = ((at >= xs).sum(-1, keepdim=True) - 1).clamp(0, xs.shape[-1] - 2)
    shape = torch.broadcast_shapes(start.shape[:-1], ys.shape[:-1])
    start = start.expand(*shape, 1)
    x0, x1 = (xs.expand(*shape, -1).gather(-1, start + step) for step in (0, 1))
    y0, y1 = (ys.expand(*shape, -1).gather(-1, start + step) for step in (0, 1))
    share = ((at - x0) / (x1 - x0)).clamp(0, 1)
    rises = (xs.diff() > 0).all(-1)
    return torch.where(rises, (y0 + share * (y1 - y0))[..., 0], math.nan)


def _as_tensors(*values: Value) -> list[Tensor]:
    """The values on one device. One at least is a tensor: the parser works out plain numbers."""
    tensor = next(value for value in values if isinstance(value, Tensor))
    return [value if isinstance(value, Tensor) else tensor.new_full((), value) for value in values]


OF_ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    "sqrt": torch.sqrt,
    "cbrt": _cube_root,
    "exp": torch.exp,
    "log": torch.log,
    "ln": torch.log,
    "log10": torch.log10,
    "sin": torch.sin,
    "cos": torch.cos,
    "tan": torch.tan,
    "asin": torch.asin,
    "acos": torch.acos,
    "atan": torch.atan,
    "sinh": torch.sinh,
    "cosh": torch.cosh,
    "tanh": torch.tanh,
    "radians": torch.deg2rad,
    "degrees": torch.rad2deg,
    "abs": torch.abs,
    "floor": torch.floor,
    "ceil": torch.ceil,
    "sign": _sign,
    "erf": torch.erf,
    "normal_cdf": normal.cdf,
    "normal_ppf": torch.special.ndtri,
}

# Each starts from its first argument, and takes one step with each further one. So
# clip(x, low, high) is minimum(maximum(x, low), high).
OF_SEVERAL_ARGUMENTS: dict[str, tuple[Callable[..., Any], ...]] = {
    "atan2": (_atan2,),
    "hypot": (_hypot,),
    "pow": (operator.pow,),
    "clip": (maximum, minimum),
}
