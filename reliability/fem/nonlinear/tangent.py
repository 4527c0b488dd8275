"""The derivative of a system's equations at one point, factored."""

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import detached
from reliability.fem.nonlinear.kinematics import Slopes
from reliability.fem.nonlinear.small_matrices import product, times, transposed_times
from reliability.fem.nonlinear.sparse_factors import SparseFactors
from reliability.fem.nonlinear.system import Response, System, in_one_column


class Tangent:
    """The members' own unknowns are condensed out, which leaves K for the displacements.

    Args:
        caution: A share of the elastic stiffness to add, [samples].
        geometry: How much of the geometry's effect to take: "exact", "symmetric" or "none". The
            last two serve to judge stability.
    """

    def __init__(
        self,
        system: System,
        response: Response,
        caution: Tensor | None = None,
        geometry: str = "exact",
    ) -> None:
        if torch.is_grad_enabled():
            system, response = detached((system, response))
        self._system = system
        self._parts = []
        tangents = []
        for part, at in zip(system.parts, response.parts, strict=True):
            linearised = part.elements.linearised(at.slopes, part.elastic, caution)
            slopes = part.kinematics.slopes(at.measures, at.forces)
            tangent = _on_measures(linearised.stiffness, slopes, geometry)
            if system.inertia is not None:
                sways = len(tangent) - len(part.elastic)
                elastic = torch.nn.functional.pad(part.elastic, (0, 0, 0, 0, 0, sways, 0, sways))
                tangent = torch.addcmul(tangent, system.inertia.by_stiffness, elastic)
            self._parts.append((part.rows, linearised, slopes))
            tangents.append(tangent)

        network = system.connections.network
        self._samples = samples = response.residual.shape[1]
        numbers = system.connections.assembly(in_one_column(tangents).expand(-1, samples))
        if system.inertia is not None:
            numbers.index_add_(
                0, network.diagonal_slots, system.inertia.by_mass.expand(-1, samples)
            )
        self.factors = SparseFactors(network.plan, numbers)

    def solve(self, residual: Tensor, sag: tuple[Tensor | None, ...] | None = None) -> Tensor:
        """The change of the point that removes a residual at a fixed λ, [rows + 1, samples].

        Args:
            sag: As in a `Loading`, if the residual is the forces of one.
        """
        system = self._system
        residual = residual.expand(-1, self._samples)
        gaps = list(sag or [None] * len(self._parts))
        for place, (rows, linearised, _) in enumerate(self._parts):
            if rows.rule:
                gaps[place] = linearised.gap(residual[rows.own])
        loads = residual[: system.unknowns]
        if any(gap is not None for gap in gaps):
            loads = loads + self._forces_to_close(gaps)
        u = self.factors.solve(loads)

        no_change = u.new_zeros(1, u.shape[1])
        if len(residual) == system.unknowns:
            return torch.cat([u, no_change])

        changes = [u]
        sag_work = no_change
        scaled_sags = system.scaled.sag if system.scaled else [None] * len(gaps)
        by_part = zip(self._parts, system.measures(u), gaps, scaled_sags, strict=True)
        for (rows, linearised, slopes), d, gap, scaled_sag in by_part:
            if not rows.rule and scaled_sag is None:
                continue
            v = d if slopes is None else times(slopes.of_deformations, d)
            forces = times(linearised.stiffness, v if gap is None else v - gap)
            if scaled_sag is None:
                changes.append(linearised.own_change(forces, residual[rows.own]))
            else:
                sag_work = sag_work + (scaled_sag * forces).sum((0, 1))
        if system.connections.network.has_sag_row:
            changes.append(sag_work)
        return torch.cat([*changes, no_change])

    def under_load(self) -> Tensor:
        """The change of the point for a rise of 1 in the load factor."""
        assert self._system.scaled is not None
        change = self.solve(self._system.scaled.forces, self._system.scaled.sag)
        change[-1] = 1
        if self._system.scaled.sag_work is not None:
            change[-2] += self._system.scaled.sag_work
        return change

    def _forces_to_close(self, gaps: list[Tensor | None]) -> Tensor:
        """Bᵀ k gap, [unknowns, samples]."""
        by_part = []
        for (rows, linearised, slopes), gap in zip(self._parts, gaps, strict=True):
            if gap is None:
                by_part.append(linearised.stiffness.new_zeros(rows.count, len(rows.members), 1))
                continue
            q = times(linearised.stiffness, gap)
            by_part.append(q if slopes is None else transposed_times(slopes.of_forces, q))
        return self._system.nodal_forces(by_part)


def _on_measures(stiffness: Tensor, slopes: Slopes | None, geometry: str) -> Tensor:
    """∂p/∂d, [measures, measures, members, samples], from the members' ∂q/∂v."""
    if slopes is None:
        return stiffness
    to_forces = slopes.of_forces if geometry == "exact" else slopes.of_deformations
    material = product(to_forces.transpose(0, 1), product(stiffness, slopes.of_deformations))
    return material if geometry == "none" else material + slopes.geometric
