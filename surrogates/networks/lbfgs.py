"""L-BFGS for many independent problems at once.

L-BFGS steps along -H·g, where g is the gradient and H stands for the inverse Hessian. H is never
formed. It follows from the last few steps s and the changes y that they made to the gradient.

The optimiser's state, whose keys are in its checkpoints:

    loss, gradient    at the current point       [rows] and [rows, width]
    s, y              the history, as a ring     [history_size, rows, width]
    rho               1 / s·y; 0 if unused       [history_size, rows, 1]
    scale             the first guess at H       [rows, 1]
    length            the factor on -H·g         [rows, 1]
    count             the iterations so far
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

from reliability.errors import whole

_MAX_HISTORY = 500  # each entry is two more copies of all the weights

_FIRST_STEP = 0.1  # its norm; short, as no curvature is known yet
_LEAST_GRADIENT_NORM = 1e-12  # to divide by
_ARMIJO = 1e-4  # a step must gain this share of what its slope promises

# A step enters the history only if it shows upward curvature beyond rounding.
_LEAST_SCALE = 1e-10  # of s·y / y·y
_LEAST_CURVATURE = 1e-30  # of s·y, so that its inverse fits a float32
_FAR_OFF = 2  # times the loss: the curvature out there says little of that here

# In place of a line search, each trial sets the length of the next.
_STILL_STEEP = 0.1  # the step flattened the slope by less than this share, so it was too short
_STRETCH = 2  # after such a step, even beyond the natural length of one
_RECOVER = 3  # after any other good step, up to a length of one
_SHORTEN = 0.4  # after a step that failed
_SHORTEST = 1e-4  # under this the direction is at fault, and the history is forgotten
_LONGEST = 1e3

_State = dict[str, Any]


class LBFGS(torch.optim.Optimizer):
    """Each row of the one parameter has its own history, direction and step length.

    torch's L-BFGS takes all parameters as one problem, which would couple the rows. Here one
    evaluation serves all rows: a row whose step failed Armijo's test shortens it while the others
    move on.

    Args:
        params: One tensor, [rows, width].
        lr: A factor on every step.
        max_iter: The trial steps in one call of `step`.
        history_size: The count of past steps that make up H.
    """

    def __init__(
        self, params: Iterable[Tensor], lr: float = 1.0, max_iter: int = 20, history_size: int = 10
    ) -> None:
        options = {
            "lr": lr,
            "max_iter": whole("max_iter", max_iter),
            "history_size": whole("history_size", history_size, 1, _MAX_HISTORY),
        }
        super().__init__(params, options)

    @torch.no_grad()
    def step(self, closure: Callable[[], Tensor]) -> Tensor:  # type: ignore[override]
        """Take `max_iter` trial steps, and leave each row at its best point.

        Args:
            closure: Sets the parameter's `.grad`, and returns the loss, [rows].

        Returns:
            The loss at the best points, [rows].
        """
        options = self.param_groups[0]
        (theta,) = options["params"]
        state = self.state[theta]
        if not state:
            state.update(_first_state(theta, closure, options["history_size"]))
        for _ in range(options["max_iter"]):
            _try_a_step(theta, state, closure, options["lr"])
        return state["loss"]


def _first_state(theta: Tensor, closure: Callable[[], Tensor], history_size: int) -> _State:
    """The state before any step, with an empty history."""
    loss = closure()
    assert theta.grad is not None
    gradient_norm = theta.grad.norm(dim=1, keepdim=True).clamp(min=_LEAST_GRADIENT_NORM)
    return {
        "loss": loss.clone(),
        "gradient": theta.grad.clone(),
        "s": theta.new_zeros(history_size, *theta.shape),
        "y": theta.new_zeros(history_size, *theta.shape),
        "rho": theta.new_zeros(history_size, len(theta), 1),
        "scale": _FIRST_STEP / gradient_norm,
        "length": theta.new_ones(len(theta), 1),
        "count": 0,
    }


def _try_a_step(theta: Tensor, state: _State, closure: Callable[[], Tensor], lr: float) -> None:
    """Move every row, learn from what it finds, and move back the rows that did not gain."""
    start = theta.clone()
    gradient = state["gradient"]
    step = _finite(_inverse_hessian_times_gradient(state).mul_(-lr * state["length"]))
    theta += step
    loss = closure()
    assert theta.grad is not None

    slope = _dot(gradient, step)
    gained_enough = loss <= state["loss"] + _ARMIJO * slope[:, 0]
    accepted = gained_enough & (slope[:, 0] < 0)
    change = _finite(theta.grad - gradient)
    curvature = _dot(step, change)

    # A step that failed still shows the curvature along it, unless it flew far off.
    _remember(state, step, change, curvature, nearby=loss < _FAR_OFF * state["loss"])
    _adapt_length(state, accepted, too_short=curvature < -_STILL_STEEP * slope)
    state["count"] += 1

    state["loss"] = torch.where(accepted, loss, state["loss"])
    torch.where(accepted[:, None], theta, start, out=theta)
    torch.where(accepted[:, None], theta.grad, gradient, out=gradient)
    theta.grad.copy_(gradient)


def _inverse_hessian_times_gradient(state: _State) -> Tensor:
    """H·g, [rows, width], by the two-loop recursion: back through the history, then forward."""
    s, y, rho = state["s"], state["y"], state["rho"]
    history_size = len(rho)
    ages = range(min(history_size, state["count"]))
    newest_first = [(state["count"] - 1 - age) % history_size for age in ages]

    q = state["gradient"].clone()
    alpha = {}
    for i in newest_first:
        alpha[i] = rho[i] * _dot(s[i], q)
        q.addcmul_(alpha[i], y[i], value=-1)  # q -= alpha · y
    q *= state["scale"]
    for i in reversed(newest_first):
        beta = rho[i] * _dot(y[i], q)
        q.addcmul_(alpha[i] - beta, s[i])  # q += (alpha - beta) · s
    return q


def _remember(state: _State, s: Tensor, y: Tensor, curvature: Tensor, nearby: Tensor) -> None:
    """Put a step in place of the oldest. A row whose step shows nothing gets an unused entry."""
    y_squared = _dot(y, y)
    curves_upward = (curvature > _LEAST_SCALE * y_squared) & (curvature > _LEAST_CURVATURE)
    informative = curves_upward & nearby[:, None]
    slot = state["count"] % len(state["rho"])
    torch.mul(s, informative, out=state["s"][slot])
    torch.mul(y, informative, out=state["y"][slot])
    state["rho"][slot] = torch.where(informative, 1 / curvature, 0.0)
    state["scale"] = torch.where(informative, curvature / y_squared, state["scale"])


def _adapt_length(state: _State, accepted: Tensor, too_short: Tensor) -> None:
    """Set the length of each row's next step, and start afresh the rows that are stuck."""
    length = state["length"]
    longer = torch.where(too_short, _STRETCH * length, (_RECOVER * length).clamp(max=1))
    length = torch.where(accepted[:, None], longer, _SHORTEN * length)
    stuck = length < _SHORTEST
    state["rho"].mul_(~stuck)
    state["length"] = length.masked_fill(stuck, 1.0).clamp(max=_LONGEST)


def _dot(a: Tensor, b: Tensor) -> Tensor:
    """Row by row, [rows, 1]."""
    return (a * b).sum(1, keepdim=True)


def _finite(values: Tensor) -> Tensor:
    """With zero written over NaN and infinity."""
    return values.nan_to_num_(nan=0, posinf=0, neginf=0)
