"""Putting a `System` together from a structure's sets of members and its loads."""

from collections.abc import Sequence

import torch
from torch import Tensor

from reliability.fem.elastic import Loads, Members
from reliability.fem.geometry import stacked
from reliability.fem.nonlinear import kinematics
from reliability.fem.nonlinear.connections import Connections, Network, Rows
from reliability.fem.nonlinear.elements import Beams, Elements
from reliability.fem.nonlinear.fibre_beams import FibreBeams
from reliability.fem.nonlinear.space_kinematics import CorotationalSpaceBeam
from reliability.fem.nonlinear.system import Loading, Part, System, in_one_column

_SAG_WORK = 24**2 / 120  # a simple span has w² L⁵ / 120 EI, which is this times θ² EI / L


def system_of(
    connections: Connections,
    members: Members,
    elements: Sequence[Elements],
    constant: Loads,
    scaled: Loads | None,
) -> System:
    """With the `elements` of each of the network's sets."""
    network = connections.network
    parts = tuple(
        Part(rows, some, _kinematics_of(rows, network, members), some.elastic_stiffness())
        for rows, some in zip(network.sets, elements, strict=True)
    )
    with torch.no_grad():
        diagonals = [elastic_numbers(connections, parts)[network.diagonal_slots]]
        to_force = [_to_force(members)]
        for part in parts:
            if isinstance(part.elements, FibreBeams):
                diagonals.append(part.elements.own_diagonal(part.elastic))
                to_force.append(part.elements.own_to_force(part.elastic))
        if network.has_sag_row:  # it has no equation, and no energy
            diagonals.append(diagonals[0].new_full((1, 1), torch.finfo(torch.float64).tiny))
            to_force.append(diagonals[0].new_zeros(1, 1))
    return System(
        parts,
        connections,
        constant=_loading_of(constant, members, parts, network.has_sag_row),
        scaled=None if scaled is None else _loading_of(scaled, members, parts, network.has_sag_row),
        diagonal=stacked(diagonals),
        to_force=stacked(to_force),
    )


def _to_force(members: Members) -> Tensor:
    """For each unknown, 1 if it is a movement, and otherwise 1 over a usual member's length."""
    mesh, length = members.mesh, members.geometry.length
    usual = length.mean(0) if len(length) else length.new_ones(1)
    moves = mesh.at_nodes[:, : mesh.layout.dimensions].flatten()
    to_force = (1 / usual).repeat(mesh.pattern.freedoms, 1).index_fill(0, moves, 1.0)
    return to_force[: mesh.layout.unknowns]


def elastic_numbers(connections: Connections, parts: Sequence[Part]) -> Tensor:
    """K₀, stored as the network's plan has it, [numbers, samples]."""
    tangents = []
    for part in parts:
        more = part.rows.count - part.rows.modes
        stiffness = part.elastic.expand(-1, -1, len(part.rows.members), -1)
        tangents.append(torch.nn.functional.pad(stiffness, (0, 0, 0, 0, 0, more, 0, more)))
    return connections.assembly(in_one_column(tangents))


def _kinematics_of(rows: Rows, network: Network, members: Members) -> kinematics.Kinematics:
    if not rows.sways:
        return kinematics.Kinematics()
    length = members.geometry.length[rows.bars]
    if network.geometry == "p_delta":
        return kinematics.PDelta(length, rows.sways)
    if rows.kind == "truss":
        return kinematics.CorotationalTruss(length)
    if rows.has_roll:
        return CorotationalSpaceBeam(length)
    is_rigid = network.mesh.is_rigid[rows.beams].T[..., None]
    return kinematics.CorotationalPlaneBeam(length, is_rigid.to(length.dtype))


def _loading_of(
    loads: Loads, members: Members, parts: Sequence[Part], has_sag_row: bool
) -> Loading:
    """Each bar passes half of its load to each end, and bends under it as a simple span."""
    forces = [members.nodal_loads(loads)[: members.mesh.layout.unknowns]]
    sags: list[Tensor | None] = []
    works = []
    transverse = members.transverse_loads(loads)
    for part in parts:
        rows, elements = part.rows, part.elements
        sags.append(None)
        if isinstance(elements, FibreBeams):
            along = torch.zeros_like(elements.length[:, :1])
            if loads.on_members is not None:
                along = (loads.on_members[rows.members] * members.geometry.along[rows.bars]).sum(1)
            forces.append(_on_sections(elements, along, transverse[:, rows.beams]))
        elif isinstance(elements, Beams) and loads.on_members is not None:
            length = members.geometry.length[rows.bars]
            sag = _sag_of(elements, length, transverse[:, rows.beams])
            sags[-1] = sag
            of_first_ends = sag[1 : 1 + 2 * len(elements.bending) : 2]
            works.append((_SAG_WORK * elements.bending * of_first_ends.square()).sum((0, 1)))
    if has_sag_row:
        forces.append(forces[0].new_zeros(1, 1))
    sag_work = sum(works[1:], start=works[0]) if works and has_sag_row else None
    return Loading(stacked(forces), tuple(sags), sag_work)


def _on_sections(beams: FibreBeams, along: Tensor, across: Tensor) -> Tensor:
    """N = p L (1/2 - ξ) and M = -w L² ξ (1 - ξ) / 2, for the loads p `along` and w `across`."""
    position = beams.rule.position[:, None, None]
    axial = along * beams.length * (0.5 - position)
    moments = -across[:, None] * beams.length.square() * position * (1 - position) / 2
    on_sections = stacked([axial[None], moments]) * beams.spans
    return beams.joined(on_sections, along.new_zeros(beams.rule.modes, len(along), 1))


def _sag_of(beams: Beams, length: Tensor, across: Tensor) -> Tensor:
    """The ends of a simple span turn by ± w L³ / 24 EI."""
    rotation = across * length.square() / (24 * beams.bending)
    of_ends = torch.stack([rotation, -rotation], 1).flatten(0, 1)
    twists = 0 if beams.torsion is None else 1
    return torch.nn.functional.pad(of_ends, (0, 0, 0, 0, 1, twists))
