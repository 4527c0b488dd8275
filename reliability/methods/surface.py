"""G(u) with its derivatives, however they can be had, and a count of what they cost."""

import contextlib
import math

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

GRADIENTS = ("auto", "autograd", "central", "response_surface")
_FINE_STEP, _COARSE_STEP = 1e-5, 0.05  # in u: for tensor functions, and for noisy solvers
_CURVATURE_STEP = 0.5  # wide enough to see across the facets of a ReLU network


def length(vectors: Tensor) -> Tensor:
    """The norm along the first axis."""
    return vectors.square().sum(0).sqrt()


def choose_gradient(batch: Batch, wanted: str = "auto") -> str:
    """`autograd` if it sees all of G; `central` for a solver, or a function that leaves torch."""
    if wanted in ("central", "response_surface"):
        return wanted
    if not batch.external and _autograd_holds(batch):
        return "autograd"
    if wanted == "autograd":
        raise InputError("autograd cannot see all of this limit state. Use gradient=central.")
    return "central"


def _autograd_holds(batch: Batch) -> bool:
    """A detached term gives a wrong gradient and no error, so compare with differences."""
    if not batch.opaque:
        return True
    first = batch.select(torch.zeros(5, dtype=torch.int64, device=batch.device))
    u, direction = Stream(batch.device, 0).normal(2, batch.dimensions, 5)
    try:
        _, gradient = _autograd(first, u)
    except (InputError, RuntimeError):
        return False
    offsets = u.new_tensor([1e-3, -1e-3])
    ahead, behind = first.g(u[..., None] + direction[..., None] * offsets).T
    slope = (ahead - behind) / 2e-3
    wrong = (slope - (gradient * direction).sum(0)).abs() > 0.01 * length(
        gradient
    ) + 1e-3 * slope.abs()
    return int(wrong.sum()) < 3


@torch.enable_grad()
def _autograd(batch: Batch, u: Tensor, second: bool = False) -> tuple[Tensor, Tensor]:
    """G and its gradient [n, rows], or its Hessian [n, n, rows]."""
    u = u.detach().requires_grad_()
    g = batch.g(u[..., None])[:, 0]

    def derivative(of: Tensor, again: bool) -> Tensor:
        if not of.requires_grad:
            return torch.zeros_like(u)
        total = of.sum()
        return torch.autograd.grad(total, u, None, second, again, materialize_grads=True)[0]

    gradient = derivative(g, second)
    return g.detach(), torch.stack(
        [derivative(row, False) for row in gradient]
    ) if second else gradient


class Surface:
    """Evaluates any `rows` of a batch, which may repeat, at points [n, rows].

    A value costs one call and an autograd gradient one more. Past `budget`, a design gets NaN.
    """

    def __init__(
        self, batch: Batch, gradient: str, step: float | None = None, budget: float = math.inf
    ) -> None:
        self.batch, self.gradient, self.budget = batch, gradient, budget
        coarse = batch.external or gradient == "response_surface"
        self.step = step or (_COARSE_STEP if coarse else _FINE_STEP)
        self.noisy = gradient != "autograd" and (coarse or self.step > 1e-3)
        self.calls = torch.zeros(batch.size, dtype=DTYPE, device=batch.device)

    def _afford(self, rows: Tensor, cost: int) -> Tensor | None:
        """Charge for a call. Returns the rows that can pay, or None if all can."""
        price = torch.bincount(rows, minlength=self.batch.size) * cost
        if self.budget == math.inf or bool((able := self.calls + price <= self.budget).all()):
            self.calls += price
            return None
        self.calls += price * able
        return able[rows]

    def values(self, rows: Tensor, u: Tensor) -> Tensor:
        """G at points [n, rows, samples]."""
        able = self._afford(rows, u.shape[-1])
        if able is None:
            return self.batch.select(rows).g(u)
        g = torch.full_like(u[0], math.nan)
        if bool(able.any()):
            g[able] = self.batch.select(rows[able]).g(u[:, able])
        return g

    def linearise(self, rows: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """G [rows] and its gradient [n, rows]."""
        if self.gradient != "autograd":
            return self._by_differences(rows, u)
        able = self._afford(rows, 2)
        if able is None:
            g, gradient = _autograd(self.batch.select(rows), u)
        else:
            g, gradient = torch.full_like(u[0], math.nan), torch.full_like(u, math.nan)
            if bool(able.any()):
                g[able], gradient[:, able] = _autograd(self.batch.select(rows[able]), u[:, able])
        # torch.where passes on NaN from a branch that it did not take.
        if bool((leaked := g.isfinite() & ~gradient.sum(0).isfinite()).any()):
            gradient[:, leaked] = self._by_differences(rows[leaked], u[:, leaked])[1]
        return g, gradient

    def _by_differences(self, rows: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """The least-squares plane through a cross of 2n points, or a simplex of n + 1."""
        n = len(u)
        axes = torch.eye(n, dtype=DTYPE, device=u.device)
        if self.gradient == "response_surface":
            corners = torch.cat([axes, axes.new_full((n, 1), (1 - math.sqrt(n + 1)) / n)], 1)
            offsets, spread = corners - corners.mean(1, keepdim=True), 1
        else:
            offsets, spread = torch.cat([axes, -axes], 1), 2
        support = torch.cat([offsets.new_zeros(n, 1), self.step * offsets], 1)
        g = self.values(rows, u[..., None] + support[:, None])
        return g[:, 0], offsets @ (g[:, 1:] - g[:, :1]).T / (spread * self.step)

    def hessian(self, rows: Tensor, u: Tensor) -> Tensor:
        """[rows, n, n], by autograd where G is smooth and by differences of gradients elsewhere."""
        n, faceted = len(u), not all(model.smooth for model in self.batch.models.values())
        hessian = u.new_full((n, n, len(rows)), math.nan)
        if self.gradient == "autograd" and not faceted:
            self._afford(rows, n)
            with contextlib.suppress(RuntimeError):  # some operations have no second derivative
                hessian = _autograd(self.batch.select(rows), u, second=True)[1]
        if bool((left := ~hessian.sum((0, 1)).isfinite()).any()):
            step = _CURVATURE_STEP if faceted else max(self.step, 1e-3)
            for axis, shift in enumerate(step * torch.eye(n, dtype=DTYPE, device=u.device)):
                ahead, behind = (
                    self.linearise(rows[left], u[:, left] + s[:, None])[1] for s in (shift, -shift)
                )
                hessian[axis, :, left] = (ahead - behind) / (2 * step)
        return ((hessian + hessian.transpose(0, 1)) / 2).permute(2, 0, 1)


def bending(hessian: Tensor, gradient: Tensor) -> Tensor:
    """The Hessian over |∇G| within the tangent plane: [rows, n, n]. Its eigenvalues are
    curvatures."""
    size = length(gradient)
    normal = (gradient / size).T[..., None]
    across = torch.eye(len(gradient), dtype=DTYPE, device=gradient.device) - normal * normal.mT
    return (across @ hessian @ across / size[:, None, None]).nan_to_num(0, 0, 0)
