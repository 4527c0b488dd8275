"""A check of FORM and SORM where u has many coordinates, by a little line sampling.

A typical point lies about √n from the design point. Curvatures that are each too slight to matter
add up over that distance, and in a sum of 20,000 lognormals they move β by more than ten. So lines
along α are laid through plain draws. If line j meets the surface at the distance t_j,

    pf ≈ mean of Φ(-t_j)

Source: line sampling (Koutsourelakis, Pradlwarter and Schuëller 2004).
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.approximation.first_order import FirstOrder
from reliability.methods.design_point.surface import Surface
from reliability.methods.execution import rows_of
from reliability.numerics import normal
from reliability.numerics.streams import Stream
from reliability.runtime.records import Record

_LINES = 48
_SOLVER_LINES = 16
_REACH = 6.0  # in u, to each side of the design point
_SOLVER_REACH = 2.0  # far points break solvers
_BISECTIONS = 10  # place a crossing to 0.012
_STANDARD_ERRORS = 3.0  # more than the usual two, since Φ(-t) is skewed
_ALLOWED = 0.1  # in β, outside the lines' interval: as in the command's check by `auto`
_REMOTE = 8.0  # all β beyond this are alike: pf is under 1e-15


@dataclass
class LineCheck(Record):
    """Fields are [designs]. The interval spans both answers, and is NaN where they agree."""

    disagrees: Tensor
    pf_low: Tensor
    pf_high: Tensor


def check_by_lines(
    first_order: FirstOrder, beta: Tensor, surface: Surface, among: Tensor
) -> LineCheck:
    """Hold `beta`, which is FORM's or SORM's, against the lines in the designs `among`."""
    least = torch.full_like(beta, math.nan)
    greatest = least.clone()
    rows = rows_of(among)
    if len(rows):
        least[rows], greatest[rows] = _interval_of_beta(first_order.select(rows), surface, rows)
    capped = beta.clamp(-_REMOTE, _REMOTE)
    disagrees = capped < least.clamp(-_REMOTE, _REMOTE) - _ALLOWED
    disagrees |= capped > greatest.clamp(-_REMOTE, _REMOTE) + _ALLOWED
    return LineCheck(
        disagrees=disagrees,
        pf_low=normal.cdf(-torch.maximum(beta, greatest)).where(disagrees, math.nan),
        pf_high=normal.cdf(-torch.minimum(beta, least)).where(disagrees, math.nan),
    )


def _interval_of_beta(
    first_order: FirstOrder, surface: Surface, rows: Tensor
) -> tuple[Tensor, Tensor]:
    """The least and the greatest β that the lines allow, [rows]."""
    batch = surface.batch
    count = _SOLVER_LINES if batch.external else _LINES
    reach = _SOLVER_REACH if batch.external else _REACH
    origin_fails = first_order.beta < 0  # the surface then has -G, whose event is survival
    outward = first_order.alpha.where(~origin_fails[:, None], -first_order.alpha).T[..., None]
    draws = Stream(batch.device, 0).normal(batch.dimensions, 1, count)
    across = draws - (draws * outward).sum(0) * outward  # [n, rows, lines]

    far_end = first_order.beta.abs().clamp(max=_REMOTE)[:, None] + reach
    distance = far_end.expand(-1, count)
    for halvings in range(_BISECTIONS):
        nearer = distance - reach * 0.5**halvings
        is_safe = surface.values(rows, torch.addcmul(across, outward, nearer)) > 0
        distance = distance.where(is_safe, nearer)

    by_line = normal.cdf(-distance)
    mean = by_line.mean(-1)
    factor = torch.exp(_STANDARD_ERRORS * by_line.std(-1) / mean / math.sqrt(count))
    least = normal.beta_of((mean * factor).clamp(max=1))
    greatest = normal.beta_of(mean / factor)
    # A line that ends where its search did says only that the surface lies farther that way.
    last_step = reach * 0.5 ** (_BISECTIONS - 2)
    least = least.masked_fill((distance < far_end - 2 * reach + last_step).any(-1), -math.inf)
    greatest = greatest.masked_fill((distance == far_end).all(-1), math.inf)
    return least.where(~origin_fails, -greatest), greatest.where(~origin_fails, -least)
