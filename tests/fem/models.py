"""Structures as plain data, and the same in our finite elements and in OpenSees."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import torch

from reliability.fem.elastic import Loads, Members
from reliability.fem.geometry import Mesh, geometry_of
from reliability.fem.layout import DIRECTIONS, Layout, Member


@dataclass
class Model:
    """Each array has the samples on its last axis."""

    members: list
    supports: dict
    coordinates: np.ndarray
    sections: dict
    at_nodes: np.ndarray
    on_members: np.ndarray | None = None
    up: np.ndarray | None = None

    def mesh(self, device="cpu", second_order=False):
        nodes, size, _ = self.coordinates.shape
        layout = Layout(size, [str(node) for node in range(nodes)], self.members, self.supports)
        return Mesh(layout, torch.device(device), second_order)

    def on(self, mesh):
        """The members and the loads."""

        def tensor(x):
            return x if x is None else torch.as_tensor(x, dtype=torch.float64, device=mesh.device)

        geometry = geometry_of(mesh, tensor(self.coordinates), tensor(self.up))
        sections = {key: tensor(values) for key, values in self.sections.items()}
        return Members(mesh, geometry, sections), Loads(
            tensor(self.at_nodes), tensor(self.on_members)
        )


def plane(points, members, supports, loads=None, on_members=None, **sections):
    """A plane structure. Each section value and load is a number, or a list over the samples."""
    loads = loads or {}
    samples = max((np.size(value) for value in loads.values()), default=1)
    at_nodes = np.zeros((len(points), 3, samples))
    for (node, direction), value in loads.items():
        at_nodes[node, DIRECTIONS[2].index(direction)] = value
    sections = {key: np.tile(np.atleast_1d(x), (len(members), 1)) for key, x in sections.items()}
    if on_members is not None:
        on_members = np.array(on_members, dtype=float)[..., None]
    coordinates = np.array(points, dtype=float)[..., None]
    return Model(members, supports, coordinates, sections, at_nodes, on_members)


def beam(first, second, releases=(False, False)):
    return Member(f"{first}-{second}", "beam", (first, second), releases)


def truss(first, second):
    return Member(f"{first}-{second}", "truss", (first, second))


def random_model(seed, shape, is_frame, samples=3, shares_geometry=False):
    """A distorted lattice of `shape` nodes, which is fixed at the ground."""
    rng = np.random.default_rng(seed)
    size = len(shape)
    points = list(product(*map(range, shape)))
    points = [points[place] for place in rng.permutation(len(points))]
    members = []
    for (first, a), (second, b) in product(enumerate(points), repeat=2):
        steps = np.abs(np.subtract(a, b))
        if first >= second or steps.max() > 1 or a[-1] == b[-1] == 0:
            continue
        if is_frame and steps.sum() == 1:
            is_column = steps[-1] == 1
            releases = (False, False) if is_column else tuple((rng.random(2) < 0.3).tolist())
            members.append(beam(first, second, releases))
        elif not is_frame or rng.random() < 0.1:
            members.append(truss(first, second))
    top = next(place for place, point in enumerate(points) if point[-1] == shape[-1] - 1)
    ground = [place for place, point in enumerate(points) if point[-1] == 0]
    members.append(Member("tie", "spring", (ground[0], top), direction="ux"))

    shapes = 1 if shares_geometry else samples
    coordinates = 3 * np.array(points)[..., None] + rng.uniform(
        -0.4, 0.4, (len(points), size, shapes)
    )
    typical = {
        "E": 2e8,
        "A": 5e-3,
        "I": 1e-4,
        "Iy": 1e-4,
        "Iz": 4e-5,
        "G": 8e7,
        "J": 1e-5,
        "k": 1e4,
    }
    sections = {key: x * rng.uniform(0.5, 2, (len(members), samples)) for key, x in typical.items()}
    directions = DIRECTIONS[size][: None if is_frame else size]
    at_nodes = np.zeros((len(points), len(DIRECTIONS[size]), samples))
    at_nodes[:, : len(directions)] = rng.normal(0, 20, (len(points), len(directions), samples))
    is_beam = np.array([member.kind == "beam" for member in members])
    on_members = rng.normal(0, 10, (len(members), size, samples)) * is_beam[:, None, None]
    return Model(
        members,
        dict.fromkeys(ground, directions),
        coordinates,
        sections,
        at_nodes,
        on_members if is_frame else None,
        up=rng.normal(size=(len(members), 3, 1)) if size == 3 else None,
    )


def analyse_in_opensees(ops, model, sample):
    """Build one sample, and analyse it. The tags are the places of the nodes and members."""

    def at(array):
        return array[..., sample % array.shape[-1]]

    coordinates = at(model.coordinates)
    size = coordinates.shape[1]
    has_beams = any(member.kind == "beam" for member in model.members)
    # Trusses get rotations too, which are held. After a space truss without them, OpenSees gives
    # other answers for a braced plane frame in the same process.
    directions = DIRECTIONS[size]
    rotations = () if has_beams else directions[size:]
    ops.wipe()
    ops.model("basic", "-ndm", size, "-ndf", len(directions))
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for node, (point, load) in enumerate(zip(coordinates, at(model.at_nodes), strict=True)):
        ops.node(node, *point)
        ops.load(node, *load)
        held = (*model.supports.get(node, ()), *rotations)
        ops.fix(node, *(int(direction in held) for direction in directions))

    for tag, member in enumerate(model.members):
        own = {key: float(at(values)[tag]) for key, values in model.sections.items()}
        if member.kind == "spring":
            ops.uniaxialMaterial("Elastic", tag, own["k"])
            place = directions.index(member.direction) + 1
            ops.element("zeroLength", tag, *member.nodes, "-mat", tag, "-dir", place)
        elif member.kind == "truss":
            ops.uniaxialMaterial("Elastic", tag, own["E"])
            ops.element("Truss", tag, *member.nodes, own["A"], tag)
        else:
            up = [] if size == 2 else at(model.up)[tag]
            _add_beam(ops, tag, member, own, up, coordinates, at(model.on_members)[tag])

    ops.system("BandSPD")
    ops.numberer("RCM")
    ops.constraints("Plain")
    ops.integrator("LoadControl", 1.0)
    ops.algorithm("Linear")
    ops.analysis("Static")
    assert ops.analyze(1) == 0
    ops.reactions()


def _add_beam(ops, tag, member, own, up, coordinates, load):
    ops.geomTransf("Linear", tag, *up)
    code = member.releases[0] + 2 * member.releases[1]
    x = np.subtract(*coordinates[list(member.nodes[::-1])])
    x /= np.linalg.norm(x)
    if len(x) == 2:
        section = [own[key] for key in ("A", "E", "I")]
        releases, axes = ("-release", code), ([-x[1], x[0]], x)
    else:
        section = [own[key] for key in ("A", "E", "G", "J", "Iy", "Iz")]
        y = np.cross(up, x) / np.linalg.norm(np.cross(up, x))
        releases, axes = ("-releasez", code, "-releasey", code), (y, np.cross(x, y), x)
    ops.element("elasticBeamColumn", tag, *member.nodes, *section, tag, *releases)
    ops.eleLoad("-ele", tag, "-type", "-beamUniform", *(np.array(axes) @ load))
