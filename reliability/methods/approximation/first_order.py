"""The first-order reliability method (FORM), for one block of designs.

The design point u* is the point of G(u) = 0 that is nearest the origin. FORM replaces the surface
by its tangent plane there:

    α = -∇G / |∇G|,    β = α · u*,    pf = Φ(-β)

β is negative where the origin itself fails.

Source: Hasofer and Lind (1974), as in Pystra's "Structural reliability fundamentals".
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.errors import choice, number, whole
from reliability.methods.approximation.idle_members import (
    cannot_fail,
    probe_members_without_a_point,
)
from reliability.methods.approximation.tangent import Tangent, WeightedPoints
from reliability.methods.design_point.gradients import GRADIENTS, autograd_misses, length
from reliability.methods.design_point.search import DesignPointSearch
from reliability.methods.design_point.smoothness import look_at_origin
from reliability.methods.design_point.surface import Surface
from reliability.methods.design_point.verification import verify
from reliability.methods.dimensions import are_many
from reliability.methods.execution import nan_status, rows_of
from reliability.numerics import normal
from reliability.numerics.streams import Stream
from reliability.problem.standard import StandardProblem, nearest_out_of_range
from reliability.results.status import Status, all_ok, mark
from reliability.runtime.records import Record

_RIVAL_SHARE = 0.01  # of the nearest point's probability; less moves β by under 0.005
_RIVAL_COSINE = 0.95  # within 18° of the nearest point, the same plane stands for both
_LEAST_SPREAD = 30  # coordinates that share a point; over fewer, curvature adds little to its pf
_OBLIQUE = 2  # an axis meets the plane of four like variables at twice its distance
_NEGLIGIBLE_RADIUS = 8.0  # NaN farther out than this has a probability under 1e-15

# Where the search was in trouble, autograd is checked in the tails: at these radii, in as many
# random directions. A term that acts beyond 2 in one variable of ten meets several of them.
_TAIL_RADII = (3.0, 6.0, 12.0)
_TAIL_DIRECTIONS = 16

# The limits of the options: what float64 can reach, and what still means something in u.
_TOLERANCES = (1e-13, 0.1)
_STEPS = (0, 3)
_MOST_ITERATIONS = 10**5


@dataclass(frozen=True)
class SearchOptions:
    """The options of `form` and `sorm`."""

    gradient: str
    step: float | None
    tolerance: float
    max_iterations: int

    @classmethod
    def checked(
        cls, gradient: str, step: float | None, tolerance: float, max_iterations: int
    ) -> "SearchOptions":
        """From what the user gave."""
        gradient = choice("gradient", gradient, GRADIENTS)
        max_iterations = whole("max_iterations", max_iterations, 1, _MOST_ITERATIONS)
        number("tolerance", tolerance, *_TOLERANCES)
        if step is not None:
            number("step", step, *_STEPS)
        return cls(gradient, step, tolerance, max_iterations)


@dataclass
class FirstOrder(Record):
    """FORM's answer. Fields are [designs] unless they say.

    A design without a design point holds harmless stand-ins, and its status says so.
    """

    beta: Tensor
    status: Tensor
    u_star: Tensor  # [designs, n]
    alpha: Tensor  # [designs, n]
    gradient: Tensor  # ∇G, [designs, n]
    on_kink: Tensor
    design_points: Tensor  # how many matter: the nearest, and its rivals
    x_star: Tensor  # [designs, random variables]
    gamma: Tensor  # [designs, random variables]
    characteristic: Tensor  # [designs, random variables]
    nan_matters: Tensor
    nan_point: Tensor  # [designs, n]
    cannot_fail: Tensor  # an idle member's mode, which a system passes over
    autograd_misses: Tensor  # if so, the rest cannot be trusted

    def points(self, surface: Surface) -> WeightedPoints:
        """The design points, from which the derivatives of FORM's β are taken."""
        return WeightedPoints.one_each(surface, self.u_star, self.gradient, self.on_kink)


