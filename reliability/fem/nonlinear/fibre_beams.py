"""Force-based beams of fibres.

Equilibrium gives the forces on each section exactly from those on the ends, s = b q, plus those of
the member's own load. The sections' deformations add up to the member's, v = Σ w L bᵀ e. Here e and
q are unknowns of the structure like its displacements, so one Newton's method solves for them all,
and there is no iteration within a member.

Source: Neuenhofer and Filippou (1997), J. Structural Engineering 123, 958.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.fem.geometry import stacked
from reliability.fem.nonlinear.batches import mapped
from reliability.fem.nonlinear.elements import Elements, Linearised, stiffened
from reliability.fem.nonlinear.fibre_sections import Fibres
from reliability.fem.nonlinear.small_matrices import diagonal, inverse, times

_SMALL_SECTION = 400  # fibres across all its members; with more, sharing their places pays better


class Lobatto:
    """The sections along a member, and the matrix b.

    Attributes:
        position: From 0 to 1, [points].
        weight: The share of the length that each stands for, [points].
        order: How many deformations a section has.
        modes: How many a member has, without its twist.
    """

    def __init__(self, points: int, planes: int, device: torch.device) -> None:
        legendre = np.polynomial.Legendre.basis(points - 1)
        roots = np.concatenate([[-1.0], np.sort(legendre.deriv().roots().real), [1.0]])
        weight = 1 / (points * (points - 1) * legendre(roots) ** 2)
        position = (roots + 1) / 2
        self.points = points
        self.order = 1 + planes
        self.modes = 1 + 2 * planes
        b = np.zeros((self.order, points, self.modes))
        b[0, :, 0] = 1
        for plane in range(planes):
            b[1 + plane, :, 1 + 2 * plane] = position - 1
            b[1 + plane, :, 2 + 2 * plane] = position
        of_flexibility = np.einsum("p,ipm,jpn->mnijp", weight, b, b).reshape(self.modes**2, -1)
        self.position = torch.as_tensor(position, device=device)
        self.weight = torch.as_tensor(weight, device=device)
        self._b = torch.as_tensor(b.reshape(-1, self.modes), device=device)
        self._of_flexibility = torch.as_tensor(of_flexibility, device=device)

    def section_forces(self, q: Tensor) -> Tensor:
        """b q, [order, points, members, samples]."""
        return (self._b @ q.flatten(1)).view(self.order, self.points, *q.shape[1:])

    def summed(self, e: Tensor) -> Tensor:
        """Σ bᵀ e, [modes, members, samples]."""
        return (self._b.T @ e.reshape(len(self._b), -1)).view(self.modes, *e.shape[2:])

    def flexibility(self, of_sections: Tensor) -> Tensor:
        """Σ w bᵀ f b, from f [order, order, points, members, samples]."""
        summed = self._of_flexibility @ of_sections.flatten(0, 2).flatten(1)
        return summed.view(self.modes, self.modes, *of_sections.shape[3:])


@dataclass(frozen=True)
class Section:
    """The fibres of so many members, which follow each other in a set of beams."""

    members: int
    fibres: tuple[Fibres, ...]

    def elastic_stiffness(self) -> Tensor:
        """[order, order, members, samples]."""
        stiffness = _total([some.elastic_stiffness() for some in self.fibres])
        return stiffness.expand(-1, -1, self.members, -1)


def with_small_ones_joined(sections: Sequence[Section]) -> tuple[Section, ...]:
    """Join neighbours that have few fibres, in like numbers and of like kinds of material.

    Each section costs the same number of operations, however few its members are.
    """

    def kind_of(section: Section) -> Any:
        counts = [(type(some.material), len(some.area)) for some in section.fibres]
        is_small = section.members * sum(count for _, count in counts) <= _SMALL_SECTION
        return counts if is_small else id(section)

    return tuple(_as_one(list(alike)) for _, alike in groupby(sections, kind_of))


def _as_one(alike: list[Section]) -> Section:
    """One section, in which each member has its own fibres' places and its own material."""
    if len(alike) == 1:
        return alike[0]

    def side_by_side(*of_sections: Tensor) -> Tensor:
        """From each section [..., members or 1, samples], as [..., all members, samples]."""
        pairs = zip(of_sections, alike, strict=True)
        return stacked([x.expand(*x.shape[:-2], one.members, -1) for x, one in pairs], -2)

    members = sum(one.members for one in alike)
    return Section(members, mapped(side_by_side, *(one.fibres for one in alike)))


def _total(of_materials: list[Tensor]) -> Tensor:
    return sum(of_materials[1:], start=of_materials[0])


