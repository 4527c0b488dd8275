"""How the tangent plane turns, and how the surface bends, as a parameter θ moves.

Let b(o) be FORM's β when distances are measured from a point o in place of the origin. Its slope
in o is -α, and its second derivative along a principal direction e is κ / (1 + β κ). The order of
two derivatives does not matter, so with b' = db/dθ, which `tangent.py` gives at any design point:

    c · dα/dθ = -(b'(ε c) - b'(-ε c)) / 2ε
    dκ/dθ     = κ² b'(0) + (1 + β κ)² (b'(ε e) - 2 b'(0) + b'(-ε e)) / ε²

So a few more design points, each close to FORM's own, serve for every parameter at once. No third
derivative of G is needed, and the first formula holds on a kink too.

A solver's gradients are too rough and too costly for this, so there the derivatives are unknown.

Source: b'(o) follows from the envelope theorem, as in Fiacco's "Introduction to sensitivity and
stability analysis in nonlinear programming" (1983).
"""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.methods.approximation.first_order import FirstOrder
from reliability.methods.approximation.tangent import SeenFromOrigins, Tangent, WeightedPoints
from reliability.methods.design_point import hlrf, kinks
from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.hlrf import SearchEnds
from reliability.methods.design_point.surface import Surface, curvature_matrix
from reliability.methods.dimensions import are_many
from reliability.methods.execution import rows_of
from reliability.numerics import linalg
from reliability.runtime.records import Record

# How far the design point is moved, in u. The first suits float64. The second keeps clear of a kink
# that the first crossed, and the third stands above the rounding of float32.
_FLOAT32_STEP = 5e-2
_STEPS = (5e-3, 5e-4, _FLOAT32_STEP)

# G has the digits of float64 if it follows its slope, within this share, over so short a move in u.
_TINY_MOVE = 1e-9
_FOLLOWS_SLOPE = 0.01

# The errors below are in units of the step squared, which a second difference divides them by.
_NEWTON_ITERATIONS = 8  # each gains about two digits
_CONVERGED = 2e-5
_NEAR_ENOUGH = 2e-3
_UNFORESEEN_TURN = 0.1  # of the normal, beyond what the curvatures foretell; more shows a kink

_KINK_SHIFT = 0.03  # of the origin: well above the error of a point on a kink
_SAME_POINT = 10  # times that shift; a search that ends farther off has found another point
_SEARCH_TOLERANCE = 1e-6  # on a smooth surface: over that shift, it leaves four digits
_SEARCH_ITERATIONS = 60

# Where the turning is unknown, it is left out if a turn of one radian moves β by less than this.
_NEGLIGIBLE = 1e-3


@dataclass
class Curvatures(Record):
    """The shape of the surface at each design point."""

    matrix: Tensor  # as `curvature_matrix` gives it, for G as the user stated it, [designs, n, n]
    principal: Tensor  # κ, ascending; NaN where G has no Hessian, [designs, n - 1]
    directions: Tensor  # e, [designs, n - 1, n]


def curvatures_at(first_order: FirstOrder, surface: Surface) -> Curvatures:
    """The curvatures at FORM's design points."""
    rows = torch.arange(len(first_order.beta), device=first_order.beta.device)
    hessian = surface.hessian(rows, first_order.u_star.T) * _signs(surface)[:, None, None]
    matrix = curvature_matrix(hessian, first_order.gradient.T)
    # Lifting the normal direction above every curvature makes it the eigenvalue to leave out.
    lift = 1 + matrix.abs().sum((1, 2), keepdim=True)
    alpha = first_order.alpha[..., None]
    values, vectors = linalg.eigh(matrix + lift * alpha * alpha.mT)
    principal = values[:, :-1].where(hessian.sum((1, 2)).isfinite()[:, None], math.nan)
    return Curvatures(matrix, principal, vectors.mT[:, :-1])


