"""Building each design's sampling density from design points and failed samples."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from reliability.methods import chains, hlrf
from reliability.methods.design_points import MOST_POINTS, DesignPoints
from reliability.methods.mixture import SLOTS, Mixture
from reliability.methods.surface import Surface, length
from reliability.numerics.normal import cdf
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.limit_state import System, components

_NEGLIGIBLE = 1e-5  # of the leading point's probability
_UNCOVERED = 100.0  # a weight this many times pf marks a region that the mixture misses
_RAW_DIMENSIONS = 12  # beyond these, one sample is too noisy to centre a mode on
_ELITE, _ENOUGH = 0.1, 0.02
_ROUNDS = 14


def search(batch: Batch, gradient: str | None, budget: float) -> DesignPoints:
    """Design points, to the loose tolerance that sampling needs. None without a gradient."""
    surface = Surface(batch, gradient or "central", budget=budget if gradient else 0)
    points = DesignPoints(surface, 1e-3, 30)
    if gradient is None:
        return points
    points.find()
    if isinstance(batch.limit_state, System):  # one component can hide another
        for leaf in components(batch.limit_state)[: 2 * MOST_POINTS]:
            part = Surface(replace(batch, limit_state=leaf), gradient, budget=budget)
            part.calls = surface.calls
            ends = hlrf.search(part, points.rows, torch.zeros_like(points.u[:, 0].T), 20, 1e-2)
            if bool(ends.converged.any()):
                points.start_from(points.rows[ends.converged], ends.u[:, ends.converged])
    return points


def _mixture(points: DesignPoints, raw: list[tuple[Tensor, Tensor]]) -> Mixture:
    centres = torch.cat([points.u, *(centre[:, None] for centre, _ in raw)], 1)
    distance = torch.cat([points.distance, *(radius[:, None] for _, radius in raw)], 1)
    logs = torch.special.log_ndtr(-distance)
    share = torch.exp(logs - logs.amax(-1, keepdim=True)).nan_to_num()
    share = share * (share > _NEGLIGIBLE)
    share, order = share.topk(max(1, min(int((share > 0).sum(-1).max()), MOST_POINTS)))
    return Mixture.around(centres.take_along_dim(order[..., None], 1), share)


def _uncovered(mixture: Mixture, u: Tensor, pf: Tensor) -> Tensor:
    return 1 / mixture.ratios(u).sum(1) > (_UNCOVERED * pf).clamp(max=5)


def _apart(mixture: Mixture, centre: Tensor, noise: Tensor, pf: Tensor) -> Tensor:
    """Whether a centre is another region's. With many variables, noise alone sets two apart."""
    gaps = (mixture.mean - centre[:, None]).square().sum(-1).where(mixture.share > 0, math.inf)
    return _uncovered(mixture, centre[..., None], pf) & (gaps.amin(-1) > 3 * noise)[:, None]


def cover(
    points: DesignPoints,
    failures: Tensor,
    valid: Tensor,
    pf: Tensor,
    budget: Tensor,
    stream: Stream,
) -> Mixture:
    """Modes at the design points, and more wherever `failures` [designs, n, samples] are missed.

    Where a failure leads to no new design point, chains find the centre of its region, while
    `budget` lasts. If that is nothing new either, the failure itself is a centre. A design with
    no mode starts from the origin.
    """
    raw: list[tuple[Tensor, Tensor]] = []
    radius, valid = failures.square().sum(1).sqrt(), valid.clone()
    barren, surface = torch.zeros_like(points.rows), points.surface
    for _ in range(MOST_POINTS):
        mixture = _mixture(points, raw)
        reference = torch.maximum(pf, cdf(-points.distance).sum(-1))[:, None]
        missed = valid & _uncovered(mixture, failures, reference) & (barren < 3)[:, None]
        if not len(rows := missed.any(-1).nonzero().flatten()):
            break
        column = radius.where(missed, math.inf).argmin(-1)[rows]
        valid[rows, column] = False
        starts = failures[rows, :, column]
        _, fresh = points.start_from(rows, starts.T)
        rows, starts = rows[~fresh], starts[~fresh]
        new = surface.calls[rows] + chains.CENTRING_CALLS <= budget[rows]
        if bool(new.any()):
            paid = rows[new]
            means, noise = chains.centre(surface.batch.select(paid), starts[new].T, stream)
            surface.calls[paid] += chains.CENTRING_CALLS
            apart = _apart(mixture.select(paid), means.T, noise, reference[paid])
            starts[new] = means.T.where(apart, starts[new])
            new[new.clone()] = apart[:, 0]
        barren[rows] += ~new
        pf = pf.scatter_reduce(0, rows, cdf(-length(starts.T)) * new, "amax")
        if bool((usable := new | (failures.shape[1] <= _RAW_DIMENSIONS)).any()):
            centre, distance = torch.zeros_like(failures[..., 0]), torch.full_like(pf, math.inf)
            centre[rows], distance[rows] = starts, length(starts.T).where(usable, math.inf)
            raw.append((centre, distance))
    mixture = _mixture(points, raw)
    bare = mixture.share.sum(-1) == 0
    mixture.share[bare, 0], mixture.mean[bare, 0] = 1.0, 0.0
    return mixture


def adapt(
    batch: Batch, mixture: Mixture, samples: int, budget: Tensor, stream: Stream
) -> tuple[Mixture, Tensor]:
    """Refit until twice enough draws have failed; before that, toward the lowest tenth of g.

    Returns the mixture and the calls that it took.
    """
    samples = samples // SLOTS * SLOTS
    mean, covariance, share = (v.clone() for v in (mixture.mean, mixture.covariance, mixture.share))
    calls, rounds_left = (
        torch.zeros_like(budget),
        torch.full_like(budget, 2 + (batch.dimensions > 10)),
    )
    for _ in range(_ROUNDS if samples else 0):
        if not len(rows := ((rounds_left > 0) & (calls + samples <= budget)).nonzero().flatten()):
            break
        part = Mixture(mean[rows], covariance[rows], share[rows])
        u = part.draw(samples, stream)
        g = batch.select(rows).g(u.transpose(0, 1)).nan_to_num(-1e300)
        failed = g <= 0
        arrived = failed.sum(-1) >= _ENOUGH * samples
        if not bool(arrived.all()):
            lowest = g < g.kthvalue(int(_ELITE * samples), -1, keepdim=True).values
            failed = torch.where(arrived[:, None], failed, lowest | failed)
        part = part.refit(u, part.ratios(u), failed)
        mean[rows], covariance[rows], share[rows] = part.mean, part.covariance, part.share
        calls[rows] += samples
        rounds_left[rows] -= arrived.to(calls.dtype)
    return Mixture(mean, covariance, share), calls
