"""Markov chains that sample the standard normal within a region G(u) ≤ threshold.

From u, a chain proposes

    v = √(1 - σ²) u + σ z,    z standard normal

That move leaves the standard normal unchanged, so v is accepted whenever it lies in the region,
however many variables there are. σ is a scale λ times the spread of the seeds. After step i,
log λ grows by (share accepted - 0.44) / √i.

Source: adaptive conditional sampling (Papaioannou and others 2015), as in `aCS.m` of the
Engineering Risk Analysis Group, TU München.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.dimensions import are_many, g_in_pieces
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

CHAIN_LENGTH = 10  # states, the seed included; so each level of subset simulation keeps a tenth
FIRST_SCALE = 0.6  # λ, before any adaptation
TARGET_ACCEPTANCE = 0.44  # from the source
_SPREAD_RANGE = (0.2, 1.0)  # seeds that happen to coincide must not freeze their chains
_LARGEST_SCALE = 5  # gives σ = 1 even at the least spread, and more would only be slow to undo
_HUGE = 1e300
# A spread that follows the seeds' noise pulls each outlying coordinate in a little, and over
# thousands of coordinates that biases any sum of squares. So there only a clear narrowing counts.
_CLEARLY_NARROW = 0.6

# To find the centre of a region: this many chains walk this many lengths, the first half to mix.
_CENTRING_CHAINS = 32
_CENTRING_WALKS = 20
CENTRING_CALLS = _CENTRING_CHAINS * _CENTRING_WALKS * (CHAIN_LENGTH - 1)


@dataclass(frozen=True)
class Chains:
    """The states of some chains: all their first states, then all the second, and so on."""

    u: Tensor  # [n, designs, states]
    g: Tensor  # [designs, states]
    scale: Tensor  # λ, [designs]


def ordered_g(batch: Batch, u: Tensor) -> Tensor:
    """G with NaN as -inf, the worst of failures. Nothing else is infinite, so NaN can be told."""
    return g_in_pieces(batch, u).nan_to_num(nan=-math.inf, posinf=_HUGE, neginf=-_HUGE)


def walk(batch: Batch, seeds: Chains, threshold: Tensor, stream: Stream) -> Chains:
    """A chain of CHAIN_LENGTH states from each seed, that stays within `threshold` [designs, 1]."""
    u, g, scale = seeds.u, seeds.g, seeds.scale
    spread = u.std(-1, keepdim=True).clamp(*_SPREAD_RANGE)
    if are_many(len(u)):
        spread = spread.where(spread < _CLEARLY_NARROW, 1.0)
    all_u = u.new_empty(*u.shape[:2], CHAIN_LENGTH, u.shape[-1])
    all_u[:, :, 0] = u
    all_g = [g]
    for step, z in enumerate(_moves(len(u), u.shape[-1], stream), 1):
        sigma = (scale[:, None] * spread).clamp(max=1)
        proposed = torch.addcmul((1 - sigma**2).sqrt() * u, sigma, z)
        proposed_g = ordered_g(batch, proposed)
        accepted = proposed_g <= threshold
        one_if_accepted = accepted.to(DTYPE)
        u = torch.lerp(u, proposed, one_if_accepted)  # exactly one or the other, and quickly
        g = torch.where(accepted, proposed_g, g)
        excess = one_if_accepted.mean(-1) - TARGET_ACCEPTANCE
        scale = (scale * torch.exp(excess / math.sqrt(step))).clamp(max=_LARGEST_SCALE)
        all_u[:, :, step] = u
        all_g.append(g)
    return Chains(all_u.flatten(2), torch.cat(all_g, -1), scale)


def _moves(n: int, chains: int, stream: Stream) -> Iterator[Tensor]:
    """z [n, 1, chains] for each step. With many coordinates, only one step's are held at a time."""
    if are_many(n):
        return (stream.normal(n, 1, chains) for _ in range(CHAIN_LENGTH - 1))
    return iter(stream.normal(CHAIN_LENGTH - 1, n, 1, chains))


def centre_of_region(batch: Batch, failure: Tensor, stream: Stream) -> tuple[Tensor, Tensor]:
    """The mean of the failure region that holds `failure` [n, designs], by chains that stay in it.

    Returns:
        The mean [n, designs], and the expected square of its error [designs].
    """
    u = failure[..., None].expand(-1, -1, _CENTRING_CHAINS)
    zero = torch.zeros_like(u[0])
    scale = torch.full_like(failure[0], FIRST_SCALE)
    last_states = []
    for _ in range(_CENTRING_WALKS):
        chains = walk(batch, Chains(u, zero, scale), zero[:, :1], stream)
        u = chains.u[..., -_CENTRING_CHAINS:].clone()
        scale = chains.scale
        last_states.append(u)
    by_chain = torch.stack(last_states[_CENTRING_WALKS // 2 :]).mean(0)
    return by_chain.mean(-1), by_chain.var(-1).sum(0) / _CENTRING_CHAINS
