"""The frame in OpenSees: force-based fibre members, floor ties and masonry struts.

x runs from the inner row of columns, which the rest of the building holds, to the outer row;
y runs along the rows, and z is up. Strengths come in MPa and bar diameters in mm.
"""

import itertools
import math
from typing import Any

from reliability.structures.infilled_frame.strut import Strut, equivalent_strut

STATES = ("intact", "damaged_bare", "damaged_infilled")
STEEL_MODULUS = 200e6
_CONCRETE, _STEEL, _TIE = 1, 2, 3
_UPRIGHT, _LEVEL = 1, 2  # transformations of columns and of beams
_HARDENING = 1e-4  # too little to matter, and a yielded section keeps a stiffness

Point = tuple[float, float, float]


def bar_area(bars: list[float]) -> float:
    """Of [count, diameter in mm], in m²."""
    return bars[0] * math.pi * (bars[1] / 2e3) ** 2


def define_materials(ops: Any, fc: float, fy: float) -> None:
    """Concrete with Karsan and Jirsa's unloading and no tension; elastic-plastic steel."""
    ops.uniaxialMaterial("Concrete01", _CONCRETE, -1e3 * fc, -0.002, -0.85e3 * fc, -0.0035)
    ops.uniaxialMaterial("Steel01", _STEEL, 1e3 * fy, STEEL_MODULUS, _HARDENING)
    ops.uniaxialMaterial("ElasticPP", _TIE, STEEL_MODULUS, 1e3 * fy / STEEL_MODULUS, -1e-9)


def define_section(ops: Any, tag: int, section: dict[str, Any], cover: float) -> None:
    """A rectangle with its depth along local z. Bars are `top` and `bottom`, or all round."""
    y, z = section["width"] / 2, section["depth"] / 2
    ops.section("Fiber", tag, "-GJ", 0.1 * 12.5e6 * 3.2 * y**3 * z)  # cracked in torsion
    ops.patch("rect", _CONCRETE, 4 if "bars" in section else 2, 14, -y, -z, y, z)
    y, z = y - cover, z - cover
    if "bars" in section:  # half along each long face
        count, area = int(section["bars"][0]) // 2, bar_area([1, section["bars"][1]])
        for side in (-y, y):
            ops.layer("straight", _STEEL, count, area, side, -z, side, z)
    else:
        for level, bars in ((z, section["top"]), (-z, section["bottom"])):
            ops.layer("straight", _STEEL, 2, bar_area(bars) / 2, -y, level, y, level)


def strut_of(frame: dict[str, Any], line: dict[str, Any], fc: float, fm: float) -> Strut:
    """The strut of the infill in one line of the frame."""
    beam, column = (frame["sections"][line[kind]] for kind in ("beam", "column"))
    return equivalent_strut(
        span=frame["span"],
        length=frame["span"] - column["depth"],
        height=frame["wall_height"],
        thickness=line["wall"],
        openings=line["openings"],
        beam_rigidity=1e6 * fc * beam["width"] * beam["depth"] ** 3 / 12,  # E_c = 2·fc / 0.002
        modulus=1e3 * fm * frame["masonry_modulus_ratio"],
        compressive=1e3 * fm,
        shear=1e3 * fm * frame["masonry_shear_ratio"],
    )


