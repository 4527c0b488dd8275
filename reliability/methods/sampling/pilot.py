"""A first look at every design, by draws that follow no gradient and no level of g.

Half are plain standard normals. The rest are widened, u = s·z with s > 1, so that a few of them
fail even where pf is 1e-7. Together they are an importance sample from the mixture of those four
densities φ_s, with the weight

    w(u) = φ(u) / mean over s of φ_s(u)
"""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.methods.dimensions import g_in_pieces, points_that_fit
from reliability.methods.sampling.estimate import Estimate, Failures
from reliability.numerics.intervals import wilson
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

# The widths s, for a quarter of the draws each. Far draws break solvers, so theirs are less.
_WIDTHS = (1.0, 1.0, 2.0, 3.5)
_SOLVER_WIDTHS = (1.0, 1.0, 1.5, 2.0)

# The number of draws. The plain half of 4,096 shows whether pf is above about 0.005.
_DRAWS = 4096
_SOLVER_DRAWS = 512
_BUDGET_DIVISOR = 10  # it takes at most a tenth of the calls
_LEAST_DRAWS = 16
_MOST_NUMBERS = 1 << 22  # of u: 32 MB, which is the usual draws of up to 1,024 coordinates

_MOST_FAILURES_KEPT = 256  # the nearest, which are the likeliest


@dataclass(frozen=True)
class Pilot:
    """Draws that all designs share, and what they showed."""

    u: Tensor  # [n, samples], the plain draws first
    g: Tensor  # [designs, samples]
    flipped: Tensor  # designs where most plain draws failed, so that the rare event is survival
    estimate: Estimate  # of that rare event

    @classmethod
    def draw(
        cls,
        batch: Batch,
        calls_allowed: int,
        stream: Stream,
        flipped: Tensor | None = None,
        most: int | None = None,
        widened: Tensor | None = None,
    ) -> "Pilot":
        """Draw and evaluate the pilot of a batch, with G as the user stated it.

        Args:
            flipped: The designs whose event is survival, if that is settled already.
            most: The number of draws, if the budget allows, in place of the usual one.
            widened: A mask of the coordinates to widen [n], if not all.
        """
        batch = batch.unflipped()
        usual = _SOLVER_DRAWS if batch.external else _DRAWS
        most = most or points_that_fit(usual, batch.dimensions, _MOST_NUMBERS)
        samples = min(most, max(calls_allowed // _BUDGET_DIVISOR, _LEAST_DRAWS))
        widths = _SOLVER_WIDTHS if batch.external else _WIDTHS
        z = stream.normal(batch.dimensions, len(widths), samples // len(widths))
        u = (z * z.new_tensor(widths)[:, None]).flatten(1)
        wide = u
        if widened is not None:
            u = u.where(widened[:, None], z.flatten(1))
            wide = u[widened]
        n = len(wide)
        energy = 0.5 * wide.square().sum(0)
        log_ratios = torch.stack([energy * (1 - s**-2) - n * math.log(s) for s in widths])
        weights = len(widths) * torch.exp(-log_ratios.logsumexp(0))
        g = g_in_pieces(batch, u[:, None])
        if flipped is None:
            flipped = (_plain_part(g) <= 0).to(DTYPE).mean(-1) > 0.5
        return cls(u, g, flipped, _estimate(batch, u, weights, g, flipped))

    def select(self, rows: Tensor) -> "Pilot":
        """The pilot of some designs."""
        estimate = self.estimate.select(rows)
        return replace(self, g=self.g[rows], flipped=self.flipped[rows], estimate=estimate)

    @property
    def plain_draws(self) -> int:
        """The number of draws that are not widened."""
        return _plain_part(self.g).shape[1]

    @property
    def plain_share(self) -> Tensor:
        """The share of the plain draws that met the event or NaN: [designs]."""
        return _event_or_nan(_plain_part(self.g), self.flipped).to(DTYPE).mean(-1)

    @property
    def met_likely_nan(self) -> Tensor:
        """Whether g was NaN at any plain draw: [designs]."""
        return _plain_part(self.g).isnan().any(-1)

    def failures(self, among: Tensor | None = None) -> Failures:
        """The nearest draws that met the event or NaN, `among` some [designs, samples] or all."""
        failed = _event_or_nan(self.g, self.flipped)
        if among is not None:
            failed &= among
        squared_radius = self.u.square().sum(0).where(failed, math.inf)
        kept = min(_MOST_FAILURES_KEPT, squared_radius.shape[1])
        squared_radius, columns = squared_radius.topk(kept, largest=False)
        return Failures(self.u[:, columns].transpose(0, 1), squared_radius.isfinite())


def _plain_part(g: Tensor) -> Tensor:
    return g[:, : g.shape[1] // 2]


def _event_or_nan(g: Tensor, flipped: Tensor) -> Tensor:
    """[designs, samples]. Any comparison with NaN is false, so its negation is true."""
    return torch.where(flipped[:, None], ~(g <= 0), ~(g > 0))


def _estimate(batch: Batch, u: Tensor, weights: Tensor, g: Tensor, flipped: Tensor) -> Estimate:
    """The rough estimate that the weighted draws give."""
    counted = _event_or_nan(g, flipped) * weights
    total = counted.sum(-1)
    squares = counted.square().sum(-1)
    plain_draws = torch.full_like(total, _plain_part(g).shape[1])
    _, upper_bound = wilson(torch.zeros_like(total), plain_draws)
    is_nan = g.isnan()
    return Estimate.of(
        batch,
        probability=total / weights.sum(),
        cov=(squares / total**2).sqrt(),
        effective_samples=total**2 / squares,
        upper_bound=upper_bound,
        nan_share=((is_nan * weights).sum(-1) / total).nan_to_num(),
        nan_count=is_nan.sum(-1).to(DTYPE),
        nan_point=u[:, is_nan.to(DTYPE).argmax(-1)].T,
        plain_draws=plain_draws,
    )
