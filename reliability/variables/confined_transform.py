"""A transform in which some coordinates of u are confined to a range, for sampling one case.

A correlated variable cannot simply be fixed at a value, since that value says something of the
others. But if it is the first of its group, it reads its own coordinate of u alone. To confine that
coordinate is then to condition the whole group on it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import torch
from torch import Tensor

from reliability.variables.marginal import Truncation
from reliability.variables.transform import Transform

Range = tuple[float, float]  # of a standard normal


@dataclass(frozen=True)
class ConfinedTransform(Transform):
    """`whole`, given that the coordinate of each of some variables lies in its range."""

    whole: Transform
    ranges: Mapping[str, Range]

    @property
    def coordinates(self) -> dict[str, range]:
        return self.whole.coordinates

    @property
    def sizes(self) -> dict[str, int]:
        return self.whole.sizes

    def select(self, rows: Tensor | slice) -> "ConfinedTransform":
        return replace(self, whole=self.whole.select(rows))

    def prepare(self, u: Tensor) -> list[Tensor]:
        for name, ends in self.ranges.items():
            place = self.coordinates[name].start
            band = Truncation(None, None, *(u.new_full((), end) for end in ends))
            u = torch.cat([u[:place], band.parent_z(u[place])[None], u[place + 1 :]])
        return self.whole.prepare(u)

    def finish(self, prepared: Sequence[Tensor]) -> dict[str, Tensor]:
        return self.whole.finish(prepared)

    def signature(self) -> str:
        return f"{self.whole.signature()} confined in {list(self.ranges)}"

    def _only_for_sampling(self, *arguments: object, **named: object) -> NoReturn:
        raise TypeError("only the sampling methods are given a confined transform.")

    at_design_point = redraw = second_moments = _only_for_sampling