@dataclass(frozen=True)
class FibreBeams(Elements):
    """Beams with the same number of sections. Their own unknowns are all e, and then all q.

    Attributes:
        length: [members, samples].
        torsion: GJ / L, which is elastic; None in the plane.
        at_rest: The elastic stiffness of their sections, [order, order, 1, members, samples].
    """

    rule: Lobatto
    sections: tuple[Section, ...]
    length: Tensor
    torsion: Tensor | None
    at_rest: Tensor

    @property
    def spans(self) -> Tensor:
        """w L, the length that each section stands for, [points, members, samples]."""
        return self.rule.weight[:, None, None] * self.length

    def split(self, own: Tensor) -> tuple[Tensor, Tensor]:
        """Values of their own unknowns: those of e [order, points, ...], and those of q."""
        rule = self.rule
        by_member = own.unflatten(0, (-1, len(self.length)))
        return by_member[: -rule.modes].unflatten(0, (rule.order, -1)), by_member[-rule.modes :]

    @staticmethod
    def joined(of_sections: Tensor, of_ends: Tensor) -> Tensor:
        """The reverse of `split`."""
        return stacked([of_sections.flatten(0, 2), of_ends.flatten(0, 1)])

    def fresh(self) -> Any:
        return tuple(tuple(x.material.fresh() for x in one.fibres) for one in self.sections)

    def elastic_stiffness(self) -> Tensor:
        return _Condensed(self, self.at_rest).stiffness

    def own_diagonal(self, elastic: Tensor) -> Tensor:
        """The elastic stiffness that goes with each e, and the flexibility with each q."""
        of_ends = diagonal(elastic)[: self.rule.modes].reciprocal()
        return self.joined(diagonal(self.at_rest) * self.spans, of_ends)

    def own_to_force(self, elastic: Tensor) -> Tensor:
        """What turns the residual of each into a force. A moment is divided by the length."""
        lever = self.length.repeat(self.rule.modes, 1, 1)
        lever[0] = 1
        of_sections = 1 / (lever[: self.rule.order, None] * self.spans)
        return self.joined(of_sections, diagonal(elastic)[: self.rule.modes] / lever)

    def respond(self, v: Tensor, own: Tensor, history: Any) -> tuple[Tensor, Tensor, Tensor]:
        e, q = self.split(own)
        forces, slopes = [], []
        for section, its_e, its_history in zip(self.sections, self._parts(e), history, strict=True):
            pairs = zip(section.fibres, its_history, strict=True)
            of_materials = [fibres.respond(its_e, past) for fibres, past in pairs]
            forces.append(_total([force for force, _ in of_materials]))
            slopes.append(_total([slope for _, slope in of_materials]))
        spans = self.spans
        excess = (torch.cat(forces, -2) - self.rule.section_forces(q)) * spans
        misfit = v[: self.rule.modes] - self.rule.summed(e * spans)
        return self._with_torque(q, v), self.joined(excess, misfit), torch.cat(slopes, -2)

    def commit(self, v: Tensor, own: Tensor, history: Any) -> tuple[Tensor, Any]:
        e, q = self.split(own)
        committed = tuple(
            tuple(x.commit(its_e, past) for x, past in zip(one.fibres, its_history, strict=True))
            for one, its_e, its_history in zip(self.sections, self._parts(e), history, strict=True)
        )
        return self._with_torque(q, v), committed

    def has_softened(self, history: Any) -> Tensor | bool:
        has_softened: Tensor | bool = False
        for section, its_history in zip(self.sections, history, strict=True):
            for fibres, past in zip(section.fibres, its_history, strict=True):
                has_softened = has_softened | fibres.material.has_softened(past)
        return has_softened

    def linearised(self, slopes: Tensor, elastic: Tensor, caution: Tensor | None) -> Linearised:
        return _Condensed(self, stiffened(slopes, self.at_rest, caution))

    def _parts(self, e: Tensor) -> list[Tensor]:
        """That of each section."""
        return [x.contiguous() for x in e.split([one.members for one in self.sections], -2)]

    def _with_torque(self, q: Tensor, v: Tensor) -> Tensor:
        return q if self.torsion is None else torch.cat([q, self.torsion * v[-1:]])


class _Condensed(Linearised):
    """k = (Σ w L bᵀ f b)⁻¹, where f is the flexibility of a section."""

    def __init__(self, beams: FibreBeams, of_sections: Tensor) -> None:
        self._beams = beams
        self._flexibility = inverse(of_sections).expand(-1, -1, beams.rule.points, -1, -1)
        stiffness = inverse(beams.rule.flexibility(self._flexibility) * beams.length)
        if beams.torsion is not None:
            stiffness, torsion = torch.broadcast_tensors(stiffness, beams.torsion)
            stiffness = torch.nn.functional.pad(stiffness, (0, 0, 0, 0, 0, 1, 0, 1))
            stiffness[-1, -1] = torsion[0, 0]
        super().__init__(stiffness)

    def gap(self, unbalanced: Tensor) -> Tensor:
        of_sections, of_ends = self._beams.split(unbalanced)
        gap = of_ends + self._beams.rule.summed(times(self._flexibility, of_sections))
        twists = len(self.stiffness) - len(gap)
        return torch.nn.functional.pad(gap, (0, 0, 0, 0, 0, twists))

    def own_change(self, forces: Tensor, unbalanced: Tensor) -> Tensor:
        beams = self._beams
        q = forces[: beams.rule.modes]
        on_sections = beams.rule.section_forces(q) + beams.split(unbalanced)[0] / beams.spans
        return beams.joined(times(self._flexibility, on_sections), q)
