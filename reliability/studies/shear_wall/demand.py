"""Roof drifts of a designed wall under a suite of records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from reliability.errors import import_extra
from reliability.numerics.quantiles import Array
from reliability.solvers.solver import Solver
from reliability.structures.ground_motion.records import Record
from reliability.structures.ground_motion.suite import Suite, select_and_scale
from reliability.structures.shear_wall import history
from reliability.structures.shear_wall.building import Building
from reliability.structures.shear_wall.design import Wall
from reliability.structures.shear_wall.fibres import analysis_model
from reliability.structures.shear_wall.lateral import design_spectrum

PERIODS = np.geomspace(0.1, 3.0, 30)


@dataclass(frozen=True)
class Drifts:
    """The peak roof drift under each record; NaN where the analysis failed."""

    values: Array

    @property
    def failed(self) -> int:
        """Runs that did not converge."""
        return int(np.isnan(self.values).sum())

    @property
    def collapsed(self) -> int:
        """Runs that were ended at the collapse drift."""
        return int((self.values >= history.COLLAPSE_DRIFT).sum())

    @property
    def lost_share(self) -> float:
        """The share of runs with no drift to fit. Each counts as a failure of the wall."""
        return (self.failed + self.collapsed) / len(self.values)

    def lognormal(self) -> tuple[float, float]:
        """The mean and COV of the lognormal fitted to the other runs."""
        logs = np.log(self.values[self.values < history.COLLAPSE_DRIFT])
        if len(logs) < 2:
            return np.nan, np.nan
        variance = logs.var(ddof=1)
        return float(np.exp(logs.mean() + variance / 2)), float(np.sqrt(np.expm1(variance)))


class Shaking:
    """Selects and scales records for each site, and runs walls through them."""

    def __init__(
        self, records: Sequence[Record], count: int, dispersion: float, element: str, store: Path
    ) -> None:
        import_extra("openseespy.opensees", "opensees")
        self._records, self._count, self._dispersion = records, count, dispersion
        self._element = element
        self._solver = Solver(history.roof_drift, store=store, timeout=900)
        self._suites: dict[tuple[float, ...], Suite] = {}

    def suite(self, building: Building) -> Suite:
        """The records for a building's site, around its design spectrum."""
        site = (building.s_ds, building.s_d1, building.long_period)
        if site not in self._suites:
            median = torch.from_numpy(design_spectrum(PERIODS, *site))
            periods = torch.from_numpy(PERIODS)
            self._suites[site] = select_and_scale(
                self._records, periods, median, self._dispersion, self._count
            )
        return self._suites[site]

    def __call__(self, wall: Wall) -> Drifts:
        suite, model = self.suite(wall.building), analysis_model(wall, self._element)
        calls = [
            {"wall": model, "dt": r.dt, "acceleration": (scale * r.trimmed().acceleration).tolist()}
            for r, scale in zip(suite.records, suite.scales, strict=True)
        ]
        return Drifts(np.array([outcome.value for outcome in self._solver.run(calls)]))
