"""95% intervals for estimated probabilities."""

import torch
from torch import Tensor

from reliability.numerics.normal import Z95


def wilson(failures: Tensor, samples: Tensor) -> tuple[Tensor, Tensor]:
    """Wilson's score interval for a binomial proportion."""
    z2 = Z95**2
    centre = (failures + z2 / 2) / (samples + z2)
    half = Z95 * torch.sqrt(failures * (samples - failures) / samples + z2 / 4) / (samples + z2)
    low = torch.where(failures > 0, centre - half, 0.0)
    return low, torch.where(failures < samples, centre + half, 1.0)


def student_95(freedom: Tensor) -> Tensor:
    """The 97.5% point of Student's t (Abramowitz and Stegun 26.7.5); 1% low at two degrees."""
    z, inverse = Z95, 1 / freedom.clamp(min=1)
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + inverse * (
        terms[0] + inverse * (terms[1] + inverse * (terms[2] + inverse * terms[3]))
    )


def lognormal(pf: Tensor, cov: Tensor, freedom: Tensor) -> tuple[Tensor, Tensor]:
    """The interval of a positive estimate whose variance rests on `freedom` degrees."""
    factor = torch.exp(student_95(freedom) * torch.sqrt(torch.log1p(cov**2)))
    return pf / factor, (pf * factor).clamp(max=1)
