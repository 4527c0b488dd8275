"""Axial-flexural strength of a rectangular wall section (ACI 318-19 22.2 and 22.4)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reliability.numerics.quantiles import Array

STEEL_MODULUS = 29_000.0
CRUSHING_STRAIN = 0.003


@dataclass(frozen=True)
class Section:
    """Layers of bars with `areas` at `depths` from the compressed edge. Compression is positive."""

    length: float
    thickness: float
    depths: Array
    areas: Array
    fc: float
    fy: float

    def nominal(self, c: float) -> tuple[float, float]:
        """P_n and M_n about the centre, for the neutral axis at depth `c`."""
        beta_1 = min(0.85, max(0.65, 0.85 - 0.05 * (self.fc - 4)))
        block = min(beta_1 * c, self.length)
        stress = np.clip(STEEL_MODULUS * CRUSHING_STRAIN * (1 - self.depths / c), -self.fy, self.fy)
        steel = self.areas * (stress - 0.85 * self.fc * (self.depths < block))
        concrete = 0.85 * self.fc * block * self.thickness
        moment = concrete * (self.length - block) / 2 + steel @ (self.length / 2 - self.depths)
        return concrete + float(steel.sum()), float(moment)

    def phi(self, c: float) -> float:
        """The strength reduction factor, by the strain in the farthest bars (table 21.2.2)."""
        strain, yielding = CRUSHING_STRAIN * (self.depths.max() / c - 1), self.fy / STEEL_MODULUS
        return float(np.interp(strain, (yielding, yielding + 0.003), (0.65, 0.9)))

    def neutral_axis(self, axial: float) -> float:
        """c at nominal moment strength under an axial force."""
        return self._depth(lambda c: self.nominal(c)[0] - axial)

    def design_moment(self, axial: float) -> float:
        """φM_n at the point of the interaction diagram where φP_n = `axial`."""
        c = self._depth(lambda c: self.phi(c) * self.nominal(c)[0] - axial)
        return self.phi(c) * self.nominal(c)[1]

    def design_axial(self) -> float:
        """φP_n,max = 0.65 · 0.80 · P_o (22.4.2)."""
        steel = float(self.areas.sum())
        return 0.52 * (0.85 * self.fc * (self.length * self.thickness - steel) + self.fy * steel)

    def _depth(self, excess: Callable[[float], float]) -> float:
        from scipy.optimize import brentq

        deepest = 10 * self.length
        return brentq(excess, 1e-6, deepest, xtol=1e-8) if excess(deepest) > 0 else deepest
