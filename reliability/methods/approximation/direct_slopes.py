"""Derivatives of β by the design parameters and constants that the limit state reads itself.

They come from autograd where it holds, and from central differences where it does not. A Python
function may hide a part of its dependence from autograd, so there the two are compared, in every
design and at the very points that the derivative is taken from.
"""

import contextlib
import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.methods.design_point import differences
from reliability.methods.design_point.surface import Surface
from reliability.problem.batch import Batch

# Without autograd, a value's step as a share of itself is this times the step in u. A variable
# with a COV of 0.1 moves by the same share.
_RELATIVE_STEP = 0.1

_ALLOWED_ERROR = 1e-4  # of autograd's slope
# A value this small, which moves β by less than this when it doubles, is a rounded zero. A step
# that is a share of it would be lost.
_NEARLY_ZERO = 1e-6


@dataclass(frozen=True)
class WeightedSum:
    """Σ weight · g over the points of each design, with the variables held."""

    batch: Batch  # with one row for each point
    x: dict[str, Tensor]  # [points, 1]
    weight: Tensor  # [points]
    design: Tensor  # of each point, [points]
    designs: int
    step_factor: Tensor  # on `differences.STEPS`, [points, 1]

    def g(self, values: dict[str, Tensor] | None = None) -> Tensor:
        """g [points, 1], with other `values` for some design parameters or constants."""
        return self.batch.with_values(values or {}).margin(self.x).expand(self.batch.size, 1)

    def of(self, by_point: Tensor) -> Tensor:
        """The weighted sum [designs] of a quantity [points, 1], such as g or a slope of it."""
        terms = self.weight * by_point[:, 0].masked_fill(self.weight == 0, 0)
        return self.weight.new_zeros(self.designs).index_add(0, self.design, terms)


@torch.no_grad()
def slope_by_value(total: WeightedSum, name: str, surface: Surface) -> Tensor:
    """∂β [designs] by the design parameter or constant `name`, with the variables held."""
    if surface.gradient != "autograd":
        if total.batch.external:
            surface.calls += 2
        return _difference(total, name, _RELATIVE_STEP * surface.step)

    slope = _by_autograd(total, name)
    allowed = _ALLOWED_ERROR * slope.abs()
    doubtful = ~(allowed < math.inf)

    def difference(step: float) -> Tensor:
        return _difference(total, name, step * total.step_factor)

    with contextlib.suppress(InputError):  # a function may refuse values that are not on its list
        if total.batch.has_python and name not in surface.in_full_view:
            doubtful |= (difference(differences.USUAL_STEP) - slope).abs() > allowed
        if bool(doubtful.any()):
            by_step = torch.stack([difference(step) for step in differences.STEPS])
            wrong = ~slope.isfinite() | differences.contradict(by_step, slope, allowed)
            return torch.where(doubtful & wrong, differences.steadiest(by_step), slope)
    return slope


@torch.enable_grad()
def _by_autograd(total: WeightedSum, name: str) -> Tensor:
    """[designs]; NaN if the function uses the value in a way that autograd refuses."""
    free = total.batch.values[name].expand(total.batch.size, 1).clone().requires_grad_()
    try:
        g = total.g({name: free})
        if not g.requires_grad:
            return total.of(torch.zeros_like(free))
        return total.of(torch.autograd.grad(g.sum(), free, materialize_grads=True)[0])
    except (InputError, RuntimeError):
        return total.of(torch.full_like(free, math.nan))


def _difference(total: WeightedSum, name: str, share: float | Tensor) -> Tensor:
    """A central difference [designs], with a step that is a `share` of the value."""
    value = total.batch.values[name].expand(total.batch.size, 1)

    def by_point(scale: Tensor) -> Tensor:
        step = share * scale
        return (total.g({name: value + step}) - total.g({name: value - step})) / (2 * step)

    scale = value.abs().masked_fill(value == 0, 1.0)
    slopes = by_point(scale)
    is_small = scale < _NEARLY_ZERO
    if not total.batch.external and bool(is_small.any()):
        has_no_effect = total.of(slopes * scale).abs()[total.design, None] < _NEARLY_ZERO
        slopes = by_point(scale.masked_fill(is_small & has_no_effect, 1.0))
    return total.of(slopes)
