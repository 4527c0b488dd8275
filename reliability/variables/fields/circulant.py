"""A field on a large, evenly spaced grid, by circulant embedding.

The grid is taken as a corner of a larger one that wraps around, a torus. There the correlation
matrix is circulant, so the Fourier transform gives its eigenvalues and applies its root. If none of
the eigenvalues is negative, the field in the corner is exact. A longer ℓ needs a larger torus.

Source: Dietrich and Newsam (1997), "Fast and exact simulation of stationary Gaussian processes
through circulant embedding of the covariance matrix".
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.normal import DTYPE
from reliability.variables.fields.dense import MAX_DENSE_POINTS
from reliability.variables.fields.factor import (
    Root,
    RootFactor,
    correlation_at,
    correlation_slope,
    for_each_length,
)

MAX_TORUS_POINTS = 250_000  # each is a coordinate of u, which every method must carry
_GROWTH = 1.2  # of the torus along each axis, from one trial to the next
_ALLOWED_ERROR = 1e-10  # in any correlation, from eigenvalues below zero
_LEAST_EIGENVALUE = 1e-15  # of the greatest. Any below is rounding error, and is raised to this
_ALLOWED_STRAY = 1e-2  # the share of a gradient that may lie outside the grid, where it has none
_CPU = torch.device("cpu")


class CirculantFactor(RootFactor):
    """For a grid with these numbers of points and these steps along its axes.

    Args:
        lengths: Every correlation length that it must serve.
        most: The most points that the torus may have.
    """

    def __init__(
        self,
        counts: Sequence[int],
        steps: Sequence[float],
        kernel: str,
        lengths: Sequence[float],
        most: int = MAX_TORUS_POINTS,
    ) -> None:
        from scipy.fft import next_fast_len

        self._counts = tuple(counts)
        self._steps = tuple(steps)
        self._kernel = kernel
        least = [2 * (count - 1) for count in counts]
        span = min(count * step for count, step in zip(least, steps, strict=True))
        self._torus = tuple(next_fast_len(count) for count in least)
        while not all(self._is_exact(length) for length in sorted(lengths, reverse=True)):
            span *= _GROWTH  # the shortest way around the torus
            wanted = [max(n, math.ceil(span / h)) for n, h in zip(least, steps, strict=True)]
            self._torus = tuple(next_fast_len(count) for count in wanted)
            if math.prod(self._torus) > most:
                raise InputError(
                    f"a correlation_length of {max(lengths):g} is too long for a grid of "
                    f"{math.prod(counts):,} points. Use at most {MAX_DENSE_POINTS:,} points: so "
                    "long a correlation needs few."
                )
        self.dimensions = self.numbers = math.prod(self._torus)
        self.identity = (kernel, self._counts, self._steps, self._torus)

    def new_root(self, length: float, device: torch.device) -> Root:
        if not self._is_exact(length):  # as a tensor may be changed after the problem was made
            raise InputError(
                f"the field's grid was not laid out for a correlation_length of {length:g}. Make "
                "the problem again with that value."
            )
        distances = self._distances(device)
        eigenvalues = _spectrum(correlation_at(distances, length, self._kernel))
        slopes = _spectrum(correlation_slope(distances, length, self._kernel))
        return _TorusRoot(self._counts, self._torus, eigenvalues, slopes)

    def correlation_times(self, weights: Tensor, length: Tensor) -> Tensor:
        distances = self._distances(weights.device)

        def times(columns: Tensor, at: float) -> Tensor:
            eigenvalues = _spectrum(correlation_at(distances, at, self._kernel))
            product = _filtered(columns, self._counts, self._torus, eigenvalues)
            return _corner(product, self._counts)

        return for_each_length(times, weights, length)

    def _is_exact(self, length: float) -> bool:
        correlations = correlation_at(self._distances(_CPU), length, self._kernel)
        eigenvalues = torch.fft.fftn(correlations).real
        return float(-eigenvalues.clamp(max=0).mean()) <= _ALLOWED_ERROR

    def _distances(self, device: torch.device) -> Tensor:
        """From the first point to each point of the torus, by the shorter way around."""
        offsets = []
        for count, step in zip(self._torus, self._steps, strict=True):
            index = torch.arange(count, dtype=DTYPE, device=device)
            offsets.append(step * torch.minimum(index, count - index))
        return torch.stack(torch.meshgrid(*offsets, indexing="ij")).norm(dim=0)


class _TorusRoot(Root):
    """The root on the whole torus, of which the grid's corner is read.

    Args:
        slopes: The derivatives of the `eigenvalues` by ℓ.
    """

    def __init__(
        self, counts: tuple[int, ...], torus: tuple[int, ...], eigenvalues: Tensor, slopes: Tensor
    ) -> None:
        self._counts = counts
        self._torus = torus
        least = _LEAST_EIGENVALUE * eigenvalues.max()
        self._roots = eigenvalues.clamp(min=least).sqrt()
        self._root_slopes = (slopes / (2 * self._roots)).where(eigenvalues > least, 0)

    def times(self, u: Tensor) -> Tensor:
        return _corner(_filtered(u, self._torus, self._torus, self._roots), self._counts)

    def slope_times(self, u: Tensor) -> Tensor:
        return _corner(_filtered(u, self._torus, self._torus, self._root_slopes), self._counts)

    def solve(self, by_u: Tensor) -> Tensor:
        """NaN where `by_u` is too rough for a kernel this smooth, as coarse differences may be."""
        on_torus = _filtered(by_u, self._torus, self._torus, 1 / self._roots)
        on_grid = _corner(on_torus, self._counts)
        stray = 1 - on_grid.square().sum(0) / on_torus.flatten(1).square().sum(1)
        return on_grid.masked_fill(stray > _ALLOWED_STRAY**2, math.nan)


def _spectrum(first_row: Tensor) -> Tensor:
    """The eigenvalues of a symmetric circulant matrix, laid out as `rfftn` has them."""
    return torch.fft.rfftn(first_row).real


def _filtered(
    columns: Tensor, shape: tuple[int, ...], torus: tuple[int, ...], eigenvalues: Tensor
) -> Tensor:
    """A circulant matrix times `columns` [points of `shape`, m], padded with zeros: [m, *torus]."""
    axes = tuple(range(1, len(torus) + 1))
    waves = torch.fft.rfftn(columns.T.unflatten(1, shape), torus, axes)
    return torch.fft.irfftn(waves * eigenvalues, torus, axes)


def _corner(on_torus: Tensor, counts: tuple[int, ...]) -> Tensor:
    """The values at the grid's own points: [P, m]."""
    return on_torus[(slice(None), *map(slice, counts))].flatten(1).T
