"""From the coordinates of a structure to its members' axes, and to the matrix B.

The springs of `equilibrium.py` come in these groups, with θ1 and θ2 the rotations of a beam's ends
from its chord:

    stretch    the change in length of a truss or a beam
    spring     the relative displacement of a spring's two nodes
    twist      the relative rotation of a beam's ends about its axis, in space
    single     θ1 - θ2, a beam's bending in single curvature, for each plane of bending
    double     θ1 + θ2, its bending in double curvature
    drift      each component of the relative displacement of a member's ends, which only an axial
               force resists or drives, so only a second-order analysis has it
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.fem.equilibrium import Compatibility, Pattern
from reliability.fem.layout import Indices, Layout

_SIGN_OF_SECOND_END = {"single": -1.0, "double": 1.0}


class Mesh:
    """A layout with its springs, on one device.

    Attributes:
        bars: The places of the trusses and the beams among the members.
        beams: Those of the beams.
        beams_among_bars: The places of the beams among the `bars`.
        springs: The places of the members that are springs.
        groups: By the name of each group, its rows among all the springs.
    """

    def __init__(self, layout: Layout, device: torch.device, second_order: bool = False) -> None:
        self.layout = layout
        self.device = device
        self.second_order = second_order
        self.planes = layout.dimensions - 1
        bars = layout.of_kind("truss", "beam")
        beams = layout.of_kind("beam")
        self.bars = self.on_device(bars)
        self.beams = self.on_device(beams)
        self.beams_among_bars = self.on_device(np.searchsorted(bars, beams))
        self.springs = self.on_device(layout.of_kind("spring"))
        self.bar_ends = self.on_device(layout.ends[bars])
        self.at_nodes = self.on_device(layout.at_nodes)
        is_released = np.array([layout.members[beam].releases for beam in beams], dtype=bool)
        is_released = is_released.reshape(-1, 2)
        self.is_rigid = self.on_device(~is_released)  # [beams, 2]

        freedoms = _freedoms_of_springs(layout, is_released, second_order)
        self.pattern = Pattern(layout, list(freedoms.values()), device)
        self.groups: dict[str, slice] = {}
        start = 0
        for name, group in freedoms.items():
            self.groups[name] = slice(start, start + len(group))
            start += len(group)

    def on_device(self, array: np.ndarray) -> Tensor:
        """An array of places as a tensor."""
        return torch.as_tensor(array, device=self.device)

    def joined(self, by_group: dict[str, Tensor]) -> Tensor:
        """The values [..., samples] of each group as one tensor, with the groups in their order."""
        return stacked([by_group[name].flatten(0, -2) for name in self.groups])


def stacked(parts: Sequence[Tensor], dim: int = 0) -> Tensor:
    """`torch.cat` for parts of which some may be shared by all the samples."""
    samples = max(part.shape[-1] for part in parts)
    return torch.cat([part.expand(*part.shape[:-1], samples) for part in parts], dim)


def _freedoms_of_springs(
    layout: Layout, is_released: np.ndarray, second_order: bool
) -> dict[str, Indices]:
    """By each group that has any springs, the degrees of freedom of each, [springs, width]."""
    size = layout.dimensions
    at_ends = layout.at_nodes[layout.ends]  # [members, 2, directions]
    bars = layout.of_kind("truss", "beam")
    beams = layout.of_kind("beam")
    springs = layout.of_kind("spring")
    directions = [layout.place_of(layout.members[spring].direction) for spring in springs]

    groups = {
        "stretch": at_ends[bars, :, :size].reshape(-1, 2 * size),
        "spring": at_ends[springs, :, np.array(directions, dtype=np.int64)],
    }
    if len(beams):
        moves = at_ends[beams, :, :size].reshape(len(beams), -1)
        turns = at_ends[beams, :, size:]
        if size == 3:
            groups["twist"] = turns.reshape(len(beams), -1)
        rigid_turns = np.where(is_released[..., None], layout.absent, turns).reshape(len(beams), -1)
        own_turns = layout.at_releases[beams].transpose(1, 0, 2)
        bending = np.vstack([np.hstack([moves, rigid_turns, own]) for own in own_turns])
        groups |= dict.fromkeys(_SIGN_OF_SECOND_END, bending)
    if second_order:
        groups["drift"] = at_ends[bars, :, :size].transpose(0, 2, 1).reshape(-1, 2)
    return {name: group for name, group in groups.items() if len(group)}


@dataclass(frozen=True)
class Geometry:
    """The shape of a structure in each sample.

    Attributes:
        length: [bars, samples].
        along: The direction from each bar's first node to its second, [bars, dimensions, samples].
        across: The direction in which each beam deflects in each plane of bending: its local y,
            and in space its local z too. It is [planes, beams, dimensions, samples].
    """

    length: Tensor
    along: Tensor
    across: Tensor
    compatibility: Compatibility


def geometry_of(mesh: Mesh, coordinates: Tensor, up: Tensor | None) -> Geometry:
    """The axes and the matrix B.

    Args:
        coordinates: [nodes, dimensions, samples].
        up: In space, a vector toward which each member's local z points, [members, 3, samples].
    """
    chord = coordinates[mesh.bar_ends[:, 1]] - coordinates[mesh.bar_ends[:, 0]]
    length = chord.square().sum(1).sqrt()
    along = chord / length[:, None]
    beam_axis = along[mesh.beams_among_bars]
    across, turning_axes = planes_of_bending(beam_axis, None if up is None else up[mesh.beams])

    difference = coordinates.new_tensor([[-1.0], [1.0]])
    entries = {
        "stretch": torch.cat([-along, along], 1),
        "spring": difference.expand(len(mesh.springs), 2, 1),
        "twist": torch.cat([-beam_axis, beam_axis], 1),
        "drift": difference.expand(len(mesh.bars) * mesh.layout.dimensions, 2, 1),
    }
    slope_of_chord = across / length[mesh.beams_among_bars, None]
    for name, sign in _SIGN_OF_SECOND_END.items():
        signs = coordinates.new_tensor([1.0, sign])
        of_chord = (mesh.is_rigid * signs).sum(1)[:, None, None] * slope_of_chord
        own_turns = signs[:, None].expand(*across.shape[:2], 2, 1)
        parts = [of_chord, -of_chord, turning_axes, sign * turning_axes, own_turns]
        entries[name] = stacked(parts, dim=2)
    return Geometry(length, along, across, Compatibility(mesh.pattern, mesh.joined(entries)))


def drifts_of(mesh: Mesh, along: Tensor, length: Tensor, u: Tensor) -> Tensor:
    """How far the ends of each bar have moved apart across it, over its length, [bars, samples]."""
    first, second = u[mesh.at_nodes[mesh.bar_ends.T, : mesh.layout.dimensions]]
    apart = second - first
    across = apart - along * (along * apart).sum(1, keepdim=True)
    return torch.linalg.vector_norm(across, dim=1) / length


def planes_of_bending(along: Tensor, up: Tensor | None) -> tuple[Tensor, Tensor]:
    """For each plane, the direction of deflection, and the axis of a positive slope."""
    if along.shape[1] == 2:
        across = torch.stack([-along[:, 1], along[:, 0]], 1)
        return across[None], along.new_ones(1, len(along), 1, 1)
    if up is None:
        assert not len(along), "a beam in space needs its up"
        up = along
    along, up = torch.broadcast_tensors(along, up)
    local_y = torch.linalg.cross(up, along, dim=1)
    local_y = local_y / local_y.square().sum(1, keepdim=True).sqrt()
    local_z = torch.linalg.cross(along, local_y, dim=1)
    return torch.stack([local_y, local_z]), torch.stack([local_z, -local_y])
