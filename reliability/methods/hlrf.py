"""The improved HLRF search (Zhang and Der Kiureghian 1995), for many starts at once."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.surface import Surface, length

_FARTHEST = 1e4
_SHORTEST = 2.0**-14  # of a full step


@dataclass
class Ends:
    """Where each search ended: points and gradients [n, rows], and flags [rows]."""

    u: Tensor
    gradient: Tensor
    converged: Tensor
    near: Tensor  # within reach of the surface, converged or not
    kink: Tensor


def search(
    surface: Surface, rows: Tensor, start: Tensor, iterations: int, tolerance: float
) -> Ends:
    """From each start to a point that is on the surface and parallel to its gradient.

    Every pass tries one step in every unfinished row: a row that gains too little on the merit
    |u|²/2 + c·|G| halves its step while the others move on. HLRF's step along the surface
    overshoots where that curves, so it is scaled by the curvature that the last step saw.
    """
    u = start
    g, gradient = surface.linearise(rows, u)
    no = torch.zeros_like(g, dtype=torch.bool)
    ends = Ends(u.clone(), gradient.clone(), no, no.clone(), no.clone())
    live = torch.arange(len(rows), device=u.device)
    share, scale = torch.ones_like(g), torch.ones_like(g)
    past_energy, past_miss = 0.5 * u.square().sum(0), g.abs()
    for iteration in range(iterations + 1):
        size, radius = length(gradient), length(u)
        normal, off = gradient / size, g / size
        tangent = u - (normal * u).sum(0) * normal
        error = torch.maximum(off.abs(), length(tangent) / radius.clamp(min=1))
        stuck = (share < (0.1 if surface.noisy else _SHORTEST)) | (iteration == iterations)
        converged = error < tolerance
        if surface.noisy:  # a solver's noise or kinks may end the progress a little short
            converged |= stuck & (off.abs() < 0.02) & (error < 0.05)
        over = converged | stuck | ~(error < math.inf) | (radius > _FARTHEST)
        if bool(over.any()):
            at = live[over]
            ends.u[:, at] = torch.where(converged, u - off * normal, u)[:, over]
            ends.gradient[:, at] = gradient[:, over]
            ends.converged[at], ends.near[at] = converged[over], (off.abs() < 3)[over]
            keep = (~over).nonzero().flatten()
            if not len(keep):
                break
            u, gradient, normal, tangent = (v[:, keep] for v in (u, gradient, normal, tangent))
            state = (live, g, size, radius, off, share, scale, past_energy, past_miss)
            live, g, size, radius, off, share, scale, past_energy, past_miss = (
                v[keep] for v in state
            )
        direction = -off * normal - scale * tangent
        reach = length(direction)
        step = direction * (share * (radius.clamp(min=4) / reach).clamp(max=1))
        trial = u + step
        trial_g, trial_gradient = surface.linearise(rows[live], trial)
        penalty = (2 * torch.maximum(radius, length(trial)) + 1e-3) / size
        energy, miss = 0.5 * radius**2, g.abs()
        # Against the worse of the last two points: a step along a curved surface leaves it.
        allowed = torch.maximum(energy + penalty * miss, past_energy + penalty * past_miss)
        merit = 0.5 * trial.square().sum(0) + penalty * trial_g.abs()
        trial_size = length(trial_gradient)
        gain = merit < allowed - 1e-4 * step.square().sum(0)
        accept = gain & (trial_size > 0) & (trial_size < math.inf)
        along = step - (normal * step).sum(0) * normal
        turn = (along * (trial_gradient / trial_size - normal)).sum(0) / along.square().sum(0)
        stiffness = 1 - (trial * trial_gradient).sum(0) / trial_size * turn
        # Only a step that was mostly along the surface says how the surface curves.
        telling = accept & (length(along) > 0.5 * length(step)) & (stiffness > 0)
        scale = torch.where(telling, (1 / stiffness).clamp(1e-3, 10), scale)
        u, gradient = torch.where(accept, trial, u), torch.where(accept, trial_gradient, gradient)
        g, share = (
            torch.where(accept, trial_g, g),
            torch.where(accept, (4 * share).clamp(max=1), share / 2),
        )
        past_energy, past_miss = (
            torch.where(accept, energy, past_energy),
            torch.where(accept, miss, past_miss),
        )
    return ends
