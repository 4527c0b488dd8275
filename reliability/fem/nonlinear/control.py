"""What a step of a pushover holds fixed, so that the load factor can be solved for.

A usual step prescribes the displacement that the scaled loads work through, w = Σ load · movement.
Every mechanism that those loads drive makes it grow, so no node has to be chosen. The last step
prescribes instead the distance that one node has moved, or the load factor itself.
"""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from reliability.fem.nonlinear.system import System

_TOLERANCE = 1e-10  # of the target
_NEARLY_ZERO = 1e-300


def movements(system: System, point: Tensor) -> Tensor:
    """Of each watched point, [dimensions, points, samples]."""
    dimensions = system.connections.network.mesh.layout.dimensions
    return system.connections.movements(point).unflatten(0, (dimensions, -1))


def distances(system: System, point: Tensor) -> Tensor:
    """How far each has moved, [points, samples]."""
    return movements(system, point).square().sum(0).clamp(min=_NEARLY_ZERO).sqrt()


def work_of(system: System, point: Tensor) -> Tensor:
    """w, [samples]. The sag row, if there is one, lies just before λ."""
    assert system.scaled is not None
    work = (system.scaled.forces * point[:-1]).sum(0)
    return work + point[-2] if system.connections.network.has_sag_row else work


@dataclass(frozen=True)
class Control:
    """For each sample, one quantity and the value that it must have.

    Attributes:
        is_on_load: Whether that is the load factor, [samples].
        watched: The point whose distance it is; -1 for none, [samples].
    """

    is_on_load: Tensor
    watched: Tensor
    target: Tensor

    def is_met(self, system: System, point: Tensor) -> Tensor:
        """[samples]."""
        return (self._value(system, point) - self.target).abs() <= _TOLERANCE * self.target.abs()

    def rise_to_meet(
        self, system: System, point: Tensor, change: Tensor, under_load: Tensor
    ) -> Tensor:
        """The rise in λ at which point + change + rise · under_load meets the target."""
        lacking = self.target - self._value(system, point) - self._slope(system, point, change)
        return lacking / self._slope(system, point, under_load).detach()

    @cached_property
    def _watches_any(self) -> bool:
        """It is asked several times in each iteration, and the host must wait for the answer."""
        return bool((self.watched >= 0).any())

    def _value(self, system: System, point: Tensor) -> Tensor:
        return self._slope(system, point, point)  # each of the three grows in proportion

    def _slope(self, system: System, point: Tensor, change: Tensor) -> Tensor:
        """How much the quantity grows along a change."""
        slope = torch.where(self.is_on_load, change[-1], work_of(system, change))
        if not self._watches_any:
            return slope
        direction = (movements(system, point) / distances(system, point)).detach()
        outward = (direction * movements(system, change)).sum(0)
        of_watched = outward.gather(0, self.watched.clamp(min=0)[None])[0]
        return torch.where(self.watched >= 0, of_watched, slope)
