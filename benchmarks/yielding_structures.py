"""Seeded frames and shear buildings that yield, and synthetic ground motions. In kN, m, t and s."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy import signal

import reliability as rel

GRAVITY = 9.81
STEEL_MODULUS = 2e8
COVER = 0.05  # to the middle of a bar
MEANS = {"fy": 3.55e5, "fs": 5e5, "fc": 3e4, "weight": 1.0, "stiffness": 1.0, "intensity": 1.0}
COVS = {"fy": 0.07, "fs": 0.07, "fc": 0.15, "weight": 0.1, "stiffness": 0.1, "intensity": 0.25}


@dataclass(frozen=True)
class Case:
    """The keys of a `rel.Structure`, whose texts are names in `MEANS` or multiples of them."""

    keys: dict
    floors: list  # the nodes of each floor above the ground
    constants: dict = field(default_factory=dict)

    @property
    def roof(self):
        return self.floors[-1][0]

    @property
    def height(self):
        return self.keys["nodes"][self.roof][-1]

    def problem(self, **options):
        """With a limit state that only reads the first output."""
        variables = {name: rel.Lognormal(mean=MEANS[name], cov=COVS[name]) for name in MEANS}
        first = next(iter(self.keys["outputs"]))
        models = {"structure": rel.Structure(**self.keys)}
        return rel.Problem(variables, first, models=models, constants=self.constants, **options)

    def changed(self, **keys):
        return replace(self, keys=self.keys | keys)


def draws(seed, count):
    """Values of the variables, a dict for each sample."""
    rng = np.random.default_rng(seed)
    return [
        {name: mean * float(rng.lognormal(0, COVS[name])) for name, mean in MEANS.items()}
        for _ in range(count)
    ]


def ground_motion(seed, seconds, dt=0.01):
    """Accelerations with a peak of 1: Kanai and Tajimi's noise, under an envelope."""
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds / dt) + 1) * dt
    frequency = rng.uniform(10, 20)  # of the soil, in rad/s
    damping = 2 * 0.6 * frequency
    soil = ([damping, frequency**2], [1, damping, frequency**2])
    noise = signal.lsim(soil, rng.normal(size=len(time)), time)[1]
    high_pass = signal.butter(2, 0.25, "highpass", fs=1 / dt)
    envelope = np.sin(np.pi * (time / time[-1]) ** 0.7)
    motion = signal.lfilter(*high_pass, noise) * envelope
    return (motion / np.abs(motion).max()).round(6).tolist()


def _frame(rng, bays, storeys, section):
    """A frame of uneven bays, with its weight on the girders and its mass at the joints.

    Args:
        bays: How many along x, and in space along y.
        section: Makes the section of a storey's columns, or of its girders.
    """
    in_space = len(bays) == 2
    lines = [np.cumsum([0, *rng.uniform(4.5, 6.5, count)]) for count in bays]
    lines.append(np.cumsum([0, *rng.uniform(3, 3.8, storeys)]))
    grid = list(product(*(range(len(line)) for line in lines)))
    nodes = {
        _name(point): [float(line[place]) for line, place in zip(lines, point, strict=True)]
        for point in grid
    }
    sections = {}
    for storey in range(1, storeys + 1):
        sections[f"column{storey}"] = section(rng, in_space, is_column=True)
        sections[f"girder{storey}"] = section(rng, in_space, is_column=False)
    members = {}
    for point, axis in product(grid, range(len(lines))):
        if point[-1] and point[axis]:
            before = np.subtract(point, np.eye(len(lines), dtype=int)[axis])
            kind = "column" if axis == len(bays) else "girder"
            members[f"{kind}{len(members)}"] = {
                "type": "beam",
                "nodes": [_name(before), _name(point)],
                "section": f"{kind}{point[-1]}",
            }
    floors = [[_name(p) for p in grid if p[-1] == storey] for storey in range(1, storeys + 1)]
    above_ground = [node for floor in floors for node in floor]
    girders = [name for name in members if name.startswith("girder")]
    down = "z" if in_space else "y"
    keys = {
        "nodes": nodes,
        "supports": {node: "fixed" for node in nodes if node not in above_ground},
        "sections": sections,
        "members": members,
        "loads": [
            {"members": girders, f"q{down}": f"{-rng.uniform(10, 20):.2f} * weight"},
            {"nodes": above_ground, f"f{down}": f"{-rng.uniform(60, 140):.1f} * weight"},
        ],
        "masses": {node: f"{rng.uniform(12, 22):.2f} * weight" for node in above_ground},
    }
    return Case(keys, floors)


