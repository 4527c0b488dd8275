"""A rough design point from the sign of G alone and its direction of fall, whatever its scale.

Inside a function that takes the least of several margins, one with small numbers is the least
everywhere but right at the others' failure regions. HLRF steps off the surface, meets that margin,
and follows it away. This search never leaves the side that fails:

1. at a point where G has just changed sign, take the direction in which G falls;
2. slide along the tangent plane to its nearest point, which suits a flat region or a thin band;
   or, if that is safe, turn the ray from the origin toward that direction, which suits a round one;
3. bisect toward the origin, and repeat until G falls along the ray.
"""

import math

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.hlrf import SearchEnds
from reliability.methods.design_point.surface import Surface
from reliability.methods.dimensions import points_at_once
from reliability.methods.execution import rows_of

_BISECTIONS = 9  # place the crossing to 1/512 of a probe's radius, which is enough to start from
_HALVINGS_AT_ONCE = 3  # take 7 points for the price of one call; more would be mostly wasted
_SPARE_SHARE = 1e-4  # of a design's budget, for the points of one call
_MOVES = 8  # the halved ones included; a plane takes one
_ALIGNED = 0.98  # the cosine between the ray and the fall of G, from which the point will do
_GAP = 0.01  # of a crossing's radius: a few times the error of the bisection
_JUMP = 3  # across a kink, G falls no more than on its steeper side


def crossing(surface: Surface, rows: Tensor, failures: Tensor) -> Tensor:
    """Bisect from failures [n, rows] toward the origin. The points that it gives still fail.

    Where the rows are few, one call takes every point that the next few halvings could ask for.
    """
    points_each = max(points_at_once(surface.batch) // max(len(rows), 1), 1)
    if surface.budget < math.inf:  # the spare points must not use up what the search needs
        points_each = min(points_each, max(int(_SPARE_SHARE * surface.budget), 1))
    depth = min((points_each + 1).bit_length() - 1, _HALVINGS_AT_ONCE)
    share = torch.ones_like(failures[0])
    for done in range(0, _BISECTIONS, depth):
        halvings = min(depth, _BISECTIONS - done)
        spacing = 0.5 ** (done + halvings)
        inward = torch.arange(1, 2**halvings, dtype=share.dtype, device=share.device)
        shares = share[:, None] - spacing * inward
        fails = ~(surface.values(rows, failures[..., None] * shares) > 0)
        moved = torch.zeros_like(rows)[:, None]  # in spacings
        for halving in reversed(range(halvings)):
            stride = 2**halving
            moved += stride * fails.gather(1, moved + (stride - 1))
        share = share - spacing * moved[:, 0].to(share.dtype)
    return failures * share


def are_at_jumps(surface: Surface, rows: Tensor, crossings: Tensor) -> Tensor:
    """Whether G falls at each of the `crossings` [n, rows] far more than its slopes beside it."""
    shares = crossings.new_tensor([1 - 2 * _GAP, 1 - _GAP, 1, 1 + _GAP])
    before, across, after = surface.values(rows, crossings[..., None] * shares).diff().abs().T
    return across > _JUMP * torch.maximum(before, after)


def search(surface: Surface, rows: Tensor, failures: Tensor) -> SearchEnds:
    """From each of the `failures` [n, rows] toward the nearest point of its own region."""
    u = crossing(surface, rows, failures)
    _, gradient = surface.linearise(rows, u)
    share = torch.ones_like(u[0])  # of a full move; it is halved where neither move still fails
    for _ in range(_MOVES):
        moving = rows_of(_alignment(u, gradient) < _ALIGNED)
        if not len(moving):
            break
        trials = _slid_and_turned(u[:, moving], gradient[:, moving], share[moving])
        slid_fails, turned_fails = (surface.values(rows[moving], trials) <= 0).T
        trial = torch.where(slid_fails, trials[..., 0], trials[..., 1])
        fails = slid_fails | turned_fails
        share[moving[~fails]] /= 2
        moved = moving[fails]
        if len(moved):
            u[:, moved] = crossing(surface, rows[moved], trial[:, fails])
            _, gradient[:, moved] = surface.linearise(rows[moved], u[:, moved])
    aligned = _alignment(u, gradient) >= _ALIGNED
    return SearchEnds(u, gradient, aligned, torch.ones_like(aligned), torch.zeros_like(aligned))


def _slid_and_turned(u: Tensor, gradient: Tensor, share: Tensor) -> Tensor:
    """The two moves from points u [n, rows], by a `share` of their full length: [n, rows, 2]."""
    fall = -gradient / length(gradient)
    radius = length(u)
    slid = torch.lerp(u, (u * fall).sum(0) * fall, share)
    ray = torch.lerp(u / radius, fall, share)
    return torch.stack([slid, ray * (radius / length(ray))], -1)


def _alignment(u: Tensor, gradient: Tensor) -> Tensor:
    """|cos| between u and ∇G; NaN where G is flat. Within a thin band G may fall either way."""
    return (u * gradient).sum(0).abs() / (length(u) * length(gradient))
