"""Families on the positive half-line.

A curve is a family's quantile function of a standard normal z; see `Marginal`.
"""

import math
from functools import partial
from typing import ClassVar

import torch
from torch import Tensor

from reliability.numerics.implicit import on_arrays
from reliability.numerics.normal import from_log_cdf, log_cdf
from reliability.numerics.quantiles import QuantileTable, log_gamma_quantile
from reliability.numerics.roots import solve_increasing
from reliability.variables.marginal import Marginal
from reliability.variables.tails import inverse_of, normal_of
from reliability.variables.uniform_curves import minus_log, uniform_curve_of
from reliability.variables.variable import Parameters, Variable, require

# The COVs for which a Weibull or Fréchet shape is solved. At smaller ones, rounding begins to spoil
# the equation. The message and the docstrings quote these limits.
_MIN_WEIBULL_COV = 1e-5
_MAX_WEIBULL_COV = 100
# The gamma shapes that are tabulated: COVs from about 32 down to 1e-4. These are quoted too.
_MIN_GAMMA_SHAPE = 1e-3
_MAX_GAMMA_SHAPE = 1e8


def _lognormal(z: Tensor, log_std: Tensor) -> Tensor:
    return torch.exp(log_std * z)


def _exponential(z: Tensor) -> Tensor:
    """The x at which 1 - exp(-x) = Φ(z)."""
    return -log_cdf(-z)


def _weibull(z: Tensor, power: Tensor) -> Tensor:
    """An exponential variable of mean 1, raised to `power`."""
    return torch.exp(power * torch.log(_exponential(z)))


def _frechet(z: Tensor, power: Tensor) -> Tensor:
    """The same with a negative power. That reverses the order, so z is reversed as well."""
    return _weibull(-z, power)


def _gamma(table: QuantileTable, z: Tensor, index: Tensor, shape: Tensor) -> Tensor:
    return torch.exp(table(z, index, shape))  # the table holds log x


@uniform_curve_of(_exponential)
def _exponential_at(p: Tensor) -> Tensor:
    return -torch.log1p(-p)


@uniform_curve_of(_weibull)
def _weibull_at(p: Tensor, power: Tensor) -> Tensor:
    return torch.exp(power * torch.log(_exponential_at(p)))


@uniform_curve_of(_frechet, takes_maxima=True)
def _frechet_at(p: Tensor, power: Tensor, occurrences: Tensor | None = None) -> Tensor:
    return torch.exp(power * torch.log(minus_log(p, occurrences)))


@inverse_of(_lognormal)
def _lognormal_z(core: Tensor, log_std: Tensor) -> Tensor:
    return torch.log(core.clamp(min=0)) / log_std


@inverse_of(_exponential)
def _exponential_z(core: Tensor) -> Tensor:
    return -from_log_cdf(-core.clamp(min=0))


@inverse_of(_weibull)
def _weibull_z(core: Tensor, power: Tensor) -> Tensor:
    return _exponential_z(core.clamp(min=0) ** (1 / power))


@inverse_of(_frechet)
def _frechet_z(core: Tensor, power: Tensor) -> Tensor:
    return -_weibull_z(core.clamp(min=0).abs(), power)


@inverse_of(_gamma)
def _gamma_z(core: Tensor, index: Tensor, shape: Tensor) -> Tensor:
    from scipy import special

    x = core.clamp(min=0)
    return normal_of(on_arrays(special.gammainc, shape, x), on_arrays(special.gammaincc, shape, x))


