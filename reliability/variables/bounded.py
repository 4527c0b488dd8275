"""Families between two bounds."""

import math
from functools import partial

import torch
from torch import Tensor

from reliability.numerics.normal import U_MAX, cdf, pdf
from reliability.numerics.quantiles import QuantileTable, logit_beta_quantile
from reliability.variables.marginal import Marginal
from reliability.variables.variable import Parameters, Variable, require


def _side(value: Tensor) -> Tensor:
    """-1 above zero and 1 elsewhere: unlike `abs`, a product with it keeps the slope at zero."""
    return 1 - 2 * (value > 0).to(value.dtype)


def _uniform(z: Tensor) -> Tensor:
    side = _side(z)
    return side * cdf(side * z)


def _beta(table: QuantileTable, z: Tensor, index: Tensor, a: Tensor, b: Tensor) -> Tensor:
    logit = table(z, index, a, b)
    side = _side(logit)
    return side * torch.sigmoid(side * logit)


def _mass(a: Tensor, b: Tensor) -> Tensor:
    """Φ(b) - Φ(a), from the tail in which both are small."""
    return torch.where(a > 0, cdf(-a) - cdf(-b), cdf(b) - cdf(a))


def _truncated(z: Tensor, mean: Tensor, std: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    a, b = (lower - mean) / std, (upper - mean) / std
    mass = _mass(a, b)
    below, above = cdf(z) * mass, cdf(-z) * mass
    left, right = cdf(a) + below, cdf(-b) + above
    x = mean + std * _side(left - right) * torch.special.ndtri(
        torch.where(left > right, right, left)
    )
    # Next to a bound that sum rounds the offset away; a series from the bound keeps it.
    for bound, edge, share, sign in ((lower, a, below, 1), (upper, -b, above, -1)):
        density = pdf(edge)
        near = share * (1 + edge.abs()) < 1e-3 * density
        d = torch.where(near, share, 0.0) / torch.where(near, density, 1.0)
        cubic = (1 + 2 * edge**2) / 6 + d * edge * (7 + 6 * edge**2) / 24
        x = torch.where(near, bound + sign * std * d * (1 + d * (edge / 2 + d * cubic)), x)
    return x


class Uniform(Variable):
    """`Uniform(lower=0.9, upper=1.0)`."""

    dist = "uniform"
    forms = (("lower", "upper"),)

    def from_own(self, given: Parameters) -> Marginal:
        lower, upper = given["lower"], given["upper"]
        width = upper - lower
        return Marginal(
            _uniform, (lower + upper) / 2, width / math.sqrt(12), (), lower, width, upper
        )

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        half = math.sqrt(3) * std
        return self.from_own({"lower": mean - half, "upper": mean + half})


class Beta(Variable):
    """A beta distribution on [lower, upper]. `mean` and `std` are the variable's own."""

    dist = "beta"
    forms = (("mean", "std", "lower", "upper"), ("mean", "cov", "lower", "upper"))

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        lower, upper = given["lower"], given["upper"]
        require((mean > lower) & (mean < upper), mean, "mean must lie between lower and upper")
        total = (mean - lower) * (upper - mean) / std**2 - 1
        a, b = total * (mean - lower) / (upper - lower), total * (upper - mean) / (upper - lower)
        require(
            (torch.minimum(a, b) > 1e-3) & (total < 1e8),
            std,
            "std must be below sqrt((mean - lower) * (upper - mean)), and above 1e-4 of it",
        )
        table = QuantileTable(logit_beta_quantile, a, b)
        shape = (table.index, a, b)
        return Marginal(partial(_beta, table), mean, std, shape, lower, upper - lower, upper)


class TruncatedNormal(Variable):
    """A normal distribution cut at `lower`, `upper` or both.

    `mean` and `std` are those of the parent normal, before the cut.
    """

    dist = "truncated_normal"
    forms = tuple(
        ("mean", spread, *bounds)
        for spread in ("std", "cov")
        for bounds in (("lower", "upper"), ("lower",), ("upper",))
    )

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        lower = given.get("lower", mean - 2 * U_MAX * std)
        upper = given.get("upper", mean + 2 * U_MAX * std)
        mass = _mass((lower - mean) / std, (upper - mean) / std)
        require(mass > 1e-100, mean, "the bounds must lie within 21 std of the parent's mean")
        return Marginal(_truncated, mean, std, (mean, std, lower, upper))