def _name(point):
    return "n" + "_".join(map(str, point))


def _i_shape(rng, is_column):
    depth = rng.uniform(0.26, 0.34) if is_column else rng.uniform(0.3, 0.4)
    return {
        "depth": depth,
        "width": depth * (0.9 if is_column else 0.45),
        "flange": rng.uniform(0.011, 0.016),
        "web": rng.uniform(0.007, 0.01),
    }


def _hinged_section(rng, in_space, is_column):
    depth, width, flange, web = _i_shape(rng, is_column).values()
    inner = depth - 2 * flange
    area = 2 * width * flange + inner * web
    strong = (width * depth**3 - (width - web) * inner**3) / 12
    plastic_modulus = width * flange * (depth - flange) + web * inner**2 / 4

    def hinges(modulus):
        return [f"{modulus * rng.uniform(0.85, 1):.4e} * fy" for _ in range(2)]

    section = {"E": f"{STEEL_MODULUS} * stiffness", "A": area}
    if not in_space:
        return section | {"I": strong, "hinges": hinges(plastic_modulus)}
    return section | {
        "Iy": strong,
        "Iz": flange * width**3 / 6,
        "G": STEEL_MODULUS / 2.6,
        "J": 1e-5,
        "hinges": {"y": hinges(plastic_modulus), "z": hinges(flange * width**2 / 2)},
    }


def hinged_frame(seed, bays=(2,), storeys=2):
    """A steel frame with a plastic hinge at each end of each member."""
    return _frame(np.random.default_rng(seed), bays, storeys, _hinged_section)


def _steel_fibres(rng, in_space, is_column):
    shape = {"shape": "i_section", "material": "steel", **_i_shape(rng, is_column)}
    torsion = {"G": STEEL_MODULUS / 2.6, "J": 1e-5} if in_space else {}
    return {"fibres": [shape], **torsion}


def steel_fibre_frame(seed, bays=(2,), storeys=2):
    """A steel frame of I-sections of fibres."""
    rng = np.random.default_rng(seed)
    hardening = rng.uniform(0.003, 0.02)
    steel = {"type": "steel", "E": STEEL_MODULUS, "fy": "fy", "hardening": hardening}
    frame = _frame(rng, bays, storeys, _steel_fibres)
    return frame.changed(materials={"steel": steel})


def _concrete_fibres(rng, in_space, is_column):
    """A girder has more steel on top, so that a section upside down would show."""
    depth = rng.uniform(0.4, 0.5) if is_column else rng.uniform(0.45, 0.6)
    width = rng.uniform(0.35, 0.45) if is_column else 0.3
    concrete = "column" if is_column else "girder"
    fibres = [{"shape": "rectangle", "material": concrete, "width": width, "depth": depth}]
    diameter = float(rng.choice([0.016, 0.02, 0.025]))
    offset = width / 2 - COVER
    for side, count in ((1, 4), (-1, 4 if is_column else 3)):
        level = side * (depth / 2 - COVER)
        row = {"at": [-offset, level], "to": [offset, level]} if in_space else {"level": level}
        bars = {"shape": "bars", "material": "bar", "count": count, "diameter": diameter}
        fibres.append(bars | row)
    torsion = {"G": 1.2e7, "J": 0.03 * depth * width**3} if in_space else {}
    return {"fibres": fibres, "points": int(rng.integers(4, 6)), **torsion}


def concrete_frame(seed, bays=(2,), storeys=2):
    """A reinforced concrete frame of fibres, whose links let its concrete soften slowly."""
    rng = np.random.default_rng(seed)
    girder = {"fc": "fc", "crushing_strain": rng.uniform(0.008, 0.012)}
    column = {"fc": "1.15 * fc", "peak_strain": 0.003, "crushing_strain": rng.uniform(0.015, 0.025)}
    materials = {
        "girder": {"type": "concrete", **girder},
        "column": {"type": "concrete", **column, "residual": 0.3},
        "bar": {"type": "steel", "E": STEEL_MODULUS, "fy": "fs", "hardening": 0.01},
    }
    return _frame(rng, bays, storeys, _concrete_fibres).changed(materials=materials)


def brittle_frame(seed, bays=(2,), storeys=2):
    """The same with the default concrete. Its sections snap back, which often stops OpenSees."""
    frame = concrete_frame(seed, bays, storeys)
    plain = {name: {"type": "concrete", "fc": "fc"} for name in ("girder", "column")}
    return frame.changed(materials=frame.keys["materials"] | plain)


