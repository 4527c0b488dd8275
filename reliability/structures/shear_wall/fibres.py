"""A designed wall as the plain data that its response history is computed from."""

from typing import Any

from reliability.structures.shear_wall.building import FOOT, GRAVITY, Building
from reliability.structures.shear_wall.design import STOREYS_A_SEGMENT, Wall
from reliability.structures.shear_wall.detailing import WEB_RATIO
from reliability.structures.shear_wall.lateral import SHEAR_MODULUS_RATIO
from reliability.structures.shear_wall.section import STEEL_MODULUS

ELEMENTS = ("MVLEM", "SFI_MVLEM")
LIVE_SHARE = 0.25  # of the live load that is present in an earthquake
_CONFINEMENT_GAIN = 4.1 * 0.6  # f'cc - f'c over the lateral pressure, for hoops 60% effective
_INITIAL = ["ModifiedNewton", "-initial"]
# On some paths of small cycles ConcreteCM returns an absurd stress. A new step takes a new path.
_RESTARTS = [0.9, 0.8, 0.7, 0.6, 0.5]

# Ways to take a step, tried in order: algorithm, parts of the step, tolerance (in.), iterations.
_ATTEMPTS = {
    "MVLEM": [
        [["Newton"], 1, 1e-5, 12],
        [["Newton"], 4, 1e-4, 50],
        [["KrylovNewton"], 4, 1e-4, 50],
        [["KrylovNewton"], 16, 1e-4, 50],
        [_INITIAL, 32, 1e-4, 500],
    ],
    # FSAM's tangent sends Newton astray, so these use the initial one. Its stress jumps too, and
    # the panels' widths chatter: the tolerance, a norm over them all, must lie above that.
    "SFI_MVLEM": [
        [_INITIAL, 1, 2e-3, 12],
        [_INITIAL, 3, 4e-3, 20],
        [_INITIAL, 7, 1e-2, 30],
        [_INITIAL, 20, 2e-2, 50],
    ],
}


def _concrete(b: Building, confinement: float, element: str) -> list[Any]:
    """An OpenSees material's name and arguments, for hoops with this A_sh / (s·b_c)."""
    strength, tensile = b.fc + _CONFINEMENT_GAIN * confinement * b.fy, 4 * b.root_fc
    gain = strength / b.fc - 1
    if element == "MVLEM":
        peak = 2 * strength / b.modulus  # Concrete02 takes its modulus from this
        crushed = [-0.2 * strength, -(0.01 + 0.1 * gain)]
        return ["Concrete02", -strength, -peak, *crushed, 0.1, tensile, 0.05 * b.modulus]
    # FSAM ends the whole process when it is given Concrete02.
    compression = [-strength, -0.0022 * (1 + 5 * gain), b.modulus, 7.0, 1.02]
    return ["ConcreteCM", *compression, tensile, 1.2 * tensile / b.modulus, 1.2, 10000.0]


def analysis_model(wall: Wall, element: str) -> dict[str, Any]:
    """Eight macro-fibres a storey: two in each boundary and four in the web."""
    b = wall.building
    storeys = []
    for index in range(b.storeys):
        segment = wall.segments[index // STOREYS_A_SEGMENT]
        end = segment.boundary.length
        storeys.append(
            {
                "widths": [end / 2] * 2 + [(b.length - 2 * end) / 4] * 4 + [end / 2] * 2,
                "horizontal_steel": segment.horizontal_ratio,
                "web": {"steel": WEB_RATIO, "concrete": _concrete(b, 0.0, element)},
                "end": {
                    "steel": segment.boundary.area / (end * wall.thickness),
                    "concrete": _concrete(b, segment.confinement, element),
                },
            }
        )
    floor_dead, floor_live = b.floor_loads(wall.thickness)
    dead, live = b.wall_loads(wall.thickness)
    shear_area = wall.thickness * b.length / 1.2
    model = {
        "element": element,
        "attempts": _ATTEMPTS[element],
        "storeys": storeys,
        "storey_height": FOOT * b.storey_height,
        "thickness": float(wall.thickness),
        "steel": ["SteelMPF", b.fy, b.fy, STEEL_MODULUS, 0.01, 0.01, 20.0, 0.925, 0.15],
        "mass": floor_dead / GRAVITY,
        "wall_load": dead + LIVE_SHARE * live,
        "floor_load": floor_dead + LIVE_SHARE * floor_live,
    }
    if element == "MVLEM":
        rigidity = b.cracked_stiffness * SHEAR_MODULUS_RATIO * b.modulus * shear_area
        return model | {"shear_rigidity": rigidity}
    return model | {"friction": 0.35, "dowel": 0.005, "restarts": _RESTARTS}
