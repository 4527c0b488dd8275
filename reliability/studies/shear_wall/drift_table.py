"""Drifts for any wall of the study: from a table of earlier runs, or from OpenSees."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from reliability.structures.shear_wall.design import Wall
from reliability.structures.shear_wall.fibres import analysis_model
from reliability.studies.shear_wall.demand import Drifts, Shaking
from reliability.studies.shipped import fingerprint, read_runs

if TYPE_CHECKING:
    from pandas import DataFrame

SHIPPED = Path(__file__).with_name("drifts.csv")


class DriftTable:
    """A row is a record's drift in one wall. `model` names the wall, its site and the settings."""

    def __init__(self, element: str, count: int, dispersion: float) -> None:
        self._settings = (element, count, dispersion)
        self._known: dict[str, DataFrame] = {}
        self._used: dict[str, DataFrame] = {}
        self.shaking: Shaking | None = None

    def _name(self, wall: Wall) -> str:
        site = (wall.building.s_ds, wall.building.s_d1, wall.building.long_period)
        return fingerprint([analysis_model(wall, self._settings[0]), site, self._settings])

    def use(self, path: Path | None, walls: Sequence[Wall], shaking: Callable[[], Shaking]) -> None:
        """Take the table at `path` if it has all of `walls`.

        Records of two suites are never mixed.
        """
        if path is not None:
            table = read_runs(path, ("model", "record"), ("scale", "drift"))
            self._known = dict(iter(table.groupby("model")))
        if not all(self._name(wall) in self._known for wall in walls):
            self._known, self.shaking = {}, shaking()

    def __call__(self, archetype: int, wall: Wall) -> Drifts | None:
        """None if the table lacks this wall."""
        import pandas as pd

        name = self._name(wall)
        if self.shaking and name not in self._known:
            suite, values = self.shaking.suite(wall.building), self.shaking(wall).values.round(7)
            records = [record.name for record in suite.records]
            self._known[name] = pd.DataFrame(
                {"model": name, "record": records, "scale": suite.scales, "drift": values}
            )
        if name not in self._known:
            return None
        self._used[name] = self._known[name].assign(
            archetype=archetype, thickness=wall.thickness, spectrum_dispersion=self._settings[2]
        )
        return Drifts(self._known[name]["drift"].to_numpy())

    def to_frame(self) -> "DataFrame":
        """Every run that was used."""
        import pandas as pd

        columns = [
            "archetype",
            "thickness",
            "spectrum_dispersion",
            "record",
            "scale",
            "drift",
            "model",
        ]
        return pd.concat(self._used.values(), ignore_index=True)[columns]
