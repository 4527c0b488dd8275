"""Static analysis, to the first or the second order."""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from reliability.fem import stability
from reliability.fem.along_beam import BendingLine
from reliability.fem.elastic import Loads, Members
from reliability.fem.factors import nan_unless
from reliability.fem.geometry import drifts_of

# The axial forces of a second-order analysis change with its sway, and are found by iteration.
_TOLERANCE = 1e-10  # of the greatest axial force
_ROUNDING = 1e-13  # of EA / L times the greatest displacement, from which that force is worked out
_NEAR_ENOUGH = 1e4  # times both, after the last iteration
_MOST_ITERATIONS = 60  # a usual frame takes five, and more only close to its buckling load


@dataclass(frozen=True)
class Solution:
    """A structure in equilibrium. Every result is NaN in a sample that has no answer.

    That is one with a negative stiffness, a mechanism, a load in a direction that nothing resists,
    or, to the second order, loads beyond those at which it buckles.

    Attributes:
        stiffness: k of each spring, [springs, samples].
        u: [freedoms, samples].
        axial: The forces [bars, samples] that entered the stiffness; None to the first order.
    """

    members: Members
    loads: Loads
    stiffness: Tensor
    u: Tensor
    axial: Tensor | None

    def displacements(self, nodes: Tensor) -> Tensor:
        """Of some nodes, [nodes, directions, samples]."""
        return self.u[self.members.mesh.at_nodes[nodes]]

    def reactions(self, nodes: Tensor) -> Tensor:
        """The forces of the supports on some nodes, [nodes, directions, samples]."""
        return self.unbalanced_forces()[self.members.mesh.at_nodes[nodes]]

    def unbalanced_forces(self) -> Tensor:
        """[freedoms, samples]. They are zero but for the reactions."""
        resisted = self.members.geometry.compatibility.nodal_forces(self._spring_forces)
        return resisted - self.members.nodal_loads(self.loads)

    def axial_forces(self) -> Tensor:
        """N of each bar where it is greatest in size, [bars, samples]. Tension is positive."""
        if self.loads.on_members is None:
            return self.members.axial_forces(self.deformations)
        least, greatest = self.axial_range()
        return torch.where(least + greatest < 0, least, greatest)

    def axial_range(self) -> tuple[Tensor, Tensor]:
        """The least and the greatest N along each bar, which lie at its ends."""
        members = self.members
        middle = members.axial_forces(self.deformations)
        if self.loads.on_members is None:
            return middle, middle
        along = (self.loads.on_members[members.mesh.bars] * members.geometry.along).sum(1)
        to_an_end = along.abs() * members.geometry.length / 2
        return middle - to_an_end, middle + to_an_end

    def spring_forces(self) -> Tensor:
        """Of each member that is a spring, [springs, samples]."""
        return self._spring_forces[self.members.mesh.groups["spring"]]

    def elongations(self) -> Tensor:
        """Of each bar and then each spring, [members, samples]."""
        groups = self.members.mesh.groups
        names = [name for name in ("stretch", "spring") if name in groups]
        return torch.cat([self.deformations[groups[name]] for name in names])

    def drifts(self) -> Tensor:
        """Of each bar, [bars, samples]."""
        geometry = self.members.geometry
        return drifts_of(self.members.mesh, geometry.along, geometry.length, self.u)

    def bending(self, beams: Tensor) -> BendingLine:
        """The moments along some of the beams, which are counted among the beams alone."""
        members = self.members

        def of_group(values: Tensor, group: str) -> Tensor:
            rows = values[members.mesh.groups[group]]
            return rows.unflatten(0, (members.mesh.planes, -1))[:, beams]

        is_loaded = self.loads.on_members is not None
        return BendingLine(
            half_length=members.beam_length[beams] / 2,
            single=of_group(self._spring_forces, "single"),
            double=of_group(self._spring_forces, "double"),
            load=members.transverse_loads(self.loads)[:, beams],
            z=None if self.axial is None else members.z_of(self.axial)[:, beams],
            moment_area=-members.rigidity[:, beams] * of_group(self.deformations, "single"),
            is_straight=self.axial is None and not is_loaded,
        )

    @cached_property
    def deformations(self) -> Tensor:
        """v [springs, samples]."""
        return self.members.geometry.compatibility.deformations(self.u)

    @cached_property
    def _spring_forces(self) -> Tensor:
        forces = self.stiffness * self.deformations
        fixed_end = self.members.fixed_end_forces(self.loads, self.axial)
        return forces if fixed_end is None else forces + fixed_end


def first_order(members: Members, loads: Loads) -> Solution:
    """Equilibrium in the undeformed shape. If only the loads differ, K is factored once."""
    return _solve(members, loads, axial=None)


def second_order(members: Members, loads: Loads) -> Solution:
    """Equilibrium with the sway of the nodes and the bow of each beam, for small rotations.

    A bar whose axial force varies along it counts with that at its middle.
    """
    assert members.mesh.second_order
    solution = first_order(members, loads)
    axial = members.axial_forces(solution.deformations)
    if not len(axial):  # springs alone have no second-order effect
        return solution
    for _ in range(_MOST_ITERATIONS):
        solution = _solve(members, loads, axial)
        before = axial
        axial = members.axial_forces(solution.deformations)
        excess = _change_over_tolerance(solution, before.detach(), axial.detach())
        if not bool((excess > 1).any()):  # a sample that is NaN has stopped too
            break
    # A last step, so that the derivatives settle even where the forces did so at once.
    return _solve(members, loads, axial.masked_fill(excess > _NEAR_ENOUGH, math.nan))


@torch.no_grad()
def _change_over_tolerance(solution: Solution, before: Tensor, after: Tensor) -> Tensor:
    """[samples]. A stiff bar's force is a small difference of displacements, and so is noisy."""
    stiffest = solution.stiffness[solution.members.mesh.groups["stretch"]].amax(0)
    noise = _ROUNDING * stiffest * solution.u.abs().amax(0)
    return (after - before).abs().amax(0) / (_TOLERANCE * before.abs().amax(0) + noise)


def _solve(members: Members, loads: Loads, axial: Tensor | None) -> Solution:
    """One solution of K u = f, with the stiffness under the `axial` forces [bars, samples].

    Without any, it is to the first order. u is NaN in each sample that has no answer.
    """
    compatibility = members.geometry.compatibility
    stiffness = members.stiffness(axial)
    forces = members.nodal_loads(loads)
    is_valid = members.is_valid & (forces[members.mesh.layout.absent] == 0)
    fixed_end = members.fixed_end_forces(loads, axial)
    if fixed_end is not None:
        forces = forces - compatibility.nodal_forces(fixed_end)
    if axial is not None and len(members.mesh.beams):  # it may buckle with its nodes at rest
        is_valid = is_valid & (members.z_of(axial).amax((0, 1)) < stability.CLAMPED_BUCKLING)

    factors = compatibility.factors(stiffness)
    u = compatibility.solve(stiffness, forces, factors)
    u = u + nan_unless(is_valid & factors.is_stable, u)
    return Solution(members, loads, stiffness, u, axial)
