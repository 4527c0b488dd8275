"""Derivatives of G by autograd, and the choice between autograd and finite differences."""

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.methods.design_point import differences
from reliability.methods.dimensions import points_at_once
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.standard import StandardProblem

GRADIENTS = ("auto", "autograd", "central", "response_surface")

# Autograd is compared with a central difference along a random line through each of a few points.
_CHECKED_POINTS = 5
_CHECK_STEP = 1e-3  # in u; wide enough for float32 inside a user's function
_ALLOWED_ERROR = 0.01  # of the length of the gradient
_ALLOWED_ROUNDING = 1e-3  # of the difference itself
_WRONG_POINTS = 3  # most of them: one or two may sit on a kink, where the two rightly differ

# It is checked again around each point that an answer rests on, at these distances in u: close by
# for the gradient, and farther off for a term that shows only in the curvature.
_AROUND = (0.003, -0.003, 0.003, -0.003, 0.3, -0.3, 0.3, -0.3)
_ALLOWED_AROUND = 1e-3  # of the length of the gradient; it moves β by under a millionth of itself
_WRONG_AROUND = 3  # one or two points may be misjudged, where float32 and a kink come together


def length(vectors: Tensor) -> Tensor:
    """The Euclidean norm along the first axis."""
    return vectors.square().sum(0).sqrt()


def required_gradient(problem: StandardProblem, wanted: str, step: float | None) -> str:
    """The kind of gradient for a method that needs one. A model without one is refused."""
    if problem.why_no_gradient:
        raise InputError(problem.why_no_gradient)
    gradient = _choose(problem.first_design, wanted)
    if step is not None and gradient == "autograd":
        raise InputError("step is for finite differences: set gradient=central, or leave it out.")
    return gradient


def gradient_if_any(problem: StandardProblem) -> str | None:
    """The kind of gradient for a method that can do without one."""
    return None if problem.why_no_gradient else _choose(problem.first_design, "auto")


def _choose(batch: Batch, wanted: str) -> str:
    """`autograd` if it sees all of G; `central` for a solver, or a function that leaves torch."""
    if wanted in ("central", "response_surface"):
        return wanted
    if not batch.external and _autograd_holds(batch):
        return "autograd"
    return in_place_of_autograd(wanted)


def in_place_of_autograd(wanted: str) -> str:
    """The kind of gradient where autograd does not hold. A user who insisted on it is refused."""
    if wanted == "autograd":
        raise InputError("autograd cannot see all of this limit state. Use gradient=central.")
    return "central"


def _autograd_holds(batch: Batch) -> bool:
    """Whether autograd agrees with differences. A detached term makes it wrong without an error."""
    if not batch.has_python:
        return True
    u, direction = Stream(batch.device, 0).normal(2, batch.dimensions, 1, _CHECKED_POINTS)
    try:
        gradient, by_difference = _with_difference(batch, u, direction, _CHECK_STEP)
    except (InputError, RuntimeError):
        return False
    by_autograd = (gradient * direction).sum(0)
    allowed = _ALLOWED_ERROR * length(gradient) + _ALLOWED_ROUNDING * by_difference.abs()
    wrong = (by_difference - by_autograd).abs() > allowed
    return int(wrong.sum()) < _WRONG_POINTS


def autograd_misses(batch: Batch, centres: Tensor) -> Tensor:
    """Whether autograd misses a part of G near some points, [designs].

    The check that chooses the gradient looks at the middle of one design. A term may leave torch
    only in the tail, or only in other designs, so a method that trusts a gradient checks it here.

    Args:
        batch: Its limit state holds a Python function.
        centres: [n, designs, count].
    """
    n, _, count = centres.shape
    offsets, directions = Stream(batch.device, 0).normal(2, n, len(_AROUND), 1)
    offsets = offsets[:, ::2].repeat_interleave(2, 1)  # opposite pairs meet both sides of a kink
    offsets = offsets / length(offsets) * centres.new_tensor(_AROUND)[:, None]
    # The designs lie last in memory, where they make the longest rows.
    u = (centres.mT.contiguous()[:, :, None] + offsets[:, None]).flatten(1, 2).mT
    directions = directions.repeat(1, count, 1).mT  # [n, 1, points]

    gradient, by_difference = _with_difference(batch, u, directions, differences.USUAL_STEP)
    gradient = gradient.mT.contiguous().mT
    by_autograd = (gradient * directions).sum(0)
    allowed = _ALLOWED_AROUND * length(gradient)
    wrong = (by_difference - by_autograd).abs() > allowed
    if bool(wrong.any()):
        by_step = [_difference(batch, u, directions, step) for step in differences.STEPS]
        wrong = differences.contradict(torch.stack(by_step), by_autograd, allowed)
    return wrong.sum(1) >= _WRONG_AROUND


def _with_difference(
    batch: Batch, u: Tensor, directions: Tensor, step: float
) -> tuple[Tensor, Tensor]:
    """∇G at points u [n, designs, samples], and `_difference` there: in one call, if few."""
    if 3 * u[0].numel() > points_at_once(batch):
        return values_and_gradients(batch, u)[1], _difference(batch, u, directions, step)
    aside = step * directions
    g, gradient = values_and_gradients(batch, torch.cat([u, u + aside, u - aside], -1))
    _, ahead, behind = g.chunk(3, -1)
    return gradient[..., : u.shape[-1]], (ahead - behind) / (2 * step)


def _difference(batch: Batch, u: Tensor, directions: Tensor, step: float) -> Tensor:
    """The central difference of G along `directions` at points u: [designs, samples]."""
    aside = step * directions
    return (batch.g(u + aside) - batch.g(u - aside)) / (2 * step)


def value_and_gradient(batch: Batch, u: Tensor) -> tuple[Tensor, Tensor]:
    """G [designs] and ∇G [n, designs] at one point u [n, designs] for each design."""
    g, gradient = values_and_gradients(batch, u[..., None])
    return g[:, 0], gradient[..., 0]


@torch.enable_grad()
def values_and_gradients(batch: Batch, u: Tensor) -> tuple[Tensor, Tensor]:
    """G [designs, samples] and ∇G [n, designs, samples] at points u [n, designs, samples]."""
    u = u.detach().requires_grad_()
    g = batch.g(u)
    return g.detach(), _derivative(g, u)


@torch.enable_grad()
def second_derivatives(batch: Batch, u: Tensor) -> Tensor:
    """The Hessian of G, [n, n, designs], at one point u [n, designs] for each design."""
    u = u.detach().requires_grad_()
    g = batch.g(u[..., None])[:, 0]
    gradient = _derivative(g, u, retain_graph=True, create_graph=True)
    return torch.stack([_derivative(row, u, retain_graph=True) for row in gradient])


def _derivative(
    of: Tensor, u: Tensor, retain_graph: bool = False, create_graph: bool = False
) -> Tensor:
    """∂of/∂u. Designs are independent, so the derivative of their sum holds each one's own."""
    if not of.requires_grad:
        return torch.zeros_like(u)
    (derivative,) = torch.autograd.grad(
        of, u, torch.ones_like(of), retain_graph, create_graph, materialize_grads=True
    )
    return derivative
