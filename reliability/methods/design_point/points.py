"""The design points that have been found so far for each design, nearest first."""

import math

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.hlrf import SearchEnds
from reliability.methods.execution import rows_of
from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch

# Two points are one if they are nearer, in u, than this gap and this share of their distance.
_SAME_GAP = 0.05
_SAME_SHARE = 0.1
_NEARER_BY = 1e-9  # a point replaces another only if it is nearer by more than rounding


class DesignPoints:
    """Places for each design, which grow as points are found, up to `most`.

    Attributes:
        u: [designs, places, n].
        gradient: ∇G at each point, [designs, places, n].
        distance: |u|, [designs, places]. It is infinite where a place is empty.
        on_kink: [designs, places].
    """

    def __init__(self, batch: Batch, most: int) -> None:
        self._most = most
        self.u = torch.zeros(batch.size, 1, batch.dimensions, dtype=DTYPE, device=batch.device)
        self.gradient = torch.zeros_like(self.u)
        self.distance = torch.full_like(self.u[..., 0], math.inf)
        self.on_kink = torch.zeros_like(self.distance, dtype=torch.bool)

    @property
    def nearest(self) -> Tensor:
        """The distance of each design's nearest point, [designs]."""
        return self.distance[:, 0]

    @property
    def found(self) -> Tensor:
        """Which designs have a point."""
        return self.nearest < math.inf

    @property
    def full(self) -> Tensor:
        """Which designs have as many points as may be kept."""
        return (self.distance < math.inf).sum(-1) == self._most

    def begin_with(self, u: Tensor, gradient: Tensor, valid: Tensor) -> None:
        """Take in a first point [n, designs] for the designs where it is `valid`."""
        self.u = u.where(valid, 0.0).T[:, None]
        self.gradient = gradient.where(valid, 0.0).T[:, None]
        self.distance = length(u).where(valid, math.inf)[:, None]

    def add(self, rows: Tensor, ends: SearchEnds, valid: Tensor) -> Tensor:
        """Take in the `valid` ends of searches in the designs `rows`, which must be sorted.

        Returns:
            Which searches found a new point, [searches].
        """
        is_new = torch.zeros_like(valid)
        distance = length(ends.u)
        # A design may have had several searches. They take turns, so that no two write at once.
        turn_of = torch.arange(len(rows), device=rows.device) - torch.searchsorted(rows, rows)
        for turn in range(int(turn_of.max()) + 1):
            searches = rows_of(valid & (turn_of == turn))
            is_new[searches] = self._add_one_each(rows[searches], ends, searches, distance)
        self._sort()
        return is_new

    def _add_one_each(
        self, rows: Tensor, ends: SearchEnds, searches: Tensor, distances: Tensor
    ) -> Tensor:
        """A new point takes an empty or the farthest place; a known one, its twin's if nearer."""
        u = ends.u[:, searches].T
        distance = distances[searches]
        gaps = (self.u[rows] - u[:, None]).norm(dim=-1)
        gap, twin = gaps.masked_fill(self.distance[rows].isinf(), math.inf).min(-1)
        is_new = gap > _SAME_GAP + _SAME_SHARE * distance
        can_grow = self.distance.shape[1] < self._most
        if can_grow and bool((is_new & self.distance[rows].isfinite().all(-1)).any()):
            self._add_place()
        place = torch.where(is_new, self.distance[rows].argmax(-1), twin)
        nearer = distance < self.distance[rows, place] - _NEARER_BY
        at = (rows[nearer], place[nearer])
        self.u[at] = u[nearer]
        self.gradient[at] = ends.gradient[:, searches[nearer]].T
        self.distance[at] = distance[nearer]
        self.on_kink[at] = ends.on_kink[searches[nearer]]
        return is_new & nearer

    def _add_place(self) -> None:
        def padded(values: Tensor, fill: float) -> Tensor:
            return torch.cat([values, torch.full_like(values[:, :1], fill)], 1)

        self.u = padded(self.u, 0)
        self.gradient = padded(self.gradient, 0)
        self.distance = padded(self.distance, math.inf)
        self.on_kink = padded(self.on_kink, False)

    def _sort(self) -> None:
        if self.distance.shape[1] == 1:
            return
        self.distance, order = self.distance.sort(dim=-1, stable=True)
        self.on_kink = self.on_kink.gather(1, order)
        self.u = self.u.take_along_dim(order[..., None], 1)
        self.gradient = self.gradient.take_along_dim(order[..., None], 1)
