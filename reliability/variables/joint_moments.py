"""Moments and fractiles of dependent variables, by integration over standard normal space.

The points are Sobol's, spread a little wider than u so that they reach the tails, and weighted to
make up for that. They are then moved to have exactly the mean and the covariance of u, which makes
the moments exact where the variables are linear in u. They are the same on every run.

With a few coordinates, moments are good to about 1e-4 of a standard deviation, and a 5% fractile
to about 2e-3.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from reliability.numerics import linalg, normal
from reliability.numerics.streams import Stream
from reliability.variables.marginal import Marginal
from reliability.variables.transform import Transform

_POINTS = 1 << 16
_NUMBERS_AT_ONCE = 1 << 22  # 32 MB; with many coordinates there are fewer points
_LEAST_POINTS_A_COORDINATE = 2  # or their covariance could not be corrected
_PROBED_POINTS = 256  # designs that agree at all of these are taken to have the same distribution
# Points at which a parameter is out of range are left out, if they carry less probability than
# this. They then move a moment by about as much as the integration errs.
_NEGLIGIBLE_PROBABILITY = 1e-4
# Fractiles are tabulated in z = Φ⁻¹(p), as far out as the points resolve them.
_FARTHEST_Z = 4.5
_Z_STEP = 0.05
_NODES = round(2 * _FARTHEST_Z / _Z_STEP) + 1


@dataclass(frozen=True)
class Moments:
    """Of m variables. What the methods return is [designs, 1], or has no axes if designs agree."""

    means: Tensor  # [designs or 1, m]
    covariances: Tensor  # [designs or 1, m, m]

    def mean_and_std(self, place: int) -> tuple[Tensor, Tensor]:
        """Those of one of the variables."""
        variance = self.covariances[:, place, place]
        return _by_design(self.means[:, place]), _by_design(variance.sqrt())

    def pearson(self, first: int, second: int) -> Tensor:
        """The correlation of two of them."""
        variances = self.covariances[:, first, first] * self.covariances[:, second, second]
        return _by_design(self.covariances[:, first, second] / variances.sqrt())


@torch.no_grad()
def integrated_moments(transform: Transform, names: Sequence[str], device: torch.device) -> Moments:
    """The moments of some variables. It gives numbers even where a heavy tail has none."""
    sample = _WeightedSample(transform, names, device)
    means, covariances = zip(*(_moments_of(*block) for block in sample), strict=True)
    return Moments(torch.cat(means)[sample.index], torch.cat(covariances)[sample.index])


@torch.no_grad()
def integrated_marginal(transform: Transform, name: str, device: torch.device) -> Marginal:
    """One variable's distribution over all values of the others, as a table without gradients."""
    sample = _WeightedSample(transform, [name], device)
    nodes = torch.linspace(-_FARTHEST_Z, _FARTHEST_Z, _NODES, dtype=normal.DTYPE, device=device)
    blocks = []
    for values, weights in sample:
        fractiles = _fractiles_of(values[:, 0], weights[:, 0], normal.cdf(nodes))
        blocks.append((*_moments_of(values, weights), fractiles))
    means, covariances, table = (torch.cat(parts) for parts in zip(*blocks, strict=True))
    mean, std = Moments(means[sample.index], covariances[sample.index]).mean_and_std(0)
    row = _by_design(sample.index)
    return Marginal(partial(_look_up, table), mean, std, shape=(row,), scale=nodes.new_ones(()))


class _WeightedSample:
    """Some variables at the points, for each distinct distribution among the designs.

    Attributes:
        index: Which of those distributions each design has, [designs or 1].
    """

    def __init__(self, transform: Transform, names: Sequence[str], device: torch.device) -> None:
        self._names = names
        self._transform, _ = transform.restricted_to(names, device)
        self._u, self._weights = _points(self._transform.dimensions, device)
        probed = self._values(self._transform, self._u[..., :_PROBED_POINTS]).flatten(1)
        distinct, self.index = probed.nan_to_num(math.inf).unique(dim=0, return_inverse=True)
        designs = torch.arange(len(probed), device=device)
        self._rows = designs.new_empty(len(distinct)).scatter(0, self.index, designs)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        """The values and the weights in a few distributions at a time, both [some, m, points]."""
        for rows in self._rows.split(max(_NUMBERS_AT_ONCE // self._u.numel(), 1)):
            values = self._values(self._transform.select(rows), self._u)
            weights = self._weights * values.isfinite()
            kept = weights.sum(-1, keepdim=True)
            kept = kept.where(kept > 1 - _NEGLIGIBLE_PROBABILITY, math.nan)
            yield values.nan_to_num(0, 0, 0), weights / kept

    def _values(self, transform: Transform, u: Tensor) -> Tensor:
        x = transform(u)
        return torch.stack(torch.broadcast_tensors(*(x[name] for name in self._names)), 1)


def _points(dimensions: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """Points u [n, 1, points], and weights [points] that add up to one."""
    affordable = max(_NUMBERS_AT_ONCE // dimensions, _LEAST_POINTS_A_COORDINATE * dimensions)
    count = min(_POINTS, 1 << (affordable - 1).bit_length())  # Sobol's points need a power of two
    width = 1 + 1 / dimensions  # which keeps the weights even, however many coordinates there are
    z = torch.special.ndtri(Stream(device, 0).sobol(dimensions, count))
    u = width * z
    weights = torch.softmax((z.square() - u.square()).sum(0) / 2, 0)
    u = u - (u @ weights)[:, None]
    factor = linalg.cholesky((u * weights) @ u.T)
    return linalg.solve_triangular(factor, u, upper=False)[:, None], weights


def _moments_of(values: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Means [some, m] and covariances [some, m, m], from [some, m, points]."""
    means = (values * weights).sum(-1)
    scaled = (values - means[..., None]) * weights.sqrt()
    return means, scaled @ scaled.mT


def _fractiles_of(values: Tensor, weights: Tensor, probabilities: Tensor) -> Tensor:
    """[some, probabilities], from [some, points]; NaN where the weights are."""
    ascending, order = values.sort(-1)
    below = weights.gather(-1, order).cumsum(-1)
    place = torch.searchsorted(below, probabilities.repeat(len(values), 1))
    fractiles = ascending.gather(-1, place.clamp(max=values.shape[-1] - 1))
    return fractiles.where(below[:, -1:].isfinite(), math.nan)


def _look_up(table: Tensor, z: Tensor, row: Tensor) -> Tensor:
    """The fractile at z, between two nodes of each design's `row`. Beyond the table it is NaN."""
    position = (z + _FARTHEST_Z) / _Z_STEP
    node = position.nan_to_num().floor().clamp(0, _NODES - 2).long()
    row, node = torch.broadcast_tensors(row, node)
    value = torch.lerp(table[row, node], table[row, node + 1], position - node)
    return value.where(z.abs() <= _FARTHEST_Z, math.nan)


def _by_design(values: Tensor) -> Tensor:
    """[designs or 1] as a parameter is: [designs, 1], or with no axes if all designs share it."""
    return values[0] if len(values) == 1 else values[:, None]


def linked_groups(links: Iterable[set[str]]) -> list[set[str]]:
    """The sets of names that arise when links which share a name are joined."""
    groups: list[set[str]] = []
    for link in links:
        touched = [group for group in groups if not group.isdisjoint(link)]
        groups = [group for group in groups if group.isdisjoint(link)]
        groups.append(link.union(*touched))
    return groups
