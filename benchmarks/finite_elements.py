"""Structures as tensors against a loop over OpenSeesPy, and the cost of a large frame.

    python -m benchmarks.finite_elements samples    # CPU time for each sample, on one thread
    python -m benchmarks.finite_elements solver     # a problem file to 1%, against `solver:`
    python -m benchmarks.finite_elements large      # FORM and auto on space frames

OpenSees builds its model for each sample, as a user's loop does. Our time is that of
`Problem.sample`, so it includes drawing the variables. The answers are checked against each other.
"""

import inspect
import resource
import shutil
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import openseespy.opensees as ops
import torch
import yaml

import reliability as rel

TRUSS = Path(__file__).parents[1] / "examples/roof_truss.yaml"
REPEATS = 5
LOOPED_SAMPLES = 500


def analysed_in_opensees(node):
    """The displacements of one node of the model that has been built."""
    ops.system("BandSPD")
    ops.numberer("RCM")
    ops.constraints("Plain")
    ops.integrator("LoadControl", 1.0)
    ops.algorithm("Linear")
    ops.analysis("Static")
    ops.analyze(1)
    return ops.nodeDisp(node)


def begin_in_opensees(directions):
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", directions)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)


def truss_in_opensees(E1, E2, A1, A2, P):
    """uy of the middle of roof_truss.yaml."""
    begin_in_opensees(2)
    for node in range(13):
        ops.node(node, 2.0 * node, 2.0 * (node % 2))
    ops.fix(0, 1, 1)
    ops.fix(12, 0, 1)
    for step, modulus, area in ((2, E1, A1), (1, E2, A2)):
        ops.uniaxialMaterial("Elastic", step, modulus)
        for node in range(13 - step):
            ops.element("Truss", 100 * step + node, node, node + step, area, step)
    for node, load in zip(range(1, 13, 2), P, strict=True):
        ops.load(node, 0.0, -load)
    return analysed_in_opensees(6)[1]


def grid_of(*bays, storeys):
    """A regular frame's points, and the two nodes of each member."""
    grid = list(product(range(storeys + 1), *(range(count + 1) for count in bays)))
    ends = [
        (first, second)
        for (first, a), (second, b) in product(enumerate(grid), repeat=2)
        if first < second and b[0] and np.abs(np.subtract(a, b)).sum() == 1
    ]
    return [(*(6.0 * x for x in plan), 3.5 * z) for z, *plan in grid], ends


def frame_problem(points, ends):
    """A frame under wind. Its limit on sway lies at a β of about 3.5."""
    inertias = ["I"] if len(points[0]) == 2 else ["Iy", "Iz", "J"]
    shear = {} if len(points[0]) == 2 else {"G": "E / 2.6"}
    sections = {
        name: {"E": "E", "A": 0.01, **shear, **dict.fromkeys(inertias, name)}
        for name in ("I_c", "I_b")
    }
    members = {}
    for place, (first, second) in enumerate(ends):
        section = "I_b" if points[first][-1] == points[second][-1] else "I_c"
        members[place] = {"type": "beam", "nodes": [first, second], "section": section}
    structure = rel.Structure(
        nodes=dict(enumerate(points)),
        supports={node: "fixed" for node, point in enumerate(points) if not point[-1]},
        sections=sections,
        members=members,
        loads=[{"nodes": windward(points), "fx": "wind"}],
        outputs={"sway": {"node": len(points) - 1, "result": "ux"}},
    )
    variables = {
        "E": rel.Lognormal(mean=2e8, cov=0.05),
        "I_c": rel.Lognormal(mean=2e-4, cov=0.1),
        "I_b": rel.Lognormal(mean=3e-4, cov=0.1),
        "wind": rel.Gumbel(mean=10, cov=0.25),
    }
    problem = rel.Problem(variables, "sway", models={"frame": structure})
    return problem.replace(limit_state=f"{2.6 * float(problem.evaluate()['sway'])} - sway")


def windward(points):
    return [node for node, point in enumerate(points) if not point[0] and point[-1]]


