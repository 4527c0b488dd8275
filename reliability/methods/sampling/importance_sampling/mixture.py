"""The density that importance sampling draws from: a mixture of Gaussians, one for each design.

    q(u) = a_0 φ(u) + Σ_k [a_k N(u; μ_k, Σ_k) + b_k N(u; μ_k, broadened Σ_k)]

Each mode k covers one failure region, with a fitted core and a broader twin for its outskirts. A
few draws always come from the standard normal φ itself. That defensive share a_0 keeps every weight
φ/q below 1/a_0.

The draws are dealt to these components in SLOTS equal parts, so their shares are not random.

Source: defensive mixtures (Hesterberg 1995), as in `imp.weights` of the R package boot.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from reliability.methods.sampling.importance_sampling.density import SLOTS, Density
from reliability.numerics import linalg
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.runtime.records import Record

MOST_MODES = 24  # each needs two of the 64 slots, and some must be left to go by share
DEFENSIVE_SLOTS = 3  # about 5% of the draws, so that no weight is above 22
_TWIN_SHARE = 0.25  # of a mode's draws
_LEAST_VARIANCE = 0.02  # of a core along any axis; a narrower one would give wild weights
# A twin's variance is 1 + 4 / (2 + n) times its core's. In many dimensions a little is already far.
_BROADENING, _BROADENING_DIMENSIONS = 4, 2
_LARGEST_EXPONENT = 700  # exp of more would overflow


@dataclass(frozen=True)
class _Gaussians:
    """The components in order: the standard normal, the cores, and their twins."""

    mean: Tensor  # [designs, components, n]
    axes: Tensor  # the principal axes, as the columns of [designs, components, n, n]
    std: Tensor  # along those, [designs, components, n]


@dataclass
class Mixture(Record, Density):
    """A mode with no share is unused. A design with none draws from the standard normal alone.

    It keeps what it derives from its fields, so change them only before it is used.
    """

    mean: Tensor  # [designs, modes, n]
    covariance: Tensor  # [designs, modes, n, n]
    share: Tensor  # [designs, modes]; only their ratios count

    @classmethod
    def around(cls, centres: Tensor, share: Tensor) -> "Mixture":
        """Unit normals at the centres [designs, modes, n]."""
        identity = torch.eye(centres.shape[-1], dtype=DTYPE, device=centres.device)
        return cls(centres, identity.expand(*centres.shape, -1).clone(), share)

    @classmethod
    def standard_normal(cls, batch: Batch) -> "Mixture":
        """A mixture without modes, whose draws are plain."""
        origin = torch.zeros(batch.size, 1, batch.dimensions, dtype=DTYPE, device=batch.device)
        return cls.around(origin, share=origin[..., 0])

    def draw(self, samples: int, stream: Stream) -> Tensor:
        """[designs, n, samples], for a multiple of SLOTS. All designs share the underlying z."""
        mean, root = self._by_slot
        designs, _, n = mean.shape[:3]
        z = stream.normal(SLOTS, n, samples // SLOTS)
        offsets = root.transpose(0, 1).flatten(1, 2) @ z  # all designs in one product a slot
        offsets = offsets.view(SLOTS, designs, n, -1).permute(1, 2, 0, 3)
        u = torch.add(offsets, mean.transpose(1, 2), out=z.new_empty(offsets.shape))
        return u.view(designs, n, -1)

    def density_ratios(self, u: Tensor) -> Tensor:
        """Each component's part of q(u) / φ(u).

        Args:
            u: [designs, n, samples].

        Returns:
            [designs, components, samples].
        """
        matrix, shift, log_height = self._whitening
        whitened = torch.baddbmm(shift, matrix, u)
        energy = whitened.square_().view(len(u), -1, *u.shape[1:]).sum(2)
        standard_energy = energy[:, :1]  # |u|²/2, since the first component is φ
        exponent = (log_height + standard_energy).sub_(energy)
        return exponent.clamp_(-_LARGEST_EXPONENT, _LARGEST_EXPONENT).exp_()

    def ratio(self, u: Tensor) -> Tensor:
        return self.density_ratios(u).sum(1)

    @property
    def plain_share(self) -> Tensor:
        has_modes = self.share.sum(-1) > 0
        return torch.ones_like(self.share[:, 0]).masked_fill(has_modes, DEFENSIVE_SLOTS / SLOTS)

    @property
    def least_squared_radius(self) -> Tensor:
        by_mode = self.mean.square().sum(-1).where(self.share > 0, math.inf)
        return by_mode.amin(-1).nan_to_num(posinf=0.0)

    @property
    def numbers_a_draw(self) -> int:
        _, modes, n = self.mean.shape
        components = 2 * modes + 1
        return n * (components + 2)  # whitened by each; and u and x

    @cached_property
    def _slot_counts(self) -> Tensor:
        """[designs, components]. Each core and twin in use has one, and the rest go by share."""
        used = self.share > 0
        share = (self.share / self.share.sum(-1, keepdim=True)).nan_to_num()
        wanted = torch.cat([(1 - _TWIN_SHARE) * share, _TWIN_SHARE * share], -1)
        free = SLOTS - DEFENSIVE_SLOTS - 2 * used.sum(-1, keepdim=True)
        edges = (wanted.cumsum(-1) * free).round().long()
        counts = used.repeat(1, 2) + edges.diff(dim=-1, prepend=torch.zeros_like(free))
        return torch.cat([SLOTS - counts.sum(-1, keepdim=True), counts], -1)

    @cached_property
    def _gaussians(self) -> _Gaussians:
        n = self.mean.shape[-1]
        variance, axes = linalg.eigh(self.covariance)
        variance = variance.clamp(min=_LEAST_VARIANCE)
        broadening = 1 + _BROADENING / (_BROADENING_DIMENSIONS + n)
        twin_variance = (variance * broadening).clamp(min=1.0)  # never narrower than φ
        identity = torch.eye(n, dtype=DTYPE, device=axes.device).expand_as(axes[:, :1])
        return _Gaussians(
            mean=torch.cat([torch.zeros_like(self.mean[:, :1]), self.mean, self.mean], 1),
            axes=torch.cat([identity, axes, axes], 1),
            std=torch.cat([torch.ones_like(variance[:, :1]), variance, twin_variance], 1).sqrt(),
        )

    @cached_property
    def _by_slot(self) -> tuple[Tensor, Tensor]:
        """u = mean + root @ z in each slot: [designs, SLOTS, n, 1] and [designs, SLOTS, n, n]."""
        gaussians = self._gaussians
        slots = torch.arange(SLOTS, device=self.mean.device).expand(len(self.mean), -1).contiguous()
        component = torch.searchsorted(self._slot_counts.cumsum(-1), slots, right=True)[..., None]
        roots = gaussians.axes * gaussians.std[..., None, :]
        mean = gaussians.mean.take_along_dim(component, 1)[..., None]
        return mean, roots.take_along_dim(component[..., None], 1)

    @cached_property
    def _whitening(self) -> tuple[Tensor, Tensor, Tensor]:
        """A component's density is ∝ exp(log_height - |matrix @ u + shift|²).

        The components are stacked on one axis, so that one product serves them all.
        """
        gaussians = self._gaussians
        matrix = gaussians.axes.mT / (math.sqrt(2) * gaussians.std[..., None])
        shift = -(matrix @ gaussians.mean[..., None]).flatten(1, 2)
        log_height = (self._slot_counts.to(DTYPE) / SLOTS).log() - gaussians.std.log().sum(-1)
        return matrix.flatten(1, 2), shift, log_height[..., None]
