"""Load-bearing walls under gravity, snow and wind (Kianfar and Toufigh 2016).

Per metre of wall. Units: m, kN and kPa, with fc in MPa and wind in m/s.
"""

import torch
from torch import Tensor

from reliability.structures.rammed_earth.wind import GRAVITY, wind_pressure


def own_weight(density: Tensor, thickness: Tensor, height: Tensor) -> Tensor:
    """Of one storey."""
    return density * (GRAVITY * 1e-3 * thickness * height)


def floor_load(
    storeys: Tensor, dead: Tensor, live: Tensor, roof_live: Tensor, roof_snow: Tensor
) -> Tensor:
    """Of all floors and the roof together, per square metre."""
    return storeys * dead + (storeys - 1) * live + roof_live + roof_snow


def internal_margin(
    fc: Tensor,
    humidity: Tensor,
    smoothness: Tensor,
    erosion: Tensor,
    density: Tensor,
    dead: Tensor,
    live: Tensor,
    roof_live: Tensor,
    exposure: Tensor,
    slope: Tensor,
    thermal: Tensor,
    ground_snow: Tensor,
    thickness: Tensor,
    span: Tensor,
    storeys: Tensor,
    snow: Tensor,
    height: Tensor,
) -> Tensor:
    """Crushing strength less load, in kN. Groups DL (`snow` = 0) and DLS."""
    strength = 1e3 * fc * humidity * thickness * smoothness * (1 - erosion)
    floors = floor_load(
        storeys, dead, live, roof_live, exposure * slope * thermal * ground_snow * snow
    )
    return strength - (storeys * own_weight(density, thickness, height) + span * floors)


def crushing_margin(strength: Tensor, section: Tensor, axial: Tensor, moment: Tensor) -> Tensor:
    """Strength less the stress at the edge of an elastic section, N/t + 6M/t²."""
    return strength - axial / section - 6 * moment / section**2


def rocking_moment(strength: Tensor, section: Tensor, top_load: Tensor, weight: Tensor) -> Tensor:
    """The w·h²/8 that overturns a wall held top and bottom and cracked at base and mid-height.

    It carries no tension. The two halves rock on crushed edges, and the load on top is central.
    """
    lever = section - (top_load + weight / 2) / strength
    return (0.75 * top_load + 0.5 * weight) * lever


def external_margin(
    fc: Tensor,
    humidity: Tensor,
    smoothness: Tensor,
    erosion: Tensor,
    density: Tensor,
    dead: Tensor,
    live: Tensor,
    roof_live: Tensor,
    exposure: Tensor,
    slope: Tensor,
    thermal: Tensor,
    ground_snow: Tensor,
    wind_speed: Tensor,
    thickness: Tensor,
    span: Tensor,
    storeys: Tensor,
    snow: Tensor,
    height: Tensor,
    overturning: Tensor,
) -> Tensor:
    """Group DW in the top storey if `overturning` is 1; otherwise DLSW in the ground storey.

    An external wall carries half the span.
    """
    strength, section = 1e3 * fc * humidity, thickness * smoothness * (1 - erosion)
    weight = own_weight(density, thickness, height)
    moment = 1e3 * wind_pressure(wind_speed) * height**2 / 8
    floors = floor_load(
        storeys, dead, live, roof_live, exposure * slope * thermal * ground_snow * snow
    )
    return torch.where(
        overturning > 0,
        rocking_moment(strength, section, dead * span / 2, weight) - moment,
        crushing_margin(strength, section, storeys * weight + floors * span / 2, moment),
    )
