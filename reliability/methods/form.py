"""The first-order reliability method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.errors import InputError, choice, number, whole
from reliability.methods import common
from reliability.methods.common import Device, mark
from reliability.methods.design_points import DesignPoints
from reliability.methods.form_result import VECTORS, FormResult
from reliability.methods.result import blank
from reliability.methods.sensitivity import Tangent, characteristic_values, sensitivities
from reliability.methods.status import Status
from reliability.methods.surface import GRADIENTS, Surface, choose_gradient
from reliability.methods.system_form import over_components
from reliability.numerics import normal
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece, sweep

_RIVAL_SHARE = 0.01  # of the nearest point's probability
_RIVAL_COSINE = 0.95
_MOST_DESIGNS = 5000
_NEGLIGIBLE = 8.0  # NaN farther out than this has no probability to speak of

Refine = Callable[[Surface, Piece], Piece]


@dataclass(frozen=True)
class Search:
    """The checked options of a design-point search."""

    gradient: str
    step: float | None
    tolerance: float
    max_iterations: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "gradient", choice("gradient", self.gradient, GRADIENTS))
        object.__setattr__(
            self, "max_iterations", whole("max_iterations", self.max_iterations, 1, 10**5)
        )
        number("tolerance", self.tolerance, 1e-13, 0.1)
        if self.step is not None:
            number("step", self.step, 0, 3)


def form(
    problem: Problem,
    *,
    gradient: str = "auto",
    step: float | None = None,
    tolerance: float = 1e-7,
    max_iterations: int = 100,
    device: Device = "auto",
) -> FormResult:
    """β as the signed distance to the nearest design point, with every sensitivity.

    `gradient` is `autograd`, `central` (differences of size `step` in u) or `response_surface` (a
    plane refitted at each step); `auto` takes autograd wherever it works. β and pf are
    differentiable in any tensor of the problem that requires gradients.
    """
    search = Search(gradient, step, tolerance, max_iterations)
    return over_components(problem, lambda part: solve(part, search, device, "form"))


def solve(
    problem: Problem, search: Search, device: Device, method: str, refine: Refine | None = None
) -> FormResult:
    """FORM for one limit state. `refine` may add to each block's results, as SORM does."""
    differentiable = torch.is_grad_enabled() and not torch.is_inference_mode_enabled()
    with common.running(problem, device) as run:
        gradient = gradient_for(problem, run.device, search.gradient, search.step)
        n = len(problem._random)
        spans = common.design_blocks(problem, run, n * (2 * n + 24), _MOST_DESIGNS)
        piece = sweep(
            lambda rows: _block(
                problem, rows, run.device, replace(search, gradient=gradient), refine
            ),
            spans,
            run.device,
            run.threads,
            method.upper(),
        )
        beta = piece["beta"]
        if differentiable and refine is None:
            beta = _with_derivatives(problem, piece, gradient, search.step)
        return _result(problem, piece, beta, method, gradient, differentiable)


def gradient_for(problem: Problem, device: torch.device, wanted: str, step: float | None) -> str:
    """The kind of gradient to use. A model that has none is refused, with the reason."""
    for name, model in problem._needed_models().items():
        if model.no_gradient:
            raise InputError(f"models.{name}: {model.no_gradient}")
    gradient = choose_gradient(problem._batch(device, slice(0, 1)), wanted)
    if step is not None and gradient == "autograd":
        raise InputError("step is for finite differences: set gradient=central, or leave it out.")
    return gradient


def _block(
    problem: Problem, rows: slice, device: torch.device, search: Search, refine: Refine | None
) -> Piece:
    batch = problem._batch(device, rows)
    origin = batch.g(torch.zeros(batch.dimensions, 1, 1, dtype=normal.DTYPE, device=device))[:, 0]
    surface = Surface(batch.flipped(origin < 0), search.gradient, search.step)
    points = DesignPoints(surface, search.tolerance, search.max_iterations).find()
    sound = points.verify()
    side = 1.0 - 2.0 * (origin < 0)
    u = points.u[:, 0].T * sound
    gradient = torch.where(sound, side * points.gradient[:, 0].T, 1.0)
    kink = points.kink[:, 0] & sound
    piece = sensitivities(problem, rows, Tangent(surface, u, gradient, kink))
    beta = (piece["alpha"] * piece["u_star"]).sum(-1) + 0.0
    rivals = _rivals(points)
    status = mark(common.all_ok(beta), rivals > 0, Status.multiple_points)
    if batch.ranged:
        outside = common.outside_at(batch, u[..., None])[:, 0]
        status = mark(status, outside, Status.extrapolated)
    status = mark(status, ~sound, Status.no_design_point)
    # NaN nearer than the design point may hide a nearer failure.
    hiding = points.undefined < points.distance[:, 0].clamp(max=_NEGLIGIBLE)
    undefined = hiding | (origin.isnan() & ~sound)
    if problem.on_nan == "stop":
        status = mark(status, undefined, common.nan_status(problem))
    else:
        status = mark(
            status,
            undefined & sound,
            Status.calls_omitted if problem.on_nan == "omit" else Status.no_design_point,
        )
    piece |= {
        "beta": beta,
        "gradient": gradient.T,
        "kink": kink,
        "status": status,
        "points": rivals + sound,
        "characteristic": characteristic_values(problem, rows, batch),
        "nan_count": undefined.long(),
        "nan_u": points.undefined_at * ~origin.isnan()[:, None],
    }
    if refine:
        piece |= refine(surface, piece)
    return piece | {"calls": surface.calls + 1}


