"""Markov chains for a batch of designs, and one run of subset simulation (Au and Beck 2001)."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.numerics.intervals import wilson
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

CHAIN = 10  # states in a chain: each level keeps a tenth
_MOST_LEVELS = 32
_ACCEPTANCE = 0.44
_KEPT = 128
_WANDERERS, _WALKS = 32, 20
CENTRING_CALLS = _WANDERERS * _WALKS * (CHAIN - 1)


@dataclass
class Descent:
    """By design. NaN counts as failure in `pf`, and `nan_share` is its part of that.

    Where no failure was reached, pf is 0 and `bound` lies above the true value. `freedom` is the
    effective number of first-level ancestors of the failures, and `points` [n, designs, some] are
    failed samples.
    """

    pf: Tensor
    cov: Tensor
    freedom: Tensor
    bound: Tensor
    calls: Tensor
    exhausted: Tensor
    nan_share: Tensor
    nan_count: Tensor
    nan_u: Tensor
    outside: Tensor
    points: Tensor

    @property
    def failures(self) -> tuple[Tensor, Tensor]:
        """`points` as [designs, n, some], and which of them did fail."""
        return self.points.transpose(0, 1), (self.pf > 0)[:, None].expand(self.points.shape[1:])


def descend(batch: Batch, samples: int, budget: Tensor, stream: Stream) -> Descent:
    """Levels of `samples` each, by adaptive conditional sampling (Papaioannou et al. 2015)."""
    n, size, device, chains = batch.dimensions, batch.size, batch.device, samples // CHAIN
    samples = chains * CHAIN

    def zeros(*shape: int) -> Tensor:
        return torch.zeros(shape, dtype=DTYPE, device=device)

    out = Descent(
        zeros(size),
        zeros(size),
        zeros(size),
        zeros(size),
        zeros(size) + samples,
        zeros(size) > 0,
        zeros(size),
        zeros(size),
        zeros(size, n),
        zeros(size),
        zeros(n, size, _KEPT),
    )
    live = torch.arange(size, device=device)
    u = stream.normal(n, 1, samples)
    g = batch.g(u).nan_to_num(-math.inf, 1e300, -1e300)  # only NaN is -inf
    u, ancestor = u.expand(n, size, samples), torch.arange(samples, device=device).expand(size, -1)
    reached, within, spread = zeros(size) + 1, zeros(size), zeros(size) + 0.6
    for level in range(_MOST_LEVELS + 1):
        inside = _next_level(g, chains)
        count = inside.sum(-1)
        failed = g <= 0
        arrived = failed.sum(-1) == count
        unpaid = out.calls[live] + samples - chains > budget[live]
        over = arrived | (count == samples) | unpaid | (level == _MOST_LEVELS)
        inside = torch.where(over[:, None], failed, inside)
        share = inside.to(DTYPE).view(-1, CHAIN, chains).mean(1)  # by chain
        within = within + share.var(-1) / chains / share.mean(-1) ** 2
        if bool(over.any()):
            rows = live[over]
            out.exhausted[rows] = (unpaid & ~arrived)[over]
            state = (u[:, over], g[over], ancestor[over], reached[over], within[over])
            _record(out, rows, batch.select(rows), *state, samples if level == 0 else chains)
        keep = ~over
        if not bool(keep.any()):
            break
        live, u, g, ancestor, inside = live[keep], u[:, keep], g[keep], ancestor[keep], inside[keep]
        reached, within, spread = (reached * count / samples)[keep], within[keep], spread[keep]
        limit = g.where(inside, -math.inf).amax(-1, keepdim=True)
        # Just under the first sample left out: that makes the product of the levels unbiased.
        limit = torch.maximum(
            limit, g.where(~inside, math.inf).amin(-1, keepdim=True).nextafter(limit)
        )
        seeds = _choose(inside, chains, stream)
        start = (u.take_along_dim(seeds[None], -1), g.gather(1, seeds))
        u, g, spread = _walk(batch.select(live), *start, limit, spread, stream)
        ancestor = ancestor.gather(1, seeds).repeat(1, CHAIN)
        out.calls[live] += samples - chains
    return out


def centre(batch: Batch, failure: Tensor, stream: Stream) -> tuple[Tensor, Tensor]:
    """The mean [n, designs] of the region that holds a `failure`, from chains that stay in it,
    and the expected square of that mean's error."""
    u = failure[..., None].expand(-1, -1, _WANDERERS)
    g, spread = torch.zeros_like(u[0]), torch.full_like(failure[0], 0.6)
    ends = []
    for _ in range(_WALKS):
        states, _, spread = _walk(batch, u, g, g[:, :1], spread, stream)
        ends.append(u := states[..., -_WANDERERS:].clone())
    means = torch.stack(ends[_WALKS // 2 :]).mean(0)
    return means.mean(-1), means.var(-1).sum(0) / _WANDERERS


def _next_level(g: Tensor, chains: int) -> Tensor:
    """The samples that go on: the lowest tenth, or all that lie below a plateau which holds it."""
    limit = g.kthvalue(chains, -1, keepdim=True).values.clamp(min=0)
    inside, below = g <= limit, g < limit
    plateau = (
        (limit > 0) & (2 * inside.sum(-1, keepdim=True) > g.shape[1]) & below.any(-1, keepdim=True)
    )
    return torch.where(plateau, below, inside)


def _choose(inside: Tensor, count: int, stream: Stream) -> Tensor:
    """`count` of each design's `inside` samples at random, repeated evenly if there are fewer."""
    order = (
        (stream.uniform(inside.shape[1]) + ~inside)
        .topk(min(count, inside.shape[1]), largest=False)
        .indices
    )
    turn = torch.arange(count, device=inside.device) % inside.sum(-1, keepdim=True).clamp(min=1)
    return order.gather(1, turn)


def _walk(
    batch: Batch, u: Tensor, g: Tensor, limit: Tensor, spread: Tensor, stream: Stream
) -> tuple[Tensor, Tensor, Tensor]:
    """Chains from the seeds, by moves that keep the standard normal and stay under `limit`."""
    scale = u.std(-1, keepdim=True).clamp(0.2, 1.0)
    states, values = [u], [g]
    for step, noise in enumerate(stream.normal(CHAIN - 1, len(u), 1, u.shape[-1]), 1):
        sigma = (spread[:, None] * scale).clamp(max=1)
        trial = torch.addcmul((1 - sigma**2).sqrt() * u, sigma, noise)
        trial_g = batch.g(trial).nan_to_num(-math.inf, 1e300, -1e300)
        accept = trial_g <= limit
        u, g = torch.where(accept, trial, u), torch.where(accept, trial_g, g)
        spread = (
            spread * torch.exp((accept.to(DTYPE).mean(-1) - _ACCEPTANCE) / math.sqrt(step))
        ).clamp(max=5)
        states.append(u)
        values.append(g)
    return torch.cat(states, -1), torch.cat(values, -1), spread


def _record(
    out: Descent,
    rows: Tensor,
    batch: Batch,
    u: Tensor,
    g: Tensor,
    ancestor: Tensor,
    reached: Tensor,
    within: Tensor,
    independent: int,
) -> None:
    failed, undefined, samples = (g <= 0).to(DTYPE), g == -math.inf, g.shape[1]
    count = failed.sum(-1)
    # Failures that share a first-level ancestor are correlated, within levels and between them;
    # those that do not are as good as independent (Chan and Lai 2013).
    families = torch.zeros_like(failed).scatter_add_(1, ancestor, failed) / count[:, None]
    concentration = families.square().sum(-1)
    out.pf[rows] = reached * count / samples
    out.cov[rows] = torch.maximum(concentration - 1 / samples, within).sqrt()
    out.freedom[rows] = 1 / concentration
    margin = wilson(torch.zeros_like(count), torch.full_like(count, independent))[1]
    out.bound[rows] = reached * margin * (1 if independent == samples else 3)
    out.nan_count[rows] = undefined.sum(-1).to(DTYPE)
    out.nan_share[rows] = out.nan_count[rows] / count.clamp(min=1)
    first = undefined.to(DTYPE).argmax(-1)[None, :, None]
    out.nan_u[rows] = u.take_along_dim(first, -1)[..., 0].T
    if batch.ranged:
        out.outside[rows] = (failed * batch.outside(batch.physical(u))).sum(-1) / count
    out.points[:, rows] = u.take_along_dim(_choose(g <= 0, _KEPT, Stream(g.device, 0))[None], -1)
