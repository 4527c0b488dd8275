"""CPU time for each sample of a structure, against a loop over OpenSeesPy, on one thread.

    python -m benchmarks.finite_elements

Every member has a section of its own in each sample, and so has every load. Both sides give all the
displacements, and they are checked against each other. OpenSees builds its model for each sample.
"""

import time
from itertools import product

import numpy as np
import openseespy.opensees as ops
import torch

from reliability.fem import statics
from reliability.fem.elastic import Loads, Members
from reliability.fem.geometry import Mesh, geometry_of
from reliability.fem.layout import Layout, Member

REPEATS = 5
LOOPED_SAMPLES = 50


def warren_truss():
    """Of 23 bars. Each structure is its points, its members' nodes, its supports and their kind."""
    points = [(2.0 * node, 2.0 * (node % 2)) for node in range(13)]
    ends = [(node, node + step) for step in (1, 2) for node in range(13 - step)]
    return points, ends, {0: ("ux", "uy"), 12: ("uy",)}, "truss"


def frame(*bays, storeys):
    """A regular frame with fixed feet, in the plane or in space."""
    grid = list(product(range(storeys + 1), *(range(count + 1) for count in bays)))
    ends = [
        (first, second)
        for (first, a), (second, b) in product(enumerate(grid), repeat=2)
        if first < second and b[0] and np.abs(np.subtract(a, b)).sum() == 1
    ]
    held = ("ux", "uy", "rz") if len(bays) == 1 else ("ux", "uy", "uz", "rx", "ry", "rz")
    supports = {node: held for node, place in enumerate(grid) if not place[0]}
    return [(*(6.0 * x for x in plan), 3.5 * z) for z, *plan in grid], ends, supports, "beam"


STRUCTURES = {  # with the samples of one batch, which are about as many as the cache holds
    "Truss of 23 bars": (warren_truss(), 2048),
    "Plane frame, 5 storeys and 3 bays": (frame(3, storeys=5), 256),
    "Space frame, 4 storeys and 1 × 1 bays": (frame(1, 1, storeys=4), 64),
    "Space frame, 10 storeys and 3 × 3 bays": (frame(3, 3, storeys=10), 8),
}
SECTION = {"A": 5e-3, "E": 2e8, "I": 1e-4, "G": 8e7, "J": 1e-5, "Iy": 1e-4, "Iz": 1e-4}
UP = (1.0, 1.0, 1.0)  # along no member


def in_opensees(structure, sections, loads):
    """The displacements of one sample."""
    points, ends, supports, kind = structure
    size = len(points[0])
    directions = ("ux", "uy", "rz") if size == 2 else ("ux", "uy", "uz", "rx", "ry", "rz")
    directions = directions[:size] if kind == "truss" else directions
    ops.wipe()
    ops.model("basic", "-ndm", size, "-ndf", len(directions))
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for node, point in enumerate(points):
        ops.node(node, *point)
        ops.load(node, *loads[node][: len(directions)])
    for node, held in supports.items():
        ops.fix(node, *(int(direction in held) for direction in directions))
    if kind == "beam":
        ops.geomTransf("Linear", 1, *(UP if size == 3 else ()))
    for tag, (nodes, (area, modulus, inertia, *in_space)) in enumerate(
        zip(ends, sections, strict=True)
    ):
        if kind == "truss":
            ops.uniaxialMaterial("Elastic", tag, modulus)
            ops.element("Truss", tag, *nodes, area, tag)
        else:
            others = in_space if size == 3 else [inertia]
            ops.element("elasticBeamColumn", tag, *nodes, area, modulus, *others, 1)
    ops.system("BandSPD")
    ops.numberer("RCM")
    ops.constraints("Plain")
    ops.integrator("LoadControl", 1.0)
    ops.algorithm("Linear")
    ops.analysis("Static")
    ops.analyze(1)
    return [ops.nodeDisp(node) for node in range(len(points))]


def best_time(work, samples):
    """In µs for each sample, with the last answer."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        answer = work()
        times.append(time.process_time() - start)
    return 1e6 * min(times) / samples, answer


def compare(name, structure, samples):
    points, ends, supports, kind = structure
    members = [Member(str(place), kind, nodes) for place, nodes in enumerate(ends)]
    layout = Layout(len(points[0]), list(map(str, points)), members, supports)
    mesh = Mesh(layout, torch.device("cpu"))
    up = torch.tensor(UP, dtype=torch.float64)[:, None].expand(len(ends), 3, 1)
    geometry = geometry_of(mesh, torch.tensor(points, dtype=torch.float64)[..., None], up)

    rng = np.random.default_rng(0)
    sections = {key: x * rng.lognormal(0, 0.1, (len(ends), samples)) for key, x in SECTION.items()}
    loads = rng.normal(0, 10, (len(points), len(layout.directions), samples))
    loads[:, layout.dimensions :] = 0
    tensors = {key: torch.from_numpy(values) for key, values in sections.items()}
    nodes = torch.arange(len(points))

    def batched():
        built = Members(mesh, geometry, tensors)
        return statics.first_order(built, Loads(torch.from_numpy(loads))).displacements(nodes)

    looped_samples = min(samples, LOOPED_SAMPLES)
    by_member = np.stack(list(sections.values()), 1)
    each = [(by_member[..., n].tolist(), loads[..., n].tolist()) for n in range(looped_samples)]
    ours, moved = best_time(batched, samples)
    theirs, expected = best_time(lambda: [in_opensees(structure, *x) for x in each], len(each))
    expected = np.transpose(expected, (1, 2, 0))
    gap = np.abs(moved[:, : expected.shape[1], :looped_samples].numpy() - expected).max()
    assert gap < 1e-8 * np.abs(expected).max()
    band = mesh.pattern.band.width
    print(
        f"| {name} | {layout.unknowns} | {band} | {ours:.3g} | {theirs:,.0f} | {theirs / ours:.0f}× |"
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    print("| Structure | Unknowns | Half bandwidth | betagrad, µs | OpenSeesPy, µs | Ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (structure, samples) in STRUCTURES.items():
        compare(name, structure, samples)
