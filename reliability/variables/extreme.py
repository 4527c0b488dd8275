"""The two families of extreme-value theory: of maxima, and of peaks over a threshold.

Each bends a simpler variable y by its shape ξ:

    x = location + scale · (exp(ξ y) - 1) / ξ

y is a standard Gumbel variable for maxima, and a standard exponential one for peaks. At ξ = 0 the
fraction is y itself, and everything here passes through that point smoothly.

Source: Coles (2001), An Introduction to Statistical Modeling of Extreme Values, chapters 3 and 4.
"""

import math

import torch
from torch import Tensor

from reliability.numerics.normal import from_log_cdf, log_cdf
from reliability.variables.marginal import Marginal
from reliability.variables.tails import inverse_of
from reliability.variables.unbounded import EULER
from reliability.variables.uniform_curves import minus_log, uniform_curve_of
from reliability.variables.variable import Parameters, Variable, require

_LARGEST_SHAPE = 10  # in size; measured shapes are within ±1, and far beyond that x overflows
_LARGEST_EXPONENT = 700.0  # exp of more would overflow

# Below this size of ξ y, exp(ξ y) - 1 loses digits, and this many terms of its series lose none.
_SMALL_EXPONENT = 0.1
_EXPONENT_TERMS = 11

# Below this size of ξ the moments come from ln Γ(1 - ξ) = 0.5772 ξ + Σ ζ(k) ξ^k / k. Either way
# they are good to 1e-11.
_SMALL_SHAPE = 0.01
_ZETA = {
    2: 1.6449340668482264,
    3: 1.2020569031595942,
    4: 1.0823232337111381,
    5: 1.0369277551433699,
    6: 1.0173430619844491,
    7: 1.0083492773819228,
    8: 1.0040773561979443,
}


def _bent(y: Tensor, shape: Tensor) -> Tensor:
    """(exp(ξ y) - 1) / ξ, with right derivatives in y and in ξ, at ξ = 0 too."""
    exponent = shape * y
    is_small = exponent.abs() < _SMALL_EXPONENT
    # Each branch gets harmless values where it is not used, or it would put NaN in the gradient.
    small = torch.where(is_small, exponent, 0.0)
    series = torch.ones_like(small)
    for term in range(_EXPONENT_TERMS, 1, -1):
        series = 1 + series * small / term
    growth = torch.exp(exponent.clamp(max=_LARGEST_EXPONENT))
    return torch.where(is_small, y * series, (growth - 1) / torch.where(is_small, 1.0, shape))


def _gev(z: Tensor, shape: Tensor) -> Tensor:
    return _bent(-torch.log(-log_cdf(z)), shape)


def _generalized_pareto(z: Tensor, shape: Tensor) -> Tensor:
    return _bent(-log_cdf(-z), shape)


@uniform_curve_of(_gev, takes_maxima=True)
def _gev_at(p: Tensor, shape: Tensor, occurrences: Tensor | None = None) -> Tensor:
    return _bent(-torch.log(minus_log(p, occurrences)), shape)


@uniform_curve_of(_generalized_pareto)
def _generalized_pareto_at(p: Tensor, shape: Tensor) -> Tensor:
    return _bent(-torch.log1p(-p), shape)


def _unbent(core: Tensor, shape: Tensor) -> Tensor:
    """The y at which `_bent` gives `core`."""
    return torch.where(shape == 0, core, torch.log1p((shape * core).clamp(min=-1)) / shape)


@inverse_of(_gev)
def _gev_z(core: Tensor, shape: Tensor) -> Tensor:
    return from_log_cdf(-torch.exp(-_unbent(core, shape)))


@inverse_of(_generalized_pareto)
def _generalized_pareto_z(core: Tensor, shape: Tensor) -> Tensor:
    return -from_log_cdf(-_unbent(core.clamp(min=0), shape))


