"""A structure at one point of one design, as plain arrays for drawing."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.fem.layout import Layout
from reliability.fem.statics import Solution
from reliability.problem.checked import CPU
from reliability.problem.expression_tree import Names
from reliability.structures.finite_elements.cells import Cell
from reliability.structures.finite_elements.stated_analysis import NONLINEAR
from reliability.structures.finite_elements.structure import Structure, analysis_of, on_device

STATIC = ("linear", "second_order")  # the analyses that have a deformed shape
STATIONS = np.linspace(0, 1, 17)  # along a member; enough for its curve to look smooth


@dataclass(frozen=True)
class Picture:
    """What there is to draw. Loads and displacements are in the global axes.

    Attributes:
        supports: By the place of a node, the directions in which it is held.
        coordinates: [nodes, dimensions].
        is_spread: Whether the nodes all lie at one point, and have been set apart for the drawing.
        node_loads: Forces and then moments, [nodes, directions].
        member_loads: Uniform loads without the members' own weight, [members, dimensions].
        constant_loads: Both again for the constant loads of a pushover, which those leave out.
        masses: [nodes].
        hinges: Whether a hinge can form at each end, [members, 2].
        displacements: At the `STATIONS`, [members, stations, dimensions]. They are NaN if there is
            no equilibrium, and None if the analysis is not `STATIC`.
        energy: Each member's elastic strain energy, [members]; NaN or None likewise.
    """

    layout: Layout
    supports: dict[int, tuple[str, ...]]
    coordinates: np.ndarray
    is_spread: bool
    node_loads: np.ndarray
    member_loads: np.ndarray
    constant_loads: tuple[np.ndarray, np.ndarray]
    masses: np.ndarray
    hinges: np.ndarray
    displacements: np.ndarray | None
    energy: np.ndarray | None


@torch.no_grad()
def picture_of(structure: Structure, names: Names) -> Picture:
    """A bound structure at one value of each of the names that it reads, on the CPU."""
    analysis = analysis_of(structure)
    solver = on_device(structure, CPU)
    statement = analysis.statement
    layout = statement.frame.layout
    piece, _ = next(analysis.expressions.values(names, CPU).pieces(1))

    node_loads = np.zeros((len(layout.nodes), len(layout.directions)))
    member_loads = np.zeros((len(layout.members), layout.dimensions))
    constant_loads = (node_loads.copy(), member_loads.copy())
    masses = np.zeros(len(layout.nodes))
    if statement.analysis in ("modal", "history"):
        masses = _plain(analysis.masses.at(piece, CPU))
    if statement.analysis != "modal":  # which takes no account of loads
        for loads in (analysis.loads, analysis.constant_loads):
            is_apart = loads is analysis.constant_loads and statement.analysis == "pushover"
            at_nodes, on_members = constant_loads if is_apart else (node_loads, member_loads)
            _add(at_nodes, loads.stated.at_nodes, loads.at_nodes.at(piece, CPU))
            _add(on_members, loads.stated.on_members, loads.on_members.at(piece, CPU))

    hinges = np.zeros((len(layout.members), 2), dtype=bool)
    for place, made_of in enumerate(statement.frame.made_of):
        for end, moment in enumerate(made_of.hinges or ()):
            hinges[place, end % 2] |= moment is not None and statement.analysis in NONLINEAR

    coordinates = _plain(solver.coordinates(piece))[: len(layout.nodes)]
    is_spread = not np.ptp(coordinates, axis=0).any()
    solution = solver.solution(piece) if statement.analysis in STATIC else None
    return Picture(
        layout,
        statement.frame.supports,
        _in_storeys(layout, list(statement.frame.supports)) if is_spread else coordinates,
        is_spread,
        node_loads,
        member_loads,
        constant_loads,
        masses,
        hinges,
        None if solution is None else _displacements(solution),
        None if solution is None else _strain_energy(solution),
    )


def _plain(values: Tensor) -> np.ndarray:
    """The only sample of [..., 1]."""
    return values[..., 0].numpy()


def _in_storeys(layout: Layout, supported: list[int]) -> np.ndarray:
    """Coordinates that put each node as high as the number of members between it and a support."""
    from scipy.sparse import csgraph, csr_array

    count = len(layout.nodes)
    joined = csr_array((np.ones(len(layout.ends)), tuple(layout.ends.T)), shape=(count, count))
    storeys = csgraph.dijkstra(
        joined, directed=False, indices=supported or [0], unweighted=True, min_only=True
    )
    coordinates = np.zeros((count, layout.dimensions))
    coordinates[:, -1] = np.nan_to_num(storeys, posinf=0.0)
    for storey in np.unique(coordinates[:, -1]):
        side_by_side = coordinates[:, -1] == storey
        coordinates[side_by_side, 0] = np.arange(side_by_side.sum())
    return coordinates


def _add(total: np.ndarray, stated: list[tuple[int, Cell]], values: Tensor) -> None:
    places = np.array([place for place, _ in stated], dtype=np.int64)
    np.add.at(total.reshape(-1), places, _plain(values))


def _displacements(solution: Solution) -> np.ndarray:
    """Each member's chord, and for a beam its deflection from that.

    The deflection is the cubic through its end rotations, plus w x² (L - x)² / 24 EI for its own
    load. That is exact to the first order, and near enough for a drawing to the second.
    """
    members = solution.members
    mesh, layout = members.mesh, members.mesh.layout
    at_nodes = _plain(solution.u)[layout.at_nodes[:, : layout.dimensions]]
    first, second = at_nodes[layout.ends.T]
    moved = first[:, None] + STATIONS[:, None] * (second - first)[:, None]
    if not len(mesh.beams):
        return moved

    strains = _plain(solution.deformations)
    single, double = (  # θ1 - θ2 and θ1 + θ2, [planes, beams, 1]
        strains[mesh.groups[name]].reshape(mesh.planes, -1, 1) for name in ("single", "double")
    )
    length = members.beam_length.numpy()
    load = members.transverse_loads(solution.loads).numpy()
    arch = STATIONS * (1 - STATIONS)
    deflection = length * arch * (single + double * (1 - 2 * STATIONS)) / 2
    deflection += load * length**4 * arch**2 / (24 * members.rigidity.numpy())
    across = _plain(members.geometry.across)
    moved[mesh.beams.numpy()] += np.einsum("pbs,pbd->bsd", deflection, across)
    return moved


def _strain_energy(solution: Solution) -> np.ndarray:
    """k v² / 2 of a member's springs, plus w² L⁵ / 1440 EI for a beam's own load."""
    members = solution.members
    mesh = members.mesh
    of_springs = _plain(members.stiffness(None) * solution.deformations.square() / 2)
    owners = {"stretch": mesh.bars, "spring": mesh.springs}
    owners |= dict.fromkeys(("twist", "single", "double"), mesh.beams)
    energy = np.zeros(len(mesh.layout.members))
    for name, places in owners.items():
        if name in mesh.groups:
            energy[places.numpy()] += of_springs[mesh.groups[name]].reshape(-1, len(places)).sum(0)
    load = members.transverse_loads(solution.loads)
    of_load = load.square() * members.beam_length**5 / (1440 * members.rigidity)
    energy[mesh.beams.numpy()] += _plain(of_load.sum(0))
    return energy
