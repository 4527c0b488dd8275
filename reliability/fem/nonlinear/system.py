"""The equations of a structure that yields.

A `point` [rows + 1, samples] holds all that is unknown: the displacements, then the members' own
unknowns, and last the load factor λ. Each row but the last has one equation,

    residual = constant loads + λ · scaled loads - what resists them = 0

A row's residual times its unknown is work, so the loads' work is a plain sum of such products. One
part of that work is missing from the sum: what a load does as its own elastic beam bends between
the nodes. A point carries that in one more row, the sag row, which is worked out, not solved for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from reliability.fem.geometry import stacked
from reliability.fem.nonlinear.connections import Connections, Rows
from reliability.fem.nonlinear.elements import Elements
from reliability.fem.nonlinear.kinematics import Kinematics
from reliability.fem.nonlinear.small_matrices import diagonal, times


@dataclass(frozen=True)
class Part:
    """A set of like members in the structure.

    Attributes:
        elastic: Their stiffness at rest, [modes, modes, members, samples].
    """

    rows: Rows
    elements: Elements
    kinematics: Kinematics
    elastic: Tensor


@dataclass(frozen=True)
class Loading:
    """One set of loads.

    Attributes:
        forces: On each row, [rows, samples].
        sag: For each part of elastic beams, the deformations that their own loads would give them
            on simple supports, [modes, members, samples]. It is None for the other parts.
        sag_work: The work of those loads through that sag, [samples]; None if there are none.
    """

    forces: Tensor
    sag: tuple[Tensor | None, ...]
    sag_work: Tensor | None = None


@dataclass(frozen=True)
class Inertia:
    """What a step in time adds to the resistance: by_mass · u + by_stiffness · K₀ u.

    Attributes:
        by_mass: [unknowns, samples].
        by_stiffness: [samples].
    """

    by_mass: Tensor
    by_stiffness: Tensor


@dataclass(frozen=True)
class PartResponse:
    """The measures d of a part, its forces q, and the slopes of its materials."""

    measures: Tensor
    forces: Tensor
    slopes: Tensor


@dataclass(frozen=True)
class Response:
    """A structure at a trial point. The `residual` is [rows, samples]."""

    residual: Tensor
    parts: tuple[PartResponse, ...]


@dataclass(frozen=True)
class State:
    """A structure in equilibrium: its point, and the history and the forces q of each part."""

    point: Tensor
    history: tuple[Any, ...]
    forces: tuple[Tensor, ...]


@dataclass(frozen=True)
class System:
    """A structure and its loads, for each sample.

    Attributes:
        scaled: None if there is no load factor.
        diagonal: The elastic stiffness of each row by itself, [rows, samples].
        to_force: What turns the residual of each row into a force, so that they can be compared.
    """

    parts: tuple[Part, ...]
    connections: Connections
    constant: Loading
    scaled: Loading | None
    diagonal: Tensor
    to_force: Tensor
    inertia: Inertia | None = None

    @property
    def unknowns(self) -> int:
        """How many of the rows are displacements."""
        return self.connections.network.unknowns

    def at_rest(self, samples: int) -> State:
        """Before any load."""
        point = self.diagonal.new_zeros(len(self.diagonal) + 1, samples)
        return self.commit(point, tuple(part.elements.fresh() for part in self.parts), False)

    def measures(self, point: Tensor) -> list[Tensor]:
        """d of each part, [measures, members, samples]."""
        measures = self.connections.measures(point[: self.unknowns])
        return [part.rows.of(measures) for part in self.parts]

    def nodal_forces(self, by_part: list[Tensor]) -> Tensor:
        """Bᵀ p, [unknowns, samples], from the forces p on the measures of each part."""
        return self.connections.nodal_forces(in_one_column(by_part))

    def respond(self, point: Tensor, history: tuple[Any, ...]) -> Response:
        """What is out of balance at a trial point."""
        responses, on_measures, on_own_rows = [], [], []
        for place, (part, d) in enumerate(zip(self.parts, self.measures(point), strict=True)):
            v = self._deformations(place, d, point[-1])
            q, on_own, slopes = part.elements.respond(v, point[part.rows.own], history[place])
            p = part.kinematics.forces(d, q)
            if self.inertia is not None:
                p = torch.addcmul(p, self.inertia.by_stiffness, _elastic_forces(part, d))
            responses.append(PartResponse(d, q, slopes))
            on_measures.append(p)
            on_own_rows.append(on_own)

        on_nodes = self.nodal_forces(on_measures)
        if self.inertia is not None:
            on_nodes = torch.addcmul(on_nodes, self.inertia.by_mass, point[: self.unknowns])
        if self.connections.network.has_sag_row:
            on_own_rows.append(torch.zeros_like(on_nodes[:1]))
        residual = self.constant.forces - torch.cat([on_nodes, *on_own_rows])
        if self.scaled is not None:
            residual = torch.addcmul(residual, point[-1], self.scaled.forces)
        return Response(residual, tuple(responses))

    def commit(self, point: Tensor, history: tuple[Any, ...], is_loaded: bool = True) -> State:
        """The state once a point has been reached."""
        committed = []
        for place, (part, d) in enumerate(zip(self.parts, self.measures(point), strict=True)):
            v = self._deformations(place, d, point[-1]) if is_loaded else d[: len(part.elastic)]
            committed.append(part.elements.commit(v, point[part.rows.own], history[place]))
        forces, history = zip(*committed, strict=True)
        return State(self.with_sag_row(point, forces), history, forces)

    def with_sag_row(self, point: Tensor, forces: Sequence[Tensor]) -> Tensor:
        """A point with its sag row put right, from each part's `forces` q at that point.

        By Betti's theorem, the scaled loads work through sag · q as the end forces bend a beam.
        """
        if not self.connections.network.has_sag_row:
            return point
        work = torch.zeros_like(point[-1])
        if self.scaled is not None and self.scaled.sag_work is not None:
            work = point[-1] * self.scaled.sag_work
            for sag, q in zip(self.scaled.sag, forces, strict=True):
                work = work if sag is None else work + (sag * q).sum((0, 1))
        return torch.cat([point[:-2], work[None], point[-1:]])

    def point_at(self, point: Tensor, response: Response) -> Tensor:
        """The same for a trial point, from its `response`."""
        return self.with_sag_row(point, [part.forces for part in response.parts])

    def _deformations(self, place: int, d: Tensor, load_factor: Tensor) -> Tensor:
        """Those of a part that its end forces have to make."""
        v = self.parts[place].kinematics.deformations(d)
        if (sag := self.constant.sag[place]) is not None:
            v = v - sag
        if self.scaled is not None and (sag := self.scaled.sag[place]) is not None:
            v = v - load_factor * sag
        return v

    def has_softened(self, state: State) -> Tensor:
        """Whether any material has lost much of its strength, [samples]."""
        has_softened = torch.zeros_like(state.point[0], dtype=torch.bool)
        for part, history in zip(self.parts, state.history, strict=True):
            has_softened = has_softened | part.elements.has_softened(history)
        return has_softened

    def elastic_forces(self, u: Tensor) -> Tensor:
        """K₀ u, [unknowns, samples]."""
        pairs = zip(self.parts, self.measures(u), strict=True)
        return self.nodal_forces([_elastic_forces(part, d) for part, d in pairs])

    def size_of_forces(self, forces: Tensor) -> Tensor:
        """One size for forces on all the rows, [samples]."""
        return (forces * self.to_force).square().sum(0).sqrt()

    def size_of_change(self, change: Tensor) -> Tensor:
        """About the root of the elastic energy of a change of the point, [samples]."""
        own = slice(self.unknowns, len(self.diagonal))
        energy = (self.diagonal[own] * change[own].square()).sum(0)
        for part, d in zip(self.parts, self.measures(change), strict=True):
            energy = energy + (diagonal(part.elastic) * d[: len(part.elastic)].square()).sum((0, 1))
        return energy.sqrt()


def in_one_column(by_part: list[Tensor]) -> Tensor:
    """Values [..., members, samples] of each part, one below another."""
    flat = [values.flatten(0, -2) for values in by_part]
    return flat[0] if len(flat) == 1 else stacked(flat)


def _elastic_forces(part: Part, d: Tensor) -> Tensor:
    modes = len(part.elastic)
    forces = times(part.elastic, d[:modes])
    if modes == len(d):
        return forces
    return torch.nn.functional.pad(forces, (0, 0, 0, 0, 0, len(d) - modes))