class GEV(Variable):
    """A generalized extreme value variable, for maxima such as those of each year.

    F(x) = exp(-(1 + shape · (x - location) / scale)^(-1 / shape)). A shape of 0 gives the Gumbel
    distribution. The standard deviation is infinite from a shape of 1/2, and the mean from 1.

    Give `location`, `scale` and `shape`.

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        location: The value at which F(x) = 1/e, or 37%.
        scale: The scale in F(x), which is positive.
        shape: ξ. Above 0 the upper tail is heavy. Below 0 it ends at location - scale / shape.
            SciPy's `genextreme` takes -ξ.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        The wind speed that one year in fifty exceeds:

        >>> wind = rel.GEV(location=20, scale=3, shape=0.1, unit="m/s")
        >>> round(wind.ppf(0.98).item(), 1)
        34.3
    """

    dist = "gev"
    _curve = staticmethod(_gev)

    def from_own(self, given: Parameters) -> Marginal:
        location = given["location"]
        scale = given["scale"]
        shape = given["shape"]
        require(shape.abs() <= _LARGEST_SHAPE, shape, "shape (ξ) must lie from -10 to 10")
        has_mean = shape < 1
        has_std = shape < 0.5
        mean = location + scale * self._standard_mean(shape.where(has_mean, 0.0))
        std = scale * self._standard_std(shape.where(has_std, 0.0))
        mean = mean.where(has_mean, math.inf)
        std = std.where(has_std, math.inf)
        return Marginal(self._curve, mean, std, shape=(shape,), location=location, scale=scale)

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """The shape stays as it was given."""
        shape = given["shape"]
        scale = std / self._standard_std(shape)
        location = mean - scale * self._standard_mean(shape)
        return Marginal(self._curve, mean, std, shape=(shape,), location=location, scale=scale)

    def _standard_mean(self, shape: Tensor) -> Tensor:
        """(Γ(1 - ξ) - 1) / ξ: the mean for a location of 0 and a scale of 1."""
        is_small = shape.abs() < _SMALL_SHAPE
        large = shape.where(~is_small, _SMALL_SHAPE)
        series = EULER + sum(zeta / k * shape ** (k - 1) for k, zeta in _ZETA.items())
        log_gamma_over_shape = torch.where(is_small, series, torch.lgamma(1 - large) / large)
        return _bent(log_gamma_over_shape, shape)

    def _standard_std(self, shape: Tensor) -> Tensor:
        """Γ(1 - ξ) · √(R - 1) / |ξ|, with R = Γ(1 - 2ξ) / Γ(1 - ξ)²."""
        is_small = shape.abs() < _SMALL_SHAPE
        large = shape.where(~is_small, _SMALL_SHAPE)
        series = sum(zeta * (2**k - 2) / k * shape ** (k - 2) for k, zeta in _ZETA.items())
        log_ratio = torch.lgamma(1 - 2 * large) - 2 * torch.lgamma(1 - large)
        log_ratio_over_square = torch.where(is_small, series, log_ratio / large**2)
        return torch.lgamma(1 - shape).exp() * _bent(log_ratio_over_square, shape**2).sqrt()


class GeneralizedPareto(GEV):
    """A generalized Pareto variable, for one peak over a threshold.

    F(x) = 1 - (1 + shape · (x - location) / scale)^(-1 / shape). A shape of 0 gives the exponential
    distribution. The standard deviation is infinite from a shape of 1/2, and the mean from 1.

    Give `location`, `scale` and `shape`.

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        location: The threshold, which is the smallest value.
        scale: The scale in F(x), which is positive.
        shape: ξ. Above 0 the upper tail is heavy. Below 0 it ends at location - scale / shape.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> storm = rel.GeneralizedPareto(location=20, scale=3, shape=0.25, unit="m/s")
        >>> storm.mean.item()
        24.0
    """

    dist = "generalized_pareto"
    _curve = staticmethod(_generalized_pareto)

    def _standard_mean(self, shape: Tensor) -> Tensor:
        return 1 / (1 - shape)

    def _standard_std(self, shape: Tensor) -> Tensor:
        return 1 / ((1 - shape) * torch.sqrt(1 - 2 * shape))
