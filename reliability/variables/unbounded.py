"""Families that are a location and a scale on a fixed curve.

A curve is a family's quantile function of a standard normal z; see `Marginal`.
"""

import math

import torch
from torch import Tensor

from reliability.numerics.normal import from_log_cdf, log_cdf
from reliability.numerics.streams import minus_log_of_draws
from reliability.variables.marginal import Marginal
from reliability.variables.tails import inverse_of
from reliability.variables.uniform_curves import minus_log, uniform_curve_of
from reliability.variables.variable import Parameters, Variable, require

# The mean (Euler's constant) and standard deviation of a Gumbel variable of location 0 and scale 1.
EULER = 0.5772156649015329
_STANDARD_GUMBEL_STD = math.pi / math.sqrt(6)


def _identity(z: Tensor) -> Tensor:
    return z


def _largest(z: Tensor) -> Tensor:
    """The x at which exp(-exp(-x)) = Φ(z)."""
    return -torch.log(-log_cdf(z))


def _smallest(z: Tensor) -> Tensor:
    """The x at which 1 - exp(-exp(x)) = Φ(z)."""
    return torch.log(-log_cdf(-z))


@uniform_curve_of(_largest, takes_maxima=True)
def _largest_at(p: Tensor, occurrences: Tensor | None = None) -> Tensor:
    return minus_log_of_draws(minus_log(p, occurrences))


@uniform_curve_of(_smallest)
def _smallest_at(p: Tensor) -> Tensor:
    return torch.log(-torch.log1p(-p))


inverse_of(_identity)(_identity)


@inverse_of(_largest)
def _largest_z(core: Tensor) -> Tensor:
    return from_log_cdf(-torch.exp(-core))


@inverse_of(_smallest)
def _smallest_z(core: Tensor) -> Tensor:
    return -_largest_z(-core)


class Normal(Variable):
    """A normal variable: F(x) = Φ((x - mean) / std).

    Give one of these sets of parameters:
        - `mean` and `std`
        - `mean` and `cov`
        - `fractile`, `p` and `cov`

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean.
        std: The standard deviation.
        cov: The coefficient of variation, std / |mean|.
        fractile: The value for which P(X ≤ fractile) = p, such as a characteristic value.
        p: The probability of that fractile, between 0 and 1.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> dead_load = rel.Normal(mean=30, cov=0.1, unit="kN")
        >>> u = torch.tensor([-1.0, 0.0, 2.0])
        >>> [round(x, 2) for x in dead_load.from_normal(u).tolist()]
        [27.0, 30.0, 36.0]
    """

    dist = "normal"

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        return Marginal(_identity, mean, std, location=mean, scale=std)


class Gumbel(Variable):
    """A Gumbel variable of largest values (type I): F(x) = exp(-exp(-(x - location) / scale)).

    Its mean is location + 0.5772 · scale, and its standard deviation is scale · π / √6.

    Give one of these sets of parameters:
        - `mean` and `std`
        - `mean` and `cov`
        - `fractile`, `p` and `cov`
        - `location` and `scale`

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean.
        std: The standard deviation.
        cov: The coefficient of variation, std / |mean|.
        fractile: The value for which P(X ≤ fractile) = p, such as a characteristic value.
        p: The probability of that fractile, between 0 and 1.
        location: The mode.
        scale: The scale in F(x), which is positive.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        The median of the largest wind speed in one year, and in fifty years:

        >>> yearly = rel.Gumbel(location=20, scale=3, unit="m/s")
        >>> lifetime = rel.Gumbel(location=20, scale=3, maximum_of=50, unit="m/s")
        >>> u = torch.tensor(0.0)
        >>> round(yearly.from_normal(u).item(), 1), round(lifetime.from_normal(u).item(), 1)
        (21.1, 32.8)
    """

    dist = "gumbel"
    _standard_mean = EULER
    _curve = staticmethod(_largest)

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        scale = std / _STANDARD_GUMBEL_STD
        location = mean - self._standard_mean * scale
        return Marginal(self._curve, mean, std, location=location, scale=scale)

    def from_own(self, given: Parameters) -> Marginal:
        location = given["location"]
        scale = given["scale"]
        mean = location + self._standard_mean * scale
        std = _STANDARD_GUMBEL_STD * scale
        return Marginal(self._curve, mean, std, location=location, scale=scale)


class GumbelMin(Gumbel):
    """A Gumbel variable of smallest values: F(x) = 1 - exp(-exp((x - location) / scale)).

    Its mean is location - 0.5772 · scale, and its standard deviation is scale · π / √6.

    Give one of these sets of parameters:
        - `mean` and `std`
        - `mean` and `cov`
        - `fractile`, `p` and `cov`
        - `location` and `scale`

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean.
        std: The standard deviation.
        cov: The coefficient of variation, std / |mean|.
        fractile: The value for which P(X ≤ fractile) = p, such as a characteristic value.
        p: The probability of that fractile, between 0 and 1.
        location: The mode.
        scale: The scale in F(x), which is positive.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        The lower tail is the long one:

        >>> coldest = rel.GumbelMin(location=-10, scale=2, unit="°C")
        >>> u = torch.tensor([-2.0, 0.0, 2.0])
        >>> [round(x, 1) for x in coldest.from_normal(u).tolist()]
        [-17.5, -10.7, -7.3]
    """

    dist = "gumbel_min"
    _standard_mean = -EULER
    _curve = staticmethod(_smallest)


class Constant(Variable):
    """A fixed value: F(x) steps from 0 to 1 at `value`.

    It has no randomness and adds no dimension to a problem, but it has a row in the tables like
    any variable.

    Args:
        value: A number, a tensor ([designs], or one value for all), or an expression of the
            design and the constants.
        maximum_of: Accepted as in every family, but it changes nothing.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> variables = {"capacity": rel.Constant(value=45), "load": rel.Normal(mean=30, std=5)}
        >>> result = rel.form(rel.Problem(variables, "capacity - load"))
        >>> round(result.beta.item(), 2)
        3.0
    """

    dist = "constant"

    def from_own(self, given: Parameters) -> Marginal:
        value = given["value"]
        zero = torch.zeros_like(value)
        return Marginal(_identity, mean=value, std=zero, location=value, scale=zero)

    def truncated(self, parent: Marginal, lower: Tensor | None, upper: Tensor | None) -> Marginal:
        """A fixed value has no tail to cut off, but it must lie within the bounds."""
        is_within = parent.mean.clamp(lower, upper) == parent.mean
        require(is_within, parent.mean, "a constant must lie within the bounds of truncate")
        return parent
