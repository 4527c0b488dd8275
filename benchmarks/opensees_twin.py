"""The twin in OpenSeesPy of a structure that yields, built from the keys of `rel.Structure`.

It is written from docs/collapse.md and docs/structures.md, and shares no code with our elements.
Nodes, members and loads must be given in place, not as tables. `opensees_analyses` runs it.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np
import openseespy.opensees as ops

from benchmarks.opensees_sections import add_fibre_section, add_material, material_of

DIRECTIONS = {2: ("ux", "uy", "rz"), 3: ("ux", "uy", "uz", "rx", "ry", "rz")}
FORCES = {2: ("fx", "fy", "mz"), 3: ("fx", "fy", "fz", "mx", "my", "mz")}
TRANSFORMATIONS = {"linear": "Linear", "p_delta": "PDelta", "corotational": "Corotational"}
# A hinge's stiffness over EI / L. It adds 0.06% to the flexibility of a member in sway, and
# stiffer ones stall Newton's method.
RIGID = 1e4
# The share of a stiffness that stands for none. It keeps a joint whose hinges all turn regular.
NEGLIGIBLE = 1e-7
# Within this angle of the vertical, a member in space is a column.
COLUMN_ANGLE = np.radians(2.6)


def with_values(stated, values):
    """`stated`, with a number for each name in `values` and each product, as in "-1.2 * q"."""
    if isinstance(stated, dict):
        # The result `fy` is a reaction, whatever variable has that name.
        return {key: x if key == "result" else with_values(x, values) for key, x in stated.items()}
    if isinstance(stated, list):
        return [with_values(entry, values) for entry in stated]
    if not isinstance(stated, str):
        return stated
    factor, _, name = stated.rpartition(" * ")
    if name not in values:
        return stated
    return float(factor) * values[name] if factor else values[name]


def named_in(entry, key, everything):
    """What a load or an output names under `key`, which is "node" or "member", or its plural."""
    if key in entry:
        return [entry[key]]
    names = entry.get(f"{key}s", [])
    return list(everything) if names == "all" else names


@dataclass
class Member:
    """`axes` has the local x, y and in space z as its rows. `load` is its constant load in them."""

    tag: int
    keys: dict
    ends: tuple[int, int]
    length: float
    axes: np.ndarray | None
    load: np.ndarray


class Twin:
    """The model that OpenSees now holds, without its loads. Making one wipes the last.

    `for_modes` makes Bouc–Wen's material elastic. As we scale that material, the tangent which
    OpenSees gives it at rest is too low, though its stresses and its first stiffness are right.
    """

    def __init__(self, keys, values=None, for_modes=False):
        self.for_modes = for_modes
        self.keys = keys = with_values(keys, values or {})
        self.size = len(next(iter(keys["nodes"].values())))
        self.directions = DIRECTIONS[self.size]
        self.geometry = keys["analysis"].get("geometry", "linear")
        self.tags = count(1)
        self.nodes = {name: next(self.tags) for name in keys["nodes"]}
        self.hinge_nodes = {tag: [] for tag in self.nodes.values()}
        self.damped = []  # the elements whose first stiffness gives damping
        self.dampers = []  # those that have a negligible share of the stiffness they stand for
        self._fibre_sections = {}

        # Trusses get rotations too, which are held. After a space truss without them, OpenSees
        # gives other answers for a plane frame in the same process.
        ops.wipe()
        ops.model("basic", "-ndm", self.size, "-ndf", len(self.directions))
        for name, tag in self.nodes.items():
            ops.node(tag, *map(float, keys["nodes"][name]))
        self.members = {name: self._member(own) for name, own in keys["members"].items()}
        self._hold_nodes()
        add = {"spring": self._add_spring, "truss": self._add_truss, "beam": self._add_beam}
        for member in self.members.values():
            add[member.keys["type"]](member)
        self._add_masses()

    def add_loads(self, loads):
        """Add a pattern that grows with OpenSees' time."""
        pattern = next(self.tags)
        ops.timeSeries("Linear", pattern)
        ops.pattern("Plain", pattern, pattern)
        for load in loads:
            for name in named_in(load, "node", self.nodes):
                ops.load(self.nodes[name], *(float(load.get(f, 0)) for f in FORCES[self.size]))
            along = np.array([load.get(q, 0.0) for q in ("qx", "qy", "qz")[: self.size]], float)
            for name in named_in(load, "member", self.members):
                self._load_member(self.members[name], along)
            if "gravity" in load:
                for member in self.members.values():
                    weight = load["gravity"] * _mass_per_length(member)
                    self._load_member(member, -weight * np.eye(self.size)[-1])

    def _load_member(self, member, load):
        if not load.any():
            return
        local = member.axes @ load
        member.load += local
        if member.keys["type"] == "beam":
            ops.eleLoad("-ele", member.tag, "-type", "-beamUniform", *local[1:], local[0])
            return
        moments = [0.0] * (len(self.directions) - self.size)
        for end in member.ends:
            ops.load(end, *(load * member.length / 2), *moments)

    def _member(self, own):
        keys = self.keys.get("sections", {}).get(own.get("section"), {}) | own
        first, second = (self.keys["nodes"][node] for node in keys["nodes"])
        chord = np.subtract(second, first, dtype=float)
        length = float(np.sqrt(chord @ chord))
        axes = None if keys["type"] == "spring" else _local_axes(chord / length, keys.get("up"))
        ends = tuple(self.nodes[node] for node in keys["nodes"])
        return Member(next(self.tags), keys, ends, length, axes, np.zeros(self.size))

    def _hold_nodes(self):
        """Hold the supports, and each direction that no member stiffens."""
        stiffened = {tag: set() for tag in self.nodes.values()}
        for member in self.members.values():
            if member.keys["type"] == "spring":
                directions = [member.keys["direction"]]
            elif member.keys["type"] == "truss":
                directions = [self.directions[axis] for axis in np.flatnonzero(member.axes[0])]
            else:
                directions = self.directions
            for end in member.ends:
                stiffened[end].update(directions)
        kinds = {"fixed": self.directions, "pinned": self.directions[: self.size]}
        for name, tag in self.nodes.items():
            support = self.keys["supports"].get(name, [])
            free = stiffened[tag] - set(kinds[support] if isinstance(support, str) else support)
            if len(free) < len(self.directions):
                ops.fix(tag, *(int(direction not in free) for direction in self.directions))

    def _add_masses(self):
        masses = {tag: self.keys.get("masses", {}).get(name, 0) for name, tag in self.nodes.items()}
        for member in self.members.values():
            for end in member.ends:
                masses[end] += _mass_per_length(member) * member.length / 2
        inertias = [0.0] * (len(self.directions) - self.size)
        for tag, mass in masses.items():
            if mass:
                ops.mass(tag, *[float(mass)] * self.size, *inertias)

    def _material(self, member):
        material = material_of(member.keys, self.keys.get("materials"))
        if self.for_modes and material["type"] == "bouc_wen":
            material["type"] = "elastic"
        return add_material(next(self.tags), material)

    def _add_spring(self, member):
        place = self.directions.index(member.keys["direction"]) + 1
        if self.size == 2 and place == 3:
            place = 6
        options = ("-mat", self._material(member), "-dir", place, "-doRayleigh", 1)
        ops.element("zeroLength", member.tag, *member.ends, *options)
        self.damped.append(member.tag)

    def _add_truss(self, member):
        area = float(member.keys["A"])
        material = self._material(member)
        self.damped.append(member.tag)
        if self.geometry != "p_delta":
            kind = "Truss" if self.geometry == "linear" else "corotTruss"
            ops.element(kind, member.tag, *member.ends, area, material, "-doRayleigh", 1)
            return
        # OpenSees has no truss with P-delta, so this is a beam with next to no bending stiffness.
        axial, bending, section = (next(self.tags) for _ in range(3))
        ops.uniaxialMaterial("Parallel", axial, material, "-factors", area)
        ops.uniaxialMaterial("Elastic", bending, NEGLIGIBLE)
        moments = (
            (bending, "Mz") if self.size == 2 else (bending, "Mz", bending, "My", bending, "T")
        )
        ops.section("Aggregator", section, axial, "P", *moments)
        ops.beamIntegration("Legendre", section, section, 2)
        transformation = self._transformation(member, self.geometry)
        ops.element("dispBeamColumn", member.tag, *member.ends, transformation, section)

    def _transformation(self, member, geometry):
        tag = next(self.tags)
        ops.geomTransf(TRANSFORMATIONS[geometry], tag, *member.axes[2:].ravel())
        return tag

    def _add_beam(self, member):
        if "fibres" in member.keys:
            self._add_fibre_beam(member)
            return
        ends = [self._add_hinge(member, end) for end in (0, 1)]
        self._add_elastic_beam(member.tag, member, ends, self.geometry)
        if self.keys["analysis"].get("damping"):
            # Damping acts between the joints, across the hinges. In a stiff spring it would lock
            # the hinge, so a beam of its own carries it.
            self.dampers.append(next(self.tags))
            self._add_elastic_beam(self.dampers[-1], member, member.ends, "linear", NEGLIGIBLE)

    def _add_elastic_beam(self, tag, member, ends, geometry, share=1.0):
        keys = member.keys
        code = (None, "start", "end", "both").index(keys.get("releases"))
        if self.size == 2:
            section = (keys["A"], share * keys["E"], keys["I"])
            releases = ("-release", code)
        else:
            moduli = (share * keys["E"], share * keys["G"])
            section = (keys["A"], *moduli, keys["J"], keys["Iy"], keys["Iz"])
            releases = ("-releasez", code, "-releasey", code)
        transformation = self._transformation(member, geometry)
        ops.element(
            "elasticBeamColumn", tag, *ends, *map(float, section), transformation, *releases
        )

    def _add_hinge(self, member, end):
        """The node at which the member's elastic part ends, behind a stiff spring if it yields."""
        joint = member.ends[end]
        hinges = member.keys.get("hinges") or [None, None]
        by_axis = hinges if isinstance(hinges, dict) else {"y": hinges, "z": hinges}
        moments = {axis: by_axis.get(axis, [None, None])[end] for axis in "yz"}
        if all(moment is None for moment in moments.values()):
            return joint
        node = next(self.tags)
        ops.node(node, *ops.nodeCoord(joint))
        ops.equalDOF(joint, node, *range(1, self.size + 1))
        self.hinge_nodes[joint].append(node)

        springs = {6: ("I", moments["z"])}
        orientation = ()
        if self.size == 3:
            springs = {4: ("J", None), 5: ("Iy", moments["y"]), 6: ("Iz", moments["z"])}
            orientation = ("-orient", *member.axes[:2].ravel())
        materials = []
        for inertia, moment in springs.values():
            stiffness = RIGID * member.keys["E"] * member.keys[inertia] / member.length
            material = {"type": "elastic", "E": stiffness}
            if moment is not None:
                material |= {"type": "steel", "fy": moment, "hardening": NEGLIGIBLE / RIGID}
            materials.append(add_material(next(self.tags), material))
        options = ("-mat", *materials, "-dir", *springs, *orientation)
        ops.element("zeroLength", next(self.tags), joint, node, *options)
        return node

    def _add_fibre_beam(self, member):
        identity = (id(member.keys["fibres"]), member.keys.get("G"), member.keys.get("J"))
        if identity not in self._fibre_sections:
            self._fibre_sections[identity] = add_fibre_section(
                self.tags, member.keys, self.keys.get("materials"), self.size
            )
        rule = next(self.tags)
        points = member.keys.get("points", 5)
        ops.beamIntegration("Lobatto", rule, self._fibre_sections[identity], points)
        transformation = self._transformation(member, self.geometry)
        ops.element("forceBeamColumn", member.tag, *member.ends, transformation, rule)
        self.damped.append(member.tag)


def _mass_per_length(member):
    return member.keys["density"] * member.keys["A"] if "density" in member.keys else 0.0


def _local_axes(x, up):
    if len(x) == 2:
        return np.array([x, [-x[1], x[0]]])
    if up is None:
        up = [1, 0, 0] if abs(x[2]) > np.cos(COLUMN_ANGLE) else [0, 0, 1]
    y = np.cross(up, x)
    y /= np.linalg.norm(y)
    return np.array([x, y, np.cross(x, y)])
