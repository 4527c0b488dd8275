"""Automated design of a special structural wall (Aladsani and Burton 2025, section 2.3)."""

import bisect
import math
from dataclasses import dataclass, replace

from reliability.errors import InputError
from reliability.structures.shear_wall import detailing
from reliability.structures.shear_wall.building import FOOT, Building
from reliability.structures.shear_wall.detailing import WEB_RATIO, Boundary, Check
from reliability.structures.shear_wall.lateral import Demands, seismic_demands
from reliability.structures.shear_wall.section import Section

FIRST_THICKNESS, LAST_THICKNESS = 12, 60
STOREYS_A_SEGMENT = 2
_PHI_SHEAR = 0.75
_MOST_BOUNDARY_STEEL = 0.06


@dataclass(frozen=True)
class Segment:
    """The reinforcement of two storeys, from `storey` up."""

    storey: int
    boundary: Boundary
    horizontal_ratio: float
    confinement: float  # A_sh / (s·b_c); zero outside a special boundary element


@dataclass(frozen=True)
class Wall:
    """A design, with the checks that it passes or fails."""

    building: Building
    thickness: float
    segments: tuple[Segment, ...]
    neutral_axis: float  # c at the base, under the largest factored axial force
    design_shear: float  # V_e at the base
    special_boundary: bool
    checks: tuple[Check, ...]

    @property
    def lambda_b(self) -> float:
        """l_w·c / b²."""
        return self.building.length * self.neutral_axis / self.thickness**2

    @property
    def shear_stress(self) -> float:
        """V_e / (A_cv·sqrt(f'c))."""
        return self.design_shear / (self.thickness * self.building.length * self.building.root_fc)

    @property
    def adequate(self) -> bool:
        """Whether every check holds."""
        return all(check.holds for check in self.checks)


def design_wall(building: Building, least: int = FIRST_THICKNESS) -> Wall:
    """The thinnest adequate wall, in whole inches from `least`."""
    for thickness in range(least, max(least, LAST_THICKNESS) + 1):
        if (wall := reinforce(building, thickness)).adequate:
            return wall
    failing = next(check for check in wall.checks if not check.holds)
    raise InputError(f"no wall up to {thickness} in. meets {failing.clause} ({failing.what}).")


def axial_forces(building: Building, thickness: float, storey: int) -> tuple[float, float, float]:
    """P_u at the foot of a storey: least and greatest with earthquake, and under gravity alone."""
    dead, live = (load * (building.storeys - storey + 1) for load in building.wall_loads(thickness))
    vertical = 0.2 * building.s_ds
    gravity = max(1.4 * dead, 1.2 * dead + 1.6 * live)
    return (0.9 - vertical) * dead, (1.2 + vertical) * dead + 0.5 * live, gravity


def shear_amplification(building: Building, probable_over_factored: float) -> float:
    """V_e / V_u = Ω_v·ω_v ≤ 3 (18.10.3.1)."""
    overstrength = max(probable_over_factored, 1.5) if building.aspect_ratio > 1.5 else 1.0
    n = max(building.storeys, 0.007 * building.height)
    dynamic = 0.9 + n / 10 if n <= 6 else min(1.3 + n / 30, 1.8)
    return min(3.0, overstrength * (dynamic if building.aspect_ratio >= 2 else 1.0))


def needs_special_boundary(building: Building, roof_displacement: float, c: float) -> bool:
    """1.5·δ_u/h_w ≥ l_w / (600·c), with δ_u/h_w at least 0.005 (18.10.6.2a)."""
    return 1.5 * max(roof_displacement / building.height, 0.005) >= building.length / (600 * c)


