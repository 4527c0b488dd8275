"""How the sets of members join the nodes: the matrix B, and the assembly of K = Bᵀ k B."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.fem.geometry import Geometry, Mesh, planes_of_bending, stacked
from reliability.fem.layout import Indices
from reliability.fem.nonlinear.fibre_beams import Lobatto
from reliability.fem.nonlinear.linear_map import LinearMap, linear_map
from reliability.fem.nonlinear.sparse_factors import Plan

BARS: tuple[str, ...] = ("truss", "beam")
BEAMS: tuple[str, ...] = ("beam",)
SPRINGS: tuple[str, ...] = ("spring",)


@dataclass(frozen=True)
class MemberSet:
    """Members of one kind that are worked on together.

    Attributes:
        places: Among the layout's members.
        points: The number of sections along each, if they are fibre beams, and otherwise 0.
    """

    kind: str
    places: Indices
    points: int = 0


class Rows:
    """Where one set of members has its numbers.

    Attributes:
        members: Their places among all the members.
        bars: Their places among the trusses and beams; `beams` are those among the beams.
        freedoms: Of each member, [width, members].
        count: How many measures each has, of which the first `modes` are deformations.
        measures: Their rows among all the measures.
        own: The rows of their own unknowns in a point.
        rule: The sections of fibre beams.
    """

    def __init__(self, some: MemberSet, mesh: Mesh, geometry: str, after: "Rows | None") -> None:
        layout = mesh.layout
        self.kind = some.kind
        self.members = mesh.on_device(some.places)
        self.bars = torch.searchsorted(mesh.bars, self.members)
        self.beams = torch.searchsorted(mesh.beams, self.members)
        self.freedoms = mesh.on_device(_freedoms_of(some, mesh))
        self.modes = 3 * mesh.planes if some.kind == "beam" else 1
        self.sways = 0 if some.kind == "spring" or geometry == "linear" else mesh.planes
        self.has_roll = (some.kind, geometry, layout.dimensions) == ("beam", "corotational", 3)
        self.count = self.modes + self.sways + self.has_roll
        self.rule = Lobatto(some.points, mesh.planes, mesh.device) if some.points else None

        start = after.measures.stop if after else 0
        self.measures: slice = slice(start, start + self.count * len(some.places))
        start = after.own.stop if after else layout.unknowns
        each = self.rule.order * some.points + self.rule.modes if self.rule else 0
        self.own: slice = slice(start, start + each * len(some.places))

    def of(self, measures: Tensor) -> Tensor:
        """Their part of all the measures, [count, members, samples]."""
        return measures[self.measures].unflatten(0, (self.count, -1))


def _freedoms_of(some: MemberSet, mesh: Mesh) -> Indices:
    """[width, members]: both ends' movements, and for a beam their turns and its releases'."""
    layout = mesh.layout
    members = [layout.members[place] for place in some.places]
    at_ends = layout.at_nodes[layout.ends[some.places]]  # [members, 2, directions]
    if some.kind == "spring":
        directions = [layout.place_of(member.direction) for member in members]
        return at_ends[np.arange(len(members)), :, directions].T
    parts = [at_ends[:, :, : layout.dimensions]]
    if some.kind == "beam":
        parts += [at_ends[:, :, layout.dimensions :], layout.at_releases[some.places]]
    return np.hstack([part.reshape(len(members), -1) for part in parts]).T


class Network:
    """What all samples share: the sets of members, and the plan for factoring K.

    Args:
        has_member_loads: Whether any member has a load along it.

    Attributes:
        rows: How many equations there are.
        has_sag_row: Whether the last of them is kept for the work of loads on elastic beams.
        order: For the sets of some kinds, what puts their members back in the layout's order.
        is_strain: 1 on each row that is a displacement or a section's deformation, and 0 on each
            that is a fibre beam's end force, [rows, 1].
    """

    def __init__(
        self, mesh: Mesh, sets: Sequence[MemberSet], geometry: str, has_member_loads: bool
    ) -> None:
        self.mesh = mesh
        self.geometry = geometry
        self.unknowns = mesh.layout.unknowns
        self.sets: list[Rows] = []
        for some in sets:
            self.sets.append(Rows(some, mesh, geometry, self.sets[-1] if self.sets else None))
        has_elastic_beams = any(x.kind == "beam" and not x.points for x in sets)
        self.has_sag_row = has_member_loads and has_elastic_beams
        self.rows = self.sets[-1].own.stop + self.has_sag_row
        self.order = {kinds: self._order_of(kinds) for kinds in (BARS, BEAMS, SPRINGS)}
        joined = (x[x < self.unknowns] for some in sets for x in _freedoms_of(some, mesh).T)
        self.plan = Plan(self.unknowns, joined, mesh.device)
        every = torch.arange(self.unknowns, device=mesh.device)
        self.diagonal_slots = self.plan.slots(every, every)
        self.is_strain = torch.ones(self.rows, 1, dtype=torch.float64, device=mesh.device)
        self.is_strain[self.sets[-1].own.stop :] = 0
        for rows in self.sets:
            of_ends = rows.rule.modes * len(rows.members) if rows.rule else 0
            self.is_strain[rows.own.stop - of_ends : rows.own.stop] = 0

    def _order_of(self, kinds: tuple[str, ...]) -> Tensor:
        members = [rows.members for rows in self.sets if rows.kind in kinds]
        return torch.cat([self.mesh.bars[:0], *members]).argsort()


@dataclass(frozen=True)
class Connections:
    """The linear maps of a structure's geometry.

    Attributes:
        measures: B, from the unknown displacements.
        nodal_forces: Bᵀ, to the unknown displacements.
        all_forces: Bᵀ, to every freedom of the layout.
        assembly: From the tangents of all the sets to the numbers of K.
        movements: From a point to the movement of each node, and of the middle of some fibre beams
            from their chords, as a flat [dimensions, nodes and beams].
    """

    network: Network
    measures: LinearMap
    nodal_forces: LinearMap
    all_forces: LinearMap
    assembly: LinearMap
    movements: LinearMap


def connections_of(
    network: Network, geometry: Geometry, watched: Tensor, along: int | None = None
) -> Connections:
    """For one geometry.

    Args:
        watched: The members whose middles count as moving points, if they are fibre beams.
        along: The one axis along which the nodes' movements count, if not all.
    """
    unknowns = network.unknowns
    entries, terms = [], []
    first_tangent = 0
    for rows in network.sets:
        matrix = _matrix_of(rows, network.mesh, geometry)
        members = len(rows.members)
        is_entry = (matrix != 0).any(-1) | matrix.requires_grad
        is_entry &= rows.freedoms < network.mesh.layout.absent
        measure, side, member = is_entry.nonzero().T
        row = rows.measures.start + measure * members + member
        entries.append((row, rows.freedoms[side, member], matrix[measure, side, member]))

        # B[i, a] k[i, j] B[j, b] adds to K[a, b].
        is_entry &= rows.freedoms < unknowns
        i, a, j, b, member = (is_entry[:, :, None, None] & is_entry).nonzero().T
        slots = network.plan.slots(rows.freedoms[a, member], rows.freedoms[b, member])
        tangents = first_tangent + (i * rows.count + j) * members + member
        terms.append((slots, tangents, matrix[i, a, member] * matrix[j, b, member]))
        first_tangent += rows.count**2 * members

    row, freedom, values = _together(entries)
    count = network.sets[-1].measures.stop
    is_free = freedom < unknowns
    return Connections(
        network,
        measures=linear_map(row[is_free], freedom[is_free], values[is_free], (count, unknowns)),
        nodal_forces=linear_map(freedom[is_free], row[is_free], values[is_free], (unknowns, count)),
        all_forces=linear_map(freedom, row, values, (network.mesh.pattern.freedoms, count)),
        assembly=linear_map(*_together(terms), (network.plan.size, first_tangent)),
        movements=_movements(network, geometry, watched, along),
    )


def _together(parts: Sequence[tuple[Tensor, Tensor, Tensor]]) -> tuple[Tensor, Tensor, Tensor]:
    rows, columns, values = zip(*parts, strict=True)
    return torch.cat(rows), torch.cat(columns), stacked(values)


def _matrix_of(rows: Rows, mesh: Mesh, geometry: Geometry) -> Tensor:
    """B of each member, [measures, width, members, samples]."""
    if rows.kind == "spring":
        difference = geometry.length.new_tensor([-1.0, 1.0])
        return difference.view(1, 2, 1, 1).expand(-1, -1, len(rows.members), -1)

    along = geometry.along[rows.bars]
    if rows.kind == "beam":
        across = geometry.across[:, rows.beams]
    else:  # any axes across a truss will do, so they are taken from the global one least along it
        least = along.detach()[..., :1].abs().argmin(1, keepdim=True)
        across, _ = planes_of_bending(along, torch.zeros_like(along[..., :1]).scatter(1, least, 1))
    along, *sideways = (x.transpose(0, 1) for x in torch.broadcast_tensors(along, *across))
    size = len(along)
    matrix = along.new_zeros(rows.count, len(rows.freedoms), *along.shape[1:])
    moves = slice(0, 2 * size)
    matrix[0, moves] = torch.cat([-along, along])
    for sway, direction in enumerate(sideways[: rows.sways]):
        matrix[rows.modes + sway, moves] = torch.cat([-direction, direction])
    if rows.kind == "truss":
        return matrix

    turns = slice(2 * size, len(rows.freedoms) - 2 * mesh.planes)
    axes = [torch.ones_like(along[:1])] if size == 2 else [sideways[1], -sideways[0]]
    for plane, (direction, axis) in enumerate(zip(sideways, axes, strict=True)):
        slope = direction / geometry.length[rows.bars]
        for end, is_rigid in enumerate(mesh.is_rigid[rows.beams].T[..., None]):
            mode = 1 + 2 * plane + end
            of_node = turns.start + end * len(axis)
            matrix[mode, moves] = torch.cat([slope, -slope]) * is_rigid
            matrix[mode, of_node : of_node + len(axis)] = axis * is_rigid
            matrix[mode, turns.stop + mode - 1] = (~is_rigid).to(matrix.dtype)
    if size == 3:
        matrix[rows.modes - 1, turns] = torch.cat([-along, along])
    if rows.has_roll:
        matrix[-1, turns] = torch.cat([along, along]) / 2
    return matrix


def _movements(
    network: Network, geometry: Geometry, watched: Tensor, along: int | None
) -> LinearMap:
    """A beam's middle moves by -Σ w L² κ m, where m is the moment under a unit load there."""
    mesh = network.mesh
    size = mesh.layout.dimensions
    count = len(mesh.at_nodes) + len(watched)
    node, axis = (mesh.at_nodes[:, :size] < network.unknowns).nonzero().T
    if along is not None:
        node, axis = node[axis == along], axis[axis == along]
    parts = [
        (axis * count + node, mesh.at_nodes[node, axis], geometry.length.new_ones(len(node), 1))
    ]
    for rows in network.sets:
        if rows.rule is None:
            continue
        rule = rows.rule
        member, which = (rows.members[:, None] == watched).nonzero().T
        unit_moment = torch.minimum(rule.position, 1 - rule.position) / 2
        for plane in range(mesh.planes):
            for point in range(1, rule.points - 1):
                first = rows.own.start + ((1 + plane) * rule.points + point) * len(rows.members)
                arm = (
                    rule.weight[point]
                    * unit_moment[point]
                    * geometry.length[rows.bars[member]] ** 2
                )
                parts.append((plane * count + len(mesh.at_nodes) + which, first + member, -arm))
    return linear_map(*_together(parts), (size * count, network.rows + 1))
