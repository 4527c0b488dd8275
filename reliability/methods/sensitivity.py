"""Derivatives of FORM's β, by the implicit function theorem.

At the design point, dβ = dG / |∇G| with u held fixed. `Tangent.beta_change` is that first-order
change as a tensor, so autograd carries it back to whatever the problem was built from.
"""

import contextlib
import math
from dataclasses import replace

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.methods import kinks
from reliability.methods.surface import Surface, length
from reliability.problem.batch import Batch
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece


def _gradients(total: Tensor, leaves: list[Tensor]) -> list[Tensor]:
    if not leaves or not total.requires_grad:
        return [torch.zeros_like(leaf) for leaf in leaves]
    return list(torch.autograd.grad(total.sum(), leaves, materialize_grads=True))


def _leaf(value: Tensor, size: int) -> Tensor:
    """A copy for each design, so that each has a derivative of its own."""
    return value.detach().expand(size, 1).clone().requires_grad_()


class Tangent:
    """G to first order at each design's point `u` [n, designs], where its gradient is
    `gradient`."""

    def __init__(self, surface: Surface, u: Tensor, gradient: Tensor, kink: Tensor) -> None:
        self.surface, self.u, self.kink = surface, u[..., None], kink
        batch = self.batch = replace(surface.batch, sign=None)
        self.size = length(gradient)
        self.alpha = -gradient / self.size
        pull = self.alpha  # -∂G/∂z over |∇G|
        if batch.copula:
            factor = batch.copula.matrix(len(u))
            pull = torch.linalg.solve_triangular(factor.mT, pull.T[..., None], upper=True)[..., 0].T
        self.gamma = pull / length(pull)
        with torch.enable_grad():
            z = [value.detach().requires_grad_() for value in batch.correlate(self.u)]
            x = [
                marginal(value) for marginal, value in zip(batch.marginals.values(), z, strict=True)
            ]
            stretch = torch.stack(_gradients(torch.stack(x), z))
        self.x = {name: value.detach() for name, value in zip(batch.marginals, x, strict=True)}
        self.slopes = (-pull[..., None] / stretch).nan_to_num(0, 0, 0)  # ∂β/∂x

    def through_variables(self, batch: Batch) -> Tensor:
        """The part of β that moves with the distributions of `batch`: [designs]."""
        return (self.slopes * torch.stack(list(batch.physical(self.u).values()))).sum(0)[:, 0]

    def beta_change(self, batch: Batch) -> Tensor:
        """Zero, with the derivatives of β in every tensor that `batch` depends on."""
        used = batch.limit_state.names.union(*(model.names for model in batch.models.values()))
        moving = [
            name for name, value in batch.values.items() if value.requires_grad and name in used
        ]
        total = self.through_variables(batch)
        for name, slope in self._direct_slopes(moving).items():
            total = total + slope * batch.values[name].expand(batch.size, 1)[:, 0]
        if batch.opaque and self.surface.gradient == "autograd":  # tensors that g closes over
            total = total + self.batch.margin(self.x).expand(batch.size, 1)[:, 0] / self.size
        return total - total.detach()

    def _direct_slopes(self, names: list[str]) -> dict[str, Tensor]:
        """∂β by values that the limit state reads itself, with x held fixed."""
        if not names:
            return {}
        slopes = self._value_slopes(self.batch, self.x, names) / self.size
        if len(rows := self.kink.nonzero().flatten()):  # every face of a kink has its share
            count, u = 64, self.u[:, rows, 0]
            points, _, _, weights = kinks.planes(
                self.surface, rows, u, torch.full_like(u[0], 1e-3), 0, count
            )
            faces = self.batch.select(rows.repeat_interleave(count))
            on_faces = self._value_slopes(
                faces, faces.physical(points.flatten(1)[..., None]), names
            )
            slopes[:, rows] = (on_faces.view(len(names), -1, count) * weights).sum(-1) / length(u)
        return dict(zip(names, slopes.detach(), strict=True))

    def _value_slopes(self, batch: Batch, x: dict[str, Tensor], names: list[str]) -> Tensor:
        leaves = {name: _leaf(batch.values[name], batch.size) for name in names}
        slopes = self.size.new_full((len(names), batch.size, 1), math.nan)
        if self.surface.gradient == "autograd":
            with contextlib.suppress(InputError):  # it may use a value in a way autograd cannot
                g = replace(batch, values=batch.values | leaves).margin(x)
                slopes = torch.stack(_gradients(g.expand(batch.size, 1), list(leaves.values())))
        for index, name in enumerate(names):
            if not bool(slopes[index].isfinite().all()):
                value = leaves[name].detach()
                step = (0.1 * self.surface.step) * value.abs().where(value != 0, 1.0)
                with torch.no_grad():
                    ahead, behind = (
                        replace(batch, values=batch.values | {name: value + s}).margin(x)
                        for s in (step, -step)
                    )
                slopes[index] = slopes[index].where(
                    slopes[index].isfinite(), (ahead - behind) / (2 * step)
                )
                self.surface.calls += 2 * self.surface.batch.external
        return slopes[..., 0]


@torch.enable_grad()
def sensitivities(problem: Problem, rows: slice, tangent: Tangent) -> Piece:
    """α, γ, δ, η, x* and u* as [designs, n], and ∂β by each design parameter and correlation."""
    batch, size, device = tangent.batch, tangent.batch.size, tangent.batch.device
    means, stds, marginals = [], [], {}
    for name, marginal in batch.marginals.items():
        variable = problem.variables[name]
        finite = bool(marginal.std.isfinite().all())  # a heavy Fréchet has no σ to move
        means.append(_leaf(marginal.mean, size))
        stds.append(_leaf(marginal.std, size))
        given = {
            k: problem._value(v, batch.values, device, rows).detach()
            for k, v in variable.parameters.items()
        }
        moved = variable.from_mean_std(means[-1], stds[-1], given) if finite else marginal
        marginals[name] = replace(moved, occurrences=marginal.occurrences)
    pearson = [
        _leaf(problem._value(v, batch.values, device, rows), size)
        for _, _, v in problem.correlation
    ]
    by_moments = replace(
        batch, marginals=marginals, copula=problem._copula(marginals, pearson, rows)
    )
    found = _gradients(tangent.through_variables(by_moments), [*means, *stds, *pearson])
    n, spread = len(means), torch.cat(stds, 1).detach()
    spread = spread.where(spread.isfinite().all(0), math.nan)
    design = {
        k: v.detach().to(device).clone().requires_grad_()
        for k, v in problem._designs.columns(rows).items()
    }
    by_design = (
        _gradients(tangent.beta_change(problem._batch(device, rows, design)), list(design.values()))
        if design
        else []
    )
    return {
        "alpha": tangent.alpha.T,
        "gamma": tangent.gamma.T,
        "delta": spread * torch.cat(found[:n], 1),
        "eta": spread * torch.cat(found[n : 2 * n], 1),
        "x_star": torch.cat(list(tangent.x.values()), 1),
        "u_star": tangent.u[..., 0].T,
        "dbeta": torch.cat([spread[:, :0], *(d[:, None] for d in by_design), *found[2 * n :]], 1),
    }


def characteristic_values(problem: Problem, rows: slice, batch: Batch) -> Tensor:
    """[designs, n], with NaN for a variable that has none."""
    columns = []
    for name, marginal in batch.marginals.items():
        kind, given = problem._characteristic.get(name, ("value", math.nan))
        value = problem._value(given, batch.values, batch.device, rows)
        value = marginal(torch.special.ndtri(value)) if kind == "p" else value
        columns.append(value.expand(batch.size, 1))
    return torch.cat(columns, 1)