class Lognormal(Variable):
    """A variable whose logarithm is normal: F(x) = Φ((ln x - log_mean) / log_std).

    Give one of these sets of parameters:
        - `mean` and `std`
        - `mean` and `cov`
        - `fractile`, `p` and `cov`
        - `log_mean` and `log_std`

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean of the variable itself, which is positive.
        std: The standard deviation of the variable itself.
        cov: The coefficient of variation, std / mean.
        fractile: The value for which P(X ≤ fractile) = p, such as a characteristic value.
        p: The probability of that fractile, between 0 and 1.
        log_mean: The mean of ln X, which is ln(mean / sqrt(1 + cov²)).
        log_std: The standard deviation of ln X, which is sqrt(ln(1 + cov²)).
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        A strength stated by its 5% fractile, which lies at u = -1.645, and its median:

        >>> strength = rel.Lognormal(fractile=24, p=0.05, cov=0.25, unit="MPa")
        >>> u = torch.tensor([-1.645, 0.0])
        >>> [round(x, 1) for x in strength.from_normal(u).tolist()]
        [24.0, 36.0]
    """

    dist = "lognormal"

    def from_moments(self, mean: Tensor, cov: Tensor, given: Parameters) -> Marginal:
        log_std = torch.sqrt(torch.log1p(cov**2))
        std = mean * cov
        median = mean / torch.sqrt(1 + cov**2)
        return Marginal(_lognormal, mean, std, shape=(log_std,), scale=median)

    def from_own(self, given: Parameters) -> Marginal:
        median = torch.exp(given["log_mean"])
        log_std = given["log_std"]
        mean = median * torch.exp(log_std**2 / 2)
        require(mean.isfinite(), mean, "log_mean and log_std are of ln X; the mean must be finite")
        std = mean * torch.sqrt(torch.expm1(log_std**2))
        return Marginal(_lognormal, mean, std, shape=(log_std,), scale=median)


class Exponential(Variable):
    """An exponential variable: F(x) = 1 - exp(-x / mean). Its standard deviation is its mean.

    Give either `mean` or `rate`.

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean, which is positive.
        rate: 1 / mean.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        The median is mean · ln 2:

        >>> waiting_time = rel.Exponential(rate=0.02, unit="years")
        >>> round(waiting_time.from_normal(torch.tensor(0.0)).item(), 2)
        34.66
    """

    dist = "exponential"

    def from_own(self, given: Parameters) -> Marginal:
        mean = given["mean"] if "mean" in given else 1 / given["rate"]
        return Marginal(_exponential, mean, std=mean, scale=mean)

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        # Only the sensitivities move the mean and the standard deviation separately. For that the
        # distribution has to start at mean - std instead of at zero.
        return Marginal(_exponential, mean, std, location=mean - std, scale=std)


class Weibull(Variable):
    """A Weibull variable of smallest values (type III): F(x) = 1 - exp(-(x / scale)^shape).

    Give one of these sets of parameters:
        - `mean` and `std`
        - `mean` and `cov`
        - `fractile`, `p` and `cov`
        - `shape` and `scale`

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean, which is positive.
        std: The standard deviation.
        cov: The coefficient of variation, std / mean, from 1e-5 to 100.
        fractile: The value for which P(X ≤ fractile) = p, such as a characteristic value.
        p: The probability of that fractile, between 0 and 1.
        shape: The exponent in F(x), or Weibull modulus. A larger one gives less scatter.
        scale: The value at which F(x) = 1 - 1/e, or 63%.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> glass_strength = rel.Weibull(shape=8, scale=70, unit="MPa")
        >>> u = torch.tensor([-3.0, 0.0, 3.0])
        >>> [round(x, 1) for x in glass_strength.from_normal(u).tolist()]
        [30.6, 66.9, 88.6]
    """

    dist = "weibull"

    # X = scale · E^power for an exponential E of mean 1, so the mean of X is scale · Γ(1 + power).
    # The power is 1 / shape here, and -1 / shape for `Frechet`, which shares these methods.
    _power_sign: ClassVar[int] = 1
    _max_power: ClassVar[float] = 20.0  # ends the search, well beyond the largest COV allowed
    _curve = staticmethod(_weibull)

    def from_moments(self, mean: Tensor, cov: Tensor, given: Parameters) -> Marginal:
        """Solve for the power that gives the COV. The mean then fixes the scale."""
        in_range = (cov > _MIN_WEIBULL_COV) & (cov < _MAX_WEIBULL_COV)
        require(in_range, cov, f"a {self.dist} COV must lie from 1e-5 to 100")
        magnitude = solve_increasing(
            lambda trial: _log_second_moment_ratio(self._power_sign * trial),
            target=torch.log1p(cov**2),
            low=0.0,
            high=self._max_power,
        )
        power = self._power_sign * magnitude
        scale = mean * torch.exp(-torch.lgamma(1 + power))
        return Marginal(self._curve, mean, std=mean * cov, shape=(power,), scale=scale)

    def from_own(self, given: Parameters) -> Marginal:
        power = self._power_sign / given["shape"]
        scale = given["scale"]
        # A Fréchet variable has no finite mean at shape ≤ 1, and no finite variance at shape ≤ 2.
        has_mean = power > -1
        mean = torch.where(has_mean, scale * torch.exp(torch.lgamma(1 + power)), math.inf)
        has_variance = power > -0.5
        cov = torch.expm1(_log_second_moment_ratio(power)).sqrt()
        cov = torch.where(has_variance, cov, math.inf)
        return Marginal(self._curve, mean, std=mean * cov, shape=(power,), scale=scale)


