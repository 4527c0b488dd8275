"""From a value x back to its probabilities: the two tails, P(X ≤ x) and P(X > x).

Both are kept, because the smaller of the two has the more digits.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor

from reliability.numerics import normal
from reliability.numerics.implicit import least_where, with_derivatives
from reliability.numerics.truncation import probability_between
from reliability.variables.marginal import Marginal, PiecewiseCurve, Tails, Truncation

AT_OR_BELOW = 1  # the `side` for P(X ≤ x)
STRICTLY_BELOW = -1  # and for P(X < x), which is less at an atom

_ROUNDING = 4 * torch.finfo(normal.DTYPE).eps  # of a shift and a scale, which may hide an atom
_TINY = 1e-305  # a probability below Φ(-U_MAX), and a distance that is no distance
_LOST_DIGITS = 1e-14  # a difference of probabilities below this share of them is only rounding

Inverse = TypeVar("Inverse", bound=Callable[..., Tensor])
_INVERSES: dict[Any, Callable[..., Tensor]] = {}


def inverse_of(curve: Callable[..., Tensor]) -> Callable[[Inverse], Inverse]:
    """Mark a function of (core, *shape) as the formula for the z at which `curve` gives `core`.

    It needs no derivatives, and gives ±∞ outside the curve's range. Without one, a curve is
    inverted by bisection, which makes a mixture some fifty times slower.
    """

    def register(inverse: Inverse) -> Inverse:
        _INVERSES[curve] = inverse
        return inverse

    return register


def normal_of(below: Tensor, above: Tensor) -> Tensor:
    """The z that has these two tails. It is ±∞ where one of them is zero."""
    is_lower = below < above
    smaller = torch.where(is_lower, below, above)
    z = torch.special.ndtri(smaller.clamp(min=_TINY)).masked_fill(smaller <= 0, -math.inf)
    return torch.where(is_lower, z, -z)


def tails_of(marginal: Marginal, x: Tensor, side: int = AT_OR_BELOW) -> Tails:
    """The two tails of a variable at x, after any shift, truncation and maximum."""
    offsets = [offset for offset in (marginal.shift, marginal.location) if offset is not None]
    if marginal.has_atoms:
        size = x.abs() + sum(offset.abs() for offset in offsets)
        x = x + side * (_ROUNDING * size.detach().nan_to_num() + _TINY)
    core = x
    for offset in offsets:
        core = core - offset
    if marginal.scale is not None:
        core = core / marginal.scale

    if isinstance(marginal.curve, PiecewiseCurve):
        tails = marginal.curve.tails(core, side, *marginal.shape, *marginal.parts)
    else:
        tails = _of_smooth_curve(marginal, core)
    if marginal.truncation is not None:
        tails = truncated_tails(tails, marginal.truncation)
    if marginal.occurrences is not None:
        tails = _of_largest(tails, marginal.occurrences)
    return tails


def _of_smooth_curve(marginal: Marginal, core: Tensor) -> Tails:
    def curve(z: Tensor) -> Tensor:
        value = marginal.curve(z, *marginal.shape)
        return value if marginal.upper is None else value + value.signbit()

    with torch.no_grad():
        if inverse := _INVERSES.get(getattr(marginal.curve, "func", marginal.curve)):
            z = inverse(core, *marginal.shape)
        else:
            end = torch.full_like(core + curve(core.new_zeros(())), normal.U_MAX)
            z = least_where(lambda trial: curve(trial) >= core, -end, end)
            z = z.where(z.abs() < end, z * math.inf)
    return tails_at(z, core, curve)


def tails_at(z: Tensor, core: Tensor, curve: Callable[[Tensor], Tensor]) -> Tails:
    """The tails at the z where a continuous `curve` gives `core`, with their derivatives."""
    if torch.is_grad_enabled():
        inside = z.abs() < normal.U_MAX
        target = core.where(inside, 0.0)
        z = with_derivatives(z.where(inside, 0.0), lambda at: curve(at) - target).where(inside, z)
    return normal.cdf(z), normal.cdf(-z)


def truncated_tails(parent: Tails, truncation: Truncation) -> Tails:
    """The tails of a truncated variable, from those of its parent."""
    below, above = parent
    z_lower, z_upper = truncation.z_lower, truncation.z_upper
    kept = probability_between(z_lower, z_upper)

    def from_bound(z: Tensor, toward: Tensor, away: Tensor) -> Tensor:
        larger = torch.where(z > 0, normal.cdf(-z), toward)
        between = larger - torch.where(z > 0, away, normal.cdf(z))
        return (between.where(between > _LOST_DIGITS * larger, 0.0) / kept).clamp(max=1)

    return from_bound(z_lower, below, above), from_bound(-z_upper, above, below)


def _of_largest(one: Tails, occurrences: Tensor) -> Tails:
    below, above = one
    near_the_top = above < 0.5
    all_below = below**occurrences
    any_above = -torch.expm1(occurrences * torch.log1p(-above.where(near_the_top, 0.0)))
    return all_below.where(~near_the_top, 1 - any_above), any_above.where(
        near_the_top, 1 - all_below
    )
