"""The frame of `model.py` as a `Structure`, which runs as tensors and needs no OpenSees.

It has the same nodes, members, fibres and loads. Whatever is random is an expression of the names
fc, fy and fm (MPa), concrete_weight (kN/m³) and wall_weight (kN/m²). A node's label gives its place
across the span, its line and its level: "outer_2_0" is the foot of the second outer column.
"""

import itertools
from collections.abc import Mapping
from typing import Any

from torch import Tensor

from reliability.problem.models import Model
from reliability.structures.finite_elements.structure import Structure
from reliability.structures.infilled_frame import model
from reliability.structures.infilled_frame.model import KPA_PER_MPA, STEEL_MODULUS, bar_area
from reliability.structures.infilled_frame.tensor_strut import QUANTITIES, StrutQuantity

_RIGID = "rigid end"  # the name of its section


def frame_models(frame: Mapping[str, Any], state: str, live: str = "live") -> dict[str, Model]:
    """The `models` of a problem whose expressions may use `alpha`, the pushdown's load factor.

    Args:
        frame: The geometry and sections, as under `frame` in conf/study/landslide.yaml.
        state: One of `model.STATES`.
        live: An expression for the floors' live load, in kN/m².
    """
    stated = _Statement(frame, state, live)
    structure = Structure(
        nodes=stated.nodes,
        supports=stated.supports,
        materials=stated.materials,
        sections=stated.sections,
        members=stated.members,
        loads=stated.loads,
        analysis={"type": "pushover", "until": frame["deflection_limit"], "direction": "uz"},
        outputs={"alpha": {"result": "load_factor"}},
    )
    return {**stated.struts, "frame": structure}


def _materials() -> dict[str, Any]:
    steel = {"E": STEEL_MODULUS, "fy": f"{KPA_PER_MPA} * fy"}
    return {
        "concrete": {
            "type": "concrete",
            "fc": f"{KPA_PER_MPA} * fc",
            "peak_strain": model.PEAK_STRAIN,
            "crushing_strain": model.CRUSHING_STRAIN,
            "residual": model.CRUSHING_STRESS / KPA_PER_MPA,
        },
        "steel": {"type": "steel", **steel, "hardening": model.HARDENING},
        "tie": {"type": "tie", **steel},
    }


def _fibre_section(section: Mapping[str, Any], cover: float) -> dict[str, Any]:
    """That of `model.define_section`."""
    is_column = "bars" in section
    y = section["width"] / 2
    z = section["depth"] / 2
    concrete = {
        "shape": "rectangle",
        "material": "concrete",
        "width": section["width"],
        "depth": section["depth"],
        "layers": model.FIBRES_IN_DEPTH,
        "strips": model.FIBRES_ACROSS_COLUMN if is_column else model.FIBRES_ACROSS_BEAM,
    }
    bar_y = y - cover
    bar_z = z - cover
    if is_column:
        per_face = int(section["bars"][0]) // 2
        one_bar = bar_area([1, section["bars"][1]])
        rows = [_row(per_face, one_bar, (face, -bar_z), (face, bar_z)) for face in (-bar_y, bar_y)]
    else:
        rows = [
            _row(2, bar_area(bars) / 2, (-bar_y, level), (bar_y, level))
            for level, bars in ((bar_z, section["top"]), (-bar_z, section["bottom"]))
        ]
    return {
        "fibres": [concrete, *rows],
        "points": model.INTEGRATION_POINTS,
        "G": model.CRACKED_TORSION * model.SHEAR_MODULUS,
        "J": model.TORSION_CONSTANT * y**3 * z,
    }


def _row(
    count: int, area: float, start: tuple[float, float], end: tuple[float, float]
) -> dict[str, Any]:
    """A row of bars of this `area` each. A single bar lies in the middle, as in OpenSees."""
    bars = {"shape": "bars", "material": "steel", "count": count, "area": area}
    if count > 1:
        return bars | {"at": start, "to": end}
    return bars | {"at": [(first + last) / 2 for first, last in zip(start, end, strict=True)]}