def solve_block(
    problem: StandardProblem, rows: slice, options: SearchOptions
) -> tuple[FirstOrder, Tangent]:
    """FORM for the designs at `rows`, and its tangent, whose surface has counted the calls."""
    batch = problem.batch(rows)
    origin = look_at_origin(batch, options.gradient)
    g_at_origin = origin.g
    origin_fails = g_at_origin < 0  # the search needs G > 0 there, so it gets -G
    sign = 1.0 - 2.0 * origin_fails
    surface = Surface(batch.flipped(origin_fails), options.gradient, options.step)
    surface.calls += 1
    surface.in_full_view = origin.in_full_view
    search = DesignPointSearch(surface, options.tolerance, options.max_iterations)
    search.find_all(origin.times(sign))
    probe_members_without_a_point(search)
    verified = verify(search)

    points = search.points
    u = points.u[:, 0].T * verified
    gradient = torch.where(verified, sign * points.gradient[:, 0].T, 1.0)
    on_kink = points.on_kink[:, 0] & verified
    alpha = -gradient / length(gradient)
    beta = (alpha.T * u.T).sum(-1) + 0.0  # adding zero turns -0.0 into 0.0

    rivals, rivals_matter = _rivals(search)
    status = mark(all_ok(beta), rivals_matter, Status.multiple_points)
    if batch.has_range:
        status = mark(status, batch.outside_range_at(u[..., None])[:, 0], Status.extrapolated)
    status = mark(status, ~verified, Status.no_design_point)

    # NaN nearer than the design point may hide a nearer failure.
    nan_matters = search.nan_radius < points.nearest.clamp(max=_NEGLIGIBLE_RADIUS)
    nan_matters |= g_at_origin.isnan() & ~verified
    if batch.may_fail:  # buckling is a way to fail of its own, which no search can follow
        reach = (_OBLIQUE * points.nearest).clamp(max=_NEGLIGIBLE_RADIUS)
        nan_matters |= search.nan_radius < reach
    if batch.dependence.parents:  # a parameter that is out of range matters as a rival point does
        radius, point = nearest_out_of_range(batch, batch.names_used)
        out_of_range = normal.cdf(-radius) > _RIVAL_SHARE * normal.cdf(-points.nearest)
        search.nan_point = point.where(out_of_range[:, None], search.nan_point)
        nan_matters |= out_of_range
    if problem.on_nan == "stop":
        status = mark(status, nan_matters, nan_status(problem))
    elif problem.on_nan == "omit":
        status = mark(status, nan_matters & verified, Status.calls_omitted)
    else:  # as failure, the NaN is nearer than this point
        status = mark(status, nan_matters, Status.no_design_point)

    tangent = Tangent(surface, WeightedPoints.one_each(surface, u.T, gradient.T, on_kink))
    x_star, gamma = tangent.in_variables()
    first_order = FirstOrder(
        beta=beta,
        status=status,
        u_star=u.T,
        alpha=alpha.T,
        gradient=gradient.T,
        on_kink=on_kink,
        design_points=rivals + verified,
        x_star=x_star,
        gamma=gamma,
        characteristic=problem.characteristic_values(rows),
        nan_matters=nan_matters,
        nan_point=search.nan_point * ~g_at_origin.isnan()[:, None],
        cannot_fail=cannot_fail(search) & (g_at_origin > 0),
        autograd_misses=_autograd_misses(search, status),
    )
    return first_order, tangent


def _autograd_misses(search: DesignPointSearch, status: Tensor) -> Tensor:
    """Whether autograd is wrong at the nearest point, or may be why a search failed: [designs]."""
    batch = search.surface.batch
    sees_all = search.surface.in_full_view.issuperset(batch.transform.coordinates)
    if search.surface.gradient != "autograd" or not batch.has_python or sees_all:
        return torch.zeros_like(search.points.found)
    misses = autograd_misses(batch, search.points.u[:, 0].T[..., None])
    troubled = rows_of(status != Status.ok)
    if len(troubled):
        directions = Stream(batch.device, 0).normal(batch.dimensions, 1, _TAIL_DIRECTIONS)
        directions = (directions / length(directions)).expand(-1, len(troubled), -1)
        for radius in _TAIL_RADII:
            misses[troubled] |= autograd_misses(batch.select(troubled), radius * directions)
    return misses


def _rivals(search: DesignPointSearch) -> tuple[Tensor, Tensor]:
    """The other points, in other directions, that carry a share of the probability.

    A failure that no search could follow counts as one, if it is near enough.

    Returns:
        How many carry a share each; and whether the others matter, which they also do if they
        carry one together, or if they fill the list, so that more may be left out. Both [designs].
    """
    points = search.points
    nearest = points.distance[:, :1]
    if points.distance.shape[1] == 1 and not bool((search.unexplained_failure < math.inf).any()):
        return torch.zeros_like(search.rows), torch.zeros_like(search.met_failure)
    log_pf = torch.special.log_ndtr(-nearest)
    cosine = (points.u * points.u[:, :1]).sum(-1) / (points.distance * nearest)
    shares = (torch.special.log_ndtr(-points.distance) - log_pf).exp()
    shares = shares.where(cosine < _RIVAL_COSINE, 0)
    unexplained = (torch.special.log_ndtr(-search.unexplained_failure[:, None]) - log_pf).exp()
    shares = torch.cat([shares, unexplained], 1)
    if are_many(points.u.shape[-1]):
        # Φ(-β) is then no guide: a long sum may be likely to fail, and its point still lie far out.
        is_other = (cosine < _RIVAL_COSINE) & points.distance.isfinite() & _is_spread(points.u)
        shares[:, :-1] = shares[:, :-1].where(~is_other, 1.0)
    list_is_full = points.full
    return (shares > _RIVAL_SHARE).sum(-1), (shares.nansum(-1) > _RIVAL_SHARE) | list_is_full


def _is_spread(u: Tensor) -> Tensor:
    """Whether many coordinates have a like part in each of the points u [designs, places, n]."""
    squares = u.square()
    return squares.sum(-1).square() > _LEAST_SPREAD * squares.square().sum(-1)