class Model:
    """Builds one state of the frame, with all gravity load in pattern 1."""

    def __init__(self, ops: Any, frame: dict[str, Any], state: str, x: dict[str, float]) -> None:
        self.ops, self.frame, self.state, self.x = ops, frame, state, x
        self.nodes: dict[Point, int] = {}
        self._tags = itertools.count(10)
        self._sections = {name: tag for tag, name in enumerate(frame["sections"], 1)}
        ops.wipe()
        ops.model("basic", "-ndm", 3, "-ndf", 6)
        define_materials(ops, x["fc"], x["fy"])
        for name, tag in self._sections.items():
            define_section(ops, tag, frame["sections"][name], frame["cover"])
            ops.beamIntegration("Lobatto", tag, tag, 4)
        ops.geomTransf("Linear", _UPRIGHT, 1.0, 0.0, 0.0)
        ops.geomTransf("Linear", _LEVEL, 0.0, 0.0, 1.0)
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        height = frame["storey_height"]
        self._floors = [height * (frame["lost_storeys"] + i) for i in range(frame["storeys"] + 1)]
        for number, line in enumerate(frame["lines"], 1):
            self._columns(line, lost=state != "intact" and number in frame["lost_columns"])
            self._cross_beams(line)
        for first, second in itertools.pairwise(frame["lines"]):
            self._row_beams(first["y"], second["y"])

    def _node(self, x: float, y: float, z: float) -> int:
        point = (round(x, 9), round(y, 9), round(z, 9))
        if point not in self.nodes:
            tag = self.nodes[point] = len(self.nodes) + 1
            self.ops.node(tag, *map(float, point))
            if z == 0:
                self.ops.fix(tag, 1, 1, 1, 1, 1, 1)
            elif x == 0 and any(y == line["y"] for line in self.frame["lines"]):
                self.ops.fix(tag, 1, 1, 0, 0, 0, 0)
        return self.nodes[point]

    def _weight(self, section: str) -> float:
        size = self.frame["sections"][section]
        return self.x["concrete_weight"] * size["width"] * size["depth"]

    def _wall_weight(self, thickness: float, z: float) -> float:
        """Per metre of beam. `wall_weight` is that of a façade, and no wall stands on the roof."""
        share = thickness / self.frame["facade_thickness"] if z < self._floors[-1] else 0.0
        return self.x["wall_weight"] * self.frame["wall_height"] * share

    def _member(
        self, start: Point, end: Point, section: str, load: float = 0.0, rigid: bool = False
    ) -> None:
        tag, ends = next(self._tags), (self._node(*start), self._node(*end))
        axes = _LEVEL if start[2] == end[2] else _UPRIGHT
        if rigid:
            self.ops.element("elasticBeamColumn", tag, *ends, 1.0, 3e7, 1e7, 0.1, 0.1, 0.1, axes)
        else:
            self.ops.element(
                "forceBeamColumn", tag, *ends, axes, self._sections[section], "-iter", 30, 1e-9
            )
        if load:
            self.ops.eleLoad("-ele", tag, "-type", "-beamUniform", 0.0, -load)

    def _columns(self, line: dict[str, Any], lost: bool) -> None:
        for x in (0.0, self.frame["span"]):
            levels = self._floors if lost and x else [0.0, *self._floors]
            for low, high in itertools.pairwise(levels):
                self._member((x, line["y"], low), (x, line["y"], high), line["column"])
                weight = self._weight(line["column"]) * (high - low)
                self.ops.load(self._node(x, line["y"], high), 0.0, 0.0, -weight, 0.0, 0.0, 0.0)

    def _cross_beams(self, line: dict[str, Any]) -> None:
        """The beams that become cantilevers, with their ties and struts."""
        ops, span, y = self.ops, self.frame["span"], line["y"]
        infilled = self.state == "damaged_infilled" and line["strut"]
        stations = [0.0, span / 2, span]
        if infilled:
            strut = strut_of(self.frame, line, self.x["fc"], self.x["fm"])
            reach = strut.offset + self.frame["sections"][line["column"]]["depth"] / 2
            if 2 * reach > 0.95 * span:
                raise ValueError("the strut's two ends meet: the panel is too short for this model")
            stations = [0.0, reach, span - reach, span]
            area, material = strut.width * line["wall"], next(self._tags)
            stress = strut.strength / area
            strain = 2 * stress / (1e3 * self.x["fm"] * self.frame["masonry_modulus_ratio"])
            ops.uniaxialMaterial("Concrete01", material, -stress, -strain, -stress, -2 * strain)
            for low, high in itertools.pairwise(self._floors):
                ends = self._node(reach, y, low), self._node(span - reach, y, high)
                ops.element("Truss", next(self._tags), *ends, area, material)
        for z in self._floors:
            load = self._weight(line["beam"]) + self._wall_weight(line["wall"], z)
            for index, (a, b) in enumerate(itertools.pairwise(stations)):
                self._member((a, y, z), (b, y, z), line["beam"], load, infilled and index != 1)
            if self.state != "intact" and line["tie"] and (tie := bar_area(self.frame["tie_bars"])):
                ops.element(
                    "Truss",
                    next(self._tags),
                    self._node(0, y, z),
                    self._node(span, y, z),
                    tie,
                    _TIE,
                )

    def _row_beams(self, start: float, end: float) -> None:
        """The beams along the two rows, which carry the floors."""
        frame, section = self.frame, self.frame["row_beam"]
        floor = (frame["floor_weight"] + self.x["live"]) * frame["span"] / 2
        for x, z in itertools.product((0.0, frame["span"]), self._floors):
            wall = self._wall_weight(frame["facade_thickness"], z) if x else 0.0
            for a, b in itertools.pairwise((start, (start + end) / 2, end)):
                self._member((x, a, z), (x, b, z), section, self._weight(section) + floor + wall)
