"""Seismic demands by ASCE 7-16: equivalent lateral force, or response spectrum analysis."""

import math
from dataclasses import dataclass

import numpy as np

from reliability.numerics.quantiles import Array
from reliability.structures.shear_wall.building import FOOT, GRAVITY, Building

SHEAR_MODULUS_RATIO = 0.4


@dataclass(frozen=True)
class Demands:
    """By storey, from the base: shear, moment at its foot, and design drift ratio."""

    shear: Array
    moment: Array
    drift: Array
    roof_displacement: float  # δ_u


def design_spectrum(period: Array, s_ds: float, s_d1: float, long_period: float) -> Array:
    """S_a in g (11.4.6)."""
    rising = s_ds * (0.4 + 0.6 * period / (0.2 * s_d1 / s_ds))
    falling = s_d1 / period * np.minimum(1, long_period / period)
    return np.minimum(np.minimum(rising, s_ds), falling)


def approximate_period(building: Building) -> float:
    """T_a = 0.02·h^0.75, with h in feet (12.8.2.1)."""
    return 0.02 * (building.height / FOOT) ** 0.75


def response_coefficient(building: Building, period: float, floor: bool = True) -> float:
    """C_s (12.8.1.1). The `floor` of equation 12.8-5 does not apply to drift (12.8.6.1)."""
    b = building
    reduction = b.response_modification / b.importance
    cs = min(b.s_ds, b.s_d1 / period * min(1, b.long_period / period)) / reduction
    s_1 = b.s_d1  # on site class D with F_v = 1.5, S_D1 = 2/3 · 1.5 · S_1
    near_fault = 0.5 * s_1 / reduction if s_1 >= 0.6 else 0.0
    return max(cs, near_fault, max(0.044 * b.s_ds * b.importance, 0.01) if floor else 0.0)


def lateral_forces(building: Building, weight: float, period: float, floor: bool = True) -> Array:
    """F_x on one wall, for a seismic `weight` at each floor (12.8.3)."""
    share = building.levels ** np.interp(period, (0.5, 2.5), (1.0, 2.0))
    base_shear = response_coefficient(building, period, floor) * weight * building.storeys
    return base_shear * share / share.sum()


def flexibility(building: Building, thickness: float, stiffness: float) -> Array:
    """Of a cantilever in bending and shear, at `stiffness` times the gross section's."""
    low, high = np.minimum.outer(*[building.levels] * 2), np.maximum.outer(*[building.levels] * 2)
    modulus, area = stiffness * building.modulus, thickness * building.length
    bending = low**2 * (3 * high - low) / (6 * modulus * area * building.length**2 / 12)
    return bending + low / (SHEAR_MODULUS_RATIO * modulus * area / 1.2)


def modes(flexible: Array, weight: float) -> tuple[Array, Array]:
    """Periods, longest first, and unit mode shapes in columns, for equal floor weights."""
    values, shapes = np.linalg.eigh(flexible * weight / GRAVITY)
    return 2 * math.pi * np.sqrt(values[::-1]), shapes[:, ::-1]


def seismic_demands(building: Building, thickness: float) -> Demands:
    """Strength demands at T_a, and drifts at the computed period (12.8.6.2)."""
    b = building
    weight, _ = b.floor_loads(thickness)
    flexible = flexibility(b, thickness, b.cracked_stiffness)
    periods, shapes = modes(flexible, weight)
    static = lateral_forces(b, weight, approximate_period(b))[:, None]
    if b.analysis == "rsa":
        spectrum = design_spectrum(periods, b.s_ds, b.s_d1, b.long_period)
        for_drift = (
            weight * shapes * shapes.sum(0) * spectrum * b.importance / b.response_modification
        )
        # The base shear is scaled up to all of the static one (12.9.1.4.1).
        forces = for_drift * max(1, static.sum() / np.linalg.norm(for_drift.sum(0)))
    else:
        forces, for_drift = static, lateral_forces(b, weight, periods[0], floor=False)[:, None]

    def combined(by_mode: Array) -> Array:
        return np.linalg.norm(by_mode, axis=-1)  # SRSS: a wall's modes are far apart

    storey = FOOT * b.storey_height
    shear = b.redundancy * np.cumsum(forces[::-1], 0)[::-1]
    moment = storey * np.cumsum(shear[::-1], 0)[::-1]
    displacement = b.deflection_amplification / b.importance * flexible @ for_drift
    drift = np.diff(displacement, axis=0, prepend=0) / storey
    return Demands(
        combined(shear), combined(moment), combined(drift), float(combined(displacement)[-1])
    )
