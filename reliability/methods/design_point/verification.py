"""Whether the nearest point that the searches found is truly a design point.

HLRF stops wherever u is parallel to the gradient on G = 0. Three more things must hold:

1. |u| is least there, and not at a saddle: 1 + β κ > 0 for every principal curvature κ.
2. No probe has found failure nearer the origin.
3. G changes sign there, and does not just touch zero.
"""

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.least_curvature import least_curvature
from reliability.methods.design_point.probe_directions import axes_both_ways
from reliability.methods.design_point.search import DesignPointSearch
from reliability.methods.design_point.surface import curvature_matrix
from reliability.methods.dimensions import are_many
from reliability.methods.execution import rows_of
from reliability.numerics import linalg

_ESCAPES = 3  # from one saddle a search may run into another
_ESCAPE_STEP = 0.2  # of β: far enough for HLRF not to fall back onto the saddle
_FLAT = 1e-4  # 1 + β κ is zero all over a sphere around the origin, and each point of it counts

# Without a Hessian, G is probed around the point, just inside the sphere through it.
_AROUND = 0.3  # of β
_JUST_INSIDE = 0.995

_NEARER_BY = 0.01  # in u; a failure less than this inside the point is the point itself
_SIGN_STEP = 1e-3  # in u, to each side of the surface
_NOISY_SIGN_STEP = 0.1


def verify(search: DesignPointSearch) -> Tensor:
    """Which designs have a true design point, [designs]. A saddle is first left, downhill."""
    points = search.points
    if search.surface.noisy:
        _probe_around(search)
        saddles = search.rows[:0]
    else:
        saddles = _leave_saddles(search)
    verified = points.found & (search.unexplained_failure > points.nearest - _NEARER_BY)
    verified[saddles] = False
    rows = search.surface.rows_where(verified)
    if len(rows):
        verified[rows] = _changes_sign(search, rows)
    return verified


def _probe_around(search: DesignPointSearch) -> None:
    """Look for nearer failure beside the nearest point, in place of the test on its curvatures."""
    batch, points = search.surface.batch, search.points
    if batch.dimensions == 1:
        return
    beta = points.distance[:, :1].nan_to_num(posinf=0)
    around = points.u[:, 0].T[..., None] + _AROUND * beta * axes_both_ways(batch)[:, None]
    probes = around * (_JUST_INSIDE * beta / length(around))
    search.probe(probes.nan_to_num(), explained_at=1.0)


def _leave_saddles(search: DesignPointSearch) -> Tensor:
    """Search again from both sides of each saddle. Returns the designs that still end on one."""
    points = search.points
    in_doubt = rows_of(points.found & (points.nearest != search.no_saddle_at))
    if not len(in_doubt):
        return in_doubt
    saddles, downhill = _saddles_among(search, in_doubt)
    for _ in range(_ESCAPES):
        if not len(saddles):
            break
        step = _ESCAPE_STEP * points.distance[saddles, 0] * downhill
        starts = points.u[saddles, 0].T[..., None] + torch.stack([step, -step], -1)
        search.search_from(saddles.repeat_interleave(2), starts.flatten(1))
        saddles, downhill = _saddles_among(search, saddles)
    return saddles


def _saddles_among(search: DesignPointSearch, rows: Tensor) -> tuple[Tensor, Tensor]:
    """Those of `rows` where |u| falls along the surface, and in which direction [n, saddles]."""
    points = search.points
    rows = rows[~points.on_kink[rows, 0]]  # a kink has no curvature
    if not len(rows) or search.surface.batch.dimensions == 1:
        return rows[:0], points.u[:0, 0].T
    if are_many(search.surface.batch.dimensions):
        u, gradient = points.u[rows, 0].T, points.gradient[rows, 0].T
        least, direction = least_curvature(search.surface, rows, u, gradient)
        is_saddle = 1 + _FLAT + points.distance[rows, 0] * least <= 0
        return rows[is_saddle], direction[:, is_saddle]
    hessian = search.surface.hessian(rows, points.u[rows, 0].T)
    curvature = curvature_matrix(hessian, points.gradient[rows, 0].T)
    stiffness = curvature * points.distance[rows, :1, None]  # becomes 1 + β κ
    stiffness.diagonal(dim1=1, dim2=2).add_(1 + _FLAT)
    is_saddle = linalg.cholesky_ex(stiffness).info > 0  # not positive definite
    softest = linalg.eigh(stiffness[is_saddle]).eigenvectors[..., 0]
    return rows[is_saddle], softest.T


def _changes_sign(search: DesignPointSearch, rows: Tensor) -> Tensor:
    """Whether G is safe just inside each nearest point, and fails just beyond it."""
    step = _NOISY_SIGN_STEP if search.surface.noisy else _SIGN_STEP
    gradient = search.points.gradient[rows, 0].T
    offsets = (gradient / length(gradient))[..., None] * gradient.new_tensor([step, -step])
    inside, beyond = search.surface.values(rows, search.points.u[rows, 0].T[..., None] + offsets).T
    return ~((inside < 0) | (beyond > 0))
