"""The frame in OpenSees: force-based fibre members, floor ties and masonry struts.

x runs from the inner row of columns, which the rest of the building holds, to the outer row;
y runs along the rows, and z is up. A "line" is the plane frame at one y: an inner and an outer
column, the cross beams between them, and their infill.

`frame` is the mapping of that name in conf/study/landslide.yaml, and `ops` is the module
openseespy.opensees. Strengths come in MPa and bar diameters in mm; all else is in m, kN and kPa.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from reliability.structures.infilled_frame.strut import ON_FLOATS, Maths, Strut, equivalent_strut

STATES = ("intact", "damaged_bare", "damaged_infilled")
STEEL_MODULUS = 200e6  # kPa
KPA_PER_MPA = 1e3
_MM_PER_M = 1e3

# OpenSees knows each thing by a number, its tag.
_CONCRETE, _STEEL, _TIE = 1, 2, 3  # materials
_COLUMN_AXES, _BEAM_AXES = 1, 2  # geometric transformations
_GRAVITY_SERIES = 1
GRAVITY_PATTERN = 1
_FIRST_FREE_TAG = 10  # for elements and the struts' materials

# Concrete follows a parabola up to fc, and then a straight line down to its crushing stress.
PEAK_STRAIN = 0.002
CRUSHING_STRAIN = 0.0035
CRUSHING_STRESS = 0.85e3  # kPa for each MPa of fc
_CONCRETE_MODULUS = 1e6  # kPa for each MPa of fc: the parabola starts at E_c = 2·fc / 0.002
HARDENING = 1e-4  # too little to matter, and a yielded section keeps a stiffness
_TIE_SLACK_STRAIN = -1e-9  # a tie yields at once in compression, so it carries only tension

# Torsion is elastic, with an assumed share of the uncracked GJ.
CRACKED_TORSION = 0.1
SHEAR_MODULUS = 12.5e6  # kPa
TORSION_CONSTANT = 3.2  # J = 0.2·width³·depth, which is 3.2·y³·z in half sizes

# Concrete fibres in a section. Beams bend mostly about one axis, so need fewer across.
FIBRES_IN_DEPTH = 14
FIBRES_ACROSS_COLUMN = 4
FIBRES_ACROSS_BEAM = 2
INTEGRATION_POINTS = 4  # along a member
_MEMBER_ITERATIONS = ("-iter", 30, 1e-9)  # the limit and tolerance within a force-based member
# A, E, G, J, Iy and Iz of a beam's rigid end: far stiffer than any member.
RIGID_SECTION = (1.0, 3e7, 1e7, 0.1, 0.1, 0.1)
MAX_RIGID_SHARE = 0.95  # of the span, so that some beam is left between its rigid ends

# Restraints on a node's displacements along x, y and z, and its rotations about them; 1 is held.
_FIXED = (1, 1, 1, 1, 1, 1)
_HELD_SIDEWAYS = (1, 1, 0, 0, 0, 0)
_COORDINATE_DECIMALS = 9  # points that differ only by rounding are one node

Point = tuple[float, float, float]


def bar_area(bars: list[float]) -> float:
    """The area in m² of bars given as [count, diameter in mm]."""
    radius = bars[1] / (2 * _MM_PER_M)
    return bars[0] * math.pi * radius**2


def define_materials(ops: Any, fc: float, fy: float) -> None:
    """Concrete with Karsan and Jirsa's unloading and no tension; elastic-plastic steel."""
    peak = (-KPA_PER_MPA * fc, -PEAK_STRAIN)  # compression is negative
    crushed = (-CRUSHING_STRESS * fc, -CRUSHING_STRAIN)
    ops.uniaxialMaterial("Concrete01", _CONCRETE, *peak, *crushed)
    yield_stress = KPA_PER_MPA * fy
    yield_strain = yield_stress / STEEL_MODULUS
    ops.uniaxialMaterial("Steel01", _STEEL, yield_stress, STEEL_MODULUS, HARDENING)
    ops.uniaxialMaterial("ElasticPP", _TIE, STEEL_MODULUS, yield_strain, _TIE_SLACK_STRAIN)


def define_section(ops: Any, tag: int, section: dict[str, Any], cover: float) -> None:
    """A rectangular fibre section, with its width along local y and its depth along local z.

    Args:
        ops: OpenSees.
        tag: The number to give the section.
        section: Its `width` and `depth`, and its bars as [count, diameter in mm]. A beam has `top`
            and `bottom`; a column has `bars`, half of them along each long face.
        cover: From a face to the centre of the bars, in m.
    """
    is_column = "bars" in section
    y = section["width"] / 2
    z = section["depth"] / 2
    torsional_rigidity = CRACKED_TORSION * SHEAR_MODULUS * TORSION_CONSTANT * y**3 * z
    ops.section("Fiber", tag, "-GJ", torsional_rigidity)
    fibres_across = FIBRES_ACROSS_COLUMN if is_column else FIBRES_ACROSS_BEAM
    ops.patch("rect", _CONCRETE, fibres_across, FIBRES_IN_DEPTH, -y, -z, y, z)

    bar_y = y - cover
    bar_z = z - cover
    if is_column:
        bars_per_face = int(section["bars"][0]) // 2
        one_bar = bar_area([1, section["bars"][1]])
        for face in (-bar_y, bar_y):
            ops.layer("straight", _STEEL, bars_per_face, one_bar, face, -bar_z, face, bar_z)
    else:
        # The bars of a layer are lumped at its two corners.
        for level, bars in ((bar_z, section["top"]), (-bar_z, section["bottom"])):
            ops.layer("straight", _STEEL, 2, bar_area(bars) / 2, -bar_y, level, bar_y, level)


