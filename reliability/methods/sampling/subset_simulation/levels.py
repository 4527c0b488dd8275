"""One run of subset simulation, for a batch of designs.

With thresholds b_1 > b_2 > ... > 0,

    pf = P(G ≤ b_1) · P(G ≤ b_2 | G ≤ b_1) · ... · P(G ≤ 0 | G ≤ b_last)

The first level is plain draws. Each threshold keeps the lowest tenth of a level, and Markov chains
from those samples fill the next.

Samples that descend from one plain draw are correlated, within levels and between them; those that
do not are as good as independent. So with s_k the share of the failures that descend from draw k,
cov² = Σ s_k² - 1/N.

Sources: Au and Beck (2001), as in Pystra's "Simulation methods"; and for the variance, Chan and
Lai (2013), as in `variance_estimators` of the Python package particles.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.methods.execution import rows_of
from reliability.methods.sampling.chains import CHAIN_LENGTH, FIRST_SCALE, Chains, ordered_g, walk
from reliability.methods.sampling.estimate import Estimate, Failures
from reliability.numerics.intervals import wilson
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.runtime.records import Record

_MOST_LEVELS = 32  # pf = 1e-32, far beyond any that matters
FAILURES_KEPT = 128  # to guide importance sampling: enough to show a region with a few % of pf
_BOUND_MARGIN = 3  # on the bound from a later level, whose own probability is only an estimate


@dataclass
class SubsetRun(Record):
    """What one run found. Where it reached no failure, its estimate has only a bound."""

    estimate: Estimate
    failures: Failures
    calls: Tensor
    ran_out: Tensor  # whether the budget ended it before the last level


@dataclass
class _Level:
    """The samples of one level, in the designs that are still on their way down."""

    rows: Tensor  # of those designs in the batch
    u: Tensor  # [n, designs, samples]
    g: Tensor  # [designs, samples], with NaN as -inf
    ancestor: Tensor  # the plain draw that each sample descends from, [designs, samples]
    probability: Tensor  # of the region that they sample, [designs]
    chain_variance: Tensor  # cov² from the scatter between chains, summed over the levels so far
    scale: Tensor  # of the chains' moves, [designs]

    def select(self, mask: Tensor) -> "_Level":
        if bool(mask.all()):  # u is too large to copy for nothing
            return self
        return _Level(
            self.rows[mask],
            self.u[:, mask],
            self.g[mask],
            self.ancestor[mask],
            self.probability[mask],
            self.chain_variance[mask],
            self.scale[mask],
        )


def run_levels(
    batch: Batch,
    level_size: int,
    max_calls: Tensor,
    stream: Stream,
    negligible: Tensor | None = None,
) -> SubsetRun:
    """Go down through levels of `level_size` samples, within `max_calls` [designs].

    A design also stops at a level whose probability is below `negligible` [designs].
    """
    chains = level_size // CHAIN_LENGTH
    samples = chains * CHAIN_LENGTH
    calls_a_level = samples - chains  # the seeds are known already
    level = _first_level(batch, samples, stream)
    run = _empty_run(batch, samples)
    for number in range(_MOST_LEVELS + 1):
        kept = _lowest_tenth(level.g, chains)
        kept_count = kept.sum(-1)
        failed = level.g <= 0
        arrived = failed.sum(-1) == kept_count
        flat = kept_count == samples  # no threshold would lead further down
        cannot_pay = run.calls[level.rows] + calls_a_level > max_calls[level.rows]
        ending = arrived | flat | cannot_pay | (number == _MOST_LEVELS)
        if negligible is not None:
            ending |= level.probability < negligible[level.rows]

        kept = torch.where(ending[:, None], failed, kept)
        share_by_chain = kept.to(DTYPE).view(-1, CHAIN_LENGTH, chains).mean(1)
        variance = share_by_chain.var(-1) / chains / share_by_chain.mean(-1) ** 2
        level.chain_variance = level.chain_variance + variance
        if bool(ending.any()):
            last = level.select(ending)
            estimate = _estimate(batch.select(last.rows), last, is_first=number == 0)
            run.estimate.update(last.rows, estimate)
            run.failures.update(last.rows, _some_failures(last, estimate))
            run.ran_out[last.rows] = (cannot_pay & ~arrived)[ending]
        if bool(ending.all()):
            break

        level.probability = level.probability * kept_count / samples
        level = _next_level(batch, level, kept, rows_of(~ending), stream)
        run.calls[level.rows] += calls_a_level
    return run


def _empty_run(batch: Batch, first_calls: int) -> SubsetRun:
    estimate = Estimate.of(batch)
    no = torch.zeros_like(estimate.probability, dtype=torch.bool)
    u = estimate.probability.new_zeros(batch.dimensions, batch.size, FAILURES_KEPT)
    failures = Failures(u.transpose(0, 1), no.new_zeros(batch.size, FAILURES_KEPT))
    return SubsetRun(estimate, failures, torch.full_like(estimate.probability, first_calls), no)


def _first_level(batch: Batch, samples: int, stream: Stream) -> _Level:
    """Plain draws, which all designs share."""
    u = stream.normal(batch.dimensions, 1, samples)
    return _Level(
        rows=torch.arange(batch.size, device=batch.device),
        u=u.expand(-1, batch.size, -1),
        g=ordered_g(batch, u),
        ancestor=torch.arange(samples, device=batch.device).expand(batch.size, -1),
        probability=u.new_ones(batch.size),
        chain_variance=u.new_zeros(batch.size),
        scale=u.new_full((batch.size,), FIRST_SCALE),
    )


def _lowest_tenth(g: Tensor, chains: int) -> Tensor:
    """The samples that go on, [designs, samples]: the lowest tenth, or all that fail if more do.

    If that tenth ends on a plateau of g that holds most samples, only those below it go on.
    """
    threshold = _kth_lowest(g, chains).clamp(min=0)
    within = g <= threshold
    below = g < threshold
    holds_most = 2 * within.sum(-1, keepdim=True) > g.shape[1]
    on_plateau = (threshold > 0) & holds_most & below.any(-1, keepdim=True)
    return torch.where(on_plateau, below, within)


def _kth_lowest(g: Tensor, k: int) -> Tensor:
    """Of each design, [designs, 1]. On a CPU NumPy finds it several times as fast as torch."""
    if g.device.type != "cpu":
        return g.kthvalue(k, -1, keepdim=True).values
    return torch.from_numpy(np.partition(g.numpy(), k - 1)[:, k - 1 : k])


def _next_level(batch: Batch, level: _Level, kept: Tensor, some: Tensor, stream: Stream) -> _Level:
    """For `some` of a level's designs, chains from the `kept` samples.

    They stay within the threshold that parts those samples from the rest.
    """
    g, kept = level.g[some], kept[some]
    highest_kept = g.where(kept, -math.inf).amax(-1, keepdim=True)
    lowest_left = g.masked_fill(kept, math.inf).amin(-1, keepdim=True)
    # Just under the first sample left out: that makes the product of the levels unbiased.
    threshold = torch.maximum(highest_kept, lowest_left.nextafter(highest_kept))
    chosen = _choose(kept, g.shape[1] // CHAIN_LENGTH, stream)
    seeds = Chains(level.u[:, some[:, None], chosen], g.gather(1, chosen), level.scale[some])
    walked = walk(batch.select(level.rows[some]), seeds, threshold, stream)
    return _Level(
        rows=level.rows[some],
        u=walked.u,
        g=walked.g,
        ancestor=level.ancestor[some[:, None], chosen].repeat(1, CHAIN_LENGTH),
        probability=level.probability[some],
        chain_variance=level.chain_variance[some],
        scale=walked.scale,
    )


def _choose(among: Tensor, count: int, stream: Stream) -> Tensor:
    """The columns of `count` samples `among` each design's, at random: [designs, count].

    If a design has fewer, they are repeated evenly.
    """
    order = stream.uniform(among.shape[1]).argsort()  # one shuffle serves all designs
    so_far = among[:, order].cumsum(-1)
    available = so_far[:, -1:]
    ordinals = torch.arange(count, device=among.device) % available.clamp(min=1) + 1
    return order[torch.searchsorted(so_far, ordinals.minimum(available))]


def _estimate(batch: Batch, last: _Level, is_first: bool) -> Estimate:
    """The estimate from the last level of some designs."""
    samples = last.g.shape[1]
    failed = (last.g <= 0).to(DTYPE)
    failures = failed.sum(-1)
    by_ancestor = torch.zeros_like(failed).scatter_add_(1, last.ancestor, failed)
    concentration = (by_ancestor / failures[:, None]).square().sum(-1)  # Σ s_k²

    independent = samples if is_first else samples // CHAIN_LENGTH
    _, unseen_share = wilson(torch.zeros_like(failures), torch.full_like(failures, independent))
    is_nan = last.g == -math.inf
    nan_count = is_nan.sum(-1).to(DTYPE)
    first_nan = is_nan.to(DTYPE).argmax(-1)
    estimate = Estimate.of(
        batch,
        probability=last.probability * failures / samples,
        cov=torch.maximum(concentration - 1 / samples, last.chain_variance).sqrt(),
        effective_samples=1 / concentration,
        upper_bound=last.probability * unseen_share * (1 if is_first else _BOUND_MARGIN),
        nan_share=nan_count / failures.clamp(min=1),
        nan_count=nan_count,
        nan_point=last.u.take_along_dim(first_nan[None, :, None], -1)[..., 0].T,
        plain_draws=torch.full_like(failures, samples),  # the first level
    )
    if batch.has_range:
        estimate.outside_share = (failed * batch.outside_range_at(last.u)).sum(-1) / failures
    return estimate


def _some_failures(last: _Level, estimate: Estimate) -> Failures:
    chosen = _choose(last.g <= 0, FAILURES_KEPT, Stream(last.g.device, 0))
    u = last.u.take_along_dim(chosen[None], -1).transpose(0, 1)
    return Failures(u, (estimate.probability > 0)[:, None].expand(-1, FAILURES_KEPT))
