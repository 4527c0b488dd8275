"""A random field's points, and the choice of the factor that suits them."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.quantiles import Array
from reliability.variables.fields.circulant import CirculantFactor
from reliability.variables.fields.dense import MAX_DENSE_POINTS, DenseFactor
from reliability.variables.fields.factor import POWERS, Factor
from reliability.variables.fields.markov import MarkovFactor

_EVEN_WITHIN = 1e-6  # of a step: how far a point of an even grid may lie from its place
# A sample costs a matrix the square of its side. From about this side on, a torus is cheaper,
# provided that it has at most so many times the points of the grid.
_LARGE_MATRIX = 1024
_SMALL_TORUS = 8
_NEGLIGIBLE_SHARE = 1e-12  # of the variance, in one term of a Hermite series


class Field:
    """Standard normals z at N points, in the order in which they were stated.

    A point that is stated twice has the same value both times. Shapes are those of `factor.py`.

    Args:
        points: [N, axes].
        lengths: Every correlation length that a design has.
    """

    def __init__(self, points: Array, kernel: str, lengths: Sequence[float]) -> None:
        distinct, places = np.unique(points, axis=0, return_inverse=True)  # the last axis fastest
        self._places = places.reshape(-1)  # of each point among the distinct ones
        self._distinct_count = len(distinct)
        self._is_in_order = np.array_equal(distinct, points)
        self._kernel = kernel
        self.factor = _factor_for(distinct, kernel, lengths)

    def normals(self, u: Tensor, length: Tensor) -> Tensor:
        """z [N, designs or 1, samples]."""
        z = self.factor.normals(u, length)
        return z if self._is_in_order else z[self._places_on(u.device)]

    def gradient_by_normals(self, by_u: Tensor, length: Tensor) -> Tensor:
        """A function's gradient by z from that by u. The copies of a point get equal shares."""
        places = self._places_on(by_u.device)
        copies = places.bincount()[:, None, None]
        return (self.factor.gradient_by_normals(by_u, length) / copies)[places]

    def variance_of_sum(self, weights: Tensor, length: Tensor, shares: Tensor) -> Tensor:
        """The variance [designs] of Σ weight · x / σ, where each x is the same function of its z.

        By Mehler's formula, two x's whose normals have the correlation r have Σ share_k · r^k. And
        r^k is the same kernel with a shorter correlation length.

        Args:
            weights: [N, designs, 1].
            shares: Of x's variance, in each Hermite term from the first: [designs or 1, terms].
        """
        at_distinct = weights.new_zeros(self._distinct_count, *weights.shape[1:])
        at_distinct.index_add_(0, self._places_on(weights.device), weights)
        variance = torch.zeros_like(weights[0, :, 0])
        for k, share in enumerate(shares.T, start=1):
            if bool((share > _NEGLIGIBLE_SHARE).any()):
                shorter = length / k ** (1 / POWERS[self._kernel])
                product = self.factor.correlation_times(at_distinct, shorter)
                variance += share * (at_distinct * product).sum(0)[:, 0]
        return variance

    def _places_on(self, device: torch.device) -> Tensor:
        return torch.as_tensor(self._places, device=device)


def _factor_for(points: Array, kernel: str, lengths: Sequence[float]) -> Factor:
    """The cheapest exact factor for distinct points [P, axes] in sorted order."""
    lines = [np.unique(column) for column in points.T]
    lines = [line for line in lines if len(line) > 1] or lines[:1]
    counts = [len(line) for line in lines]
    is_grid = math.prod(counts) == len(points)

    if kernel == "exponential" and len(lines) == 1:
        return MarkovFactor(lines[0])
    by_axis = kernel == "gaussian" and is_grid
    point_sets = [line[:, None] for line in lines] if by_axis else [points]
    side = max(map(len, point_sets))
    if side > _LARGE_MATRIX and is_grid and all(map(_is_even, lines)):
        steps = [_step(line) for line in lines]
        if side > MAX_DENSE_POINTS:
            return CirculantFactor(counts, steps, kernel, lengths)
        with suppress(InputError):
            return CirculantFactor(counts, steps, kernel, lengths, _SMALL_TORUS * len(points))
    if side <= MAX_DENSE_POINTS:
        return DenseFactor(point_sets, kernel)
    raise InputError(
        f"{len(points):,} points are over the limit of {MAX_DENSE_POINTS:,} for a field that is "
        "not on an evenly spaced line or grid. Use fewer points, or state 'at' by ranges."
    )


def _step(line: Array) -> float:
    return float(line[-1] - line[0]) / (len(line) - 1)


def _is_even(line: Array) -> bool:
    off_place = line - np.linspace(line[0], line[-1], len(line))
    return bool(np.abs(off_place).max() <= _EVEN_WITHIN * _step(line))