class _Statement:
    """The keys of the structure for one state of the frame, and the models of its `struts`."""

    def __init__(self, frame: Mapping[str, Any], state: str, live: str) -> None:
        self.frame = frame
        self.state = state
        self.nodes: dict[str, list[Any]] = {}
        self.supports: dict[str, Any] = {}
        self.members: dict[int, dict[str, Any]] = {}
        self.loads: list[dict[str, Any]] = []
        self.struts: dict[str, Model] = {}
        self.materials = _materials()
        self.sections = {
            name: _fibre_section(section, frame["cover"])
            for name, section in frame["sections"].items()
        }
        rigid_keys = ("A", "E", "G", "J", "Iy", "Iz")
        self.sections[_RIGID] = dict(zip(rigid_keys, model.RIGID_SECTION, strict=True))
        # Levels count storeys from the ground. The lowest floor is above those that can be lost.
        self._floors = range(frame["lost_storeys"], frame["lost_storeys"] + frame["storeys"] + 1)

        for number, line in enumerate(frame["lines"], 1):
            self._add_columns(number, line)
            self._add_cross_beams(number, line)
        for number in range(1, len(frame["lines"])):
            self._add_row_beams(number, live)

    def _node(self, place: str, number: int, level: int, x: Any, y: float) -> str:
        """The label of a node, which is made, with its supports, if need be."""
        label = f"{place}_{number}_{level}"
        self.nodes[label] = [x, y, self.frame["storey_height"] * level]
        if level == 0:
            self.supports[label] = "fixed"
        elif place == "inner":
            self.supports[label] = ["ux", "uy"]
        return label

    def _joint(self, row: str, number: int, level: int) -> str:
        """A node of the "inner" or the "outer" column of a line."""
        x = 0.0 if row == "inner" else self.frame["span"]
        return self._node(row, number, level, x, self.frame["lines"][number - 1]["y"])

    def _member_weight(self, section: str) -> str:
        """In kN/m."""
        size = self.frame["sections"][section]
        return f"{size['width'] * size['depth']} * concrete_weight"

    def _wall_weight(self, thickness: float, level: int) -> str:
        """That of the wall on a beam, in kN/m. No wall stands on the roof."""
        below_roof = level < self._floors[-1]
        share_of_facade = thickness / self.frame["facade_thickness"] if below_roof else 0.0
        return f"{self.frame['wall_height'] * share_of_facade} * wall_weight"

    def _add_member(self, kind: str, start: str, end: str, **keys: Any) -> int:
        label = len(self.members) + 1
        self.members[label] = {"type": kind, "nodes": [start, end], **keys}
        return label

    def _add_beam(self, start: str, end: str, section: str, load: str) -> None:
        """Add a beam with a uniform downward `load` in kN/m."""
        member = self._add_member("beam", start, end, section=section)
        self.loads.append({"member": member, "qz": f"-({load})"})

    def _add_columns(self, number: int, line: Mapping[str, Any]) -> None:
        """Add a line's two columns. A lost one lacks its part below the lowest floor."""
        outer_is_lost = self.state != "intact" and number in self.frame["lost_columns"]
        for row in ("inner", "outer"):
            levels = self._floors if outer_is_lost and row == "outer" else [0, *self._floors]
            for low, high in itertools.pairwise(levels):
                foot = self._joint(row, number, low)
                head = self._joint(row, number, high)
                self._add_member("beam", foot, head, section=line["column"])
                height = self.frame["storey_height"] * (high - low)
                weight = f"{height} * {self._member_weight(line['column'])}"
                self.loads.append({"node": head, "fz": f"-{weight}"})

    def _add_cross_beams(self, number: int, line: Mapping[str, Any]) -> None:
        """Add the beams that become cantilevers, with their ties and struts."""
        span, y = self.frame["span"], line["y"]
        has_struts = self.state == "damaged_infilled" and line["strut"]
        if has_struts:
            rigid_length = f"rigid_length_{number}"
            within_span = {"strut_foot": rigid_length, "strut_head": f"{span} - {rigid_length}"}
            sections = [_RIGID, line["beam"], _RIGID]
        else:
            within_span = {"middle": span / 2}
            sections = [line["beam"], line["beam"]]

        has_ties = self.state != "intact" and line["tie"]
        tie_area = bar_area(self.frame["tie_bars"]) if has_ties else 0.0
        for level in self._floors:
            inner = self._joint("inner", number, level)
            outer = self._joint("outer", number, level)
            between = [self._node(place, number, level, x, y) for place, x in within_span.items()]
            load = f"{self._member_weight(line['beam'])} + {self._wall_weight(line['wall'], level)}"
            pieces = itertools.pairwise([inner, *between, outer])
            for (start, end), section in zip(pieces, sections, strict=True):
                self._add_beam(start, end, section, load)
            if tie_area:
                self._add_member("truss", inner, outer, A=tie_area, material="tie")
        if has_struts:
            self._add_struts(number, line)

    def _add_struts(self, number: int, line: Mapping[str, Any]) -> None:
        """Add a strut to each storey of a line, rising from the inner side to the outer."""
        for quantity in QUANTITIES:
            self.struts[f"{quantity}_{number}"] = StrutQuantity(self.frame, line, quantity)

        # The masonry follows a parabola that starts at its modulus, and then keeps its strength.
        stress = f"strut_stress_{number}"
        strain = f"2 * {stress} / ({KPA_PER_MPA * self.frame['masonry_modulus_ratio']} * fm)"
        masonry = f"masonry_{number}"
        self.materials[masonry] = {
            "type": "concrete",
            "fc": stress,
            "peak_strain": strain,
            "crushing_strain": f"2 * {strain}",
            "residual": 1.0,
        }
        for low, high in itertools.pairwise(self._floors):
            foot, head = f"strut_foot_{number}_{low}", f"strut_head_{number}_{high}"
            self._add_member("truss", foot, head, A=f"strut_area_{number}", material=masonry)

    def _add_row_beams(self, number: int, live: str) -> None:
        """Add the beams of both rows from a line to the next. Each carries half of a floor."""
        frame = self.frame
        section = frame["row_beam"]
        floor_load = f"({frame['floor_weight']} + ({live})) * {frame['span'] / 2}"
        y = (frame["lines"][number - 1]["y"] + frame["lines"][number]["y"]) / 2
        for row, x in (("inner", 0.0), ("outer", frame["span"])):
            for level in self._floors:
                load = f"{self._member_weight(section)} + {floor_load}"
                if row == "outer":
                    load += f" + {self._wall_weight(frame['facade_thickness'], level)}"
                middle = self._node(f"{row}_bay", number, level, x, y)
                self._add_beam(self._joint(row, number, level), middle, section, load)
                self._add_beam(middle, self._joint(row, number + 1, level), section, load)


def load_factors(frame: Mapping[str, Any], state: str, inputs: Mapping[str, Tensor]) -> Tensor:
    """α of each run, [runs], from each input's values, [runs]. It is NaN if a run has no answer."""
    values = dict(inputs)
    for name, one in frame_models(frame, state).items():
        for quantity, bound in one.bind(list(values)).by_name(name).items():
            values[quantity] = bound(values)
    return values["alpha"].flatten()