def infilled_frame(seed, bays=(2,), storeys=2):
    """A concrete frame whose first bay has crossed struts and crossed ties, storey by storey."""
    frame = concrete_frame(seed, bays, storeys)
    rng = np.random.default_rng([seed, 1])
    strut = {"type": "strut", "E": 3e6, "fc": "0.06 * fc"}
    tie = {"type": "tie", "E": STEEL_MODULUS, "fy": "fy"}
    across = (0,) * (len(bays) - 1)
    members = dict(frame.keys["members"])
    for storey in range(storeys):
        material, area = (tie, 4e-4) if storey % 2 else (strut, 0.1)
        for foot in (0, 1):
            members[f"brace{len(members)}"] = {
                "type": "truss",
                "nodes": [_name((foot, *across, storey)), _name((1 - foot, *across, storey + 1))],
                "material": material,
                "A": area * rng.uniform(0.7, 1.3),
            }
    return frame.changed(members=members)


def shear_building(seed, material="steel", storeys=5):
    """A chain of springs whose period is about 0.15 s a storey, and which yield at about 0.15 g."""
    rng = np.random.default_rng(seed)
    levels = range(1, storeys + 1)
    shape = {"hardening": rng.uniform(0.01, 0.1)}
    if material == "bouc_wen":
        shape |= {"n": float(rng.choice([1, 1.5, 2, 4])), "beta": rng.uniform(0.3, 0.9)}
    members = {}
    for level in levels:
        share = 1 - level * (level - 1) / (storeys * (storeys + 1))  # of the shear at the base
        stiffness = 1e5 * (0.4 + 0.6 * share) * rng.uniform(0.85, 1.15)
        strength = 0.15 * GRAVITY * 100 * storeys * share * rng.uniform(0.85, 1.15)
        spring = {
            "k": f"{stiffness:.0f} * stiffness",
            "strength": f"{strength / MEANS['fy']:.4e} * fy",
            **shape,
        }
        if material != "steel":
            spring = {"material": {"type": material, **spring}}
        members[level] = {
            "type": "spring",
            "nodes": [level - 1, level],
            "direction": "ux",
            **spring,
        }
    keys = {
        "nodes": {level: [0, 0] for level in range(storeys + 1)},
        "supports": {0: "fixed"},
        "members": members,
        "masses": {level: f"{rng.uniform(80, 120):.1f} * weight" for level in levels},
    }
    return Case(keys, [[level] for level in levels])


def pushed(frame, geometry, until):
    """The frame under its weight, and a sideways load that rises with height and twists it."""
    loads = [load | {"constant": True} for load in frame.keys["loads"]]
    for storey, floor in enumerate(frame.floors, start=1):
        force = 100 * storey / len(frame.floors)
        loads.append({"node": floor[0], "fx": force})
        if len(frame.keys["nodes"][frame.roof]) == 3:
            loads.append({"node": floor[1], "fx": 0.7 * force, "fy": 0.3 * force})
    keys = {key: value for key, value in frame.keys.items() if key != "masses"}
    return replace(frame, keys=keys).changed(
        loads=loads,
        analysis={"type": "pushover", "geometry": geometry, "until": until},
        outputs={"factor": {"result": "load_factor"}},
    )


def shaken(case, motion, peak, geometry="linear", dt=0.01):
    """The structure under a ground `motion` along x, whose `peak` in g is times the intensity."""
    members = case.keys["members"]
    outputs = {"roof": {"node": case.roof, "result": "ux"}}
    groups = {
        "columns": [name for name in members if str(name).startswith("column")],
        "ties": [name for name, member in members.items() if member["type"] != "beam"],
    }
    if groups["columns"]:
        outputs["drift"] = {"members": groups["columns"], "result": "drift"}
        outputs["moment"] = {"members": groups["columns"], "result": "moment"}
    if groups["ties"]:
        outputs["deformation"] = {"members": groups["ties"], "result": "deformation"}
        outputs["axial"] = {"members": groups["ties"], "result": "axial"}
    outputs["reaction"] = {"node": next(iter(case.keys["supports"])), "result": "fx"}
    scale = f"{peak * GRAVITY:.4f} * intensity"
    analysis = {
        "type": "history",
        "geometry": geometry,
        "dt": dt,
        "ground": {"values": "motion", "direction": "ux", "scale": scale},
        "damping": {"ratio": 0.04, "modes": [1, 3]},
    }
    return replace(case, constants={"motion": motion}).changed(analysis=analysis, outputs=outputs)
