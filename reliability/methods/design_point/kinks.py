"""Design points on a kink, where no single gradient is parallel to u: a corner, or a ReLU's edge.

Gradients are sampled on a small sphere around the point. Each gives a tangent plane, and the step
goes toward the nearest point v that lies beyond them all:

    least |v|  such that  G_k + ∇G_k · (v - u_k) ≤ 0 for every sample k

That v is -Σ w_k ∇G_k with weights w_k ≥ 0. The sphere shrinks as the steps do. G must be positive
at the origin.

Sources: this adapts gradient sampling (Burke, Lewis and Overton 2005). The weights come from
Lawson and Hanson's least-distance programming, as in `ldp` of the R package nlsic.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.hlrf import SearchEnds
from reliability.methods.design_point.surface import Surface
from reliability.numerics.streams import Stream

_ITERATIONS = 60  # several steps at each of the seven radii

# The radius of the sphere, in u. A point counts once it is known to well within FORM's own error.
_FIRST_RADIUS = 0.1
_SETTLED_RADIUS = 2e-3
_LAST_RADIUS = 2e-5
_SHRINK = 4
# A step this short is lost in the sampling: the radius has no more to tell.
_SETTLED_RADII = 5
_SETTLED_STEP = 1e-3

# Samples: two for each coordinate and some more, to meet every face; but each costs calls.
_SPARE_SAMPLES = 8
_MOST_SAMPLES = 48

_HALVINGS = 12  # of a step, all tried at once
_PENALTY_FACTOR = 2  # times Σ w; above one, the merit is least at the true point
_MOST_MISSES = 6  # steps in a row that gain nothing
_STRAIGHT = 1 - 1e-6  # |Σ w ∇G| / Σ w |∇G| is 1 if the gradients are parallel, and less on a kink

_NNLS_ITERATIONS = 30  # for each plane; planes that nearly coincide take more than SciPy allows
_LEAST_RESIDUAL = 1e-12  # it is zero where no point lies beyond all the planes


@dataclass(frozen=True)
class TangentPlanes:
    """Samples around some points. The first sample of each is the point itself."""

    u: Tensor  # [n, rows, samples]
    g: Tensor  # [rows, samples]
    gradient: Tensor  # [n, rows, samples]
    weights: Tensor  # w, [rows, samples]


def sample_planes(
    surface: Surface, rows: Tensor, u: Tensor, radius: Tensor, key: int, count: int
) -> TangentPlanes:
    """`count` planes at `radius` [rows] around points u [n, rows]. `key` chooses the directions."""
    directions = Stream(u.device, 0, key).normal(len(u), 1, count)
    directions = directions / length(directions)
    directions[..., 0] = 0
    samples = u[..., None] + radius[:, None] * directions
    g, gradient = surface.linearise(rows.repeat_interleave(count), samples.flatten(1))
    g = g.view(-1, count)
    gradient = gradient.reshape(samples.shape)
    slope = length(gradient)
    distances = (g - (gradient * samples).sum(0)) / slope  # of the planes from the origin
    weights = _least_distance(-gradient / slope, distances) / slope
    return TangentPlanes(samples, g, gradient.nan_to_num(0, 0, 0), weights.nan_to_num(0, 0, 0))


def _least_distance(normals: Tensor, distances: Tensor) -> Tensor:
    """λ ≥ 0 [rows, planes] of the least v = Σ λ normal that has normal · v ≥ distance for all."""
    from scipy.optimize import nnls

    stacked = torch.cat([normals, distances[None]]).permute(1, 0, 2)  # [rows, n + 1, planes]
    systems = stacked.nan_to_num(0, 0, 0).cpu().numpy()
    rows, equations, planes = systems.shape
    goal = np.zeros(equations)
    goal[-1] = 1
    multipliers = np.zeros((rows, planes))
    for row, system in enumerate(systems):
        try:
            solution, _ = nnls(system, goal, maxiter=_NNLS_ITERATIONS * planes)
        except RuntimeError:
            continue
        multipliers[row] = solution / max(1 - system[-1] @ solution, _LEAST_RESIDUAL)
    return torch.as_tensor(multipliers, device=distances.device)


def settle(surface: Surface, rows: Tensor, ends: SearchEnds, stalled: Tensor) -> None:
    """Go on with the searches whose indices are `stalled`, and write what they find into `ends`."""
    u = ends.u[:, stalled]
    count = min(2 * len(u) + _SPARE_SAMPLES, _MOST_SAMPLES)
    radius = torch.full_like(u[0], _FIRST_RADIUS)
    misses = torch.zeros_like(stalled)
    for iteration in range(_ITERATIONS):
        planes = sample_planes(surface, rows[stalled], u, radius, iteration, count)
        target = -(planes.weights * planes.gradient).sum(-1)
        total_weight = planes.weights.sum(-1)
        step = target - u
        settled = (length(step) < _SETTLED_RADII * radius + _SETTLED_STEP) & (total_weight > 0)

        found = settled & (radius < _SETTLED_RADIUS)
        if bool(found.any()):
            index = stalled[found]
            straightness = length(target) / (planes.weights * length(planes.gradient)).sum(-1)
            ends.u[:, index] = target[:, found]
            ends.gradient[:, index] = (-target / total_weight)[:, found]
            ends.converged[index] = True
            ends.on_kink[index] = (straightness < _STRAIGHT)[found]

        u, gained = _line_search(surface, rows[stalled], u, step, planes.g[:, 0], total_weight)
        misses = torch.where(gained, 0, misses + 1)
        radius = torch.where(settled | (misses > 1), radius / _SHRINK, radius)
        going_on = (radius > _LAST_RADIUS) & (misses < _MOST_MISSES)
        stalled = stalled[going_on]
        if not len(stalled):
            return
        u, radius, misses = u[:, going_on], radius[going_on], misses[going_on]


def _line_search(
    surface: Surface, rows: Tensor, u: Tensor, step: Tensor, g: Tensor, total_weight: Tensor
) -> tuple[Tensor, Tensor]:
    """The best of `step` and its halves by the merit |u|²/2 + c max(G, 0), and where that gains."""
    shares = 0.5 ** torch.arange(_HALVINGS, dtype=u.dtype, device=u.device)
    trials = u[..., None] + step[..., None] * shares
    penalty = _PENALTY_FACTOR * total_weight
    trial_g = surface.values(rows, trials)
    trial_merits = 0.5 * trials.square().sum(0) + penalty[:, None] * trial_g.clamp(min=0)
    best_merit, best = trial_merits.nan_to_num(math.inf).min(-1)
    merit = 0.5 * u.square().sum(0) + penalty * g.clamp(min=0)
    gained = (best_merit < merit) & (total_weight > 0)
    return torch.where(gained, u + step * shares[best], u), gained
