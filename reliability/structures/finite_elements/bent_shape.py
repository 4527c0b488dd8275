"""The shape of the members of a structure that has yielded, in one state of one sample."""

import numpy as np

from reliability.fem.nonlinear.elements import Beams
from reliability.fem.nonlinear.fibre_beams import FibreBeams
from reliability.fem.nonlinear.system import State, System
from reliability.structures.finite_elements.nonlinear_analysis import Given
from reliability.structures.finite_elements.picture import STATIONS

_SLICES = 400  # of a fibre member, over which its curvature is summed


def bent_shape(system: System, state: State, given: Given) -> np.ndarray:
    """The displacements at the `STATIONS` in a pushover, [members, stations, dimensions]."""
    members, network = given.members, system.connections.network
    layout = members.mesh.layout
    u = np.zeros(layout.absent + 1)
    u[: system.unknowns] = state.point[: system.unknowns, 0].numpy()
    first, second = u[layout.at_nodes[:, : layout.dimensions]][layout.ends.T]
    moved = first[:, None] + STATIONS[:, None] * (second - first)[:, None]

    for place, part in enumerate(system.parts):
        rows = part.rows
        if rows.kind != "beam":
            continue
        places = rows.members.numpy()
        length = members.geometry.length[rows.bars].numpy()
        across = members.geometry.across[:, rows.beams, :, 0].numpy()
        if network.geometry == "corotational":
            along = members.geometry.along[rows.bars, :, 0].numpy()
            across = _turned(across, along, length * along + (second - first)[places])
        if isinstance(part.elements, FibreBeams):
            curvature = part.elements.split(state.point[rows.own])[0][1:, :, :, 0].numpy()
            deflection = length**2 * _of_curvature(curvature, part.elements.rule.weight.numpy())
        else:
            deflection = _of_elastic_beams(system, state, given, place)
        moved[places] += np.einsum("pbs,pbd->bsd", deflection, across)
    return moved


def _of_elastic_beams(system: System, state: State, given: Given, place: int) -> np.ndarray:
    """From their chords, [planes, beams, stations].

    It is the cubic through the end rotations less those of the hinges, plus w x² (L - x)² / 24 EI.
    """
    part, members = system.parts[place], given.members
    assert isinstance(part.elements, Beams) and given.scaled is not None
    planes, beams = members.mesh.planes, part.rows.beams
    v = part.kinematics.deformations(system.measures(state.point)[place])
    rotations = v[1 : 1 + 2 * planes].unflatten(0, (planes, 2)) - state.history[place]
    at_start, at_end = (x.numpy() for x in rotations.unbind(1))
    load = members.transverse_loads(given.constant)
    load = load + state.point[-1] * members.transverse_loads(given.scaled)
    length = members.geometry.length[part.rows.bars].numpy()
    arch = STATIONS * (1 - STATIONS)
    of_ends = length * arch * (at_start * (1 - STATIONS) - at_end * STATIONS)
    return of_ends + (load / members.rigidity)[:, beams].numpy() * length**4 * arch**2 / 24


def _of_curvature(curvature: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The deflection over L², [planes, beams, stations], from κ [planes, points, beams].

    Each section's curvature holds over the length that it stands for. The deflection is -∫ κ m dx,
    where m is the moment under a unit load at the station.
    """
    slices = (np.arange(_SLICES)[:, None] + 0.5) / _SLICES
    unit_moment = np.minimum(slices, STATIONS) * (1 - np.maximum(slices, STATIONS))
    section = np.searchsorted(weight.cumsum(), slices[:, 0])
    return -np.einsum("pxb,xs->pbs", curvature[:, section], unit_moment) / _SLICES


def _turned(across: np.ndarray, along: np.ndarray, chord: np.ndarray) -> np.ndarray:
    """The axes `across` [planes, beams, dimensions], by the least turn from `along` to `chord`."""
    chord = chord / np.linalg.norm(chord, axis=1, keepdims=True)
    share = (across * chord).sum(2) / (1 + (along * chord).sum(1))
    return across - share[..., None] * (along + chord)
