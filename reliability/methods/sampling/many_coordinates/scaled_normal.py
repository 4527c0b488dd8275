"""A normal with independent coordinates, for failure to which very many of them add a little.

A long sum fails when all its terms are a little high, and a sum of squares when all are a little
wide. No one coordinate shows that above its noise, but their average does. So coordinates come in
families that share one mean and one variance: those of one vector, or the single variables, on
which G has slopes of about one size and sign. A coordinate gets a mean of its own only if it stands
out from the noise, as a common load does.

Source: the cross-entropy method with few parameters, for the reason that Au and Beck (2003) give in
"Important sampling in high dimensions".
"""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch

_STANDS_OUT = 2.0  # standard errors, for a shared mean or variance
_LEAST_VARIANCE = 0.6  # at 0.5 and below, the weights may have no variance
_LARGEST_EXPONENT = 600  # exp of more would overflow

_FALLS_TO_JUDGE = 12  # gradients, to tell a coordinate's usual slope within a factor of two
_ONE_SIDED = 0.7  # its mean slope over the root mean square, from which the slope has one sign
_MOST_HALVINGS = 8  # of the greatest slope; all that are less have next to no effect


@dataclass(frozen=True)
class ScaledNormal:
    """The density of one design. Points are [n, samples].

    Attributes:
        mean: [n].
        std: [n].
        family: Coordinates with the same number here share their mean and variance, [n].
    """

    mean: Tensor
    std: Tensor
    family: Tensor

    @classmethod
    def first(cls, family: Tensor, failures: Tensor, independent: float) -> "ScaledNormal":
        """Fitted to some failures of one region, which are worth so many `independent` ones."""
        mean = torch.zeros_like(family, dtype=DTYPE)
        standard = cls(mean, torch.ones_like(mean), family)
        if not failures.shape[1]:
            return standard
        return standard.refitted(failures, torch.ones_like(failures[0]), independent)

    def moved(self, z: Tensor) -> Tensor:
        """Draws from q, made from standard normal points z."""
        return torch.addcmul(self.mean[:, None], self.std[:, None], z)

    def ratio(self, u: Tensor) -> Tensor:
        """q(u) / φ(u), [samples]."""
        precision = self.std**-2
        constant = -(0.5 * precision * self.mean**2 + self.std.log()).sum()
        exponent = 0.5 * (1 - precision) @ u.square() + (precision * self.mean) @ u + constant
        return exponent.clamp(-_LARGEST_EXPONENT, _LARGEST_EXPONENT).exp()

    def refitted(
        self, u: Tensor, weights: Tensor, independent: float | None = None
    ) -> "ScaledNormal":
        """Fitted to failures u with `weights` [samples], as far as so few samples can tell.

        Args:
            independent: What they are worth, if they are correlated.
        """
        weights = weights / weights.sum()
        own_mean = u @ weights
        # The variance of one coordinate's mean.
        noise = 1 / independent if independent else float(weights.square().sum())
        shared_noise = noise / self.family.bincount()[self.family]

        shared_mean = self._average(own_mean)
        shared_mean *= shared_mean**2 > _STANDS_OUT**2 * shared_noise
        # The largest of n squared errors is about 2 ln n times their variance.
        largest_error = (2 * math.log(len(u)) + _STANDS_OUT**2) * noise
        mean = own_mean.where((own_mean - shared_mean) ** 2 > largest_error, shared_mean)

        variance = self._average((u - mean[:, None]).square() @ weights)
        stands_out = (variance - 1) ** 2 > _STANDS_OUT**2 * 2 * shared_noise
        variance = variance.where(stands_out, 1.0).clamp(min=_LEAST_VARIANCE)
        return replace(self, mean=mean, std=variance.sqrt())

    def _average(self, values: Tensor) -> Tensor:
        """For each coordinate, the mean of `values` [n] over its family."""
        count = self.family.bincount()
        total = values.new_zeros(len(count)).index_add_(0, self.family, values)
        return (total / count)[self.family]


def broad_families(batch: Batch, falls: Tensor) -> Tensor:
    """One for each vector and one for the single variables, less what has no effect: [n].

    Args:
        falls: The unit vectors along which G falls at some failures, [n, count].
    """
    vector = falls.new_zeros(batch.dimensions)
    for number, owned in enumerate(batch.transform.coordinates.values(), 1):
        if len(owned) > 1:
            vector[owned.start : owned.stop] = number
    return _numbered(vector, (falls == 0).all(1))


def fine_families(batch: Batch, falls: Tensor) -> Tensor:
    """The broad ones, split by the size and the sign of G's slope if there are `falls` enough."""
    broad = broad_families(batch, falls)
    if falls.shape[1] < _FALLS_TO_JUDGE:
        return broad
    size = falls.square().mean(1).sqrt()
    mean = falls.mean(1)
    side = mean.sign() * (mean.abs() > _ONE_SIDED * size)
    halvings = (size.max() / size).log2().clamp(max=_MOST_HALVINGS).floor()
    return _numbered(broad, side, halvings)


def _numbered(*traits: Tensor) -> Tensor:
    """0, 1, ... for the coordinates [n], with one number for all that are alike in every trait."""
    return torch.stack([trait.to(DTYPE) for trait in traits]).unique(dim=1, return_inverse=True)[1]
