"""Failure as the union of many half-spaces, and a density that draws from just beyond them.

Plane k has the unit normal a_k, and failure lies beyond a_k · u = β_k. A draw picks a plane in
proportion to Φ(-β_k), takes t = a_k · u from a density f near β_k, and leaves the rest of u plain:

    q(u) / φ(u) = Σ_k s_k · f(a_k · u - β_k) / φ(a_k · u)

So a weight depends on u only through the t_k, and is as steady in 20,000 coordinates as in two.
f is a fitted normal with a broader twin, and all planes share it.

Source: Au and Beck (2001), "First excursion probabilities for linear systems by very efficient
importance sampling". They cut f off at the plane, which is right only if G is linear.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream

_SPARSE_SHARE = 0.1  # with fewer entries than this that are not zero, a sparse product is quicker
_TWIN_SHARE = 0.3  # of the draws; the twin is never narrower than φ, so its weights are bounded
_LEAST_STD = 0.25  # about that of the normal tail beyond β = 3
_FIRST_STD = 0.7  # before any fit: wide enough for a plane that is a little off
_HALF_TRUSTED = 5  # a fit to this many effective samples moves f half way
_PASSED = 0.9  # of the way to a plane, which also stands for its near neighbours
_LARGEST_EXPONENT = 600  # exp of more would overflow when the planes are summed


@dataclass(frozen=True)
class Planes:
    """The planes of one design. Points are [n, samples].

    Attributes:
        normals: a_k, [planes, n]. It is sparse if most planes involve only a few coordinates.
        distance: β_k, [planes].
        offset: The mean of f.
        std: Its standard deviation.
    """

    normals: Tensor
    distance: Tensor
    offset: float = 0.0
    std: float = _FIRST_STD

    @classmethod
    def none(cls, dimensions: int, device: torch.device) -> "Planes":
        """No plane yet."""
        normals = torch.zeros(0, dimensions, dtype=DTYPE, device=device)
        return cls(normals, normals.new_zeros(0))

    def __len__(self) -> int:
        return len(self.distance)

    @property
    def numbers(self) -> int:
        """How many numbers the normals hold, which is also the work of weighing one draw."""
        return len(self.normals.values()) if self.normals.is_sparse else self.normals.numel()

    @cached_property
    def log_probability(self) -> Tensor:
        """ln Φ(-β_k), [planes]."""
        return torch.special.log_ndtr(-self.distance)

    def with_more(self, normals: Tensor, distance: Tensor) -> "Planes":
        """These and further planes, with `normals` [n, count]."""
        distance = torch.cat([self.distance, distance])
        entries = self.numbers + int(normals.count_nonzero())
        if entries < _SPARSE_SHARE * len(distance) * len(normals):
            joined = torch.cat([self.normals.to_sparse(), normals.T.to_sparse()]).coalesce()
        else:
            joined = torch.cat([self.normals.to_dense(), normals.T])
        return replace(self, normals=joined, distance=distance)

    def along(self, u: Tensor) -> Tensor:
        """t_k = a_k · u, [planes, samples]."""
        return self.normals @ (u.contiguous() if self.normals.is_sparse else u)

    def are_passed_by(self, u: Tensor) -> Tensor:
        """Which of the points u lie about as far out as some plane, or beyond: [samples]."""
        return (self.along(u) >= _PASSED * self.distance[:, None]).any(0)

    def moved(self, z: Tensor, stream: Stream) -> Tensor:
        """Draws from q, made from standard normal points z."""
        count = z.shape[1]
        edges = self.log_probability.softmax(0).cumsum(0)
        chosen = torch.searchsorted(edges, stream.uniform(count)).clamp(max=len(self) - 1)
        normals = self.normals.index_select(0, chosen).to_dense().T
        plain_t = (normals * z).sum(0)
        is_twin = stream.uniform(count) < _TWIN_SHARE
        spread = torch.where(is_twin, self._twin_std * plain_t, self.std * plain_t)
        t = self.distance[chosen] + self.offset + spread
        return torch.addcmul(z, normals, t - plain_t)

    def ratio(self, u: Tensor) -> Tensor:
        """q(u) / φ(u), [samples]."""
        return self._ratio_by_plane(self.along(u)).sum(0)

    def refitted(self, u: Tensor, weights: Tensor) -> "Planes":
        """With f fitted to how far the failures u, of `weights` [samples], lie beyond planes."""
        t = self.along(u)
        by_plane = self._ratio_by_plane(t)
        weights = weights / weights.sum()
        held = by_plane * (weights / by_plane.sum(0))
        beyond = t - self.distance[:, None]
        offset = float((held * beyond).sum())
        std = max(float((held * (beyond - offset).square()).sum().sqrt()), _LEAST_STD)
        effective_samples = 1 / float(weights.square().sum())
        trust = effective_samples / (effective_samples + _HALF_TRUSTED)
        return replace(
            self,
            offset=self.offset + trust * (offset - self.offset),
            std=self.std + trust * (std - self.std),
        )

    @property
    def _twin_std(self) -> float:
        return max(self.std, 1.0)

    def _ratio_by_plane(self, t: Tensor) -> Tensor:
        """Each plane's term of q / φ, from t [planes, samples]."""
        log_share = self.log_probability.log_softmax(0)[:, None]
        over_standard = torch.addcmul(log_share, t, t, value=0.5)
        squared_gap = (t - (self.distance[:, None] + self.offset)).square_()
        total = torch.zeros_like(t)
        for share, std in ((1 - _TWIN_SHARE, self.std), (_TWIN_SHARE, self._twin_std)):
            exponent = torch.add(over_standard, squared_gap, alpha=-0.5 / std**2)
            exponent.add_(math.log(share / std)).clamp_(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
            total += exponent.exp_()
        return total
