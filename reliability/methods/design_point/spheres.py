"""The two spheres around the origin on which G is probed for a rival to its design point."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.design_point.probe_directions import axes_both_ways, falls_of_g
from reliability.methods.design_point.surface import Surface
from reliability.methods.dimensions import are_many
from reliability.methods.execution import rows_of
from reliability.numerics.normal import U_MAX

_INNER_MARGIN = 1.5  # beyond β: takes in the rivals that have a share of pf
_OUTER_FACTOR, _OUTER_MARGIN = 2.5, 3  # far out, a rival shows even to a probe well off its axis

# Where G is linear in its variables, β is rounded up to a multiple of this. Designs then share
# their probes, and with them the transform, which is most of the work. A bent G keeps its own
# radii, since it may have a narrow region of failure or of NaN that a larger sphere would pass.
_BETA_STEP = 0.5
_LEAST_SHARING = 200  # designs for each set of probes, to pay for a call of its own


@dataclass(frozen=True)
class Spheres:
    """Probes on each axis both ways and in some random directions, at one or two radii."""

    directions: Tensor  # [n, designs, count]
    radii: Tensor  # [designs, spheres]
    may_be_shared: bool  # by designs of the same radii

    @classmethod
    def around(cls, surface: Surface, beta: Tensor, random: Tensor, is_straight: bool) -> "Spheres":
        """For design points at distances `beta` [designs], with `random` directions [n, count]."""
        batch = surface.batch
        outer_margin: float = _OUTER_MARGIN
        if is_straight:
            beta = (beta / _BETA_STEP).ceil() * _BETA_STEP
            outer_margin -= _OUTER_FACTOR * _BETA_STEP / 2  # so that it is no larger on average
        radii = torch.stack([beta + _INNER_MARGIN, _OUTER_FACTOR * beta + outer_margin], -1)
        radii = radii.clamp(max=U_MAX)
        if batch.dimensions == 1:  # the axis is the only direction
            random = random[:, :0]
        if batch.external:  # each probe is a costly call, and far ones break solvers
            random = random[:, : batch.dimensions]
            radii = radii[:, :1]
        directions = torch.cat([axes_both_ways(batch), random], 1)[:, None]
        directions = directions.expand(-1, batch.size, -1)
        if are_many(batch.dimensions) and not batch.external:
            return cls(torch.cat([falls_of_g(surface), directions], -1), radii, False)
        return cls(directions, radii, is_straight and batch.device.type == "cpu")

    def probes(self, rows: Tensor | slice = slice(None)) -> Tensor:
        """Those of some designs, [n, rows, probes]."""
        return (self.directions[:, rows, None] * self.radii[rows, :, None]).flatten(2)

    def are_worth_sharing(self) -> bool:
        """Whether to evaluate them by `shared_sets`."""
        if not self.may_be_shared or len(self.radii) < _LEAST_SHARING:
            return False
        return len(self.radii) >= _LEAST_SHARING * len(self.radii[:, 0].unique())

    def shared_sets(self) -> Iterator[tuple[Tensor, Tensor]]:
        """The designs that have the same radii, and their probes [n, 1, probes]."""
        for radius in self.radii[:, 0].unique():
            rows = rows_of(self.radii[:, 0] == radius)
            yield rows, self.probes(rows[:1])
