"""The density for many coordinates: planes, scaled normals, and the standard normal, blended.

    q(u) = a φ(u) + (1 - a) [s_0 · planes(u) + Σ_k s_k · scaled normal_k(u)]

The defensive share a keeps every weight below 1/a. The shares s follow what each part explains
of the failures, as in the EM algorithm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.methods.dimensions import are_many
from reliability.methods.sampling.importance_sampling.density import Density
from reliability.methods.sampling.importance_sampling.mixture import Mixture
from reliability.methods.sampling.many_coordinates.planes import Planes
from reliability.methods.sampling.many_coordinates.scaled_normal import ScaledNormal
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

_DEFENSIVE_SHARE = 0.05
_EVEN_SHARE = 0.2  # for all parts alike: each may cover a region that no failure has shown yet
_LEAST_FAILURES = 3  # that a part must explain to be refitted
_COPIES_OF_U = 2  # few, since a product with many planes is quicker for many draws at once


@dataclass(frozen=True)
class Blend:
    """The density of one design. Points are [n, samples].

    Attributes:
        explained: The share of the failure that the planes explain, and then each scaled normal.
    """

    planes: Planes
    scaled: tuple[ScaledNormal, ...]
    explained: tuple[float, ...]

    @classmethod
    def evenly(cls, planes: Planes, scaled: Sequence[ScaledNormal]) -> "Blend":
        """Before it is known what each part explains."""
        parts = 1 + len(scaled)
        return cls(planes, tuple(scaled), (1 / parts,) * parts)

    @property
    def dimensions(self) -> int:
        """n."""
        return self.planes.normals.shape[1]

    def draw(self, samples: int, stream: Stream) -> Tensor:
        """[n, samples]."""
        u = stream.normal(samples, self.dimensions)  # each draw is whole in memory
        edges = u.new_tensor(self._shares).cumsum(0)
        part = torch.searchsorted(edges, stream.uniform(samples), right=True)
        if bool((part == 1).any()):
            u[part == 1] = self.planes.moved(u[part == 1].T, stream).T
        for number, scaled in enumerate(self.scaled, 2):
            u[part == number] = scaled.moved(u[part == number].T).T
        return u.T

    def terms(self, u: Tensor) -> Tensor:
        """Those of q / φ, for φ, the planes and each scaled normal: [parts, samples]."""
        standard = torch.ones_like(u[0])
        planes = self.planes.ratio(u) if len(self.planes) else torch.zeros_like(standard)
        ratios = torch.stack([standard, planes, *(scaled.ratio(u) for scaled in self.scaled)])
        return ratios * ratios.new_tensor(self._shares)[:, None]

    def weights(self, u: Tensor) -> Tensor:
        """φ / q, [samples]."""
        return 1 / self.terms(u).sum(0)

    def weights_without_planes(self, u: Tensor) -> Tensor:
        """The same, if the planes' share of the draws went to the scaled normals."""
        return replace(self, planes=Planes.none(self.dimensions, u.device)).weights(u)

    def refitted(self, failures: Tensor) -> "Blend":
        """One step of the cross-entropy method, from those of its own draws that failed."""
        terms = self.terms(failures)
        ratio = terms.sum(0)
        weights = ratio.min() / ratio  # scaled, so that their squares do not underflow
        held = terms[1:] / ratio  # the part of each failure that each density accounts for
        planes = self.planes
        if held[0].sum() >= _LEAST_FAILURES:
            planes = planes.refitted(failures, held[0] * weights)
        scaled = [
            one.refitted(failures, own * weights) if own.sum() >= _LEAST_FAILURES else one
            for one, own in zip(self.scaled, held[1:], strict=True)
        ]
        return Blend(planes, tuple(scaled), tuple((held @ weights / weights.sum()).tolist()))

    @property
    def _shares(self) -> list[float]:
        """Of the draws: those of φ, of the planes and of each scaled normal."""
        least = _EVEN_SHARE / len(self.explained)
        wanted = [max(share, least) for share in self.explained]
        if not len(self.planes):
            wanted[0] = 0.0
        return [_DEFENSIVE_SHARE, *((1 - _DEFENSIVE_SHARE) * each / sum(wanted) for each in wanted)]


@dataclass(frozen=True)
class Blends(Density):
    """A blend for each design. `beta` [designs] is rough, and only sets the weights' scale."""

    each: tuple[Blend, ...]
    beta: Tensor

    def select(self, rows: Tensor | slice) -> "Blends":
        each = self.each[rows] if isinstance(rows, slice) else [self.each[row] for row in rows]
        return Blends(tuple(each), self.beta[rows])

    def draw(self, samples: int, stream: Stream) -> Tensor:
        return torch.stack([blend.draw(samples, stream).T for blend in self.each]).mT

    def ratio(self, u: Tensor) -> Tensor:
        pairs = zip(self.each, u, strict=True)
        return torch.stack([blend.terms(points).sum(0) for blend, points in pairs])

    @property
    def plain_share(self) -> Tensor:
        return torch.full_like(self.beta, _DEFENSIVE_SHARE)

    @property
    def least_squared_radius(self) -> Tensor:
        return self.beta**2

    @property
    def numbers_a_draw(self) -> int:
        return max(_COPIES_OF_U * blend.dimensions + len(blend.planes) for blend in self.each)


def plain_density(batch: Batch) -> Density:
    """φ itself, for the designs of a batch with any number of coordinates."""
    if not are_many(batch.dimensions):
        return Mixture.standard_normal(batch)
    ones = torch.ones(batch.size, dtype=DTYPE, device=batch.device)
    return StandardNormal(ones, batch.dimensions)


@dataclass(frozen=True)
class StandardNormal(Density):
    """φ itself, with no matrix to hold. `plain` is one for each design."""

    plain: Tensor
    dimensions: int

    def select(self, rows: Tensor | slice) -> "StandardNormal":
        return replace(self, plain=self.plain[rows])

    def draw(self, samples: int, stream: Stream) -> Tensor:
        return stream.normal(1, self.dimensions, samples).expand(len(self.plain), -1, -1)

    def ratio(self, u: Tensor) -> Tensor:
        return torch.ones_like(u[:, 0])

    @property
    def plain_share(self) -> Tensor:
        return self.plain

    @property
    def least_squared_radius(self) -> Tensor:
        return torch.zeros_like(self.plain)

    @property
    def numbers_a_draw(self) -> int:
        return _COPIES_OF_U * self.dimensions