def reinforce(building: Building, thickness: float) -> Wall:
    """The lightest reinforcement for one thickness."""
    b, demands = building, seismic_demands(building, thickness)
    axial = axial_forces(b, thickness, 1)[1]
    end = math.ceil(0.15 * b.length)
    while True:  # a longer boundary takes more bars, which moves the neutral axis
        boundary, base, _ = _flexure(b, thickness, end, 1, demands)
        c = base.neutral_axis(axial)
        special = needs_special_boundary(b, demands.roof_displacement, c)
        reach = max(c - 0.1 * b.length, c / 2)
        congested = boundary.area > _MOST_BOUNDARY_STEEL * end * thickness and end < 0.25 * b.length
        if not (congested or (special and reach > end)) or end >= 0.4 * b.length:
            break
        end += 1
    probable = replace(base, fy=1.25 * b.fy)
    ratio = probable.nominal(probable.neutral_axis(axial))[1] / demands.moment[0]
    shear = shear_amplification(b, ratio) * demands.shear
    confined_height = max(b.length, demands.moment[0] / (4 * demands.shear[0]))
    checks = [
        Check(
            "ASCE 7-16 12.12.1",
            "storey drift ratio",
            float(demands.drift.max()),
            b.drift_limit,
            int(demands.drift.argmax()) + 1,
        )
    ]
    segments = []
    for storey in range(1, b.storeys + 1, STOREYS_A_SEGMENT):
        boundary, _, found = _flexure(b, thickness, end, storey, demands)
        horizontal, in_shear = _shear(b, thickness, float(shear[storey - 1]))
        hoops, confined = 0.0, list[Check]()
        if special and (storey - 1) * FOOT * b.storey_height < confined_height:
            hoops, confined = detailing.confinement(b, thickness, boundary)
        segments.append(Segment(storey, boundary, horizontal, hoops))
        checks += [replace(check, storey=storey) for check in (*found, *in_shear, *confined)]
    wall = Wall(b, thickness, tuple(segments), c, float(shear[0]), special, ())
    if special:
        checks += _boundary_checks(wall, demands, reach)
    else:
        drift = 1.5 * max(demands.roof_displacement / b.height, 0.005)
        checks.append(
            Check(
                "ACI 318-19 18.10.6.2(a)",
                "1.5·δu/hw, no special boundary",
                drift,
                b.length / (600 * c),
            )
        )
    return replace(wall, checks=tuple(checks))


def _flexure(
    b: Building, thickness: float, end: float, storey: int, demands: Demands
) -> tuple[Boundary, Section, list[Check]]:
    *seismic, gravity = axial_forces(b, thickness, storey)
    moment, area = float(demands.moment[storey - 1]), end * thickness
    near_base = (storey - 1) * FOOT * b.storey_height < max(
        b.length, demands.moment[0] / (3 * demands.shear[0])
    )
    least = 6 * b.root_fc / b.fy if near_base else WEB_RATIO
    options = detailing.boundary_options(end, thickness)
    options = [option for option in options if option.area >= least * area] or options[-1:]

    def moment_strength(option: Boundary) -> float:
        section = detailing.wall_section(b, thickness, option)
        return min(section.design_moment(force) for force in seismic)

    boundary = options[
        bisect.bisect_left(options, moment, hi=len(options) - 1, key=moment_strength)
    ]
    section, strength = detailing.wall_section(b, thickness, boundary), moment_strength(boundary)
    return (
        boundary,
        section,
        [
            Check("ACI 318-19 18.10.5.1", "moment with axial force, kip·in.", moment, strength),
            Check(
                "ACI 318-19 22.4.2.1",
                "axial force, kip",
                max(gravity, *seismic),
                section.design_axial(),
            ),
            Check(
                "ACI 318-19 18.10.2.4" if near_base else "ACI 318-19 18.10.2.1",
                "least end steel ratio",
                least,
                boundary.area / area,
            ),
            Check(
                "congestion (assumed)",
                "end steel ratio",
                boundary.area / area,
                _MOST_BOUNDARY_STEEL,
            ),
        ],
    )


def _shear(b: Building, thickness: float, shear: float) -> tuple[float, list[Check]]:
    area = thickness * b.length
    concrete = min(3.0, max(2.0, 6 - 2 * b.aspect_ratio)) * b.root_fc
    needed = max(WEB_RATIO, (shear / (_PHI_SHEAR * area) - concrete) / b.fy)
    ratio = detailing.horizontal_ratio(needed, thickness)
    return ratio, [
        Check(
            "ACI 318-19 18.10.4.1",
            "amplified shear, kip",
            shear,
            _PHI_SHEAR * area * (concrete + ratio * b.fy),
        ),
        Check(
            "ACI 318-19 18.10.4.4",
            "amplified shear at its cap, kip",
            shear,
            _PHI_SHEAR * 8 * b.root_fc * area,
        ),
    ]


def _boundary_checks(wall: Wall, demands: Demands, reach: float) -> list[Check]:
    b = wall.building
    width = math.sqrt(0.025 * wall.neutral_axis * b.length)
    stable = Check("ACI 318-19 18.10.6.2(b)(ii)", "width, in.", width, wall.thickness)
    if not stable.holds:  # either will do
        capacity = detailing.drift_capacity(wall.lambda_b, wall.shear_stress)
        drift = 1.5 * max(demands.roof_displacement / b.height, 0.005)
        stable = Check("ACI 318-19 18.10.6.2(b)(iii)", "1.5·δu/hw", drift, capacity)
    return [
        stable,
        Check(
            "ACI 318-19 18.10.6.4(a)",
            "boundary length, in.",
            reach,
            wall.segments[0].boundary.length,
        ),
        Check("ACI 318-19 18.10.6.4(b)", "width, in.", FOOT * b.storey_height / 16, wall.thickness),
    ]
