"""Pushover and response history of the twin in OpenSeesPy, with the outputs that ours have."""

from dataclasses import dataclass

import numpy as np
import openseespy.opensees as ops

from benchmarks.opensees_twin import FORCES, NEGLIGIBLE, Twin, named_in, with_values

TOLERANCE = 1e-9  # on the norm of a correction to the displacements, for a model in metres
ITERATIONS = 25
LOAD_STEPS = 10
# A step that Newton's method does not finish is cut, and at last iterated with the first stiffness,
# which is slow but gets over corners. KrylovNewton is no help: it has accepted false states.
CUTS = 3
PARTS_OF_A_CUT = 4
SLOW_ITERATIONS = 2000
UNBALANCE = 1e-3  # kN, which is what the slow iteration may leave
# A push that stops with less than this share of its peak has found that peak.
FALLEN = 0.8
# A fall by this share in one step ends the curve before it. OpenSees' fibre member has then leapt
# to a crushed state, at a place that changes with the size of the steps.
LEAP = 0.1


class Unfinished(Exception):
    """OpenSees did not converge."""


@dataclass
class Curve:
    """How far the farthest node has moved, and the load factor, at each step."""

    distance: np.ndarray
    factor: np.ndarray

    def load_factor(self, until):
        """The greatest factor before any node has moved by `until`, or NaN if that is unknown."""
        beyond = np.flatnonzero(self.distance >= until)
        if not beyond.size:
            peak = self.factor.max()
            return peak if self.factor[-1] < FALLEN * peak else np.nan
        if beyond[0] == 0:
            return 0.0
        last = slice(beyond[0] - 1, beyond[0] + 1)
        at_the_end = np.interp(until, self.distance[last], self.factor[last])
        return max(self.factor[: beyond[0]].max(), at_the_end)


def choose_solver(system="BandGeneral", tolerance=TOLERANCE):
    ops.wipeAnalysis()
    ops.system(system)
    ops.numberer("RCM")
    ops.constraints("Plain")
    _use_newton(tolerance)


def _use_newton(tolerance):
    ops.test("NormDispIncr", tolerance, ITERATIONS)
    ops.algorithm("Newton")


def apply_for_good(twin, loads, steps=LOAD_STEPS):
    """Begin a static analysis, apply `loads`, and keep them on."""
    ops.integrator("LoadControl", 1 / steps)
    ops.analysis("Static")
    if not loads:
        return
    twin.add_loads(loads)

    def attempt(size):
        ops.integrator("LoadControl", size)
        return ops.analyze(1) == 0

    for _ in range(steps):
        _advance(attempt, 1 / steps)
    ops.loadConst("-time", 0.0)


def _advance(attempt, size, tolerance=TOLERANCE, cuts=CUTS):
    """Take one step by `attempt(size)`, in shorter parts if need be."""
    if attempt(size):
        return
    if cuts:
        for _ in range(PARTS_OF_A_CUT):
            _advance(attempt, size / PARTS_OF_A_CUT, tolerance, cuts - 1)
        return
    ops.test("NormUnbalance", UNBALANCE, SLOW_ITERATIONS)
    ops.algorithm("ModifiedNewton", "-initial")
    if not attempt(size):
        raise Unfinished
    _use_newton(tolerance)


def push(twin, control, steps, load_steps=LOAD_STEPS, system="BandGeneral", tolerance=TOLERANCE):
    """The curve up to the analysis' `until`, or as far as OpenSees gets.

    Args:
        control: The node and the direction whose displacement rises by `until` / `steps` a step.
        load_steps: In how many steps the constant loads are applied.
        system, tolerance: OpenSees' solver of equations, and the tolerance of Newton's method.
    """
    until = twin.keys["analysis"]["until"]
    loads = twin.keys["loads"]
    node = twin.nodes[control[0]]
    direction = twin.directions.index(control[1]) + 1
    distances = []
    factors = []

    def note():
        moved = np.array([ops.nodeDisp(tag) for tag in twin.nodes.values()])[:, : twin.size]
        distances.append(np.sqrt((moved**2).sum(axis=1).max()))
        factors.append(ops.getTime())

    def attempt(size):
        ops.integrator("DisplacementControl", node, direction, size)
        has_converged = ops.analyze(1) == 0
        if has_converged:
            if ops.getTime() < factors[-1] - LEAP * max(factors):
                raise Unfinished
            note()
        return has_converged

    choose_solver(system, tolerance)
    try:
        apply_for_good(twin, [load for load in loads if load.get("constant")], load_steps)
        note()
        twin.add_loads([load for load in loads if not load.get("constant")])
        while distances[-1] < until:
            _advance(attempt, until / steps, tolerance)
    except Unfinished:
        pass
    return Curve(np.array(distances or [0.0]), np.array(factors or [np.nan]))


def _begin_history(twin, on_mass, on_stiffness):
    """Damp and load the twin, and set the ground going. Returns the record's number of steps."""
    analysis = twin.keys["analysis"]
    choose_solver()
    apply_for_good(twin, twin.keys.get("loads"))

    ops.rayleigh(on_mass, 0.0, 0.0, 0.0)
    for elements, factor in ((twin.damped, 1.0), (twin.dampers, 1 / NEGLIGIBLE)):
        if elements:
            factors = (0.0, 0.0, factor * on_stiffness, 0.0)
            ops.region(next(twin.tags), "-eleOnly", *elements, "-rayleigh", *factors)

    ground = analysis["ground"]
    tag = next(twin.tags)
    scale = float(ground.get("scale", 1))
    ops.timeSeries(
        "Path", tag, "-dt", analysis["dt"], "-values", *ground["values"], "-factor", scale
    )
    direction = twin.directions.index(ground["direction"]) + 1
    ops.pattern("UniformExcitation", tag, direction, "-accel", tag)
    choose_solver()
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    return len(ground["values"]) - 1