def _rivals(points: DesignPoints) -> Tensor:
    """How many other points, in other directions, carry a share of the probability."""
    nearest = points.distance[:, :1]
    least = math.log(_RIVAL_SHARE) + torch.special.log_ndtr(-nearest)
    cosine = (points.u * points.u[:, :1]).sum(-1) / (points.distance * nearest)
    weighty = torch.special.log_ndtr(-points.distance) > least
    unfollowed = torch.special.log_ndtr(-points.crossing) > least[:, 0]
    return (weighty & (cosine < _RIVAL_COSINE)).sum(-1) + unfollowed


def _answered(status: Tensor) -> Tensor:
    return status < Status.limit_state_nan


@torch.enable_grad()
def _with_derivatives(problem: Problem, piece: Piece, gradient: str, step: float | None) -> Tensor:
    beta, answered = piece["beta"], _answered(piece["status"])
    first = problem._batch(beta.device, slice(0, 1))
    u = piece["u_star"][:1].T[..., None]
    inputs = [*first.values.values(), *first.physical(u).values()]
    closed_over = first.opaque and gradient == "autograd" and first.g(u).requires_grad
    if not (closed_over or any(value.requires_grad for value in inputs)):
        return beta
    rows = answered.nonzero().flatten()
    if not len(rows):
        return beta
    with torch.no_grad():
        fixed = problem._batch(beta.device).select(rows).flipped(beta[rows] < 0)
    point = (piece["u_star"][rows].T, piece["gradient"][rows].T, piece["kink"][rows])
    change = Tangent(Surface(fixed, gradient, step), *point).beta_change(
        problem._batch(beta.device).select(rows)
    )
    return beta.index_add(0, rows, change)


def _result(
    problem: Problem, piece: Piece, beta: Tensor, method: str, gradient: str, differentiable: bool
) -> FormResult:
    answered = _answered(piece["status"])
    has_point = (answered | (piece["status"] == Status.not_applicable))[:, None]
    with torch.set_grad_enabled(differentiable):
        pf = normal.cdf(-beta).where(answered, math.nan)
        beta = beta.where(answered, math.nan)
    columns = [list(problem.variables).index(name) for name in problem._random]

    def by_variable(key: str) -> Tensor:
        full = piece[key].new_zeros(len(problem), len(problem.variables))
        full[:, columns] = piece[key] + 0.0
        return full.where(has_point, math.nan)

    vectors = {key: by_variable(key) for key in (*VECTORS, "characteristic")}
    if len(columns) < len(problem.variables):
        values = problem._batch(beta.device).values
        for column, name in enumerate(problem.variables):
            if name in values:
                vectors["x_star"][:, column, None] += values[name]
                vectors["characteristic"][:, column] = math.nan
    parameters = [*problem._designs.values, *(f"rho({a},{b})" for a, b, _ in problem.correlation)]
    diagnostics = {"gradient": (gradient,) * len(problem), "design_points": piece["points"]}
    diagnostics |= {
        key: value.where(has_point[:, 0], math.nan)
        for key, value in piece.items()
        if key.startswith("pf_")
    }
    return FormResult(
        problem,
        (method,) * len(problem),
        pf,
        beta,
        blank(pf),
        blank(pf),
        blank(pf),
        piece["calls"].long(),
        common.status_words(piece["status"]),
        diagnostics,
        common.nan_details(problem, piece["nan_count"], piece["nan_u"]),
        dbeta=dict(zip(parameters, piece["dbeta"].where(has_point, math.nan).T, strict=True)),
        curvatures=piece["curvatures"].where(has_point, math.nan)
        if "curvatures" in piece
        else None,
        components={},
        shares=None,
        **vectors,
    )
