"""Which way the section of a member in space faces, if it was given no `up`."""

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.fem.geometry import Mesh
from reliability.structures.finite_elements.stated_members import Frame

_UPRIGHT = 0.999  # the cosine from the vertical, within which a member is a column: 2.6°
_NEARLY_UPRIGHT = 0.98  # 11°, from which a lean that varies may well come within that


def with_usual_up(mesh: Mesh, coordinates: Tensor, stated: Tensor) -> Tensor:
    """[members, 3, samples]. Where none was `stated` it is the global z, or for a column x."""
    first, second = coordinates.detach()[mesh.on_device(mesh.layout.ends.T)]
    chord = second - first
    is_column = chord[:, 2].abs() > _UPRIGHT * chord.norm(dim=1)
    usual = torch.stack([is_column, torch.zeros_like(is_column), ~is_column], 1).to(chord.dtype)
    return torch.where((stated == 0).all(1, keepdim=True), usual, stated)


def refuse_columns_that_may_turn(frame: Frame, points: Tensor) -> None:
    """The usual `up` changes where a lean passes `_UPRIGHT`, which would turn the section.

    Args:
        points: The nodes' coordinates at the medians, [nodes, dimensions].
    """
    if frame.layout.dimensions == 2:
        return
    for place in frame.layout.of_kind("beam"):
        member, section = frame.layout.members[place], frame.made_of[place]
        first, second = member.nodes
        in_plan = zip(frame.coordinates[first][:2], frame.coordinates[second][:2], strict=True)
        differing = [
            end.value for ends in in_plan if ends[0].value != ends[1].value for end in ends
        ]
        may_lean = any(isinstance(value, str) for value in differing)
        has_one_inertia = section.elastic["Iy"].value == section.elastic["Iz"].value
        is_round = has_one_inertia and not section.fibres and not section.hinges
        has_up = any(cell.value != 0 for cell in frame.up[place])
        if not may_lean or is_round or has_up:
            continue
        chord = points[second] - points[first]
        if chord[2].abs() > _NEARLY_UPRIGHT * chord.norm():
            raise InputError(
                f"member {member.label} is a column whose lean may vary, so it needs an up to "
                "fix its section's axes, such as up: [1, 0, 0]."
            )
