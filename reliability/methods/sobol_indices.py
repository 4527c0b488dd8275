"""Sobol indices of the failure event."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from reliability.errors import whole
from reliability.methods import common
from reliability.methods.campaign import Campaign, gradient_if_any
from reliability.methods.chains import descend
from reliability.methods.common import Device, mark
from reliability.methods.mixture import SLOTS
from reliability.methods.result import Printable, design_frame
from reliability.methods.status import Status
from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece, sweep

if TYPE_CHECKING:
    from pandas import DataFrame

_KEYS = ("first_order", "first_order_error", "total", "total_error")
_ROUND = 4096
_LEAST_FREEDOM = 100


@dataclass(frozen=True, repr=False, eq=False)
class SobolIndices(Printable):
    """Each index and its standard error, [designs, variables]."""

    problem: Problem
    first_order: Tensor
    first_order_error: Tensor
    total: Tensor
    total_error: Tensor
    status: tuple[str, ...]
    details: dict[int, str]

    def to_frame(self) -> "DataFrame":
        """The columns of sobol.csv."""
        names = list(self.problem.variables)
        columns = {"variable": names * len(self.problem)} | {
            key: getattr(self, key) for key in _KEYS
        }
        status = [word for word in self.status for _ in names]
        return design_frame(self.problem, columns | {"status": status}, len(names))


def sobol_indices(
    problem: Problem, *, samples: int = 32_768, seed: int = 0, device: Device = "auto"
) -> SobolIndices:
    """The share of the variance of the failure indicator that each variable explains.

    It draws failures by importance sampling, and asks of each whether it still fails once one
    variable, or all the others, are drawn anew. So it needs no design point to hold, and costs
    2n + 1 calls a sample however rare failure is. Correlated variables are drawn anew given the
    rest: a first-order index then includes what a variable's partners explain, and a total leaves
    that out.
    """
    samples, seed = whole("samples", samples, SLOTS, 10**9), common.check_seed(seed)
    with common.running(problem, device) as run:
        gradient = gradient_if_any(problem, run.device)

        def block(rows: slice) -> Piece:
            return _block(
                problem,
                Campaign(problem._batch(run.device, rows), 20 * samples, gradient, seed),
                samples,
            )

        spans = common.design_blocks(problem, run, 4 * _ROUND * len(problem._random), 32)
        piece = sweep(block, spans, run.device, run.threads, "Sobol indices")
    columns = [list(problem.variables).index(name) for name in problem._random]
    indices = []
    for key in _KEYS:
        full = piece[key].new_zeros(len(problem), len(problem.variables))
        full[:, columns] = piece[key]
        indices.append(full.where(piece["known"][:, None], math.nan))
    first, first_error, total, total_error = indices
    return SobolIndices(
        problem, first, first_error, total, total_error, common.status_words(piece["status"]), {}
    )


def _directions(batch: Batch) -> tuple[Tensor, Tensor]:
    """In u, as rows [designs, n, n]: the direction that each z_i reads, and the one that moves
    it alone."""
    factor = torch.eye(batch.dimensions, dtype=DTYPE, device=batch.device)[None]
    if batch.copula:
        factor = batch.copula.matrix(batch.dimensions)
    return factor, torch.nn.functional.normalize(torch.linalg.inv(factor).mT, dim=-1)


def _block(problem: Problem, campaign: Campaign, samples: int) -> Piece:
    batch, stream = campaign.batch, campaign.stream(2)
    every, n = torch.arange(batch.size, device=batch.device), batch.dimensions
    descent = descend(batch, min(1000, samples), campaign.left(every), campaign.stream(3))
    mixture = campaign.propose(every, campaign.search(every), descent.failures)
    reads, moves = _directions(batch)
    mass, squares, undefined = campaign.calls.new_zeros(3, batch.size)
    still, still_squares = campaign.calls.new_zeros(2, 2, batch.size, n)
    count = min(_ROUND, samples) // SLOTS * SLOTS
    rounds = -(-samples // count)

    def occurs(u: Tensor) -> Tensor:
        g = batch.g(u.transpose(0, 1))
        undefined.add_((g.isnan() * weights).sum(-1))
        return torch.where(g.isnan(), ~campaign.flipped[:, None], g <= 0)

    for _ in range(rounds):
        u, fresh = mixture.draw(count, stream), stream.normal(1, n, count)
        weights = 1 / mixture.ratios(u).sum(1)
        weights = weights * occurs(u)
        mass += weights.sum(-1)
        squares += weights.square().sum(-1)
        for i in range(n):
            read, move = reads[:, i, :, None], moves[:, i, :, None]
            only_kept = fresh + read * (read * (u - fresh)).sum(1, keepdim=True)
            only_redrawn = u + move * (move * (fresh - u)).sum(1, keepdim=True)
            for kind, points in enumerate((only_kept, only_redrawn)):
                kept = weights * occurs(points)
                still[kind, :, i] += kept.sum(-1)
                still_squares[kind, :, i] += kept.square().sum(-1)
    p, share = (mass / (rounds * count))[:, None], still / mass[:, None]
    variance = still_squares * (1 - 2 * share) + share**2 * squares[:, None]
    error = variance.clamp(min=0).sqrt() / mass[:, None] / (1 - p)
    status = mark(common.all_ok(mass), mass**2 < _LEAST_FREEDOM * squares, Status.uneven_weights)
    status = mark(
        mark(status, mass == 0, Status.no_failures),
        (mass == 0) & campaign.flipped,
        Status.all_failures,
    )
    spoiled = (undefined > 1e-3 * mass) & (problem.on_nan != "fail")
    return {
        "first_order": ((share[0] - p) / (1 - p)).clamp(0, 1),
        "first_order_error": error[0],
        "total": ((1 - share[1]) / (1 - p)).clamp(0, 1),
        "total_error": error[1],
        "status": mark(status, spoiled, common.nan_status(problem)),
        "known": (mass > 0) & ~spoiled,
    }
