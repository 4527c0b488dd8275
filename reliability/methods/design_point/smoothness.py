"""Whether G is one smooth sheet, as the tensor operations that it runs show.

A `min`, an `abs` or a comparison may join several ways to fail, and a sine may repeat one. Each
then has a design point of its own, perhaps close beside another, which only a guarded search of
full length has a fair chance to meet. Sums, products, powers and the like rarely do that.

Only operations on the random variables count. A choice between two formulas by a design parameter
leaves G smooth.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch

# By torch's names, less any underscores around them. Whatever is not listed may hide a branch.
_SMOOTH = frozenset(
    """
    add radd iadd sub rsub isub mul rmul imul div rdiv idiv truediv rtruediv itruediv neg pos
    addcmul addcdiv reciprocal pow rpow square sqrt rsqrt exp expm1 log log10 log2 log1p
    sum mean prod matmul rmatmul
    get getitem to double clone contiguous expand expand_as broadcast_tensors as_tensor stack cat
    unbind unsqueeze squeeze reshape view size dim numel len is_floating_point
    zeros_like ones_like full_like
    """.split()  # noqa: SIM905
)


@dataclass(frozen=True)
class Origin:
    """What one call of G at u = 0 shows."""

    g: Tensor  # [designs]
    is_smooth: bool


def look_at_origin(batch: Batch, gradient: str) -> Origin:
    """G(0), and whether G is smooth. With a model, or without autograd, it is taken not to be."""
    if not can_be_smooth(batch, gradient):
        return Origin(batch.g_at_origin(), is_smooth=False)
    origin = torch.zeros(batch.dimensions, 1, 1, dtype=DTYPE, device=batch.device)
    medians = batch.transform(origin)
    with torch.enable_grad():  # autograd then marks whatever depends on a random variable
        x = {name: value.detach().requires_grad_() for name, value in medians.items()}
        with _Watching() as watching:
            g = batch.margin(x)
    return Origin(g.detach().expand(batch.size, 1)[:, 0], watching.all_smooth)


def can_be_smooth(batch: Batch, gradient: str) -> bool:
    """Whether all of G is in sight, and the variables' dependence adds no branch of its own."""
    if gradient != "autograd" or batch.models or batch.serves_a_solver:
        return False
    return not batch.dependence.parents and not batch.dependence.bends(batch.names_used)


class _Watching(TorchFunctionMode):
    """Notes whether every operation on a tensor that requires gradients is a smooth one."""

    def __init__(self) -> None:
        super().__init__()
        self.all_smooth = True

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        is_listed = getattr(func, "__name__", "").strip("_") in _SMOOTH
        if (not is_listed or "rounding_mode" in kwargs) and _is_random([*args, *kwargs.values()]):
            self.all_smooth = False
        return func(*args, **kwargs)


def _is_random(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_random, value))
    return isinstance(value, Tensor) and value.requires_grad