def frame_in_opensees(points, ends, row):
    begin_in_opensees(3)
    for node, point in enumerate(points):
        ops.node(node, *point)
        if not point[-1]:
            ops.fix(node, 1, 1, 1)
    ops.geomTransf("Linear", 1)
    for tag, (first, second) in enumerate(ends):
        inertia = row["I_b" if points[first][-1] == points[second][-1] else "I_c"]
        ops.element("elasticBeamColumn", tag, first, second, 0.01, row["E"], inertia, 1)
    for node in windward(points):
        ops.load(node, row["wind"], 0.0, 0.0)
    return analysed_in_opensees(len(points) - 1)[0]


def best_cpu_time(work):
    """The least of several, with the last answer."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        answer = work()
        times.append(time.process_time() - start)
    return min(times), answer


def compare_samples(name, problem, output, count, in_opensees):
    ours, table = best_cpu_time(lambda: problem.sample(count))
    rows = table[:LOOPED_SAMPLES].to_dict("records")
    for row in rows:
        row["P"] = [row[key] for key in row if key.startswith("P[")]
    theirs, expected = best_cpu_time(lambda: [in_opensees(row) for row in rows])
    np.testing.assert_allclose(table[output][:LOOPED_SAMPLES], expected, rtol=1e-8)
    ours, theirs = 1e6 * ours / count, 1e6 * theirs / LOOPED_SAMPLES
    print(f"| {name} | {ours:.2f} | {theirs:.0f} | {theirs / ours:.0f}× |")


def samples():
    torch.set_num_threads(1)
    print("| For each sample | betagrad, µs | OpenSeesPy, µs | Ratio |\n|---|--:|--:|--:|")
    truss = rel.load_problem(TRUSS).replace(design={"limit": 0.14})
    inputs = ("E1", "E2", "A1", "A2", "P")
    compare_samples(
        "Truss of 23 bars", truss, "uy", 200_000, lambda x: truss_in_opensees(*map(x.get, inputs))
    )
    grid = grid_of(3, storeys=5)
    name = "Frame of 5 storeys and 3 bays"
    compare_samples(
        name, frame_problem(*grid), "sway", 40_000, lambda x: frame_in_opensees(*grid, x)
    )


def solver():
    stated = yaml.safe_load(TRUSS.read_text("utf-8")) | {"design": {"limit": 0.14}}
    # A file of its own, as a user's is, so that the workers do not load torch.
    folder = Path(tempfile.mkdtemp())
    functions = (analysed_in_opensees, begin_in_opensees, truss_in_opensees)
    source = ["import openseespy.opensees as ops", *map(inspect.getsource, functions)]
    (folder / "truss.py").write_text("\n".join(source), "utf-8")
    through_solver = {"uy": {"solver": "truss.py:truss_in_opensees"}}
    print("| `auto` to 1% | Time, s | pf | COV | Calls |\n|---|--:|--:|--:|--:|")
    rel.auto(rel.Problem(**stated), target_cov=0.1)  # loads what both sides need
    for name, changes in (("`structure`", {}), ("`solver`", {"models": through_solver})):
        start = time.perf_counter()
        result = rel.auto(rel.Problem(**stated | changes, base=folder))
        seconds = time.perf_counter() - start
        answer = f"{float(result.pf):.3e} | {float(result.cov):.1%} | {int(result.calls):,}"
        print(f"| {name} | {seconds:.2f} | {answer} |", flush=True)
    shutil.rmtree(folder)


def large():
    print("| Space frame | FORM, s | `auto`, s | Calls | β | Peak, MB |\n|---|--:|--:|--:|--:|--:|")
    for bays, storeys in (((1, 1), 4), ((2, 2), 19)):
        points, ends = grid_of(*bays, storeys=storeys)
        problem = frame_problem(points, ends)
        times = []
        for method in (rel.form, rel.auto):
            start = time.perf_counter()
            result = method(problem)
            times.append(f"{time.perf_counter() - start:.2f}")
            assert result.status == ("ok",)
        unknowns = 6 * sum(bool(point[-1]) for point in points)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        answer = f"{int(result.calls):,} | {float(result.beta):.2f} | {peak:.0f}"
        print(f"| {unknowns:,} unknowns | {' | '.join(times)} | {answer} |", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("samples", "solver", "large"):
        {"samples": samples, "solver": solver, "large": large}[part]()
