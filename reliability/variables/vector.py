"""One vector's map from its coordinates of u to its values.

    z = A u               for a random field; z = u for independent entries
    x_i = F⁻¹(Φ(z_i))     every entry, by the same marginal

The entries are on the first axis here, [N, designs or 1, samples], as the coordinates of u are. A
marginal's parameters [designs, 1] then broadcast against them as they do for a single number.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.variables.fields.field import Field
from reliability.variables.marginal import Marginal, take
from reliability.variables.moments import hermite_coefficients, moments
from reliability.variables.unbounded import Normal


@dataclass(frozen=True)
class FieldInDesigns:
    """A field with its correlation length: [designs, 1], or without axes if all share it."""

    field: Field
    length: Tensor


@dataclass(frozen=True)
class Vector:
    """A vector of `size` entries in a block of designs. Only `correlated` ties them together."""

    size: int
    marginal: Marginal
    correlated: FieldInDesigns | None = None

    @property
    def dimensions(self) -> int:
        """The number of coordinates of u that it owns. Of a field, that need not be its size."""
        return self.correlated.field.factor.dimensions if self.correlated else self.size

    def select(self, rows: Tensor | slice) -> "Vector":
        """The vector of some designs."""
        correlated = self.correlated
        if correlated:
            correlated = replace(correlated, length=take(correlated.length, rows))
        return Vector(self.size, self.marginal.select(rows), correlated)

    def prepare(self, u: Tensor) -> Tensor:
        """As much of u → x as all designs share."""
        if not self._shares_normals:
            return u
        z = self._normals(u)
        return self.marginal.core(z) if self.marginal.shared else z

    def finish(self, prepared: Tensor) -> Tensor:
        """x, from what `prepare` gave."""
        if not self._shares_normals:
            return self.marginal(self._normals(prepared))
        return self.marginal.place(prepared) if self.marginal.shared else self.marginal(prepared)

    def at_design_point(self, u: Tensor, alpha: Tensor) -> tuple[Tensor, Tensor]:
        """x and ∂β/∂x = -α_z / (dx/dz), from its own coordinates of u and α [n, designs, 1]."""
        if self.correlated:
            alpha = self.correlated.field.gradient_by_normals(alpha, self.correlated.length)
        with torch.enable_grad():
            z = self._normals(u).detach().requires_grad_()
            x = self.marginal(z)
            dx_dz = torch.zeros_like(z)
            if x.requires_grad:
                (dx_dz,) = torch.autograd.grad(x.sum(), z, materialize_grads=True)
        slopes = (-alpha / dx_dz).nan_to_num(0, 0, 0)
        return x.detach(), slopes.masked_fill(alpha.isnan(), torch.nan)

    def by_moments(self) -> "Vector":
        """x = mean + std · u, with independent entries."""
        return Vector(self.size, Normal(mean=0, std=1).from_mean_std(*moments(self.marginal), {}))

    def variance_of_sum(self, weights: Tensor) -> Tensor:
        """The variance [designs] of Σ weight · x / σ, for weights [N, designs]."""
        if not self.correlated:
            return weights.square().sum(0)
        series = hermite_coefficients(self.marginal, standardised=True)
        squares = torch.atleast_2d(series)[:, 1:].square()
        shares = squares / squares.sum(1, keepdim=True)
        field, length = self.correlated.field, self.correlated.length
        return field.variance_of_sum(weights[..., None], length, shares)

    @property
    def _shares_normals(self) -> bool:
        return self.correlated is None or self.correlated.length.ndim == 0

    def _normals(self, u: Tensor) -> Tensor:
        if not self.correlated:
            return u
        return self.correlated.field.normals(u, self.correlated.length)
