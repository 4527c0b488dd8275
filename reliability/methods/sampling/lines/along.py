"""The probability of failure on one line, u = z + c α, where c is a standard normal.

1. G is evaluated at a few nodes, which lie closest near c = β. Between two of unlike sign the root
   is found. A line may have several, and the stretches that fail between them have the probability

       P = Σ [Φ(-start) - Φ(-end)]

2. That would miss whatever begins and ends between two nodes, such as a thin band. So each stretch
   between nodes gets a spot check at a random place. Where G there is not what the roots foretold,

       φ(c) · length of the stretch

   is added to P or taken from it. On average that is just what was wrong, so the estimate is
   unbiased for any limit state. Where the roots tell all, the spot checks add no scatter.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.sampling.lines.crossings import find_crossings
from reliability.numerics.normal import U_MAX, cdf, pdf
from reliability.problem.batch import Batch

# The nodes, from β. The middle one is just past the design point, so as to lie in a thin band.
_NODES_FROM_BETA = (-2.0, -0.5, 0.005, 0.5, 1.5)
# Two more lie at c = ±√(β² + 2 ln r). Beyond them the probability is about 1/r times Φ(-β).
_RARITY_OF_ENDS = 1e7
_SOLVER_RARITY_OF_ENDS = 1e4  # far points break solvers
_LEAST_REACH = 2.0  # beyond β, so that the nodes stay in order

_NODES = len(_NODES_FROM_BETA) + 2
_FIXED_CALLS = 2 * _NODES - 1  # the nodes, and a spot check between each two
# For the roots of a line, on average: the least that a budget must allow, which finds six smooth
# ones or bisects one jump; and the most, which bisects both sides of a thin band.
_LEAST_CALLS_FOR_ROOTS, _MOST_CALLS_FOR_ROOTS = 24, 64
CALLS_A_LINE = _FIXED_CALLS + _LEAST_CALLS_FOR_ROOTS
NUMBERS_A_LINE = 3 * _FIXED_CALLS  # held at once for each coordinate: u, x and a term of G


@dataclass(frozen=True)
class Bundles:
    """Sets of parallel lines. A bundle is one direction of one design."""

    batch: Batch  # with a row for each bundle
    alpha: Tensor  # [bundles, n]
    beta: Tensor  # [bundles]
    z: Tensor  # where each line passes nearest the origin, [bundles, n, lines]
    start: Tensor | None  # the c from which each line counts, [bundles, lines]; None for all of it

    def select(self, rows: Tensor) -> "Bundles":
        """Some of these bundles."""
        start = None if self.start is None else self.start[rows]
        return Bundles(
            self.batch.select(rows), self.alpha[rows], self.beta[rows], self.z[rows], start
        )


@dataclass(frozen=True)
class Spots:
    """The spot checks. Each tensor is [bundles, stretches, lines], but for `u`."""

    u: Tensor  # [n, bundles, stretches, lines]
    g: Tensor
    probability: Tensor  # for which each stands; zero before the start of its line


@dataclass(frozen=True)
class Traced:
    """What the lines of some bundles showed."""

    probability: Tensor  # of the event or of NaN, [bundles, lines]
    doubt: Tensor  # half of the probability within the last brackets of its roots, likewise
    spots: Spots
    calls: Tensor  # [bundles]
    failed_calls: Tensor  # of a solver, anywhere on the lines, [bundles]
    nan_point: Callable[[], Tensor]  # finds one at which G was NaN, if it ever was: [bundles, n]


def trace(bundles: Bundles, fraction: Tensor, tolerance: Tensor, most_calls: int) -> Traced:
    """Take the two steps above.

    Args:
        fraction: How far into each stretch its spot check lies, [lines].
        tolerance: The share of a line's probability by which its roots may be wrong, [bundles].
        most_calls: On average for a line; at least CALLS_A_LINE.
    """
    lines = _Lines(bundles)
    nodes = _nodes(bundles)
    lengths = nodes.diff(dim=1)
    spots = torch.addcmul(nodes[:, :-1], lengths, fraction)
    u, g = lines.at(torch.cat([nodes.expand(-1, -1, len(fraction)), spots], 1))
    g_at_nodes, g_at_spots = g[:, :_NODES].contiguous(), g[:, _NODES:]

    # Near β, moving a root by δ changes the probability by the share (1 + β) δ at most.
    narrow = (tolerance / (1 + bundles.beta))[:, None]
    for_roots = min(most_calls - _FIXED_CALLS, _MOST_CALLS_FOR_ROOTS) * len(fraction)
    roots, widths = find_crossings(lines.at_some, nodes, g_at_nodes, narrow, for_roots)
    doubt = 0.5 * (pdf(roots) * widths).sum(1)

    fails_at_nodes = _as_number(~(g_at_nodes > 0))
    entering = fails_at_nodes.diff(dim=1)  # 1 where a stretch goes into failure, and -1 out of it
    foretold = torch.addcmul(fails_at_nodes[:, :-1], entering, _as_number(spots > roots))
    stands_for = pdf(spots) * lengths
    if bundles.start is not None:
        stands_for *= spots >= bundles.start[:, None]
    correction = ((_as_number(~(g_at_spots > 0)) - foretold) * stands_for).sum(1)

    probability = _between_roots(fails_at_nodes[:, 0], entering, roots, bundles.start) + correction
    checks = Spots(u[:, :, _NODES:], g_at_spots, stands_for)
    return Traced(probability, doubt, checks, lines.calls, lines.failed_calls, lines.nan_point)


def _as_number(mask: Tensor) -> Tensor:
    return mask.double()


def _nodes(bundles: Bundles) -> Tensor:
    """[bundles, nodes, 1]."""
    beta = bundles.beta[:, None]
    rarity = _SOLVER_RARITY_OF_ENDS if bundles.batch.external else _RARITY_OF_ENDS
    reach = torch.maximum((beta**2 + 2 * math.log(rarity)).sqrt(), beta + _LEAST_REACH)
    near_beta = [beta + offset for offset in _NODES_FROM_BETA]
    return torch.stack([-reach, *near_beta, reach], 1)


def _between_roots(
    fails_first: Tensor, entering: Tensor, roots: Tensor, start: Tensor | None
) -> Tensor:
    """The probability of the stretches that fail, [bundles, lines].

    A line that fails at its first node enters failure at c = -∞, or at its `start`. Each entry adds
    Φ(-c), and each exit takes it away. Below zero Φ(-c) is taken as 1 - Φ(c), with the ones summed
    apart, or they would round a small probability away.
    """
    signs = torch.cat([fails_first[:, None], entering], 1)
    positions = torch.cat([torch.full_like(roots[:, :1], -U_MAX), roots], 1)
    if start is not None:
        positions = torch.maximum(positions, start[:, None])
    is_below_zero = _as_number(positions < 0)
    tails = cdf(-positions.abs()) * (1 - 2 * is_below_zero)
    return (signs * is_below_zero).sum(1) + (signs * tails).sum(1)


class _Lines:
    """G on the lines of some bundles.

    Attributes:
        calls: Those made so far, [bundles].
        failed_calls: Those of them to which a solver gave no answer, [bundles].
    """

    def __init__(self, bundles: Bundles) -> None:
        self._batch = bundles.batch
        self._alpha = bundles.alpha.T[..., None]  # [n, bundles, 1]
        self._z = bundles.z.transpose(0, 1).contiguous()  # [n, bundles, lines]
        self.calls = torch.zeros_like(bundles.beta)
        self.failed_calls = torch.zeros_like(bundles.beta)
        self._evaluated: list[tuple[Tensor, Tensor]] = []  # u and G

    def at(self, c: Tensor) -> tuple[Tensor, Tensor]:
        """The points u and G there, at positions c [bundles, positions, lines] on every line."""
        u = torch.addcmul(self._z[:, :, None], self._alpha[..., None], c)
        g = self._batch.g(u.flatten(2))
        self.calls += g.shape[1]
        if self._batch.external:
            self.failed_calls += g.isnan().sum(-1)
        self._evaluated.append((u.flatten(2), g))
        return u, g.view(c.shape)

    def at_some(self, line: Tensor, c: Tensor, wanted: Tensor) -> Tensor:
        """G at one position on each of some lines. All are [bundles, places].

        A solver is called only where a value is `wanted`.
        """
        u = torch.addcmul(self._z.gather(2, line.expand(len(self._z), -1, -1)), self._alpha, c)
        if not self._batch.external:
            self.calls += c.shape[1]
            return self._batch.g(u)
        bundle, place = wanted.nonzero().T
        g = torch.zeros_like(c)
        g[bundle, place] = self._batch.select(bundle).g(u[:, bundle, place, None])[:, 0]
        self.calls += wanted.sum(-1)
        self.failed_calls += g.isnan().sum(-1)
        self._evaluated.append((u, g))
        return g

    def nan_point(self) -> Tensor:
        """Among the nodes, the spot checks and a solver's calls, the nearest NaN: [bundles, n]."""
        u = torch.cat([u for u, _ in self._evaluated], -1)
        is_nan = torch.cat([g for _, g in self._evaluated], -1).isnan()
        nearest = u.square().sum(0).where(is_nan, math.inf).argmin(-1)
        return u.take_along_dim(nearest[None, :, None], -1)[..., 0].T
