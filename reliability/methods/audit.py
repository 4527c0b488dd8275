"""Plain draws that look for failure where no gradient, level of g or widened draw has led."""

from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.mixture import Mixture
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.runtime.session import Piece

# Nineteen times in twenty, these see a region that holds both an eighth of pf and 1.2e-5.
_ENOUGH, _MOST_DRAWS = 24, 1 << 18
_CHUNK = 4096
_STRAY = 100.0  # a weight this many times pf is one that the mixture's own draws may never show


@dataclass(frozen=True)
class Audit:
    """By design: `draws`, their `hits`, and the first of those as `points` [designs, n, some]."""

    draws: Tensor
    hits: Tensor
    points: Tensor

    @classmethod
    def run(cls, batch: Batch, budget: Tensor, stream: Stream) -> "Audit":
        """Draw for each design until enough have failed or are NaN. A solver is spared."""
        budget = budget.clamp(max=0 if batch.external else _MOST_DRAWS)
        draws, hits = budget.new_zeros(2, batch.size)
        points = budget.new_zeros(batch.size, batch.dimensions, _ENOUGH)
        part = batch
        while len(rows := ((hits < _ENOUGH) & (draws + _CHUNK <= budget)).nonzero().flatten()):
            if len(rows) < part.size:
                part = batch.select(rows)
            u = stream.normal(batch.dimensions, _CHUNK)
            g = part.g(u[:, None])
            draws[rows] += _CHUNK
            if len(some := (~(g.amin(-1) > 0)).nonzero().flatten()):
                failed, rows = ~(g[some] > 0), rows[some]
                place = hits[rows, None].long() + failed.cumsum(-1) - 1
                row, column = (failed & (place < _ENOUGH)).nonzero().T
                points[rows[row], :, place[row, column]] = u[:, column].T
                hits[rows] += failed.sum(-1)
        return cls(draws, hits, points)

    @property
    def valid(self) -> Tensor:
        """Which of `points` are filled: [designs, some]."""
        return torch.arange(_ENOUGH, device=self.hits.device) < self.hits[:, None]

    def estimate(self) -> Piece:
        """What these draws alone say."""
        mass = (self.hits / self.draws).nan_to_num()
        return {"mass": mass, "cov": self.hits.rsqrt(), "freedom": self.hits}

    def stray_square(self, mixture: Mixture, pf: Tensor) -> Tensor:
        """What the failures that a mixture seldom draws add to the mean square of its weights."""
        weights = 1 / mixture.ratios(self.points).sum(1)
        strays = weights.where(self.valid & (weights > _STRAY * pf[:, None]), 0.0).sum(-1)
        return strays / self.hits.clamp(1, _ENOUGH) * self.estimate()["mass"]
