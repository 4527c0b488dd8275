"""The standard normal distribution, accurate in both tails.

`torch.special.ndtr` loses the lower tail (it is 0 at -9), so nothing here uses it.
"""

import math

import torch
from torch import Tensor

DTYPE = torch.float64
Z95 = 1.959963984540054
U_MAX = 37.0  # Φ(-37) is close to the least normal float64
_SQRT_HALF = math.sqrt(0.5)


def pdf(u: Tensor) -> Tensor:
    """φ(u)."""
    return torch.exp(-0.5 * u * u) / math.sqrt(2 * math.pi)


def cdf(u: Tensor) -> Tensor:
    """Φ(u), to full relative accuracy in the lower tail."""
    return 0.5 * torch.erfc(u * -_SQRT_HALF)


def log_cdf(u: Tensor) -> Tensor:
    """log Φ(u), to full relative accuracy in both tails."""
    if u.requires_grad:
        return torch.special.log_ndtr(u)  # stable derivatives, but not vectorised
    # With p = Φ(u) rounded, log p + (Φ(u) - p) / p: one log serves both tails.
    side = torch.ones((), dtype=u.dtype, device=u.device).copysign(u)
    tail = torch.erfc(u.abs().mul_(_SQRT_HALF)).mul_(side)  # -2 (Φ(u) - whole)
    whole = side.clamp_(min=0)
    p = torch.add(whole, tail, alpha=-0.5)
    lost = whole.sub_(p).add_(tail, alpha=-0.5)  # zero below the median, and p is 1/2 or more above
    return torch.log(p).addcdiv_(lost, p.clamp_(min=0.25))


def from_log_cdf(log_p: Tensor) -> Tensor:
    """The u at which log Φ(u) = `log_p`."""
    lower = log_p < -math.log(2)
    tail = torch.where(lower, torch.exp(log_p), -torch.expm1(log_p))
    u = torch.special.ndtri(tail)
    return torch.where(lower, u, -u)


def beta_of(pf: Tensor) -> Tensor:
    """β = -Φ⁻¹(pf); NaN where pf is 0 or 1, which no finite β describes."""
    beta = -torch.special.ndtri(pf)
    return torch.where(beta.isfinite(), beta + 0.0, math.nan)


def pf_of(beta: float) -> float:
    """Φ(-β) for one number."""
    return 0.5 * math.erfc(beta * _SQRT_HALF)
