"""The sampling density of importance sampling: Gaussian modes, adapted by cross-entropy.

Each mode is a fitted core and a broader twin, and a few draws always come from the standard normal
itself. That defensive share bounds every weight.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream

SLOTS = 64  # draws are dealt to components in this many equal parts
_DEFENSIVE = 3
_BROAD_SHARE = 0.25
_NARROWEST = 0.02


def _denoised(mean: Tensor, floor: Tensor, before: Tensor) -> Tensor:
    """The mean with each coordinate shrunk toward zero, and gone if its square is under `floor`.

    Many small coordinates may each be lost in noise while their sum is not. So what shrinking takes
    is given back, as far as it lies along the mean of the step `before`.
    """
    taken = (floor / mean**2).nan_to_num(1.0).clamp(max=1)
    axis = torch.nn.functional.normalize(taken * before, dim=-1)
    along = (taken * mean * axis).sum(-1, keepdim=True)
    kept = (1 - (floor * axis**2).sum(-1, keepdim=True) / along**2).nan_to_num().clamp(min=0)
    return (1 - taken) * mean + kept * along * axis


@dataclass(frozen=True)
class Mixture:
    """`mean` [designs, modes, n], `covariance` [designs, modes, n, n] and `share` [designs, modes].

    A mode with no share is unused; a design with none draws from the standard normal alone.
    """

    mean: Tensor
    covariance: Tensor
    share: Tensor

    @classmethod
    def around(cls, centres: Tensor, share: Tensor) -> "Mixture":
        """Unit normals at the centres."""
        identity = torch.eye(centres.shape[-1], dtype=DTYPE, device=centres.device)
        return cls(centres, identity.expand(*centres.shape, -1).clone(), share)

    def select(self, rows: Tensor) -> "Mixture":
        """The mixtures of some designs."""
        return Mixture(self.mean[rows], self.covariance[rows], self.share[rows])

    @cached_property
    def _counts(self) -> Tensor:
        """Slots by component: the standard normal, the cores, and their twins."""
        used = self.share > 0
        share = (self.share / self.share.sum(-1, keepdim=True)).nan_to_num()
        wanted = torch.cat([(1 - _BROAD_SHARE) * share, _BROAD_SHARE * share], -1)
        free = SLOTS - _DEFENSIVE - 2 * used.sum(-1, keepdim=True)
        edges = (wanted.cumsum(-1) * free).round().long()
        counts = used.repeat(1, 2) + edges.diff(dim=-1, prepend=torch.zeros_like(free))
        return torch.cat([SLOTS - counts.sum(-1, keepdim=True), counts], -1)

    @cached_property
    def _components(self) -> tuple[Tensor, Tensor, Tensor]:
        """Means, and a square root of each covariance as axes and their lengths."""
        variance, axes = torch.linalg.eigh(self.covariance)
        variance = variance.clamp(min=_NARROWEST)
        broad = (variance * (1 + 4 / (2 + self.mean.shape[-1]))).clamp(min=1.0)
        identity = torch.eye(axes.shape[-1], dtype=DTYPE, device=axes.device).expand_as(axes[:, :1])
        return (
            torch.cat([torch.zeros_like(self.mean[:, :1]), self.mean, self.mean], 1),
            torch.cat([identity, axes, axes], 1),
            torch.cat([torch.ones_like(broad[:, :1]), variance, broad], 1).sqrt(),
        )

    @cached_property
    def _by_slot(self) -> tuple[Tensor, Tensor]:
        mean, axes, lengths = self._components
        slots = torch.arange(SLOTS, device=mean.device).expand(len(mean), -1).contiguous()
        which = torch.searchsorted(self._counts.cumsum(-1), slots, right=True)[..., None]
        root = (axes * lengths[..., None, :]).take_along_dim(which[..., None], 1)
        return mean.take_along_dim(which, 1)[..., None], root

    @cached_property
    def _whitening(self) -> tuple[Tensor, Tensor, Tensor]:
        mean, axes, lengths = self._components
        matrix = axes.mT / (math.sqrt(2) * lengths[..., None])
        level = (self._counts.to(DTYPE) / SLOTS).log() - lengths.log().sum(-1)
        return matrix.flatten(1, 2), -(matrix @ mean[..., None]).flatten(1, 2), level[..., None]

    def draw(self, samples: int, stream: Stream) -> Tensor:
        """[designs, n, samples], for a multiple of SLOTS.

        All designs share the underlying draws.
        """
        mean, root = self._by_slot
        size, n = len(mean), mean.shape[2]
        z = stream.normal(SLOTS, n, samples // SLOTS)
        moved = (
            (root.transpose(0, 1).flatten(1, 2) @ z).view(SLOTS, size, n, -1).permute(1, 2, 0, 3)
        )
        return torch.add(moved, mean.transpose(1, 2), out=z.new_empty(moved.shape)).view(
            size, n, -1
        )

    def ratios(self, u: Tensor) -> Tensor:
        """Each component's part of q(u) / φ(u): [designs, components, samples]."""
        matrix, shift, level = self._whitening
        energy = torch.baddbmm(shift, matrix, u).square_().view(len(u), -1, *u.shape[1:]).sum(2)
        return (level + energy[:, :1]).sub_(energy).clamp_(-700, 700).exp_()

    def refit(self, u: Tensor, ratios: Tensor, chosen: Tensor) -> "Mixture":
        """One cross-entropy step toward the `chosen` samples [designs, samples].

        Estimates are shrunk by the effective number of samples behind them: the mean toward zero,
        and the covariance toward one variance along the mean and one across it.
        """
        modes, n = self.mean.shape[1:]
        own = (ratios[:, 1 : 1 + modes] + ratios[:, 1 + modes :]) * (self.share > 0)[..., None]
        weights = (own / own.sum(1, keepdim=True) * (chosen / ratios.sum(1))[:, None]).nan_to_num()
        mass = weights.sum(-1)
        weights = (weights / mass[..., None]).nan_to_num()
        effective = (1 / weights.square().sum(-1)).nan_to_num(posinf=0)[..., None]
        mean = weights @ u.mT
        scatter = torch.stack([(u * w[:, None]) @ u.mT for w in weights.unbind(1)], 1)
        scatter = scatter - mean[..., None] * mean[..., None, :]
        noise = scatter.diagonal(dim1=-2, dim2=-1).clamp(min=0) / effective
        mean = _denoised(mean, math.log(n) * noise, self.mean)
        axis = torch.nn.functional.normalize(mean, dim=-1)
        along = axis[..., None] * axis[..., None, :]
        lengthwise = (scatter * along).sum((-1, -2), keepdim=True)
        trace = scatter.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None]
        across = torch.eye(n, dtype=DTYPE, device=u.device) - along
        simple = lengthwise * along + (trace - lengthwise) / max(n - 1, 1) * across
        covariance = torch.lerp(
            simple, scatter, (effective / (effective + n * (n - 1)))[..., None].nan_to_num()
        )
        trust = effective / (effective + 5)
        share = (mass / mass.sum(-1, keepdim=True)).nan_to_num()
        before = (self.share / self.share.sum(-1, keepdim=True)).nan_to_num()
        return replace(
            self,
            mean=torch.lerp(self.mean, mean, trust),
            covariance=torch.lerp(self.covariance, covariance, (trust**3)[..., None]),
            share=0.8 * share + 0.2 * before,
        )
