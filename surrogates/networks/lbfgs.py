"""L-BFGS for many independent problems at once."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor

from reliability.errors import whole


class LBFGS(torch.optim.Optimizer):
    """Each row of the one parameter has its own history, direction and step length.

    torch's L-BFGS takes all parameters as one problem, which would couple the rows. The closure
    must set `.grad` and return a loss for each row. One evaluation serves all rows: a row whose
    step failed Armijo's test shortens it while the others move on.
    """

    def __init__(
        self, params: Iterable[Tensor], lr: float = 1.0, max_iter: int = 20, history_size: int = 10
    ) -> None:
        sizes = {
            "max_iter": whole("max_iter", max_iter),
            "history_size": whole("history_size", history_size, 1, 500),
        }
        super().__init__(params, {"lr": lr, **sizes})

    @torch.no_grad()
    def step(self, closure: Callable[[], Tensor]) -> Tensor:  # type: ignore[override]
        """Take `max_iter` trial steps, and leave each row at its best point."""
        group = self.param_groups[0]
        (theta,) = group["params"]
        state = self.state[theta]
        if not state:
            state["loss"], state["gradient"] = closure().clone(), theta.grad.clone()
            state["s"], state["y"] = theta.new_zeros(2, group["history_size"], *theta.shape)
            state["rho"] = theta.new_zeros(group["history_size"], len(theta), 1)
            state["scale"] = 0.1 / theta.grad.norm(dim=1, keepdim=True).clamp(min=1e-12)
            state["length"], state["count"] = theta.new_ones(len(theta), 1), 0
        for _ in range(group["max_iter"]):
            self._iterate(theta, state, closure, group["lr"])
        return state["loss"]

    def _iterate(
        self, theta: Tensor, state: dict, closure: Callable[[], Tensor], rate: float
    ) -> None:
        gradient, length, size = state["gradient"], state["length"], len(state["rho"])
        slot = state["count"] % size
        newest_first = [(slot - 1 - i) % size for i in range(min(size, state["count"]))]
        direction, parts = gradient.clone(), []
        for i in newest_first:
            parts.append(state["rho"][i] * _dot(state["s"][i], direction))
            direction.addcmul_(parts[-1], state["y"][i], value=-1)
        direction *= state["scale"]
        for i in reversed(newest_first):
            direction.addcmul_(
                parts.pop() - state["rho"][i] * _dot(state["y"][i], direction), state["s"][i]
            )
        step, start = direction.mul_(-rate * length).nan_to_num_(0, 0, 0), theta.clone()
        theta += step
        loss, slope = closure(), _dot(gradient, step)
        assert theta.grad is not None
        accept = (loss <= state["loss"] + 1e-4 * slope[:, 0])[:, None] & (slope < 0)
        change = (theta.grad - gradient).nan_to_num_(0, 0, 0)
        bend, square = _dot(step, change), _dot(change, change)
        # A step that failed still shows the curvature along it, unless it flew far off.
        informative = (bend > 1e-10 * square) & (bend > 1e-30) & (loss < 2 * state["loss"])[:, None]
        torch.mul(step, informative, out=state["s"][slot])
        torch.mul(change, informative, out=state["y"][slot])
        state["rho"][slot] = torch.where(informative, 1 / bend, 0.0)
        state["scale"] = torch.where(informative, bend / square, state["scale"])
        steep = bend < -0.1 * slope
        length = torch.where(
            accept, torch.where(steep, 2 * length, (3 * length).clamp(max=1)), 0.4 * length
        )
        stuck = length < 1e-4
        state["rho"].mul_(~stuck)
        state["length"], state["count"] = (
            length.masked_fill(stuck, 1.0).clamp(max=1e3),
            state["count"] + 1,
        )
        state["loss"] = torch.where(accept[:, 0], loss, state["loss"])
        if len(failed := (~accept[:, 0]).nonzero().flatten()):
            theta[failed], theta.grad[failed] = start[failed], gradient[failed]
        gradient.copy_(theta.grad)


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(1, keepdim=True)
