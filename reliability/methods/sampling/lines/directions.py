"""The directions in which lines run, and the part of space that belongs to each.

Every failure region gets a unit vector α_k toward it. A point u belongs to the direction with the
greatest α_k · u - b_k. These cones fill space and do not overlap, so

    pf = Σ_k P(failure, and u in cone k)

whatever the directions and the offsets b are. They decide only how fast the estimate settles. With
the nearest region as the first,

    b_k = (β_k - β_1) (1 - α_k · α_1)

So a farther region begins to take from the nearest only at about its own β, and keeps its design
point. Its few lines would seldom meet a part of the nearest region that was left to them.

A line u = z + c α_k, with z across α_k, is in its own cone from the position

    c = max over the other directions j of (α_j · z - b_j + b_k) / (1 - α_j · α_k)
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.numerics.normal import U_MAX
from reliability.runtime.records import Record

MOST_DIRECTIONS = 256  # each line is held against all the others, so the work grows as their square

_ALIGNED = 0.98  # the cosine of 11°; nearer directions would only share one region between them
_NEGLIGIBLE = 1e-5  # of the likeliest region's probability, as for the modes of a mixture
_AT_ORIGIN = 1e-6  # in u: a centre so near gives no direction


@dataclass
class Directions(Record):
    """Those of each design, the nearest region first. The first is always in use."""

    alpha: Tensor  # unit vectors, [designs, directions, n]
    beta: Tensor  # the distance to each region, [designs, directions]; infinite if unused

    @classmethod
    def toward(cls, centres: Tensor, used: Tensor) -> "Directions":
        """A direction toward each of the `centres` that is `used`, unless a nearer one serves.

        Args:
            centres: [designs, centres, n].
            used: A mask, [designs, centres]. A design with none gets the first axis.
        """
        distance, order = centres.norm(dim=-1).where(used, math.inf).sort(dim=-1, stable=True)
        centres = centres.take_along_dim(order[..., None], 1)
        first_axis = torch.zeros_like(centres[:1, :1])
        first_axis[..., 0] = 1
        has_direction = distance.isfinite() & (distance > _AT_ORIGIN)
        alpha = torch.where(has_direction[..., None], centres / distance[..., None], first_axis)

        beta = distance.clamp(max=U_MAX - 1).where(distance.isfinite(), math.inf)
        beta[:, 0] = beta[:, 0].nan_to_num(posinf=0.0)
        if beta.shape[1] == 1:
            return cls(alpha, beta)
        log_pf = torch.special.log_ndtr(-beta)
        beta = beta.where(log_pf - log_pf[:, :1] > math.log(_NEGLIGIBLE), math.inf)
        return cls(alpha, beta).without_repeats()

    def without_repeats(self) -> "Directions":
        """Without any that is aligned with a nearer one, and with the unused ones last."""
        beta = self.beta.clone()
        for k in range(beta.shape[1] - 1):
            cosines = (self.alpha[:, k + 1 :] @ self.alpha[:, k, :, None])[..., 0]
            repeats = (cosines > _ALIGNED) & beta[:, k, None].isfinite()
            beta[:, k + 1 :].masked_fill_(repeats, math.inf)
        most_in_use = int(beta.isfinite().sum(-1).max())
        beta, order = beta.sort(dim=-1, stable=True)
        alpha = self.alpha.take_along_dim(order[:, :most_in_use, None], 1)
        return Directions(alpha, beta[:, :most_in_use])

    @property
    def count(self) -> Tensor:
        """The number in use, [designs]."""
        return self.beta.isfinite().sum(-1)

    def nearest(self, most: int) -> "Directions":
        """At most so many in each design. Their cones grow to take in those of the rest."""
        return Directions(self.alpha[:, :most], self.beta[:, :most])

    def start_of_cone(self, design: Tensor, number: Tensor, z: Tensor) -> Tensor | None:
        """The position c from which each line is in its own cone; None if all of every line is.

        Args:
            design: The design of each bundle of lines, [bundles].
            number: Which of that design's directions the bundle has, [bundles].
            z: Where the lines pass nearest the origin, [bundles, n, lines].

        Returns:
            [bundles, lines].
        """
        if self.beta.shape[1] == 1:
            return None
        alpha = self.alpha[design]
        cosines = alpha @ self.alpha[design, number][..., None]  # [bundles, directions, 1]
        is_other = self.beta[design].isfinite().scatter(1, number[:, None], False)
        offsets = self._offsets()[design]
        own_offset = offsets.gather(1, number[:, None])
        starts = (alpha @ z + (own_offset - offsets)[..., None]) / (1 - cosines)
        return starts.where(is_other[..., None], -math.inf).amax(1)

    def position_of(self, u: Tensor) -> Tensor:
        """c of the points u [designs, n, samples], each along the direction of its cone."""
        positions = self.alpha @ u
        cone = (positions - self._offsets()[..., None]).argmax(1, keepdim=True)
        return positions.gather(1, cone)[:, 0]

    def _offsets(self) -> Tensor:
        """b, [designs, directions]; infinite for an unused direction."""
        cosines = (self.alpha @ self.alpha[:, 0, :, None])[..., 0]
        offsets = (self.beta - self.beta[:, :1]) * (1 - cosines)
        return offsets.where(self.beta.isfinite(), math.inf)
