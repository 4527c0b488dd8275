"""The scaled rows that a stack of networks learns from."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

_LEAST_TOTAL_WEIGHT = 1e-30  # a split's batch may be all padding, and must not divide by zero


@dataclass(frozen=True)
class Rows:
    """The rows of every split, padded with zeros to one length.

    Attributes:
        x: The inputs, [splits, columns, rows].
        y: The target, [splits, 1, rows].
        weight: One over the split's count of rows, and zero in the padding; shaped as y.
        slopes: ∂y/∂x, shaped as x, if the data have it.
    """

    x: Tensor
    y: Tensor
    weight: Tensor
    slopes: Tensor | None

    @property
    def length(self) -> int:
        """The rows of a split, with its padding."""
        return self.x.shape[-1]

    @cached_property
    def with_ones(self) -> Tensor:
        """x and a last column of ones, which a layer's biases multiply."""
        return torch.cat([self.x, torch.ones_like(self.y)], 1)

    def to(self, device: torch.device) -> "Rows":
        """The same rows on a device."""
        slopes = None if self.slopes is None else self.slopes.to(device)
        return Rows(self.x.to(device), self.y.to(device), self.weight.to(device), slopes)

    def of_split(self, split: int) -> "Rows":
        """The rows of one split alone."""
        own = slice(split, split + 1)
        slopes = None if self.slopes is None else self.slopes[own]
        return Rows(self.x[own], self.y[own], self.weight[own], slopes)

    def take(self, index: Tensor) -> "Rows":
        """The batch of rows at `index` [splits, 1, batch], with weights that again sum to one."""
        weight = self.weight.take_along_dim(index, -1)
        total_weight = weight.sum(-1, keepdim=True).clamp(min=_LEAST_TOTAL_WEIGHT)
        return Rows(
            x=self.x.take_along_dim(index, -1),
            y=self.y.take_along_dim(index, -1),
            weight=weight / total_weight,
            slopes=None if self.slopes is None else self.slopes.take_along_dim(index, -1),
        )
