"""The bundles of a batch, as one list. A bundle is all the lines of one design in one direction."""

import torch
from torch import Tensor

from reliability.methods.sampling.lines import across, along
from reliability.methods.sampling.lines.directions import Directions
from reliability.numerics.normal import cdf
from reliability.problem.batch import Batch


class BundleList:
    """Designs may differ in their number of directions, so their bundles are listed one by one.

    Attributes:
        every: The index of each bundle, [bundles].
        design: The design of each, [bundles].
        beta: The distance to each one's region, [bundles].
        unit: Φ(-β) of each design's nearest region, [designs]. Probabilities are summed as
            multiples of it, since their squares would underflow at a large β.
        through_point: The probability of the line through each design point, in that unit.
    """

    def __init__(self, batch: Batch, directions: Directions) -> None:
        self._batch = batch
        self._directions = directions
        self.design, self._direction = directions.beta.isfinite().nonzero().T
        self.every = torch.arange(len(self.design), device=batch.device)
        self.beta = directions.beta[self.design, self._direction]
        self.unit = cdf(-directions.beta[:, 0])
        self.through_point = cdf(-self.beta) / self.unit[self.design]

    @property
    def has_one_each(self) -> bool:
        """Whether no design has a second direction."""
        return len(self.design) == self._batch.size

    def lines_of(self, some: Tensor, along_first_axis: Tensor) -> along.Bundles:
        """The lines of `some` bundles, from a pattern [some or 1, n, lines] that is turned."""
        design, direction = self.design[some], self._direction[some]
        alpha = self._directions.alpha[design, direction]
        z = across.turned_toward(alpha, along_first_axis)
        start = self._directions.start_of_cone(design, direction, z)
        return along.Bundles(self._batch.select(design), alpha, self.beta[some], z, start)

    def by_design(self, by_bundle: Tensor) -> Tensor:
        """[bundles, ...] summed to [designs, ...]."""
        return by_bundle if self.has_one_each else self.by_direction(by_bundle).sum(1)

    def greatest_by_design(self, by_bundle: Tensor) -> Tensor:
        """The greatest of values that are not negative, [designs]."""
        return self.by_direction(by_bundle).amax(1)

    def by_direction(self, by_bundle: Tensor) -> Tensor:
        """[bundles, ...] as [designs, directions, ...], with zero for an unused direction."""
        table = by_bundle.new_zeros(*self._directions.beta.shape, *by_bundle.shape[1:])
        table[self.design, self._direction] = by_bundle
        return table
