"""What every way to make a field's normals has in common.

The normals at P distinct points are z = A u, where A Aᵀ = R is their correlation matrix. Any such
factor A gives the same field, so each layout of points uses the one that is cheapest to apply. None
leaves out a term.

Shapes: u is [n, designs or 1, samples], and z is [P, designs or 1, samples]. A correlation length ℓ
is [designs, 1], or has no axes if all designs share it.
"""

import threading
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Hashable

import torch
from torch import Tensor

# In the factors that are kept for use again: four of the largest matrices, or half a gigabyte.
MOST_NUMBERS_KEPT = 1 << 26
# The kernel is exp(-(d / ℓ) ** power).
POWERS = {"exponential": 1, "gaussian": 2}


def correlation_at(distance: Tensor, length: float, kernel: str) -> Tensor:
    """The correlation of two normals at each distance."""
    return torch.exp(-((distance / length) ** POWERS[kernel]))


def correlation_slope(distance: Tensor, length: float, kernel: str) -> Tensor:
    """Its derivative by the correlation length."""
    exponent = (distance / length) ** POWERS[kernel]
    return POWERS[kernel] * exponent * torch.exp(-exponent) / length


class Factor(ABC):
    """A, for any correlation length.

    Attributes:
        dimensions: n, the number of coordinates of u that it reads.
        numbers: About how many are kept for each correlation length.
    """

    dimensions: int
    numbers = 0

    @abstractmethod
    def normals(self, u: Tensor, length: Tensor) -> Tensor:
        """z = A u. It is differentiable in u and in ℓ."""

    @abstractmethod
    def gradient_by_normals(self, by_u: Tensor, length: Tensor) -> Tensor:
        """A function's gradient by z, from its gradient by u, which is Aᵀ times that."""

    @abstractmethod
    def correlation_times(self, weights: Tensor, length: Tensor) -> Tensor:
        """R · weights, where the weights are shaped as z is."""


class Root(ABC):
    """The symmetric square root of a correlation matrix, at one ℓ. Vectors are [n, columns]."""

    @abstractmethod
    def times(self, u: Tensor) -> Tensor:
        """A u."""

    @abstractmethod
    def slope_times(self, u: Tensor) -> Tensor:
        """(dA/dℓ) u."""

    @abstractmethod
    def solve(self, by_u: Tensor) -> Tensor:
        """The w for which Aᵀ w = `by_u`."""


class RootFactor(Factor):
    """A factor that is costly to find. It is found once for each distinct ℓ, and kept.

    Attributes:
        identity: It is equal for two factors if their roots are.
    """

    identity: Hashable

    @abstractmethod
    def new_root(self, length: float, device: torch.device) -> Root:
        """Work out the root at one correlation length."""

    def normals(self, u: Tensor, length: Tensor) -> Tensor:
        z = for_each_length(lambda part, at: self._root(at, u.device).times(part), u, length)
        if not (length.requires_grad and torch.is_grad_enabled()):
            return z
        slope = for_each_length(
            lambda part, at: self._root(at, u.device).slope_times(part), u, length
        )
        return z + (length - length.detach()) * slope  # adds zero, which has the derivative by ℓ

    def gradient_by_normals(self, by_u: Tensor, length: Tensor) -> Tensor:
        device = by_u.device
        return for_each_length(lambda part, at: self._root(at, device).solve(part), by_u, length)

    def _root(self, length: float, device: torch.device) -> Root:
        key = (self.identity, length, device)
        with _lock:
            if key not in _kept:
                with torch.inference_mode(False), torch.no_grad():  # so that autograd may use it
                    _kept[key] = (self.new_root(length, device), self.numbers)
                while sum(numbers for _, numbers in _kept.values()) > MOST_NUMBERS_KEPT:
                    _kept.popitem(last=False)
            _kept.move_to_end(key)
            return _kept[key][0]


# Roots and their sizes, the latest used last. The many copies of a problem in sizing share them.
_kept: OrderedDict[Hashable, tuple[Root, int]] = OrderedDict()
_lock = threading.Lock()


def for_each_length(apply: Callable[[Tensor, float], Tensor], u: Tensor, length: Tensor) -> Tensor:
    """`apply(columns [n, m], ℓ)` to the points u of each design, at that design's own ℓ."""

    def applied(points: Tensor, at: float) -> Tensor:
        return apply(points.flatten(1), at).unflatten(1, points.shape[1:])

    distinct, which = length.detach().flatten().unique(return_inverse=True)
    if len(distinct) == 1:
        return applied(u, float(distinct))
    if u.shape[1] == 1:
        return torch.cat([applied(u, at) for at in distinct.tolist()], 1)[:, which]
    by_length = which.argsort(stable=True)
    groups = u[:, by_length].split(which.bincount().tolist(), 1)
    parts = [applied(group, at) for group, at in zip(groups, distinct.tolist(), strict=True)]
    return torch.cat(parts, 1)[:, by_length.argsort()]
