"""A first look by plain and widened draws, which follows no gradient and no level of g."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods import tally
from reliability.numerics.intervals import wilson
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.runtime.session import Piece

_SCALES = (1.0, 1.0, 2.0, 3.5)  # a quarter of the draws each
_SOLVER_SCALES = (1.0, 1.0, 1.5, 2.0)


@dataclass(frozen=True)
class Scouts:
    """Draws `u` [n, samples] that all designs share, with their weights and g [designs, samples].

    The first half are plain draws.
    """

    u: Tensor
    weights: Tensor
    g: Tensor

    @classmethod
    def send(cls, batch: Batch, samples: int, stream: Stream) -> "Scouts":
        """Evaluate `samples` draws, rounded down to a multiple of four."""
        n, scales = batch.dimensions, _SOLVER_SCALES if batch.external else _SCALES
        u = stream.normal(n, 4, samples // 4)
        u = (u * u.new_tensor(scales)[:, None]).flatten(1)
        energy = 0.5 * u.square().sum(0)
        ratio = torch.stack([energy * (1 - s**-2) - n * math.log(s) for s in scales])
        return cls(u, 4 * torch.exp(-ratio.logsumexp(0)), batch.g(u[:, None]))

    @property
    def plain(self) -> Tensor:
        """g at the plain draws."""
        return self.g[:, : self.g.shape[1] // 2]

    def hits(self, flipped: Tensor) -> Tensor:
        """Where the event or NaN occurred."""
        return torch.where(flipped[:, None], ~(self.g <= 0), ~(self.g > 0))

    def estimate(self, flipped: Tensor) -> Piece:
        """The rough estimate that these draws give."""
        piece = tally.empty(len(self.g), len(self.u), self.u.device)
        weighted, undefined = self.hits(flipped) * self.weights, self.g.isnan()
        total, squares = weighted.sum(-1), weighted.square().sum(-1)
        plain = torch.full_like(total, self.plain.shape[1])
        return piece | {
            "mass": total / self.weights.sum(),
            "cov": (squares / total**2).sqrt(),
            "freedom": total**2 / squares,
            "bound": wilson(torch.zeros_like(total), plain)[1],
            "nan_share": ((undefined * self.weights).sum(-1) / total).nan_to_num(),
            "nan_count": undefined.sum(-1).to(DTYPE),
            "nan_u": self.u[:, undefined.to(DTYPE).argmax(-1)].T,
        }
