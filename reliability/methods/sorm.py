"""The second-order reliability method."""

import math

import torch
from torch import Tensor

from reliability.errors import choice
from reliability.methods.common import Device, mark
from reliability.methods.form import Search, solve
from reliability.methods.form_result import FormResult
from reliability.methods.status import Status
from reliability.methods.surface import Surface, bending, length
from reliability.methods.system_form import over_components
from reliability.numerics import normal
from reliability.numerics.streams import Stream
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece

FORMULAS = ("breitung", "hohenbichler", "tvedt")
_LEAST_FACTOR = 0.01  # 1 + β·κ; at zero the formulas have a pole


def sorm(
    problem: Problem,
    *,
    formula: str = "breitung",
    gradient: str = "auto",
    step: float | None = None,
    tolerance: float = 1e-7,
    max_iterations: int = 100,
    device: Device = "auto",
) -> FormResult:
    """FORM, corrected for the principal curvatures at the design point.

    pf and β follow `formula`. `diagnostics` has all three as `pf_breitung`, `pf_hohenbichler` and
    `pf_tvedt`, beside `pf_form`. The sensitivities are FORM's.
    """
    formula = choice("formula", formula, FORMULAS)
    search = Search(gradient, step, tolerance, max_iterations)

    def refine(surface: Surface, piece: Piece) -> Piece:
        beta, status = piece["beta"], piece["status"]
        side = 1.0 - 2.0 * (beta < 0)
        curvatures = _curvatures(surface, piece, side)
        # Where the origin fails, the formulas hold for the safe side, which bends the other way.
        tails = _tails(beta.abs(), side[:, None] * curvatures)
        if all(model.smooth for model in surface.batch.models.values()):
            kink = piece["kink"] | _on_ridge(surface, piece["u_star"].T)
            tails = {name: tail.masked_fill(kink, math.nan) for name, tail in tails.items()}
        chosen = tails[formula]
        refined = torch.where(chosen == 0, beta, side * normal.beta_of(chosen))
        return {
            "curvatures": curvatures,
            "beta": refined,
            "status": mark(
                status, refined.isnan() & (status < Status.limit_state_nan), Status.not_applicable
            ),
            "pf_form": normal.cdf(-beta),
        } | {f"pf_{name}": torch.where(beta < 0, 1 - tail, tail) for name, tail in tails.items()}

    return over_components(problem, lambda part: solve(part, search, device, "sorm", refine))


def _on_ridge(surface: Surface, u: Tensor) -> Tensor:
    """Whether the gradient jumps at u.

    Exactly on a kink autograd averages its sides, and hides it.
    """
    if surface.noisy:
        return torch.zeros_like(u[0], dtype=torch.bool)
    rows, nudge = (
        torch.arange(u.shape[1], device=u.device),
        1e-4 * Stream(u.device, 0).normal(len(u), 1),
    )
    ahead, behind = (surface.linearise(rows, u + shift)[1] for shift in (nudge, -nudge))
    return length(ahead / length(ahead) - behind / length(behind)) > 0.02


def _curvatures(surface: Surface, piece: Piece, side: Tensor) -> Tensor:
    """[designs, n - 1], ascending; positive where the failure region is convex."""
    u, gradient = piece["u_star"].T, piece["gradient"].T
    hessian = surface.hessian(torch.arange(len(side), device=side.device), u)
    bend = bending(hessian * side[:, None, None], gradient)
    # Lifting the normal direction above every curvature makes it the one to leave out.
    alpha, lift = piece["alpha"][..., None], 1 + bend.abs().sum((1, 2), keepdim=True)
    curvatures = torch.linalg.eigvalsh(bend + lift * alpha * alpha.mT)[:, :-1]
    return curvatures.where(hessian.sum((1, 2)).isfinite()[:, None], math.nan)


def _tails(beta: Tensor, curvatures: Tensor) -> dict[str, Tensor]:
    """The probability beyond a paraboloid at distance β ≥ 0; NaN where a formula fails."""
    first_order, density = normal.cdf(-beta), normal.pdf(beta)

    def factor(shift: Tensor) -> Tensor:
        terms = 1 + shift[:, None] * curvatures
        return terms.where(terms > _LEAST_FACTOR, math.nan).rsqrt().prod(-1)

    plain, gap = factor(beta), beta * first_order - density
    turned = (1 + (beta[:, None] + 1j) * curvatures).rsqrt().prod(-1).real
    hazard = torch.exp(-0.5 * beta**2 - torch.special.log_ndtr(-beta)) / math.sqrt(2 * math.pi)
    tails = {
        "breitung": first_order * plain,
        "hohenbichler": first_order * factor(hazard),
        "tvedt": first_order * plain
        + gap * (plain - factor(beta + 1) + (beta + 1) * (plain - turned)),
    }
    return {name: tail.where((tail >= 0) & (tail < 1), math.nan) for name, tail in tails.items()}
