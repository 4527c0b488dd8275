"""Picking the outputs that were asked for from a solution, or from a state of a history."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from reliability.fem.geometry import Mesh, stacked
from reliability.fem.nonlinear.snapshot import Snapshot
from reliability.fem.statics import Solution
from reliability.structures.finite_elements.stated_loads import FORCES
from reliability.structures.finite_elements.stated_outputs import BENDING_RESULTS, Request

_SIGNED = ("tension", "compression")  # each is negative where a member has none


class Picker:
    """Where each output lies in a solution. Each kind of result is worked out once."""

    def __init__(self, mesh: Mesh, requests: list[Request]) -> None:
        self._mesh = mesh
        self._requests = requests
        layout = mesh.layout
        bent = {place for x in requests if x.result in BENDING_RESULTS for place in x.places}
        beams = layout.of_kind("beam")
        wanted_beams = np.flatnonzero(np.isin(beams, list(bent)))
        self._beams = mesh.on_device(wanted_beams)
        # The row of each member. After the beams comes one of zeros, for the other members.
        bending_row = np.full(len(layout.members), len(wanted_beams))
        bending_row[beams[wanted_beams]] = np.arange(len(wanted_beams))
        axial_row = np.argsort([*layout.of_kind("truss", "beam"), *layout.of_kind("spring")])

        self._kinds = list(dict.fromkeys(map(self._kind_of, requests)))
        self._rows = []
        for request in requests:
            places = np.array(request.places, dtype=np.int64)
            if request.of == "node":
                names = (*layout.directions, *FORCES[layout.dimensions])
                rows = layout.at_nodes[places, names.index(request.result) % len(layout.directions)]
            elif request.result == "hinge_rotation":
                rows = np.searchsorted(beams, places)
            else:
                rows = (bending_row if request.result in BENDING_RESULTS else axial_row)[places]
            self._rows.append(mesh.on_device(rows))

    def outputs_of(self, solution: Solution) -> list[Tensor]:
        """Each output, [entries, samples]."""
        return self.rows_of([self._all_of(kind, solution) for kind in self._kinds])

    def sizes_of(self, state: Snapshot) -> tuple[Tensor, ...]:
        """For each kind of result, the values whose peaks a history gives."""
        found = ((kind, self._all_of(kind, state)) for kind in self._kinds)
        return tuple(values if kind in _SIGNED else values.abs() for kind, values in found)

    def rows_of(self, by_kind: Sequence[Tensor]) -> list[Tensor]:
        """Each output, from all the results of each kind."""
        found = dict(zip(self._kinds, by_kind, strict=True))
        pairs = zip(self._requests, self._rows, strict=True)
        return [found[self._kind_of(request)][rows] for request, rows in pairs]

    def _kind_of(self, request: Request) -> str:
        if request.of == "member":
            return request.result
        return "displacement" if request.result in self._mesh.layout.directions else "reaction"

    def _all_of(self, kind: str, solution: Solution | Snapshot) -> Tensor:
        if kind == "displacement":
            return solution.u
        if kind == "reaction":
            return solution.unbalanced_forces()
        if kind == "deformation":
            return solution.elongations()
        if kind == "drift":
            return solution.drifts()
        if kind == "hinge_rotation":
            assert isinstance(solution, Snapshot)
            return torch.linalg.vector_norm(solution.hinge_rotations(), dim=0).amax(0)
        springs = []
        if kind not in BENDING_RESULTS and len(self._mesh.springs):
            springs = [solution.spring_forces()]
        if kind == "axial":
            return stacked([solution.axial_forces(), *springs])
        if kind == "tension":
            return stacked([solution.axial_range()[1], *springs])
        if kind == "compression":
            return -stacked([solution.axial_range()[0], *springs])
        zeros = torch.zeros_like(solution.u[:1]).where(~solution.u[:1].isnan(), torch.nan)
        if not len(self._beams):
            return zeros
        line = solution.bending(self._beams)
        return stacked(
            [line.greatest_shear() if kind == "shear" else line.greatest_moment(), zeros]
        )
