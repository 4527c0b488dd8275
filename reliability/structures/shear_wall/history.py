"""Nonlinear response history of a wall in OpenSees (Aladsani and Burton 2025, section 3.3).

It runs in a solver's worker. Stored results are keyed by this file's code, so it imports no other.
"""

import math
from contextlib import suppress
from typing import Any

COLLAPSE_DRIFT = 0.10  # the analysis ends here
_GRAVITY = 386.09
_DAMPING = 0.02
_LEANING, _STEEL, _SHEAR, _RIGID = 1000, 1, 2, 3


def roof_drift(wall: dict[str, Any], dt: float, acceleration: list[float]) -> float:
    """The peak roof drift ratio under a record in g.

    A step that fails is retried in parts. If those fail too, the record starts again with each of
    the wall's `restarts`, as a share of the usual step.
    """
    shares = [1.0, *wall.get("restarts", [])]
    for share in shares[:-1]:
        with suppress(RuntimeError):
            return _shake(wall, dt, acceleration, share)
    return _shake(wall, dt, acceleration, shares[-1])


def _shake(wall: dict[str, Any], dt: float, acceleration: list[float], share: float) -> float:
    import openseespy.opensees as ops

    roof, height = _build(ops, wall), wall["storey_height"] * len(wall["storeys"])
    first, *_, third = _frequencies(ops, wall)
    for node in range(2, roof + 1):  # vertical mass comes after the modes, so those stay lateral
        ops.mass(node, wall["mass"] * (node % 2), wall["wall_load"] / _GRAVITY / 2, 0.0)
    stiffness_term = 2 * _DAMPING / (first + third)
    ops.rayleigh(stiffness_term * first * third, 0.0, 0.0, stiffness_term)
    ops.timeSeries("Path", 2, "-dt", dt, "-values", *acceleration, "-factor", _GRAVITY)
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    _solver(ops, wall)
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    period = 2 * math.pi / first
    step = share * dt / math.ceil(dt / min(0.01, period / 20))
    peak = 0.0
    for index in range(1, math.ceil((dt * len(acceleration) + 2 * period) / step)):
        _advance(ops, wall["attempts"], index * step, step)
        drift = abs(ops.nodeDisp(roof, 1)) / height
        if not drift < peak + 0.005:  # no wall moves so fast: the iteration has jumped
            raise RuntimeError(f"the solution jumped at {ops.getTime():.2f} s")
        if (peak := max(peak, drift)) >= COLLAPSE_DRIFT:
            return COLLAPSE_DRIFT
    return peak


def first_period(wall: dict[str, Any]) -> float:
    """The fundamental period under gravity load."""
    import openseespy.opensees as ops

    _build(ops, wall)
    return 2 * math.pi / _frequencies(ops, wall)[0]


def _frequencies(ops: Any, wall: dict[str, Any]) -> list[float]:
    """Of the first three lateral modes; the last is repeated if there are fewer floors."""
    values = ops.eigen("-fullGenLapack", min(3, len(wall["storeys"])))
    return [math.sqrt(value) for value in (*values, values[-1])]


def _iterate(ops: Any, attempt: list[Any]) -> None:
    algorithm, _, tolerance, iterations = attempt
    ops.test("NormDispIncr", tolerance, iterations)
    ops.algorithm(*algorithm)


def _advance(ops: Any, attempts: list[Any], until: float, step: float) -> None:
    for index, attempt in enumerate(attempts):
        if index:
            _iterate(ops, attempt)
        while (left := until - ops.getTime()) > 1e-6 * step:
            if ops.analyze(1, min(left, step / attempt[1])) != 0:
                break
        else:
            if index:
                _iterate(ops, attempts[0])
            return
    raise RuntimeError(f"no convergence at {ops.getTime():.2f} s, even in smaller steps")


def _solver(ops: Any, wall: dict[str, Any]) -> None:
    ops.wipeAnalysis()
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    _iterate(ops, wall["attempts"][0])


def _storey(ops: Any, index: int, wall: dict[str, Any]) -> None:
    storey, interacting = wall["storeys"][index], wall["element"] == "SFI_MVLEM"
    tags = {"web": 100 + 2 * index, "end": 101 + 2 * index}
    for zone, tag in tags.items():
        name, *arguments = storey[zone]["concrete"]
        ops.uniaxialMaterial(name, tag, *arguments)
        if interacting:
            steel = [storey["horizontal_steel"], storey[zone]["steel"]]
            ops.nDMaterial(
                "FSAM", tag, 0.0, _STEEL, _STEEL, tag, *steel, wall["friction"], wall["dowel"]
            )
    zones = ["end"] * 2 + ["web"] * 4 + ["end"] * 2
    fibres = [8, 0.4, "-thick", *[wall["thickness"]] * 8, "-width", *storey["widths"]]
    for node in (2 * index + 1, 2 * index + 2):
        if interacting:
            ops.element("SFI_MVLEM", node, node, node + 1, *fibres, "-mat", *map(tags.get, zones))
        else:
            materials = ["-rho", *(storey[zone]["steel"] for zone in zones)]
            materials += ["-matConcrete", *map(tags.get, zones), "-matSteel", *[_STEEL] * 8]
            ops.element(
                "MVLEM", node, 0.0, node, node + 1, *fibres, *materials, "-matShear", _SHEAR
            )


def _build(ops: Any, wall: dict[str, Any]) -> int:
    """The wall and its leaning column under gravity. Returns the roof's node."""
    count, height = len(wall["storeys"]), wall["storey_height"]
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node in range(2 * count + 1):
        ops.node(node + 1, 0.0, node * height / 2)
    ops.node(_LEANING, height, 0.0)
    ops.fix(1, 1, 1, 1)
    ops.fix(_LEANING, 1, 1, 1)
    ops.uniaxialMaterial(wall["steel"][0], _STEEL, *wall["steel"][1:])
    if "shear_rigidity" in wall:
        ops.uniaxialMaterial("Elastic", _SHEAR, wall["shear_rigidity"] / (height / 2))
    ops.uniaxialMaterial("Elastic", _RIGID, 1e9)
    ops.geomTransf("PDelta", 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for floor in range(1, count + 1):
        node, leaning = 2 * floor + 1, _LEANING + floor
        _storey(ops, floor - 1, wall)
        ops.node(leaning, height, floor * height)
        ops.fix(leaning, 0, 0, 1)
        ops.element("elasticBeamColumn", leaning, leaning - 1, leaning, 1.0, 1e9, 1e-9, 1)
        ops.element("Truss", _LEANING + leaning, node, leaning, 1.0, _RIGID)
        ops.mass(node, wall["mass"], 0.0, 0.0)
        # The wall's elements have no geometric stiffness, so the leaning column carries P-delta
        # for the whole floor, the wall's own share included.
        ops.load(node, 0.0, -wall["wall_load"], 0.0)
        ops.load(leaning, 0.0, -wall["floor_load"], 0.0)
    _solver(ops, wall)
    ops.integrator("LoadControl", 0.1)
    ops.analysis("Static")
    if ops.analyze(10) != 0:
        raise RuntimeError("no convergence under gravity load")
    ops.loadConst("-time", 0.0)
    return 2 * count + 1
