"""Design points on a kink, where no single gradient is parallel to u: a corner, or a ReLU's edge.

Gradients are sampled in a shrinking ball, and each step goes toward the nearest point beyond all
their tangent planes (gradient sampling). G must be positive at the origin.
"""

import math

import numpy as np
import torch
from torch import Tensor

from reliability.methods.hlrf import Ends
from reliability.methods.surface import Surface, length
from reliability.numerics.streams import Stream

_ITERATIONS = 60
_FIRST_RADIUS, _SETTLED_RADIUS, _LAST_RADIUS = 0.1, 2e-3, 2e-5


def _multipliers(normals: Tensor, offsets: Tensor) -> Tensor:
    """λ ≥ 0 of the least v = Σ λ·normal with normal·v ≥ offset, by Lawson and Hanson's method."""
    from scipy.optimize import nnls

    systems = torch.cat([normals, offsets[None]]).permute(1, 0, 2).nan_to_num(0, 0, 0).cpu().numpy()
    goal = np.eye(systems.shape[1])[-1]
    found = np.zeros(systems.shape[::2])
    for row, system in enumerate(systems):
        try:
            weights = nnls(system, goal, maxiter=30 * system.shape[1])[0]
        except RuntimeError:
            continue
        found[row] = weights / max(1 - system[-1] @ weights, 1e-12)
    return torch.as_tensor(found, device=offsets.device)


def planes(
    surface: Surface, rows: Tensor, u: Tensor, radius: Tensor, key: int, count: int
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Points around u [n, rows, count], G and ∇G at them, and weights w: the target is -Σ w·∇G."""
    ball = Stream(u.device, 0, key).normal(len(u), 1, count)
    ball = ball / length(ball)
    ball[..., 0] = 0
    points = u[..., None] + radius[:, None] * ball
    g, gradient = surface.linearise(rows.repeat_interleave(count), points.flatten(1))
    g, gradient = g.view(-1, count), gradient.reshape(points.shape)
    size = length(gradient)
    weights = _multipliers(-gradient / size, (g - (gradient * points).sum(0)) / size) / size
    return points, g, gradient.nan_to_num(0, 0, 0), weights.nan_to_num(0, 0, 0)


def settle(surface: Surface, rows: Tensor, ends: Ends, which: Tensor) -> None:
    """Carry on the searches at `which`, and write what they find into `ends`."""
    u, count = ends.u[:, which], min(2 * len(ends.u) + 8, 48)
    radius, misses = torch.full_like(u[0], _FIRST_RADIUS), torch.zeros_like(which)
    shares = 0.5 ** torch.arange(12, dtype=u.dtype, device=u.device)
    for iteration in range(_ITERATIONS):
        _, g, gradient, weights = planes(surface, rows[which], u, radius, iteration, count)
        target, total = -(weights * gradient).sum(-1), weights.sum(-1)
        step = target - u
        settled = (length(step) < 5 * radius + 1e-3) & (total > 0)
        if bool((found := settled & (radius < _SETTLED_RADIUS)).any()):
            at = which[found]
            unbent = length(target) / (weights * length(gradient)).sum(-1)
            ends.u[:, at], ends.gradient[:, at] = target[:, found], (-target / total)[:, found]
            ends.converged[at], ends.kink[at] = True, (unbent < 1 - 1e-6)[found]
        trials = u[..., None] + step[..., None] * shares
        merits = 0.5 * trials.square().sum(0) + 2 * total[:, None] * surface.values(
            rows[which], trials
        ).clamp(min=0)
        best, index = merits.nan_to_num(math.inf).min(-1)
        gain = (best < 0.5 * u.square().sum(0) + 2 * total * g[:, 0].clamp(min=0)) & (total > 0)
        u = torch.where(gain, u + step * shares[index], u)
        misses = torch.where(gain, 0, misses + 1)
        radius = torch.where(settled | (misses > 1), radius / 4, radius)
        keep = (radius > _LAST_RADIUS) & (misses < 6)
        which, u, radius, misses = which[keep], u[:, keep], radius[keep], misses[keep]
        if not len(which):
            return
