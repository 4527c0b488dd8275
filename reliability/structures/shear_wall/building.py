"""The building that a wall braces, and its gravity loads."""

import math
from dataclasses import dataclass

import numpy as np

from reliability.numerics.quantiles import Array

GRAVITY = 386.09  # in./s²
FOOT = 12.0
_PSF = 1e-3 / FOOT**2
_CONCRETE = 0.150 / FOOT**3  # kip/in.³


@dataclass(frozen=True)
class Building:
    """One archetype. Lengths are in feet, floor loads in psf and strengths in ksi."""

    storeys: int
    aspect_ratio: float  # of the wall: height over length
    s_ds: float
    s_d1: float
    storey_height: float = 12.0
    plan_length: float = 150.0
    plan_width: float = 75.0
    bay: float = 25.0
    walls: int = 2  # in the direction of shaking
    dead: float = 125.0
    live: float = 40.0
    fc: float = 6.0
    fy: float = 60.0
    response_modification: float = 5.0
    deflection_amplification: float = 5.0
    importance: float = 1.0
    redundancy: float = 1.0
    long_period: float = 8.0
    cracked_stiffness: float = 0.5  # of EI and GA (ACI 318-19 6.6.3.1.2)
    drift_limit: float = 0.02
    analysis: str = "elf"  # or "rsa"

    @property
    def levels(self) -> Array:
        """Each floor's height above the base, in inches."""
        return FOOT * self.storey_height * np.arange(1.0, self.storeys + 1)

    @property
    def height(self) -> float:
        """h_w, in inches."""
        return float(self.levels[-1])

    @property
    def length(self) -> float:
        """l_w, in inches."""
        return self.height / self.aspect_ratio

    @property
    def root_fc(self) -> float:
        """sqrt(f'c) with f'c in psi, as a stress in ksi."""
        return math.sqrt(1e3 * self.fc) / 1e3

    @property
    def modulus(self) -> float:
        """E_c = 57,000·sqrt(f'c) (ACI 318-19 19.2.2.1)."""
        return 57_000 * self.root_fc

    def own_weight(self, thickness: float) -> float:
        """The weight of one storey of the wall."""
        return _CONCRETE * thickness * self.length * FOOT * self.storey_height

    def floor_loads(self, thickness: float) -> tuple[float, float]:
        """Dead and live load of one wall's share of a floor.

        The dead load is its seismic weight.
        """
        area = self.plan_length * self.plan_width * FOOT**2 / self.walls
        return _PSF * self.dead * area + self.own_weight(thickness), _PSF * self.live * area

    def wall_loads(self, thickness: float) -> tuple[float, float]:
        """Dead and live load that a floor puts on the wall: a bay wide, and at least a bay long."""
        area = FOOT * self.bay * max(self.length, FOOT * self.bay)
        return _PSF * self.dead * area + self.own_weight(thickness), _PSF * self.live * area
