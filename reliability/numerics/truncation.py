"""The normal distribution between two bounds, accurate in both tails and near both bounds."""

import torch
from torch import Tensor

from reliability.numerics.normal import U_MAX, cdf, pdf

# A bound that was not given lies this many standard deviations away, where it cuts off nothing.
OPEN_BOUND = 2 * U_MAX
# The least probability that a truncation may keep. It is about Φ(-21), as the messages say.
MIN_KEPT_PROBABILITY = 1e-100
# The series from a bound serves while each term is about this fraction of the last, or less.
_SERIES_RANGE = 1e-3


def mirror_sign(value: Tensor) -> Tensor:
    """-1 above zero and 1 elsewhere, so that its product with `value` is -|value|.

    Unlike `abs`, that product keeps its slope at zero.
    """
    return 1 - 2 * (value > 0).to(value.dtype)


def probability_between(a: Tensor, b: Tensor) -> Tensor:
    """Φ(b) - Φ(a), from the tail in which both are small."""
    return torch.where(a > 0, cdf(-a) - cdf(-b), cdf(b) - cdf(a))


def truncated_normal(z: Tensor, mean: Tensor, std: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    """The truncated normal variable itself at z.

    With a and b for the bounds in standard deviations from the parent's mean,

        x = mean + std · Φ⁻¹(Φ(a) + Φ(z) · (Φ(b) - Φ(a)))

    All the probabilities below are those of the parent normal.
    """
    a = (lower - mean) / std
    b = (upper - mean) / std
    kept = probability_between(a, b)
    from_lower_to_x = cdf(z) * kept
    from_x_to_upper = cdf(-z) * kept

    # Invert the smaller of the two tails at x, which has the more digits.
    below_x = cdf(a) + from_lower_to_x
    above_x = cdf(-b) + from_x_to_upper
    signed_std = std * mirror_sign(below_x - above_x)
    smaller_tail = torch.where(below_x > above_x, above_x, below_x)
    x = mean + signed_std * torch.special.ndtri(smaller_tail)

    mirrored_b = -b  # seen in a mirror, the upper bound is a lower one
    x = _refine_near_bound(x, lower, a, from_lower_to_x, std, inward=1)
    return _refine_near_bound(x, upper, mirrored_b, from_x_to_upper, std, inward=-1)


def _refine_near_bound(
    x: Tensor, bound: Tensor, a: Tensor, probability: Tensor, std: Tensor, inward: int
) -> Tensor:
    """Work x out again where it is so near a bound that Φ(a) + probability has lost its digits.

    With d = probability / φ(a), the Taylor series of Φ⁻¹ gives the distance from the bound:

        std · (d + a/2 · d² + (1 + 2a²)/6 · d³ + a · (7 + 6a²)/24 · d⁴)

    Args:
        x: The values so far. Those away from the bound are kept.
        bound: The bound.
        a: The bound in standard deviations from the parent's mean, negated for an upper bound.
        probability: The parent's probability between the bound and x.
        std: The parent's standard deviation.
        inward: 1 for a lower bound, and -1 for an upper one.
    """
    density = pdf(a)
    near = probability * (1 + a.abs()) < _SERIES_RANGE * density
    # Elsewhere d is 0 / 1. The density may be zero there, and would put NaN in the gradient.
    d = torch.where(near, probability, 0.0) / torch.where(near, density, 1.0)
    last_terms = (1 + 2 * a**2) / 6 + d * a * (7 + 6 * a**2) / 24
    distance = inward * std * d * (1 + d * (a / 2 + d * last_terms))
    return torch.where(near, bound + distance, x)
