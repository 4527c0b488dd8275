"""A wall strip bent out of plane by wind (Salhi, El Mkhalet and Lamdouar 2025).

Units: m, MPa, MN.
"""

import torch
from torch import Tensor

GRAVITY = 9.81
TENSILE_RATIO = 0.1  # f_t / fc (RPCTerre 2011)


def wind_pressure(speed: Tensor) -> Tensor:
    """Dynamic pressure in MPa of a wind in m/s: v² / 16.3 daN/m²."""
    return speed**2 * (1e-5 / 16.3)


def cracking_pressure(
    tensile: Tensor,
    unit_weight: Tensor,
    load: Tensor,
    thickness: Tensor,
    height: Tensor,
    length: Tensor,
) -> Tensor:
    """The pressure that cracks a wall held at top and bottom, by elastic analysis.

    With P the `load` on top, d the length and γ the unit weight, in any consistent units:

        [5Pt + 2dt²(f_t + 2hγ) + 2t·sqrt((P + d·t·f_t)(4P + d·t(f_t + 4hγ)))] / (3dh²)

    This is that formula in terms of the stresses from the load and from the wall's own weight.
    """
    from_load = load / (length * thickness)
    from_weight = unit_weight * height
    at_top = from_load + tensile
    root = torch.sqrt(at_top * (at_top + (3 * from_load + 4 * from_weight)))
    return (at_top + root + (1.5 * from_load + 2 * from_weight)) * (
        2 * thickness**2 / (3 * height**2)
    )


def margin(
    fc: Tensor,
    density: Tensor,
    roof: Tensor,
    wind_speed: Tensor,
    thickness: Tensor,
    height: Tensor,
    length: Tensor,
    span: Tensor,
) -> Tensor:
    """Cracking pressure less wind pressure, in MPa. The wall carries half the roof's span."""
    load = roof * (length * span / 2)
    unit_weight = density * (GRAVITY * 1e-6)
    capacity = cracking_pressure(TENSILE_RATIO * fc, unit_weight, load, thickness, height, length)
    return capacity - wind_pressure(wind_speed)
