"""The improved Hasofer-Lind-Rackwitz-Fiessler (HLRF) search, for many starts at once.

It solves: least |u| on G(u) = 0. With the unit normal a = ∇G / |∇G|, the HLRF step is

    d = -(G / |∇G|) a - (u - (a·u) a)

The first term goes onto the surface, and the second along it. A step is taken if it lowers the
merit |u|²/2 + c |G|, and is halved if not. The step along the surface overshoots where that
curves, so here it is scaled by the curvature that the last step saw.

Source: the merit function of Zhang and Der Kiureghian, as in OpenSees'
`AdkZhangMeritFunctionCheck`.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.surface import Surface
from reliability.methods.execution import rows_of

_FARTHEST = 1e4  # in u; a search that gets this far has run away
_NEAR_SURFACE = 3  # in u; from here a search that stalled is worth going on with by another way
_LONGEST_STEP = 4  # in u, or |u| if that is more: a flat gradient must not throw a search far out

# In u, or as a share of β below 1. Another point so close could be nearer the origin by 1e-4.
_SAME_POINT = 0.01
_FACING_AWAY = 1e-6  # u · ∇G / |∇G| is -β at a design point; this allows for rounding at β = 0

# The share of a full step, below which a search is stuck. With a solver each halving is costly.
_LEAST_SHARE = 2.0**-14
_LEAST_NOISY_SHARE = 0.1
_SHARE_GROWTH = 4  # after a step that was taken, so that one hard place does not slow the rest

# A solver's noise may stop a search a little short. This near, in u, it counts as converged.
_NOISY_OFF_SURFACE = 0.02
_NOISY_ERROR = 0.05

_PENALTY_FACTOR = 2  # c must exceed |u| / |∇G| for the HLRF step to go downhill on the merit
_LEAST_PENALTY = 1e-3  # over |∇G|; keeps c positive at the origin
_SUFFICIENT_GAIN = 1e-4  # of the squared step: the usual constant of Armijo's rule

_MOSTLY_ALONG = 0.5  # only a step with this share of it along the surface shows the curvature
_SCALE_RANGE = (1e-3, 10)  # of the step along the surface, so that one odd step cannot derail it


@dataclass
class SearchEnds:
    """Where each search ended."""

    u: Tensor  # [n, searches]
    gradient: Tensor  # [n, searches]
    converged: Tensor  # [searches], as are the rest
    near_surface: Tensor  # whether converged or not
    on_kink: Tensor  # set by `kinks.settle`


@dataclass
class _Searches:
    """The searches that are still under way. Each tensor has them on its last axis."""

    index: Tensor  # among all the searches
    u: Tensor
    g: Tensor
    gradient: Tensor
    step_share: Tensor  # of a full step
    along_scale: Tensor  # 1 / (1 + β κ) for the curvature κ last seen
    previous_energy: Tensor  # |u|²/2 at the point before
    previous_residual: Tensor  # |G| there


@dataclass
class _Geometry:
    """How each point lies to the surface. Each tensor has the searches on its last axis."""

    radius: Tensor  # |u|
    slope: Tensor  # |∇G|
    normal: Tensor  # ∇G / |∇G|
    off_surface: Tensor  # G / |∇G|, the distance from the tangent plane
    across: Tensor  # the part of u that is not along the normal; zero at a design point

    @classmethod
    def at(cls, searches: _Searches) -> "_Geometry":
        slope = length(searches.gradient)
        normal = searches.gradient / slope
        across = searches.u - (normal * searches.u).sum(0) * normal
        return cls(length(searches.u), slope, normal, searches.g / slope, across)


def search(
    surface: Surface,
    rows: Tensor,
    start: Tensor,
    iterations: int,
    tolerance: float,
    known: Tensor | None = None,
) -> SearchEnds:
    """From each start to a point that is on the surface and parallel to its gradient.

    Every pass tries one step in every unfinished search, so no search waits for another's halving.

    Args:
        rows: The design of each search, [searches].
        start: [n, searches].
        known: A design point that is already found, or infinity, [n, searches]. A search that
            comes to it ends on it at once.
    """
    g, gradient = surface.linearise(rows, start)
    no = torch.zeros_like(g, dtype=torch.bool)
    ends = SearchEnds(start.clone(), gradient.clone(), no, no.clone(), no.clone())
    searches = _Searches(
        index=torch.arange(len(rows), device=start.device),
        u=start,
        g=g,
        gradient=gradient,
        step_share=torch.ones_like(g),
        along_scale=torch.ones_like(g),
        previous_energy=0.5 * start.square().sum(0),
        previous_residual=g.abs(),
    )
    for iteration in range(iterations + 1):
        geometry = _Geometry.at(searches)
        is_last = iteration == iterations
        converged, finished = _judge(searches, geometry, tolerance, surface.noisy, is_last)
        is_known = None if known is None else _is_at(known, searches, geometry) & ~converged
        if is_known is not None:
            finished |= is_known
        if bool(finished.any()):
            _write_ends(ends, searches, geometry, converged, rows_of(finished))
            going_on = rows_of(~finished)
            if known is not None and is_known is not None:
                ends.u[:, searches.index] = known.where(is_known, ends.u[:, searches.index])
                ends.converged[searches.index] |= is_known
                known = known[:, going_on]
            if not len(going_on):
                break
            searches = _Searches(*(value[..., going_on] for value in vars(searches).values()))
            geometry = _Geometry(*(value[..., going_on] for value in vars(geometry).values()))
        _try_step(surface, rows[searches.index], searches, geometry)
    return ends


def faces_origin(u: Tensor, gradient: Tensor) -> Tensor:
    """Whether failure lies beyond each point. The far side of a region is no design point."""
    return (u * gradient).sum(0) <= _FACING_AWAY * length(gradient)


def _judge(
    searches: _Searches, geometry: _Geometry, tolerance: float, noisy: bool, is_last: bool
) -> tuple[Tensor, Tensor]:
    """Which searches have converged, and which are over for any reason."""
    off_surface = geometry.off_surface.abs()
    off_normal = length(geometry.across) / geometry.radius.clamp(min=1)
    error = torch.maximum(off_surface, off_normal)
    stuck = (searches.step_share < (_LEAST_NOISY_SHARE if noisy else _LEAST_SHARE)) | is_last
    converged = error < tolerance
    if noisy:
        converged |= stuck & (off_surface < _NOISY_OFF_SURFACE) & (error < _NOISY_ERROR)
    lost = ~(error < math.inf) | (geometry.radius > _FARTHEST)
    return converged, converged | stuck | lost


def _is_at(known: Tensor, searches: _Searches, geometry: _Geometry) -> Tensor:
    """Which searches are close by their `known` point, with a tangent plane that is its own."""
    gap = length(searches.u - known) + length(geometry.across) + geometry.off_surface.abs()
    return gap < _SAME_POINT * geometry.radius.clamp(max=1)


def _write_ends(
    ends: SearchEnds, searches: _Searches, geometry: _Geometry, converged: Tensor, finished: Tensor
) -> None:
    """Record the searches at indices `finished`. One that converged steps onto the surface."""
    index = searches.index[finished]
    on_surface = searches.u - geometry.off_surface * geometry.normal
    ends.u[:, index] = torch.where(converged, on_surface, searches.u)[:, finished]
    ends.gradient[:, index] = searches.gradient[:, finished]
    ends.converged[index] = converged[finished]
    ends.near_surface[index] = (geometry.off_surface.abs() < _NEAR_SURFACE)[finished]


def _try_step(surface: Surface, rows: Tensor, searches: _Searches, geometry: _Geometry) -> None:
    """Move each search by one step if that lowers its merit, and halve its next step if not."""
    direction = -geometry.off_surface * geometry.normal - searches.along_scale * geometry.across
    cut = (geometry.radius.clamp(min=_LONGEST_STEP) / length(direction)).clamp(max=1)
    step = direction * (searches.step_share * cut)
    trial = searches.u + step
    trial_g, trial_gradient = surface.linearise(rows, trial)
    trial_slope = length(trial_gradient)

    farther = torch.maximum(geometry.radius, length(trial))
    penalty = (_PENALTY_FACTOR * farther + _LEAST_PENALTY) / geometry.slope
    energy = 0.5 * geometry.radius**2
    residual = searches.g.abs()
    # Against the worse of the last two points, since any step along a curved surface leaves it.
    merit_to_beat = torch.maximum(
        energy + penalty * residual,
        searches.previous_energy + penalty * searches.previous_residual,
    )
    trial_merit = 0.5 * trial.square().sum(0) + penalty * trial_g.abs()
    gains = trial_merit < merit_to_beat - _SUFFICIENT_GAIN * step.square().sum(0)
    taken = gains & (trial_slope > 0) & (trial_slope < math.inf)

    # The curvature κ is how far the normal turned over the part of the step along the surface.
    along = step - (geometry.normal * step).sum(0) * geometry.normal
    turn = trial_gradient / trial_slope - geometry.normal
    curvature = (along * turn).sum(0) / along.square().sum(0)
    stiffness = 1 - (trial * trial_gradient).sum(0) / trial_slope * curvature  # 1 + β κ
    shows_curvature = taken & (length(along) > _MOSTLY_ALONG * length(step)) & (stiffness > 0)
    new_scale = (1 / stiffness).clamp(*_SCALE_RANGE)
    searches.along_scale = torch.where(shows_curvature, new_scale, searches.along_scale)

    grown = (_SHARE_GROWTH * searches.step_share).clamp(max=1)
    searches.step_share = torch.where(taken, grown, searches.step_share / 2)
    searches.u = torch.where(taken, trial, searches.u)
    searches.g = torch.where(taken, trial_g, searches.g)
    searches.gradient = torch.where(taken, trial_gradient, searches.gradient)
    searches.previous_energy = torch.where(taken, energy, searches.previous_energy)
    searches.previous_residual = torch.where(taken, residual, searches.previous_residual)
