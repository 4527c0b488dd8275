"""Pushdown: the factor on all gravity load at which the frame can carry no more."""

from typing import Any

from reliability.structures.infilled_frame.model import Model

_FIRST_LOAD = 0.02
_STEPS = 20  # of the largest size, over the deflection limit
_ALGORITHMS = ("Newton", "KrylovNewton", "NewtonLineSearch")


def load_factor(
    fc: float,
    fy: float,
    fm: float,
    concrete_weight: float,
    wall_weight: float,
    live: float,
    frame: dict[str, Any],
    state: str,
) -> float:
    """α: the greatest load factor before some point has sunk by the frame's deflection limit.

    Each step pushes down the node that sank most in the step before, so the analysis follows
    whichever mechanism forms. It raises if it stalls while the load is still rising.
    """
    import openseespy.opensees as ops

    x = {"fc": fc, "fy": fy, "fm": fm, "concrete_weight": concrete_weight}
    nodes = list(
        Model(ops, frame, state, x | {"wall_weight": wall_weight, "live": live}).nodes.values()
    )
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("UmfPack")
    ops.test("NormDispIncr", 1e-6, 25)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", _FIRST_LOAD)
    ops.analysis("Static")
    if not _advance(ops):
        raise RuntimeError("no convergence under the first load")
    limit = frame["deflection_limit"]
    before, after = [0.0] * len(nodes), [-ops.nodeDisp(node, 3) for node in nodes]
    step, peak, slope = 4 * max(after), _FIRST_LOAD, 1.0
    while (left := limit - max(after)) > 1e-4 * limit:
        control = max(range(len(nodes)), key=lambda i: after[i] - before[i])
        start, size = ops.getLoadFactor(1), min(step, left)
        ops.integrator("DisplacementControl", nodes[control], 3, -size)
        if not _advance(ops):
            step /= 4
            if step > 1e-4 * limit:
                continue
            if slope < 0.05:  # all but level: what is left to gain is small
                break
            raise RuntimeError(f"no convergence at a load factor of {peak:.3f}, still rising")
        before, after = after, [-ops.nodeDisp(node, 3) for node in nodes]
        factor = ops.getLoadFactor(1)
        peak, slope = max(peak, factor), (factor - start) / factor * after[control] / size
        if factor < 0.97 * peak:
            break
        step = min(1.5 * step, limit / _STEPS)
    return peak


def _advance(ops: Any) -> bool:
    for algorithm in _ALGORITHMS:
        ops.algorithm(algorithm)
        if ops.analyze(1) == 0:
            return True
    return False