def bending(
    first_order: FirstOrder,
    surface: Surface,
    curvatures: Curvatures,
    by_beta: Tensor,
    by_curvature: Tensor,
    wanted: Tensor,
) -> Tangent:
    """The tangent whose derivatives are by_beta · dβ/dθ + Σ by_curvature · dκ/dθ.

    Args:
        by_beta: [designs].
        by_curvature: [designs, n - 1].
        wanted: The designs to work it out for, [designs].
    """
    if surface.batch.dimensions == 1:  # there is no curvature
        return Tangent(surface, first_order.points(surface), wanted)
    known = torch.zeros_like(wanted)
    if surface.noisy or surface.batch.has_facets:
        return _tangent(first_order, surface, [], known)
    is_precise = _is_precise(first_order, surface)
    found = []
    kappa = curvatures.principal
    for step in _STEPS:
        left = wanted & ~known & (is_precise | (step == _FLOAT32_STEP))
        if not bool(left.any()):
            continue
        # With ε = h (1 + β κ) the design point moves by h, and the factor (1 + β κ)² drops out.
        h = step / kappa.abs().clamp(min=1)
        weights = by_curvature / h**2
        centre = by_beta + (by_curvature * kappa**2 - 2 * weights).sum(1)
        all_weights = torch.cat([centre[:, None], weights, weights], 1)
        moves = h[..., None] * curvatures.directions
        points, solved = _nearby(first_order, surface, curvatures, left, moves, all_weights, step)
        found.append(points)
        known |= solved
    return _tangent(first_order, surface, found, known)


def turning(first_order: FirstOrder, surface: Surface, by_alpha: Tensor) -> Tangent:
    """The tangent whose derivatives are by_alpha · dα/dθ.

    Args:
        by_alpha: At right angles to α, [designs, n]. It is zero where there is no design point.
    """
    size = by_alpha.norm(dim=1)
    left = size > 0
    found = []
    if not surface.noisy and are_many(surface.batch.dimensions):  # no room for the curvatures
        smooth = left & ~first_order.on_kink & (not surface.batch.has_facets)
        if bool(smooth.any()):
            points, solved = _turning_by_search(
                first_order, surface, smooth, by_alpha, on_kinks=False
            )
            found.append(points)
            left = left & ~solved
    elif not surface.noisy:
        curvatures = curvatures_at(first_order, surface)
        # The design point moves by `response` as the origin moves by `by_alpha`.
        response = (_compliance(first_order, curvatures) @ by_alpha[..., None]).mT
        normal_turn = response @ curvatures.matrix
        largest = torch.maximum(response.norm(dim=-1), normal_turn.norm(dim=-1))
        for step in _STEPS:
            smooth = left & ~first_order.on_kink & (not surface.batch.has_facets)
            if not bool(smooth.any()):
                break
            epsilon = step / largest
            weights = torch.cat([torch.zeros_like(epsilon), -0.5 / epsilon, 0.5 / epsilon], 1)
            moves = epsilon[..., None] * response
            points, solved = _nearby(first_order, surface, curvatures, smooth, moves, weights, step)
            found.append(points)
            left = left & ~solved
    if not surface.noisy and bool(left.any()):
        points, solved = _turning_by_search(first_order, surface, left, by_alpha, on_kinks=True)
        found.append(points)
        left = left & ~solved
    return _tangent(first_order, surface, found, known=~left | (size < _NEGLIGIBLE))


def _tangent(
    first_order: FirstOrder, surface: Surface, found: list[WeightedPoints], known: Tensor
) -> Tangent:
    """A design that is not `known` keeps FORM's point, for autograd to carry its NaN back."""
    kept = first_order.points(surface).select(~known)
    return Tangent(surface, WeightedPoints.concatenate([*found, kept]), known)


def _is_precise(first_order: FirstOrder, surface: Surface) -> Tensor:
    """Whether G has digits enough for a second difference with a fine step, [designs]."""
    rows = torch.arange(len(first_order.beta), device=first_order.beta.device)
    u = first_order.u_star.T
    g = surface.values(rows, torch.stack([u, u + _TINY_MOVE * first_order.alpha.T], -1))
    foretold = _TINY_MOVE * length(first_order.gradient.T)
    return ((g[:, 1] - g[:, 0]).abs() / foretold - 1).abs() < _FOLLOWS_SLOPE


def _signs(surface: Surface) -> Tensor:
    """The factor [designs] from the surface's G to the user's."""
    sign = surface.batch.sign
    return torch.ones_like(surface.calls) if sign is None else sign[:, 0]


def _compliance(first_order: FirstOrder, curvatures: Curvatures) -> Tensor:
    """How far the design point moves along the surface as the origin moves: [designs, n, n]."""
    stiffness = 1 + first_order.beta[:, None] * curvatures.principal
    return curvatures.directions.mT @ (curvatures.directions / stiffness[..., None])


