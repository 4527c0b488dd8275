"""A wall as a simply supported plate under earthquake (Salhi, El Mkhalet and Lamdouar 2024).

Units: m, kN and kPa, with fc in MPa.
"""

import math

import torch
from torch import Tensor

from reliability.structures.rammed_earth.wind import GRAVITY, TENSILE_RATIO

POISSON = 0.3
_TERMS = 12  # the next term is below 1e-18


def resisting_moment(fc: Tensor, thickness: Tensor) -> Tensor:
    """Flexural capacity in kN·m per metre (RPCTerre 2011): f_t · t² / 6."""
    return fc * (TENSILE_RATIO * 1e3 * thickness**2 / 6)


def levy_coefficients(width: Tensor, height: Tensor) -> tuple[Tensor, Tensor]:
    """δ2 and δ3, the moments at the centre over p·width², by Lévy's series.

    The series runs along the shorter side, where it converges fastest.
    """
    short, long = torch.minimum(width, height), torch.maximum(width, height)
    m = torch.arange(1, 2 * _TERMS, 2, dtype=short.dtype, device=short.device)
    alpha = m * (math.pi / 2) * (long / short)[..., None]
    sech = 2 * torch.exp(-alpha) / (1 + torch.exp(-2 * alpha))
    term = (2 - m % 4) * 2 / (math.pi * m) ** 3 * sech
    edge = (1 - POISSON) * alpha * torch.tanh(alpha)
    scale = (short / width) ** 2
    across = scale * (1 / 8 - (term * (2 + edge)).sum(-1))
    along = scale * (POISSON / 8 - (term * (2 * POISSON - edge)).sum(-1))
    return torch.where(width <= height, across, along), torch.where(width <= height, along, across)


def tabulated_coefficients(width: Tensor, height: Tensor) -> tuple[Tensor, Tensor]:
    """δ2 and δ3 as the paper takes them: a square plate's up to b/a = 1.5, then those
    of b/a = 2."""
    tall = (height / width > 1.5).to(width.dtype)
    return 0.0479 + tall * (0.1017 - 0.0479), 0.0479 + tall * (0.0464 - 0.0479)


def margin(
    fc: Tensor,
    density: Tensor,
    dead: Tensor,
    live: Tensor,
    roof_live: Tensor,
    thickness: Tensor,
    width: Tensor,
    height: Tensor,
    seismic_coefficient: Tensor,
    site: Tensor,
    importance: Tensor,
    psi: Tensor,
    tabulated: Tensor,
) -> Tensor:
    """Resisting less acting moment, in the direction where that is least.

    The pressure is S·I·C·W. `tabulated` is 1 for the paper's coefficients and 0 for Lévy's.
    """
    weight = density * (GRAVITY * 1e-3 * thickness) + (dead + psi * (live + roof_live))
    delta = torch.where(
        tabulated > 0,
        torch.maximum(*tabulated_coefficients(width, height)),
        torch.maximum(*levy_coefficients(width, height)),
    )
    lever = delta * width**2 * site * importance * seismic_coefficient
    return resisting_moment(fc, thickness) - lever * weight
