"""The functions by which an axial force changes the bending of a straight member.

Each takes z = P s² / EI for a length s, where P is the compression. So z is negative in tension,
and zero in a first-order analysis. With them, one element for each member is exact.

Source: Timoshenko and Gere (1961), Theory of Elastic Stability, chapter 1.
"""

import math

import torch
from torch import Tensor

CLAMPED_BUCKLING = math.pi**2  # z of half the length, at which a member with fixed ends buckles

# Within this size of z the closed forms lose digits, and so many terms of the series are exact.
_SERIES_WITHIN = 1.0
_TERMS = 8


def waves(z: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """cos x, sin x / x, (1 - cos x) / x² and (x - sin x) / x³, where x² = z."""
    is_large = z.abs() > _SERIES_WITHIN
    small = z.masked_fill(is_large, 0.0)
    second = _series(small, 2)
    third = _series(small, 3)
    if bool(is_large.any()):
        large = z.where(is_large, _SERIES_WITHIN)
        x = large.abs().sqrt()
        cosine = torch.where(large > 0, x.cos(), x.cosh())
        sine = torch.where(large > 0, x.sin(), x.sinh()) / x
        second = torch.where(is_large, (1 - cosine) / large, second)
        third = torch.where(is_large, (1 - sine) / large, third)
    return 1 - z * second, 1 - z * third, second, third


def flexibility(z: Tensor) -> Tensor:
    """φ = (1 - x cot x) / x², where x² = z is that of half the length. It is 1/3 at zero."""
    is_small = z.abs() < _SERIES_WITHIN
    small = z.where(is_small, 0.0)
    large = z.where(~is_small, _SERIES_WITHIN)
    x = large.abs().sqrt()
    closed = (1 - x / torch.where(large > 0, x.tan(), x.tanh())) / large
    third = _series(small, 3)
    return torch.where(is_small, (_series(small, 2) - third) / (1 - small * third), closed)


def _series(z: Tensor, first: int) -> Tensor:
    """Σ (-z)^n / (2n + first)!"""
    factors = z.new_tensor([1 / math.factorial(2 * term + first) for term in range(_TERMS)])
    *others, total = factors.unbind()
    for factor in reversed(others):
        total = torch.addcmul(factor, z, total, value=-1)
    return total