def _nearby(
    first_order: FirstOrder,
    surface: Surface,
    curvatures: Curvatures,
    among: Tensor,
    moves: Tensor,
    weights: Tensor,
    step: float,
) -> tuple[WeightedPoints, Tensor]:
    """The design points from moved origins on a smooth surface, by Newton's method.

    Args:
        among: The designs to solve, [designs].
        moves: About where the points are to lie from FORM's, [designs, m, n]. Each design gets
            2m + 1 points: FORM's own, found more closely; those ahead; and those behind.
        weights: Of those points, [designs, 2m + 1].
        step: The length of the longest move.

    Returns:
        The points of the designs that were solved, and a mask [designs] of those designs.
    """
    rows = rows_of(among)
    first_order, curvatures = first_order.select(rows), curvatures.select(rows)
    moves = moves[rows]
    m = moves.shape[1]
    moves = torch.cat([torch.zeros_like(moves[:, :1]), moves, -moves], 1)
    origin = moves + first_order.beta[:, None, None] * (moves @ curvatures.matrix)
    compliance = _compliance(first_order, curvatures)
    design = rows.repeat_interleave(2 * m + 1)
    sign = _signs(surface)[design]

    u = first_order.u_star[:, None] + moves  # [rows, points, n]
    correction = torch.zeros_like(u)
    for _ in range(_NEWTON_ITERATIONS):
        u = u + correction
        g, gradient = surface.linearise(design, u.flatten(0, 1).T)
        g = (sign * g).view(len(rows), -1, 1)
        gradient = (sign * gradient).T.reshape(u.shape)
        slope = gradient.norm(dim=-1, keepdim=True)
        normal = gradient / slope
        across = u - origin - (normal * (u - origin)).sum(-1, keepdim=True) * normal
        correction = -g / slope * normal - across @ compliance
        error = correction.norm(dim=-1).amax(1) / step**2
        goes_on = (error > _CONVERGED) & (error < 1 / step**2)  # not one that has run away
        if not bool(goes_on.any()):
            break
        # A design that is done stays put, so that its answer does not depend on its neighbours.
        correction = correction.where(goes_on[:, None, None], 0)

    ahead, behind = slice(1, m + 1), slice(m + 1, None)
    foretold = (u[:, ahead] - u[:, behind]) @ curvatures.matrix
    unforeseen = (normal[:, ahead] - normal[:, behind] - foretold).norm(dim=-1).amax(1) / step**2
    is_solved = (error < _NEAR_ENOUGH) & (unforeseen < _UNFORESEEN_TURN)

    points = WeightedPoints(
        design=design,
        u=u.flatten(0, 1),
        gradient=gradient.flatten(0, 1),
        origin=origin.flatten(0, 1),
        on_kink=torch.zeros_like(design, dtype=torch.bool),
        weight=weights[rows].flatten(),
    )
    solved = among.index_put((rows,), is_solved)
    return points.select(solved[design]), solved


def _turning_by_search(
    first_order: FirstOrder, surface: Surface, among: Tensor, by_alpha: Tensor, on_kinks: bool
) -> tuple[WeightedPoints, Tensor]:
    """The two points of `turning` with no use of the curvatures. It returns as `_nearby` does."""
    rows = rows_of(among)
    design = rows.repeat_interleave(2)
    size = by_alpha[design].norm(dim=1)
    shift = by_alpha.new_tensor([_KINK_SHIFT, -_KINK_SHIFT]).repeat(len(rows))
    start = replace(
        first_order.points(surface).select(design),
        origin=by_alpha[design] * (shift / size)[:, None],
        weight=-size / (2 * shift),
    )

    searches = torch.arange(len(design), device=design.device)
    v = (start.u - start.origin).T
    seen = SeenFromOrigins(surface, start)
    if on_kinks:
        no = torch.zeros_like(start.on_kink)
        ends = SearchEnds(v, start.gradient.T.clone(), no, no.clone(), no.clone())
        kinks.settle(seen, searches, ends, searches)
    else:
        ends = hlrf.search(seen, searches, v, _SEARCH_ITERATIONS, _SEARCH_TOLERANCE)

    points = replace(
        start,
        u=ends.u.T + start.origin,
        gradient=(ends.gradient * _signs(surface)[design]).T,
        on_kink=ends.on_kink,
    )
    is_near = length((points.u - start.u).T) < _SAME_POINT * _KINK_SHIFT
    solved = among.index_put((rows,), (ends.converged & is_near).view(-1, 2).all(1))
    return points.select(solved[design]), solved
