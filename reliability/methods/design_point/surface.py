"""The limit-state surface: G(u) with its derivatives, and a count of the calls that they cost.

The gradient comes by one of three ways:

    autograd            exact, for one more call
    central             (G(u + h e_i) - G(u - h e_i)) / 2h, for 2n more calls
    response_surface    the plane through a regular simplex around u, for n + 1 more calls
"""

import contextlib
import math

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import (
    length,
    second_derivatives,
    value_and_gradient,
)
from reliability.methods.dimensions import are_many, g_in_pieces, pieces, points_at_once
from reliability.methods.execution import rows_of
from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch

# Steps of finite differences, in u.
_FINE_STEP = 1e-5  # about the cube root of float64's precision, the best for a central difference
_COARSE_STEP = 0.05  # wide enough to see past a solver's noise
_NOISY_STEP = 1e-3  # a user who asks for a wider step than this expects noise
_LEAST_HESSIAN_STEP = 1e-3  # a difference of gradients loses more digits than one of values
_FACET_STEP = 0.5  # wide enough to see across the facets of a ReLU network

CALLS_WITH_AUTOGRAD = 2  # the value and the gradient


class Surface:
    """Evaluates any `rows` of a batch, which may repeat, each at points of its own.

    Args:
        gradient: autograd, central or response_surface.
        step: The step of finite differences, if it is not to be the default.
        budget: The calls allowed for each design. Past that, a design gets NaN.

    Attributes:
        all_rows: The index of every design. Given as `rows`, it spares a copy of the batch.
        calls: The calls made so far, [designs].
        ran_out: Whether the budget has refused a call, [designs].
        in_full_view: The names by which autograd is known to miss nothing; see `smoothness.py`.
        noisy: Whether gradients are too rough for tight tolerances and second derivatives.
    """

    def __init__(
        self, batch: Batch, gradient: str, step: float | None = None, budget: float = math.inf
    ) -> None:
        self.batch = batch
        self.gradient = gradient
        self.budget = budget
        coarse = batch.external or gradient == "response_surface"
        self.step = step or (_COARSE_STEP if coarse else _FINE_STEP)
        self.noisy = gradient != "autograd" and (coarse or self.step > _NOISY_STEP)
        self.in_full_view: frozenset[str] = frozenset()
        self.all_rows = torch.arange(batch.size, device=batch.device)
        self.calls = torch.zeros(batch.size, dtype=DTYPE, device=batch.device)
        self.ran_out = torch.zeros_like(self.calls, dtype=torch.bool)

    def rows_where(self, mask: Tensor) -> Tensor:
        """The designs at which a mask [designs] is true: `all_rows` itself, if it is in all."""
        rows = rows_of(mask)
        return self.all_rows if len(rows) == self.batch.size else rows

    def values(self, rows: Tensor, u: Tensor) -> Tensor:
        """G [rows, samples] at points [n, rows, samples], or at [n, 1, samples] for all."""
        paid = self._charge(rows, u.shape[-1])
        if paid is None:
            return g_in_pieces(self._batch_of(rows), u)
        u = u.expand(-1, len(rows), -1)
        g = torch.full_like(u[0], math.nan)
        if bool(paid.any()):
            g[paid] = g_in_pieces(self.batch.select(rows[paid]), u[:, paid])
        return g

    def linearise(self, rows: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """G [rows] and its gradient [n, rows] at points [n, rows]."""
        if self.gradient != "autograd":
            return self._by_differences(rows, u)
        paid = self._charge(rows, CALLS_WITH_AUTOGRAD)
        if paid is None:
            g, gradient = value_and_gradient(self._batch_of(rows), u)
        else:
            g = torch.full_like(u[0], math.nan)
            gradient = torch.full_like(u, math.nan)
            if bool(paid.any()):
                paying = self.batch.select(rows[paid])
                g[paid], gradient[:, paid] = value_and_gradient(paying, u[:, paid])
        # torch.where passes on a NaN gradient from the branch that it did not take.
        if math.isfinite(gradient.sum()):
            return g, gradient
        leaked = g.isfinite() & ~gradient.sum(0).isfinite()
        if bool(leaked.any()):
            _, gradient[:, leaked] = self._by_differences(rows[leaked], u[:, leaked])
        return g, gradient

    def hessian(self, rows: Tensor, u: Tensor) -> Tensor:
        """[rows, n, n], by autograd where G is smooth and by differences of gradients elsewhere."""
        n = len(u)
        hessian = u.new_full((n, n, len(rows)), math.nan)
        if self.gradient == "autograd" and not self.batch.has_facets:
            self._charge(rows, n)
            with contextlib.suppress(RuntimeError):  # some operations have no second derivative
                hessian = second_derivatives(self._batch_of(rows), u)
        missing = ~hessian.sum((0, 1)).isfinite()
        if bool(missing.any()):
            hessian[..., missing] = self._hessian_by_differences(rows[missing], u[:, missing])
        symmetric = (hessian + hessian.transpose(0, 1)) / 2
        return symmetric.permute(2, 0, 1)

    def gradient_change(self, rows: Tensor, u: Tensor, direction: Tensor) -> Tensor:
        """The Hessian times a unit `direction`, by a difference of gradients. All are [n, rows]."""
        step = _FACET_STEP if self.batch.has_facets else max(self.step, _LEAST_HESSIAN_STEP)
        sides = [u + step * direction, u - step * direction]
        if points_at_once(self.batch) >= 2 * len(rows):
            ahead, behind = self.linearise(rows.repeat(2), torch.cat(sides, 1))[1].chunk(2, 1)
        else:
            ahead, behind = (self.linearise(rows, side)[1] for side in sides)
        return (ahead - behind) / (2 * step)

    def _hessian_by_differences(self, rows: Tensor, u: Tensor) -> Tensor:
        """[n, n, rows], in one call if the points are few enough."""
        n, count = u.shape
        axes = torch.eye(n, dtype=DTYPE, device=u.device)
        if points_at_once(self.batch) < 2 * n * count:
            return torch.stack([self.gradient_change(rows, u, axis[:, None]) for axis in axes])
        directions = axes.repeat_interleave(count, 1)
        changes = self.gradient_change(rows.repeat(n), u.repeat(1, n), directions)
        return changes.unflatten(1, (n, count)).transpose(0, 1)

    def _batch_of(self, rows: Tensor) -> Batch:
        return self.batch if rows is self.all_rows else self.batch.select(rows)

    def _charge(self, rows: Tensor, calls_each: int) -> Tensor | None:
        """Count the calls. Returns a mask of the rows within the budget, or None if all are."""
        price: Tensor | int = calls_each
        if rows is not self.all_rows:
            each = self.calls.new_full((1,), calls_each).expand(len(rows))
            price = torch.zeros_like(self.calls).index_add_(0, rows, each)
        if self.budget < math.inf:
            can_pay = self.calls + price <= self.budget
            if not bool(can_pay.all()):
                self.calls += price * can_pay
                self.ran_out |= ~can_pay
                return can_pay[rows]
        self.calls += price
        return None

    def _by_differences(self, rows: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """G, and the slope of the least-squares plane through points around u."""
        n = len(u)
        if are_many(n):
            return self._by_differences_in_pieces(rows, u)
        axes = torch.eye(n, dtype=DTYPE, device=u.device)
        if self.gradient == "response_surface":
            last_corner = axes.new_full((n, 1), (1 - math.sqrt(n + 1)) / n)
            corners = torch.cat([axes, last_corner], 1)
            offsets = corners - corners.mean(1, keepdim=True)
            offsets_squared = 1  # offsets @ offsets.T is this times the identity
        else:
            offsets = torch.cat([axes, -axes], 1)
            offsets_squared = 2
        support = torch.cat([offsets.new_zeros(n, 1), self.step * offsets], 1)
        g = self.values(rows, u[..., None] + support[:, None])
        rise = g[:, 1:] - g[:, :1]
        return g[:, 0], offsets @ rise.T / (offsets_squared * self.step)

    def _by_differences_in_pieces(self, rows: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """The same with no n-by-n matrix: the points are made a few axes at a time."""
        n = len(u)
        g = self.values(rows, u[..., None])[:, 0]
        if self.gradient != "response_surface":
            ahead = self._along_each_axis(rows, u, self.step)
            behind = self._along_each_axis(rows, u, -self.step)
            return g, (ahead - behind) / (2 * self.step)
        # The simplex has a corner on each axis and one on the diagonal, less their mean.
        on_diagonal = (1 - math.sqrt(n + 1)) / n
        mean = (1 + on_diagonal) / (n + 1)
        rise = self._along_each_axis(rows, u - self.step * mean, self.step) - g
        last_rise = self.values(rows, u[..., None] + self.step * (on_diagonal - mean))[:, 0] - g
        return g, (rise - mean * rise.sum(0) + (on_diagonal - mean) * last_rise) / self.step

    def _along_each_axis(self, rows: Tensor, u: Tensor, step: float) -> Tensor:
        """G(u + step · e_i) for every axis i, [n, rows]."""
        values = torch.empty_like(u)
        for axes in pieces(len(u), u.numel()):
            points = u[..., None].repeat(1, 1, axes.stop - axes.start)
            points[axes].diagonal(dim1=0, dim2=2).add_(step)
            values[axes] = self.values(rows, points).T
        return values


def curvature_matrix(hessian: Tensor, gradient: Tensor) -> Tensor:
    """The Hessian over |∇G|, within the tangent plane. Its eigenvalues are the curvatures.

    Args:
        hessian: [rows, n, n].
        gradient: [n, rows].

    Returns:
        [rows, n, n].
    """
    slope = length(gradient)
    normal = (gradient / slope).T[..., None]
    identity = torch.eye(len(gradient), dtype=DTYPE, device=gradient.device)
    onto_plane = identity - normal * normal.mT
    return (onto_plane @ hessian @ onto_plane / slope[:, None, None]).nan_to_num(0, 0, 0)
