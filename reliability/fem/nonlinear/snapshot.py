"""The displacements and the forces of a state, as `statics.Solution` gives those of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.fem.along_beam import BendingLine
from reliability.fem.elastic import Loads, Members
from reliability.fem.geometry import drifts_of, stacked
from reliability.fem.nonlinear.connections import BARS, BEAMS, SPRINGS
from reliability.fem.nonlinear.elements import Beams
from reliability.fem.nonlinear.system import State, System, in_one_column


@dataclass(frozen=True)
class Setting:
    """What the results need of the geometry and of the loads that act.

    Attributes:
        length: Of each bar, and `along` is its direction, as in a `Geometry`.
        nodal_loads: [freedoms, samples].
        to_an_end: How much N changes from the middle of each bar to an end; None without any load
            on the members.
        transverse: The load across each beam, [planes, beams, samples].
    """

    length: Tensor
    along: Tensor
    nodal_loads: Tensor
    to_an_end: Tensor | None
    transverse: Tensor


def setting_of(members: Members, loads: Loads) -> Setting:
    """Under these loads."""
    geometry = members.geometry
    to_an_end = None
    if loads.on_members is not None:
        along = (loads.on_members[members.mesh.bars] * geometry.along).sum(1)
        to_an_end = along.abs() * geometry.length / 2
    transverse = members.transverse_loads(loads)
    return Setting(
        geometry.length, geometry.along, members.nodal_loads(loads), to_an_end, transverse
    )


class Snapshot:
    """One state of a system. Its methods are those of `statics.Solution`."""

    def __init__(self, system: System, state: State, setting: Setting) -> None:
        self._system = system
        self._state = state
        self._setting = setting
        self._mesh = system.connections.network.mesh

    @property
    def u(self) -> Tensor:
        """[freedoms, samples]."""
        unknowns = self._system.unknowns
        held = self._mesh.pattern.freedoms - unknowns
        return torch.nn.functional.pad(self._state.point[:unknowns], (0, 0, 0, held))

    def unbalanced_forces(self) -> Tensor:
        """[freedoms, samples]. At the supports they are the reactions."""
        system = self._system
        by_part = zip(
            system.parts, system.measures(self._state.point), self._state.forces, strict=True
        )
        on_measures = [part.kinematics.forces(d, q) for part, d, q in by_part]
        return system.connections.all_forces(in_one_column(on_measures)) - self._setting.nodal_loads

    def axial_forces(self) -> Tensor:
        """N of each bar where it is greatest in size, [bars, samples]."""
        least, greatest = self.axial_range()
        return least if least is greatest else torch.where(least + greatest < 0, least, greatest)

    def axial_range(self) -> tuple[Tensor, Tensor]:
        """The least and the greatest N along each bar."""
        middle = self._gathered(BARS, lambda place: self._state.forces[place][0])
        to_an_end = self._setting.to_an_end
        return (middle, middle) if to_an_end is None else (middle - to_an_end, middle + to_an_end)

    def spring_forces(self) -> Tensor:
        """[springs, samples]."""
        return self._gathered(SPRINGS, lambda place: self._state.forces[place][0])

    def elongations(self) -> Tensor:
        """Of each bar and then each spring, [members, samples]."""
        parts = self._system.parts
        measures = self._system.measures(self._state.point)

        def of_part(place: int) -> Tensor:
            return parts[place].kinematics.deformations(measures[place])[0]

        return torch.cat([self._gathered(BARS, of_part), self._gathered(SPRINGS, of_part)])

    def drifts(self) -> Tensor:
        """[bars, samples]."""
        return drifts_of(self._mesh, self._setting.along, self._setting.length, self.u)

    def hinge_rotations(self) -> Tensor:
        """Of each end of each beam, [planes, 2, beams, samples]; zero where there is no hinge."""

        def of_part(place: int) -> Tensor:
            if isinstance(self._system.parts[place].elements, Beams):
                return self._state.history[place]
            return torch.zeros_like(self._end_moments(place))

        return self._gathered(BEAMS, of_part)

    def bending(self, beams: Tensor) -> BendingLine:
        """The moments along some of the beams, which are counted among the beams alone."""
        first, second = self._gathered(BEAMS, self._end_moments)[:, :, beams].unbind(1)
        return BendingLine(
            half_length=self._setting.length[self._mesh.beams_among_bars[beams]] / 2,
            single=(first - second) / 2,
            double=(first + second) / 2,
            load=self._setting.transverse[:, beams],
            z=None,
            moment_area=torch.zeros_like(first),  # only an axial force's effect reads it
            is_straight=self._setting.to_an_end is None,
        )

    def _end_moments(self, place: int) -> Tensor:
        """[planes, 2, members, samples]."""
        planes = self._mesh.planes
        return self._state.forces[place][1 : 1 + 2 * planes].unflatten(0, (planes, 2))

    def _gathered(self, kinds: tuple[str, ...], of_part: Callable[[int], Tensor]) -> Tensor:
        """Values [..., members, samples] of the members of some kinds, in the layout's order."""
        parts = enumerate(self._system.parts)
        values = [of_part(place) for place, part in parts if part.rows.kind in kinds]
        if not values:
            return self._state.point[:0]
        if len(values) == 1 and kinds == SPRINGS:  # one set of these is in order already
            return values[0]
        return stacked(values, -2).index_select(-2, self._system.connections.network.order[kinds])
