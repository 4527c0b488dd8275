"""The stiffness of elastic members, and the loads that they pass to their nodes.

With φ from `stability.py`, a beam's springs and its fixed-end moment under a uniform load w are

    single: EI / L · (1 - z φ)        double: EI / (L φ)        moment: w L² φ / 4

Without an axial force these are the familiar EI / L, 3 EI / L and w L² / 12.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.fem import stability
from reliability.fem.equilibrium import summed
from reliability.fem.geometry import Geometry, Mesh, stacked

_PHI_AT_ZERO = 1 / 3


@dataclass(frozen=True)
class Loads:
    """Loads in the global axes.

    Attributes:
        at_nodes: Forces and moments, [nodes, directions, samples].
        on_members: Uniform forces for each unit of length, [members, dimensions, samples]. A truss
            passes its own straight to its nodes.
    """

    at_nodes: Tensor
    on_members: Tensor | None = None


class Members:
    """The members of a structure in each sample, with their sections.

    Args:
        sections: By the keys E, A, I (in space Iy, Iz, G and J) and k, a value for each member,
            [members, samples]. A member's value is not read unless its kind has that key.

    Attributes:
        rigidity: EI of each beam in each plane of bending, [planes, beams, samples].
        is_valid: Whether no value is negative and every bar has a length, [samples].
    """

    def __init__(self, mesh: Mesh, geometry: Geometry, sections: Mapping[str, Tensor]) -> None:
        self.mesh = mesh
        self.geometry = geometry
        self.beam_length = geometry.length[mesh.beams_among_bars]
        self.is_valid = (geometry.length > 0).all(0)
        if "density" in sections:
            self.is_valid = self.is_valid & (sections["density"].detach().amin(0) >= 0)
        self.sections = sections
        self._unchanging = {}  # the springs on which an axial force has no effect
        if "stretch" in mesh.groups:
            self._unchanging["stretch"] = self._product(mesh.bars, "E", "A") / geometry.length
        if "spring" in mesh.groups:
            self._unchanging["spring"] = self._product(mesh.springs, "k")
        if "twist" in mesh.groups:
            self._unchanging["twist"] = self._product(mesh.beams, "G", "J") / self.beam_length
        self.rigidity = self.beam_length.new_zeros(mesh.planes, 0, 1)
        if len(mesh.beams):
            keys = ("I",) if mesh.planes == 1 else ("Iz", "Iy")
            self.rigidity = stacked([self._product(mesh.beams, "E", key)[None] for key in keys])

    def _product(self, members: Tensor, *keys: str) -> Tensor:
        """Two negative values would give a sound stiffness, so each is checked on its own."""
        first, *others = values = [self.sections[key][members] for key in keys]
        for value in values:
            self.is_valid = self.is_valid & (value.detach().amin(0) >= 0)
        return math.prod(others, start=first)

    def axial_forces(self, deformations: Tensor) -> Tensor:
        """N at the middle of each bar, [bars, samples]. Tension is positive."""
        if "stretch" not in self.mesh.groups:
            return deformations[:0]
        return self._unchanging["stretch"] * deformations[self.mesh.groups["stretch"]]

    def z_of(self, axial: Tensor) -> Tensor:
        """P (L / 2)² / EI, [planes, beams, samples], from the `axial` forces of all bars."""
        return -axial[self.mesh.beams_among_bars] * self.beam_length.square() / (4 * self.rigidity)

    def stiffness(self, axial: Tensor | None) -> Tensor:
        """k [springs, samples] under the `axial` forces; without any, to the first order."""
        mesh = self.mesh
        bending = self.rigidity / self.beam_length
        springs = self._unchanging | {"single": bending, "double": bending / _PHI_AT_ZERO}
        springs["drift"] = bending.new_zeros(len(mesh.bars), mesh.layout.dimensions, 1)
        if axial is not None and len(mesh.bars):
            z = self.z_of(axial)
            phi = stability.flexibility(z)
            springs["single"] = bending * (1 - z * phi)
            springs["double"] = bending / phi
            # N / L acts across a member: that is, in every direction, less the one along it.
            string = axial / self.geometry.length
            springs["drift"] = string[:, None].expand(-1, mesh.layout.dimensions, -1)
            springs["stretch"] = springs["stretch"] - string
        return mesh.joined(springs)

    def transverse_loads(self, loads: Loads) -> Tensor:
        """w of each beam in each plane of bending, [planes, beams, samples]."""
        if loads.on_members is None:
            return self.rigidity.new_zeros(*self.rigidity.shape[:2], 1)
        return (self.geometry.across * loads.on_members[self.mesh.beams]).sum(2)

    def fixed_end_forces(self, loads: Loads, axial: Tensor | None) -> Tensor | None:
        """The springs' forces while all nodes are held, [springs, samples]; None for zeros."""
        if loads.on_members is None or not len(self.mesh.beams):
            return None
        phi = _PHI_AT_ZERO if axial is None else stability.flexibility(self.z_of(axial))
        moments = (-self.transverse_loads(loads) * self.beam_length.square() * phi / 4).flatten(
            0, 1
        )
        rows = self.mesh.groups["single"]
        padding = (0, 0, rows.start, self.mesh.pattern.springs - rows.stop)
        return torch.nn.functional.pad(moments, padding)

    def nodal_loads(self, loads: Loads) -> Tensor:
        """f [freedoms, samples], with half of the load on each bar at each of its ends."""
        mesh = self.mesh
        places = [mesh.at_nodes.flatten()]
        forces = [loads.at_nodes.flatten(0, 1)]
        if loads.on_members is not None:
            half = loads.on_members[mesh.bars] * self.geometry.length[:, None] / 2
            for end in mesh.bar_ends.T:
                places.append(mesh.at_nodes[end, : mesh.layout.dimensions].flatten())
                forces.append(half.flatten(0, 1))
        return summed(stacked(forces), torch.cat(places), mesh.pattern.freedoms)
