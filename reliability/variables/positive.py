"""Families on the positive half-line."""

import math
from functools import partial
from typing import ClassVar

import torch
from torch import Tensor

from reliability.numerics.normal import log_cdf
from reliability.numerics.quantiles import QuantileTable, log_gamma_quantile
from reliability.numerics.roots import solve_increasing
from reliability.variables.marginal import Marginal
from reliability.variables.variable import BY_MOMENTS, Parameters, Variable, require


def _lognormal(z: Tensor, log_std: Tensor) -> Tensor:
    return torch.exp(log_std * z)


def _exponential(z: Tensor) -> Tensor:
    return -log_cdf(-z)


def _weibull(z: Tensor, power: Tensor) -> Tensor:
    return torch.exp(power * torch.log(-log_cdf(-z)))


def _frechet(z: Tensor, power: Tensor) -> Tensor:
    return _weibull(-z, power)


def _gamma(table: QuantileTable, z: Tensor, index: Tensor, shape: Tensor) -> Tensor:
    return torch.exp(table(z, index, shape))


class Lognormal(Variable):
    """`mean` and `std` are the variable's own; `log_mean` and `log_std` are those of ln X."""

    dist = "lognormal"
    forms = (*BY_MOMENTS, ("log_mean", "log_std"))
    positive = True

    def from_moments(self, mean: Tensor, cov: Tensor, given: Parameters) -> Marginal:
        log_std = torch.sqrt(torch.log1p(cov**2))
        return Marginal(
            _lognormal, mean, mean * cov, (log_std,), scale=mean / torch.sqrt(1 + cov**2)
        )

    def from_own(self, given: Parameters) -> Marginal:
        median, log_std = torch.exp(given["log_mean"]), given["log_std"]
        mean = median * torch.exp(log_std**2 / 2)
        require(mean.isfinite(), mean, "log_mean and log_std are of ln X; the mean must be finite")
        std = mean * torch.sqrt(torch.expm1(log_std**2))
        return Marginal(_lognormal, mean, std, (log_std,), scale=median)


class Exponential(Variable):
    """F(x) = 1 - exp(-x / mean)."""

    dist = "exponential"
    forms = (("mean",), ("rate",))
    positive = True

    def from_own(self, given: Parameters) -> Marginal:
        mean = given["mean"] if "mean" in given else 1 / given["rate"]
        return Marginal(_exponential, mean, mean, scale=mean)

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        # Only the sensitivities part the mean from the spread; the origin then moves.
        return Marginal(_exponential, mean, std, location=mean - std, scale=std)


class Weibull(Variable):
    """F(x) = 1 - exp(-(x / scale)^shape)."""

    dist = "weibull"
    forms = (*BY_MOMENTS, ("shape", "scale"))
    positive = True
    # x = scale · E^power for a unit exponential E, with power = ±1 / shape.
    _sign: ClassVar[int] = 1
    _most: ClassVar[float] = 20.0
    _curve = staticmethod(_weibull)

    @staticmethod
    def _log_ratio(power: Tensor) -> Tensor:
        """log(1 + cov²)."""
        return torch.lgamma(1 + 2 * power) - 2 * torch.lgamma(1 + power)

    def from_moments(self, mean: Tensor, cov: Tensor, given: Parameters) -> Marginal:
        require((cov > 1e-5) & (cov < 100), cov, f"a {self.dist} COV must lie from 1e-5 to 100")
        power = self._sign * solve_increasing(
            lambda size: self._log_ratio(self._sign * size), torch.log1p(cov**2), 0.0, self._most
        )
        scale = mean * torch.exp(-torch.lgamma(1 + power))
        return Marginal(self._curve, mean, mean * cov, (power,), scale=scale)

    def from_own(self, given: Parameters) -> Marginal:
        power, scale = self._sign / given["shape"], given["scale"]
        mean = torch.where(power > -1, scale * torch.exp(torch.lgamma(1 + power)), math.inf)
        cov = torch.where(power > -0.5, torch.expm1(self._log_ratio(power)).sqrt(), math.inf)
        return Marginal(self._curve, mean, mean * cov, (power,), scale=scale)


class Frechet(Weibull):
    """F(x) = exp(-(x / scale)^-shape). Its variance is infinite where shape ≤ 2."""

    dist = "frechet"
    _sign = -1
    _most = 0.5
    _curve = staticmethod(_frechet)


class Gamma(Variable):
    """Density ∝ x^(shape - 1) · exp(-x / scale)."""

    dist = "gamma"
    forms = (*BY_MOMENTS, ("shape", "scale"))
    positive = True

    def from_moments(self, mean: Tensor, cov: Tensor, given: Parameters) -> Marginal:
        return self.from_own({"shape": cov**-2, "scale": mean * cov**2})

    def from_own(self, given: Parameters) -> Marginal:
        shape, scale = given["shape"], given["scale"]
        require((shape >= 1e-3) & (shape <= 1e8), shape, "shape (1/cov²) must lie from 1e-3 to 1e8")
        table = QuantileTable(log_gamma_quantile, shape)
        curve = partial(_gamma, table)
        return Marginal(
            curve, shape * scale, shape.sqrt() * scale, (table.index, shape), scale=scale
        )
