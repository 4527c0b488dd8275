"""The three searches that come before any probe.

One starts at the origin, one at the mirror image of what that found, and one at a random point.
Where G is smooth they take the `shortcut`, and `hlrf.py` does only what that leaves undone.
"""

import math
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from reliability.methods.design_point import hlrf, shortcut
from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.smoothness import Origin, can_be_smooth, look_at_origin
from reliability.methods.execution import rows_of
from reliability.numerics.normal import U_MAX

if TYPE_CHECKING:
    from reliability.methods.design_point.search import DesignPointSearch

_RESTART_ITERATIONS = 40  # searches that only look for a rival are given less than the first

_USUAL_BETA = 2.5  # sets the scale of the further starts where the first search found nothing
_RESTART_RADII = (1, 6)  # off the origin, where the gradient may vanish, and short of the far tail
_MIRROR_NUDGE = 0.5  # in u, to break the symmetry that may have stalled the first search
_TINY = 1e-9  # keeps a division by a distance of zero finite


def open_with_three_searches(
    search: "DesignPointSearch", random: Tensor, origin: Origin | None
) -> tuple[Tensor, bool]:
    """Make the three searches in every design.

    Args:
        random: Unit vectors, [n, count].
        origin: What `look_at_origin` shows, if the caller has already looked.

    Returns:
        The distance that sets the scale of the probes, [designs]; and whether G is known to be
        linear in the random variables.
    """
    surface, points = search.surface, search.points
    may_try = can_be_smooth(surface.batch, surface.gradient)
    may_try = may_try and shortcut.is_worth_trying(surface, search.iterations)
    rows = search.rows
    is_straight = False
    if may_try:
        origin = origin or look_at_origin(surface.batch, surface.gradient)
        is_straight = origin.is_straight
        if origin.is_smooth:
            rows = _take_shortcut(search, random, origin)
    if len(rows):
        search.search_from(rows, search.origin()[:, : len(rows)])
    beta = torch.where(points.found, points.nearest, _USUAL_BETA).clamp(max=U_MAX)
    if surface.noisy:  # with rough gradients more searches are costly, so they are a last resort
        rows = rows[~points.found[rows]]
    if len(rows):
        starts = _further_starts(points.u[rows, 0].T, beta[rows], random)
        search.search_from(rows.repeat_interleave(2), starts.flatten(1), _RESTART_ITERATIONS)
    return beta, is_straight


def _take_shortcut(search: "DesignPointSearch", random: Tensor, origin: Origin) -> Tensor:
    """Returns the designs in which all three searches are still to be made."""

    def further_starts(first: Tensor) -> Tensor:
        return _further_starts(first, length(first), random)

    taken = shortcut.take(search.surface, origin, search.tolerance, further_starts)
    found = taken.found & hlrf.faces_origin(taken.u, taken.gradient)
    search.begin_with(taken.u, taken.gradient, found)
    search.no_saddle_at = search.points.nearest.where(taken.is_no_saddle, math.nan)
    rows, which = (taken.unfinished & found[:, None]).nonzero().T.contiguous()
    if len(rows):
        starts = further_starts(taken.u)  # the very starts that the guarded search would have
        search.search_from(rows, starts[:, rows, which], _RESTART_ITERATIONS)
    return rows_of(~found)


def _further_starts(first: Tensor, beta: Tensor, random: Tensor) -> Tensor:
    """The mirror image of the `first` points [n, rows], and a random point: [n, rows, 2]."""
    radius = beta.clamp(*_RESTART_RADII)
    mirror = -first * (radius / beta.clamp(min=_TINY))
    return torch.stack([mirror + _MIRROR_NUDGE * random[:, :1], radius * random[:, 1:2]], -1)
