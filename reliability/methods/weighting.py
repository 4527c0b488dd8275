"""The importance sampling estimate, taken in rounds until it is good enough."""

import math

import torch
from torch import Tensor

from reliability.methods import tally
from reliability.methods.common import Trace
from reliability.methods.mixture import SLOTS, Mixture
from reliability.numerics.intervals import wilson
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.runtime.session import Piece

_ROOM = {"cpu": 1 << 21, "cuda": 1 << 27}  # numbers held in a round
_LEAST_SAMPLES, _SOLVER_ROUND = 2048, 256
_BARREN = 1 << 16  # a density that has seen no failure by now will not


class Weighting:
    """Running sums for every design. A mixture without modes makes this plain Monte Carlo."""

    def __init__(self, batch: Batch, mixture: Mixture, stream: Stream, stop_at_nan: bool) -> None:
        self.batch, self.mixture, self._stream, self._stop_at_nan = (
            batch,
            mixture,
            stream,
            stop_at_nan,
        )
        self.plain = mixture.share.sum(-1) == 0
        # Weights are summed in units of about pf, so that their squares do not underflow.
        nearest = mixture.mean.square().sum(-1).where(mixture.share > 0, math.inf).amin(-1)
        self._unit = torch.exp(-0.5 * nearest.where(~self.plain, 0.0)).clamp(min=1e-140)
        (
            self.samples,
            self._sum,
            self._squares,
            self._top,
            self._nan,
            self._nan_count,
            self._outside,
        ) = self._unit.new_zeros(7, batch.size)
        self._nan_u = self._unit.new_zeros(batch.size, batch.dimensions)
        self.least_square = torch.zeros_like(self._unit)  # of the weights, as other draws show it

    @property
    def cov(self) -> Tensor:
        """The COV of each estimate so far."""
        squares = torch.maximum(self._squares, self.least_square * self.samples / self._unit**2)
        return (squares / self._sum**2 - 1 / self.samples).clamp(min=0).sqrt()

    def run(self, budget: Tensor, target_cov: float | None, trace: Trace | None = None) -> None:
        """Sample each design until it reaches `target_cov`, or has `budget` samples in all."""
        rows, batch, mixture = self.samples[:0], self.batch, self.mixture
        width = self.batch.dimensions * (2 * self.mixture.share.shape[1] + 3)
        while len(wanted := (left := self._left(budget, target_cov)).nonzero().flatten()):
            if len(wanted) != len(rows):
                rows, batch, mixture = (
                    wanted,
                    self.batch.select(wanted),
                    self.mixture.select(wanted),
                )
            room = (
                _SOLVER_ROUND if batch.external else _ROOM[batch.device.type] // (len(rows) * width)
            )
            count = min(
                max(room, SLOTS), float(left.max()), float((budget - self.samples)[rows].min())
            )
            self._add(rows, batch, mixture, int(count) // SLOTS * SLOTS)
            if trace:
                trace.add(self.samples.clone(), self._sum * self._unit / self.samples)

    def _left(self, budget: Tensor, target_cov: float | None) -> Tensor:
        """How many more samples each design should take next; 0 if it is done."""
        room, wanted = budget - self.samples, self.samples.clamp(min=_LEAST_SAMPLES)
        done = (self._sum == 0) & (self.samples >= _BARREN) & ~self.plain
        if target_cov:
            needed = self.samples * ((self.cov / target_cov) ** 2 * 1.02 - 1)
            wanted = torch.minimum(wanted * 2, needed.nan_to_num(math.inf).clamp(min=512))
            done |= (self.cov <= target_cov) & (self.samples >= _LEAST_SAMPLES)
        if self._stop_at_nan:
            done |= self._nan_count > 0 if self.batch.external else self._nan > 0.01 * self._sum
        return wanted.masked_fill(done | (room < SLOTS), 0)

    def _add(self, rows: Tensor, batch: Batch, mixture: Mixture, count: int) -> None:
        if bool(self.plain[rows].all()):
            u = self._stream.normal(1, batch.dimensions, count)
            weights = u.new_ones(())
        else:
            u = mixture.draw(count, self._stream)
            weights = mixture.ratios(u).sum(1).mul_(self._unit[rows, None]).reciprocal_()
        x = batch.physical(u.transpose(0, 1))
        g = batch.margin(x).expand(len(rows), count)
        counted = torch.gt(g, 0, out=u.new_empty(g.shape)).neg_().add_(1).mul_(weights)
        self.samples[rows] += count
        self._sum[rows] += counted.sum(-1)
        self._squares[rows] += counted.square().sum(-1)
        self._top[rows] = torch.maximum(self._top[rows], counted.amax(-1))
        if batch.ranged:
            self._outside[rows] += (counted * batch.outside(x)).sum(-1)
        if bool(g.amin().isnan()):
            undefined = g.isnan().to(DTYPE)
            self._nan[rows] += (counted * undefined).sum(-1)
            self._nan_count[rows] += undefined.sum(-1)
            first = u.expand(len(rows), -1, -1).take_along_dim(
                undefined.argmax(-1)[:, None, None], -1
            )
            self._nan_u[rows] = torch.where(
                undefined.amax(-1, keepdim=True) > 0, first[..., 0], self._nan_u[rows]
            )

    def estimate(self) -> Piece:
        """The estimate so far. Only plain draws can bound a probability that showed no failure."""
        plain_draws = self.samples * torch.where(self.plain, 1.0, 3 / SLOTS)
        return tally.empty(self.batch.size, self.batch.dimensions, self.batch.device) | {
            "mass": (self._sum * self._unit / self.samples).nan_to_num(),
            "cov": self.cov,
            "freedom": self._sum**2 / self._squares,
            "bound": wilson(torch.zeros_like(plain_draws), plain_draws)[1].nan_to_num(1.0),
            "nan_share": (self._nan / self._sum).nan_to_num(),
            "nan_count": self._nan_count,
            "nan_u": self._nan_u,
            "outside": self._outside / self._sum,
            "top_share": self._top / self._sum,
        }