def strut_of(
    frame: Mapping[str, Any], line: Mapping[str, Any], fc: Any, fm: Any, maths: Maths = ON_FLOATS
) -> Strut:
    """The strut of the infill in one line of the frame, for strengths in MPa."""
    beam = frame["sections"][line["beam"]]
    column = frame["sections"][line["column"]]
    masonry_strength = KPA_PER_MPA * fm
    return equivalent_strut(
        span=frame["span"],
        length=frame["span"] - column["depth"],
        height=frame["wall_height"],
        thickness=line["wall"],
        openings=line["openings"],
        beam_rigidity=_CONCRETE_MODULUS * fc * beam["width"] * beam["depth"] ** 3 / 12,
        modulus=masonry_strength * frame["masonry_modulus_ratio"],
        compressive=masonry_strength,
        shear=masonry_strength * frame["masonry_shear_ratio"],
        maths=maths,
    )


class Model:
    """Builds one state of the frame in OpenSees, with all gravity load in `GRAVITY_PATTERN`.

    Args:
        ops: OpenSees. Whatever model it held is wiped.
        frame: The geometry and sections.
        state: One of `STATES`.
        x: The values of the random variables, named as the arguments of `pushdown.load_factor`.

    Attributes:
        nodes: The tag of the node at each point.
    """

    def __init__(self, ops: Any, frame: dict[str, Any], state: str, x: dict[str, float]) -> None:
        self.ops = ops
        self.frame = frame
        self.state = state
        self.x = x
        self.nodes: dict[Point, int] = {}
        self._free_tags = itertools.count(_FIRST_FREE_TAG)
        self._section_tags = {name: tag for tag, name in enumerate(frame["sections"], 1)}
        # The lowest floor is on top of the storeys whose columns can be lost; the last is the roof.
        self._floor_levels = [
            frame["storey_height"] * (frame["lost_storeys"] + floor)
            for floor in range(frame["storeys"] + 1)
        ]

        self._start_model()
        for number, line in enumerate(frame["lines"], 1):
            outer_is_lost = state != "intact" and number in frame["lost_columns"]
            self._add_columns(line, outer_is_lost)
            self._add_cross_beams(line)
        for line, next_line in itertools.pairwise(frame["lines"]):
            self._add_row_beams(line["y"], next_line["y"])

    def _start_model(self) -> None:
        """Define all that members refer to: materials, sections, axes and the load pattern."""
        ops = self.ops
        ops.wipe()
        ops.model("basic", "-ndm", 3, "-ndf", 6)
        define_materials(ops, self.x["fc"], self.x["fy"])
        for name, tag in self._section_tags.items():
            define_section(ops, tag, self.frame["sections"][name], self.frame["cover"])
            ops.beamIntegration("Lobatto", tag, tag, INTEGRATION_POINTS)
        # A section's depth lies along x in a column, and along z in a beam.
        ops.geomTransf("Linear", _COLUMN_AXES, 1.0, 0.0, 0.0)
        ops.geomTransf("Linear", _BEAM_AXES, 0.0, 0.0, 1.0)
        ops.timeSeries("Linear", _GRAVITY_SERIES)
        ops.pattern("Plain", GRAVITY_PATTERN, _GRAVITY_SERIES)

    def _node(self, x: float, y: float, z: float) -> int:
        """The tag of the node at a point. A new node is made, with its supports, if need be."""
        point = (
            round(x, _COORDINATE_DECIMALS),
            round(y, _COORDINATE_DECIMALS),
            round(z, _COORDINATE_DECIMALS),
        )
        if point in self.nodes:
            return self.nodes[point]
        tag = len(self.nodes) + 1
        self.nodes[point] = tag
        self.ops.node(tag, *map(float, point))
        on_inner_column = x == 0 and any(y == line["y"] for line in self.frame["lines"])
        if z == 0:
            self.ops.fix(tag, *_FIXED)
        elif on_inner_column:
            self.ops.fix(tag, *_HELD_SIDEWAYS)
        return tag

    def _member_weight(self, section: str) -> float:
        """The weight of a member with this section, in kN/m."""
        size = self.frame["sections"][section]
        return self.x["concrete_weight"] * size["width"] * size["depth"]

    def _wall_weight(self, thickness: float, z: float) -> float:
        """The weight of the wall on a beam at level `z`, in kN/m. No wall stands on the roof."""
        below_roof = z < self._floor_levels[-1]
        share_of_facade = thickness / self.frame["facade_thickness"] if below_roof else 0.0
        return self.x["wall_weight"] * self.frame["wall_height"] * share_of_facade

    def _add_member(
        self, start: Point, end: Point, section: str, load: float = 0.0, rigid: bool = False
    ) -> None:
        """Add a beam or a column, with a uniform downward `load` in kN/m on a beam."""
        tag = next(self._free_tags)
        ends = (self._node(*start), self._node(*end))
        is_level = start[2] == end[2]
        axes = _BEAM_AXES if is_level else _COLUMN_AXES
        if rigid:
            self.ops.element("elasticBeamColumn", tag, *ends, *RIGID_SECTION, axes)
        else:
            section_tag = self._section_tags[section]
            self.ops.element("forceBeamColumn", tag, *ends, axes, section_tag, *_MEMBER_ITERATIONS)
        if load:
            self.ops.eleLoad("-ele", tag, "-type", "-beamUniform", 0.0, -load)

    def _add_truss(self, start: Point, end: Point, area: float, material: int) -> None:
        ends = (self._node(*start), self._node(*end))
        self.ops.element("Truss", next(self._free_tags), *ends, area, material)

    def _add_columns(self, line: dict[str, Any], outer_is_lost: bool) -> None:
        """Add a line's two columns. A lost one lacks its part below the lowest floor."""
        y = line["y"]
        for x in (0.0, self.frame["span"]):
            is_lost = outer_is_lost and x != 0
            levels = self._floor_levels if is_lost else [0.0, *self._floor_levels]
            for low, high in itertools.pairwise(levels):
                self._add_member((x, y, low), (x, y, high), line["column"])
                weight = self._member_weight(line["column"]) * (high - low)
                self.ops.load(self._node(x, y, high), 0.0, 0.0, -weight, 0.0, 0.0, 0.0)

    def _add_cross_beams(self, line: dict[str, Any]) -> None:
        """Add the beams that become cantilevers, with their ties and struts."""
        span = self.frame["span"]
        y = line["y"]
        # The pieces of a beam: where each starts and ends, and whether it is rigid.
        if self.state == "damaged_infilled" and line["strut"]:
            rigid_length = self._add_struts(line)
            pieces = [
                (0.0, rigid_length, True),
                (rigid_length, span - rigid_length, False),
                (span - rigid_length, span, True),
            ]
        else:
            pieces = [(0.0, span / 2, False), (span / 2, span, False)]

        has_ties = self.state != "intact" and line["tie"]
        tie_area = bar_area(self.frame["tie_bars"]) if has_ties else 0.0
        for z in self._floor_levels:
            load = self._member_weight(line["beam"]) + self._wall_weight(line["wall"], z)
            for start, end, rigid in pieces:
                self._add_member((start, y, z), (end, y, z), line["beam"], load, rigid)
            if tie_area:
                self._add_truss((0, y, z), (span, y, z), tie_area, _TIE)

    def _add_struts(self, line: dict[str, Any]) -> float:
        """Add a strut to each storey of a line, rising from the inner side to the outer.

        Returns:
            How far from the columns' centres the struts meet the beams, which are rigid so far.
        """
        span = self.frame["span"]
        y = line["y"]
        strut = strut_of(self.frame, line, self.x["fc"], self.x["fm"])
        rigid_length = strut.offset + self.frame["sections"][line["column"]]["depth"] / 2
        if 2 * rigid_length > MAX_RIGID_SHARE * span:
            raise ValueError("the strut's two ends meet: the panel is too short for this model")

        # The masonry follows a parabola that starts at its modulus, and then keeps its strength.
        area = strut.width * line["wall"]
        stress = strut.strength / area
        modulus = KPA_PER_MPA * self.x["fm"] * self.frame["masonry_modulus_ratio"]
        strain = 2 * stress / modulus
        material = next(self._free_tags)
        self.ops.uniaxialMaterial("Concrete01", material, -stress, -strain, -stress, -2 * strain)

        for low, high in itertools.pairwise(self._floor_levels):
            self._add_truss((rigid_length, y, low), (span - rigid_length, y, high), area, material)
        return rigid_length

    def _add_row_beams(self, start: float, end: float) -> None:
        """Add the beams of both rows between two values of y. Each carries half of a floor."""
        frame = self.frame
        section = frame["row_beam"]
        floor_load = (frame["floor_weight"] + self.x["live"]) * frame["span"] / 2
        middle = (start + end) / 2
        for x in (0.0, frame["span"]):
            is_outer_row = x != 0
            for z in self._floor_levels:
                facade = self._wall_weight(frame["facade_thickness"], z) if is_outer_row else 0.0
                load = self._member_weight(section) + floor_load + facade
                self._add_member((x, start, z), (x, middle, z), section, load)
                self._add_member((x, middle, z), (x, end, z), section, load)
