"""A field at any points, by the square root of its whole correlation matrix.

With the eigenvectors V and eigenvalues λ of R, the root is A = V √λ Vᵀ. Unlike a Cholesky factor it
exists where R is singular to rounding, as that of the Gaussian kernel nearly always is.

On a grid, the Gaussian kernel is a product of one kernel for each axis. R is then a Kronecker
product of small matrices, and each axis is worked on in turn.

Source: for dA/dℓ, Higham (2008), "Functions of Matrices", theorem 3.11.
"""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property, reduce

import torch
from torch import Tensor

from reliability.numerics import linalg
from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array
from reliability.variables.fields.factor import (
    Root,
    RootFactor,
    correlation_at,
    correlation_slope,
    for_each_length,
)

MAX_DENSE_POINTS = 4096  # the eigenvectors cost the cube of this: some ten seconds on one core
# Of the greatest √λ. Below it λ is rounding error, and nothing is divided by it.
_LEAST_RELIABLE_ROOT = 1e-7


class DenseFactor(RootFactor):
    """For one set of points [P, axes]; or for a grid, as one set [points, 1] for each axis."""

    def __init__(self, point_sets: Sequence[Array], kernel: str) -> None:
        self._point_sets = point_sets
        self._kernel = kernel
        self.dimensions = math.prod(len(points) for points in point_sets)
        self.numbers = sum(len(points) ** 2 for points in point_sets)
        digests = [(each.shape, hashlib.sha256(each.tobytes()).digest()) for each in point_sets]
        self.identity = (kernel, *digests)

    def new_root(self, length: float, device: torch.device) -> Root:
        return _GridRoot(
            [_Matrix(points, length, self._kernel, device) for points in self._point_sets]
        )

    def correlation_times(self, weights: Tensor, length: Tensor) -> Tensor:
        distances = [_distances(points, weights.device) for points in self._point_sets]

        def times(columns: Tensor, at: float) -> Tensor:
            return _along_axes([correlation_at(d, at, self._kernel) for d in distances], columns)

        return for_each_length(times, weights, length)


class _Matrix:
    """The correlation matrix of one set of points, as its eigenvectors and its root."""

    def __init__(self, points: Array, length: float, kernel: str, device: torch.device) -> None:
        self._points = points
        self._length = length
        self._kernel = kernel
        correlation = correlation_at(_distances(points, device), length, kernel)
        eigenvalues, self.vectors = linalg.eigh(correlation)
        self.roots = eigenvalues.clamp(min=0).sqrt()  # only rounding makes one negative
        self.root = (self.vectors * self.roots) @ self.vectors.T

    @cached_property
    def slope(self) -> Tensor:
        """dA/dℓ, which solves A dA + dA A = dR."""
        distances = _distances(self._points, self.vectors.device)
        change = correlation_slope(distances, self._length, self._kernel)
        sums = (self.roots[:, None] + self.roots).clamp(min=_LEAST_RELIABLE_ROOT * self.roots.max())
        return self.vectors @ (self.vectors.T @ change @ self.vectors / sums) @ self.vectors.T


class _GridRoot(Root):
    """The Kronecker product of the roots of one or more matrices."""

    def __init__(self, matrices: list[_Matrix]) -> None:
        self._matrices = matrices

    def times(self, u: Tensor) -> Tensor:
        return _along_axes([matrix.root for matrix in self._matrices], u)

    def slope_times(self, u: Tensor) -> Tensor:
        """By the product rule, with one term for each axis."""
        terms = [
            _along_axes([each.slope if each is moved else each.root for each in self._matrices], u)
            for moved in self._matrices
        ]
        return torch.stack(terms).sum(0)

    def solve(self, by_u: Tensor) -> Tensor:
        """Without any part along the directions in which the field does not vary."""
        roots = reduce(torch.kron, [matrix.roots for matrix in self._matrices])[:, None]
        by_mode = _along_axes([matrix.vectors.T for matrix in self._matrices], by_u)
        by_mode = (by_mode / roots).where(roots > _LEAST_RELIABLE_ROOT * roots.max(), 0)
        return _along_axes([matrix.vectors for matrix in self._matrices], by_mode)


def _distances(points: Array, device: torch.device) -> Tensor:
    """[P, P]. They come from differences, which stay exact far from the origin of a site's grid."""
    on_device = torch.as_tensor(points, dtype=DTYPE, device=device)
    return torch.cdist(on_device, on_device, compute_mode="donot_use_mm_for_euclid_dist")


def _along_axes(matrices: Sequence[Tensor], columns: Tensor) -> Tensor:
    """The Kronecker product of the matrices, times `columns` [n, m]."""
    shape = columns.shape
    before = 1  # the points of the axes that are done
    for matrix in matrices:
        after = shape.numel() // (before * len(matrix))
        columns = matrix @ columns.reshape(before, len(matrix), after)
        before *= len(matrix)
    return columns.reshape(shape)