def _log_second_moment_ratio(power: Tensor) -> Tensor:
    """ln(1 + cov²) = ln(Γ(1 + 2 · power) / Γ(1 + power)²), for a Weibull or Fréchet variable."""
    return torch.lgamma(1 + 2 * power) - 2 * torch.lgamma(1 + power)


class Frechet(Weibull):
    """A Fréchet variable of largest values (type II): F(x) = exp(-(x / scale)^-shape).

    Its variance is infinite where shape ≤ 2, and it then cannot be given a correlation.

    Give one of these sets of parameters:
        - `mean` and `std`
        - `mean` and `cov`
        - `fractile`, `p` and `cov`
        - `shape` and `scale`

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean, which is positive.
        std: The standard deviation.
        cov: The coefficient of variation, std / mean, from 1e-5 to 100.
        fractile: The value for which P(X ≤ fractile) = p, such as a characteristic value.
        p: The probability of that fractile, between 0 and 1.
        shape: The exponent in F(x), as a positive number. A smaller one gives a heavier tail.
        scale: The value at which F(x) = 1/e, or 37%.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> flood = rel.Frechet(shape=4, scale=100, unit="m³/s")
        >>> u = torch.tensor([-3.0, 0.0, 3.0])
        >>> [round(x) for x in flood.from_normal(u).tolist()]
        [62, 110, 522]
    """

    dist = "frechet"
    _power_sign = -1
    _max_power = 0.5  # shape = 2, where the COV becomes infinite
    _curve = staticmethod(_frechet)


class Gamma(Variable):
    """A gamma variable, whose density is proportional to x^(shape - 1) · exp(-x / scale).

    F(x) = P(shape, x / scale), where P is the regularised lower incomplete gamma function.

    Give one of these sets of parameters:
        - `mean` and `std`
        - `mean` and `cov`
        - `fractile`, `p` and `cov`
        - `shape` and `scale`

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean, which is positive.
        std: The standard deviation.
        cov: The coefficient of variation, std / mean.
        fractile: The value for which P(X ≤ fractile) = p, such as a characteristic value.
        p: The probability of that fractile, between 0 and 1.
        shape: 1 / cov², from 1e-3 to 1e8.
        scale: mean · cov².
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> sustained_load = rel.Gamma(mean=0.5, cov=0.6, unit="kPa")
        >>> u = torch.tensor([-2.0, 0.0, 2.0])
        >>> [round(x, 2) for x in sustained_load.from_normal(u).tolist()]
        [0.09, 0.44, 1.26]
    """

    dist = "gamma"

    def from_moments(self, mean: Tensor, cov: Tensor, given: Parameters) -> Marginal:
        return self.from_own({"shape": cov**-2, "scale": mean * cov**2})

    def from_own(self, given: Parameters) -> Marginal:
        shape = given["shape"]
        scale = given["scale"]
        in_range = (shape >= _MIN_GAMMA_SHAPE) & (shape <= _MAX_GAMMA_SHAPE)
        require(in_range, shape, "shape (1/cov²) must lie from 1e-3 to 1e8")
        table = QuantileTable(log_gamma_quantile, shape)
        mean = shape * scale
        std = shape.sqrt() * scale
        return Marginal(partial(_gamma, table), mean, std, shape=(table.index, shape), scale=scale)
