"""Bars, hoops and the drift capacity of a special wall (ACI 318-19 18.10)."""

import math
from dataclasses import dataclass

import numpy as np

from reliability.structures.shear_wall.building import Building
from reliability.structures.shear_wall.section import Section

BAR_AREAS = {4: 0.20, 5: 0.31, 6: 0.44, 7: 0.60, 8: 0.79, 9: 1.00, 10: 1.27, 11: 1.56, 14: 2.25}
COVER = 1.5  # to the outside of the hoops
WEB_RATIO = 0.0025  # 18.10.2.1
_EDGE = 2.75  # to the centre of the end bars
_LAYER_SPACING, _WEB_SPACING = 6.0, 12.0


@dataclass(frozen=True)
class Check:
    """One requirement, which holds if demand ≤ capacity."""

    clause: str
    what: str
    demand: float
    capacity: float
    storey: int = 1

    @property
    def holds(self) -> bool:
        """Whether it is met."""
        return self.demand <= self.capacity * (1 + 1e-9)


@dataclass(frozen=True)
class Boundary:
    """The bars at each end: layers along `length`, all with the same `bars` of one `size`."""

    length: float
    bars: int
    size: int

    @property
    def layers(self) -> int:
        """At most 6 in. apart."""
        return math.ceil((self.length - _EDGE) / _LAYER_SPACING) + 1

    @property
    def spacing(self) -> float:
        """Between layers."""
        return (self.length - _EDGE) / (self.layers - 1)

    @property
    def area(self) -> float:
        """Of all its bars."""
        return self.layers * self.bars * BAR_AREAS[self.size]


def boundary_options(length: float, thickness: float) -> list[Boundary]:
    """Every arrangement with bars at least 3 in. apart across the wall, lightest first."""
    most = max(2, int((thickness - 2 * _EDGE) // 3) + 1)
    options = [Boundary(length, n, size) for n in range(2, most + 1) for size in BAR_AREAS]
    return sorted(options, key=lambda option: (option.area, option.bars))


def wall_section(building: Building, thickness: float, boundary: Boundary) -> Section:
    """The boundary bars at both ends, and the least web steel between."""
    length, web = building.length, building.length - 2 * boundary.length
    count = math.ceil(web / _WEB_SPACING)
    end = np.linspace(_EDGE, boundary.length, boundary.layers)
    depths = np.concatenate(
        [end, boundary.length + web * (np.arange(count) + 0.5) / count, length - end]
    )
    at_end = np.full(boundary.layers, boundary.area / boundary.layers)
    areas = np.concatenate([at_end, np.full(count, WEB_RATIO * thickness * web / count), at_end])
    return Section(length, thickness, depths, areas, building.fc, building.fy)


def horizontal_ratio(needed: float, thickness: float) -> float:
    """The least ρ_t ≥ `needed` from two curtains of No. 4 to No. 9 bars at 4 to 18 in."""
    ratios = [2 * BAR_AREAS[size] / (s * thickness) for size in range(4, 10) for s in range(4, 19)]
    return min((ratio for ratio in ratios if ratio >= needed), default=max(ratios))


def confinement(
    building: Building, thickness: float, boundary: Boundary
) -> tuple[float, list[Check]]:
    """A_sh / (s·b_c) across the wall in a special boundary element, and its checks (18.10.6.4)."""
    widest = min(14.0, 2 * thickness / 3)
    legs = math.ceil((thickness - 2 * _EDGE) / widest) + 1
    h_x = max(boundary.spacing, (thickness - 2 * _EDGE) / (legs - 1))
    most = min(thickness / 3, 6 * boundary.size / 8, min(6.0, max(4.0, 4 + (14 - h_x) / 3)))
    core = (boundary.length + 1 - COVER, thickness - 2 * COVER)
    cover_ratio = (boundary.length + 1) * thickness / math.prod(core) - 1
    needed = max(0.3 * cover_ratio, 0.09) * building.fc / building.fy
    legs_per_inch = min(boundary.layers / core[0], legs / core[1])
    options = [
        (BAR_AREAS[size] * legs_per_inch / s, float(s))
        for size in (4, 5, 6)
        for s in np.arange(2.0, most + 1e-9, 0.5)
    ]
    ratio, spacing = min(
        (option for option in options if option[0] >= needed), default=max(options)
    )
    return ratio, [
        Check("ACI 318-19 18.10.6.4(e)", "hoop spacing, in.", spacing, most),
        Check("ACI 318-19 18.10.6.4(f)", "spacing of supported bars, in.", h_x, widest),
        Check("ACI 318-19 18.10.6.4(g)", "confinement Ash/(s·bc)", needed, ratio),
    ]


def drift_capacity(lambda_b: float, shear_stress: float) -> float:
    """δ_c / h_w (equation 18.10.6.2b), for λ_b = l_w·c / b² and V_e / (A_cv·sqrt(f'c))."""
    return max(0.015, (4 - lambda_b / 50 - shear_stress / 8) / 100)