def _rayleigh_factors(keys):
    damping = keys["analysis"].get("damping", {})
    if "ratio" not in damping:
        return float(damping.get("mass", 0)), float(damping.get("stiffness", 0))
    Twin(keys, for_modes=True)
    choose_solver()
    squares = ops.eigen("-fullGenLapack", max(damping["modes"]))
    first, second = (np.sqrt(squares[mode - 1]) for mode in damping["modes"])
    on_stiffness = 2 * damping["ratio"] / (first + second)
    return on_stiffness * first * second, on_stiffness


def shake(keys, substeps, values=None):
    """Each output's peak, [nodes or members], with `substeps` of Newmark's in each `dt`.

    The peaks are NaN if OpenSees does not converge.
    """
    keys = with_values(keys, values or {})
    damping = _rayleigh_factors(keys)
    twin = Twin(keys)
    outputs = keys["outputs"]
    reads_reactions = any(output["result"] in FORCES[twin.size] for output in outputs.values())
    gauges = {name: _gauges(twin, output) for name, output in outputs.items()}
    every_gauge = [gauge for several in gauges.values() for gauge in several]

    def note():
        if reads_reactions:
            ops.reactions()
        for gauge in every_gauge:
            gauge.readings.append(gauge.read())

    def attempt(size):
        return ops.analyze(1, size) == 0

    try:
        steps = _begin_history(twin, *damping)
        note()
        for _ in range(steps * substeps):
            _advance(attempt, twin.keys["analysis"]["dt"] / substeps)
            note()
    except Unfinished:
        return {name: np.full(len(several), np.nan) for name, several in gauges.items()}
    return {name: np.array([gauge.peak() for gauge in several]) for name, several in gauges.items()}


class Gauge:
    """`read()` asks OpenSees at each step, and `convert` makes the result of all the readings."""

    def __init__(self, read, convert=np.abs):
        self.read = read
        self.convert = convert
        self.readings = []

    def peak(self):
        return self.convert(np.array(self.readings)).max()


def _gauges(twin, output):
    result = output["result"]
    nodes = [twin.nodes[name] for name in named_in(output, "node", twin.nodes)]
    members = [twin.members[name] for name in named_in(output, "member", twin.members)]
    gauge_of = _movement_gauge if result in ("deformation", "drift") else _force_gauge
    return [_node_gauge(twin, node, result) for node in nodes] + [
        gauge_of(twin, member, result) for member in members
    ]


def _node_gauge(twin, node, result):
    if result in twin.directions:
        direction = twin.directions.index(result) + 1
        return Gauge(lambda: ops.nodeDisp(node, direction))
    direction = FORCES[twin.size].index(result) + 1
    # A force goes straight from the node behind a hinge to the support. A moment takes the spring.
    held = [node, *twin.hinge_nodes[node]] if direction <= twin.size else [node]
    return Gauge(lambda: sum(ops.nodeReaction(tag, direction) for tag in held))


def _movement_gauge(twin, member, result):
    def convert(ends):
        """From the displacements of both ends, [steps, 2, directions]."""
        moved = ends[:, 1] - ends[:, 0]
        if member.keys["type"] == "spring":
            return np.abs(moved[:, twin.directions.index(member.keys["direction"])])
        local = moved[:, : twin.size] @ member.axes.T
        along = local[:, 0]
        across = np.linalg.norm(local[:, 1:], axis=1)
        if twin.geometry != "corotational":
            return across / member.length if result == "drift" else np.abs(along)
        if result == "drift":
            return np.arctan2(across, member.length + along)
        return np.abs(np.hypot(across, member.length + along) - member.length)

    return Gauge(lambda: [ops.nodeDisp(end) for end in member.ends], convert)


def _force_gauge(twin, member, result):
    """For `axial`, `tension`, `compression` and `moment`."""
    is_beam = member.keys["type"] == "beam"
    if is_beam or (member.keys["type"] == "truss" and twin.geometry == "p_delta"):
        response = "localForce"
    else:
        response = "basicForce"

    def convert(forces):
        if response == "basicForce":
            tension = forces[:, :1]
        else:
            start, end = np.split(forces, 2, axis=1)
            tension = np.stack([-start[:, 0], end[:, 0]])
        if not is_beam:  # OpenSees was given a truss's load at its nodes
            tension = tension.reshape(-1, 1) + member.load[0] * member.length * np.array(
                [-0.5, 0.5]
            )
        if result != "moment":
            return {"axial": np.abs(tension), "tension": tension, "compression": -tension}[result]
        return _moments_along(member, start, end) if is_beam else np.zeros(1)

    return Gauge(lambda: ops.eleResponse(member.tag, response), convert)


def _moments_along(member, start, end):
    """The size of the moment at 101 stations, from the forces at each end, [steps, 3 or 6]."""
    if start.shape[1] == 3:
        at_start, at_end = -start[:, 2:], end[:, 2:]
    else:
        at_start, at_end = start[:, [5, 4]] * [-1, 1], end[:, [5, 4]] * [1, -1]
    x = np.linspace(0, 1, 101)[:, None, None]
    of_a_simple_span = -member.load[1:] * member.length**2 * x * (1 - x) / 2
    return np.linalg.norm(at_start * (1 - x) + at_end * x + of_a_simple_span, axis=-1)
