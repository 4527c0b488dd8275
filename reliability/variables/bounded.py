"""Families between two bounds.

A curve is a family's quantile function of a standard normal z; see `Marginal`. The uniform and beta
curves give the distance from the nearer bound as a fraction of the width: positive from the lower
bound, and negative from the upper.
"""

import math
from functools import partial

import torch
from torch import Tensor

from reliability.numerics.implicit import on_arrays
from reliability.numerics.normal import cdf
from reliability.numerics.quantiles import QuantileTable, logit_beta_quantile
from reliability.numerics.truncation import (
    MIN_KEPT_PROBABILITY,
    OPEN_BOUND,
    mirror_sign,
    probability_between,
    truncated_normal,
)
from reliability.variables.marginal import Marginal
from reliability.variables.tails import inverse_of, normal_of
from reliability.variables.uniform_curves import uniform_curve_of
from reliability.variables.variable import Parameters, Variable, require

# The beta shapes a and b that are tabulated. The sum's limit is the "1e-4" of the message.
_MIN_BETA_SHAPE = 1e-3
_MAX_BETA_SHAPE_SUM = 1e8


def _uniform(z: Tensor) -> Tensor:
    """Φ(z) up to the median, and Φ(z) - 1 above it."""
    sign = mirror_sign(z)
    return sign * cdf(sign * z)


def _beta(table: QuantileTable, z: Tensor, index: Tensor, a: Tensor, b: Tensor) -> Tensor:
    """The beta quantile x on [0, 1] up to x = 1/2, and x - 1 above that."""
    logit = table(z, index, a, b)  # log(x / (1 - x)), of which the sigmoid is the inverse
    sign = mirror_sign(logit)
    return sign * torch.sigmoid(sign * logit)


@uniform_curve_of(_uniform)
def _uniform_at(p: Tensor) -> Tensor:
    return p - p.round()


@inverse_of(_uniform)
def _uniform_z(core: Tensor) -> Tensor:
    return normal_of(core, 1 - core)


@inverse_of(_beta)
def _beta_z(core: Tensor, index: Tensor, a: Tensor, b: Tensor) -> Tensor:
    from scipy import special

    x = core.clamp(0, 1)
    return normal_of(on_arrays(special.betainc, a, b, x), on_arrays(special.betainc, b, a, 1 - x))


@inverse_of(truncated_normal)
def _truncated_z(x: Tensor, mean: Tensor, std: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    a, z, b = ((value - mean) / std for value in (lower, x.clamp(lower, upper), upper))
    kept = probability_between(a, b)
    return normal_of(probability_between(a, z) / kept, probability_between(z, b) / kept)


class Uniform(Variable):
    """A uniform variable: F(x) = (x - lower) / (upper - lower) between the bounds.

    Give both `lower` and `upper`.

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        lower: The smallest value.
        upper: The largest value, which must exceed `lower`.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> humidity_factor = rel.Uniform(lower=0.5, upper=1.0)
        >>> u = torch.tensor([-5.0, 0.0, 1.0])
        >>> [round(x, 2) for x in humidity_factor.from_normal(u).tolist()]
        [0.5, 0.75, 0.92]
    """

    dist = "uniform"

    def from_own(self, given: Parameters) -> Marginal:
        lower = given["lower"]
        upper = given["upper"]
        width = upper - lower
        mean = (lower + upper) / 2
        std = width / math.sqrt(12)
        return Marginal(_uniform, mean, std, location=lower, scale=width, upper=upper)

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        half_width = math.sqrt(3) * std
        return self.from_own({"lower": mean - half_width, "upper": mean + half_width})


class Beta(Variable):
    """A beta variable, with a density proportional to (x - lower)^(a - 1) · (upper - x)^(b - 1).

    F(x) = I((x - lower) / (upper - lower); a, b), where I is the regularised incomplete beta
    function. The shapes a and b follow from the mean and the standard deviation.

    Give one of these sets of parameters:
        - `mean`, `std`, `lower` and `upper`
        - `mean`, `cov`, `lower` and `upper`

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean of the variable itself, between the bounds.
        std: Its standard deviation. It must be below sqrt((mean - lower) · (upper - mean)), and
            above 1e-4 of that.
        cov: The coefficient of variation, std / |mean|.
        lower: The smallest value.
        upper: The largest value.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> friction_angle = rel.Beta(mean=32, std=3, lower=25, upper=45, unit="degrees")
        >>> u = torch.tensor([-8.0, 0.0, 8.0])
        >>> [round(x) for x in friction_angle.from_normal(u).tolist()]
        [25, 32, 45]
    """

    dist = "beta"

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """Find the shapes a and b by the method of moments, and tabulate their quantiles."""
        lower = given["lower"]
        upper = given["upper"]
        require((mean > lower) & (mean < upper), mean, "mean must lie between lower and upper")
        shape_sum = (mean - lower) * (upper - mean) / std**2 - 1
        a = shape_sum * (mean - lower) / (upper - lower)
        b = shape_sum * (upper - mean) / (upper - lower)
        require(
            (torch.minimum(a, b) > _MIN_BETA_SHAPE) & (shape_sum < _MAX_BETA_SHAPE_SUM),
            std,
            "std must be below sqrt((mean - lower) * (upper - mean)), and above 1e-4 of it",
        )
        table = QuantileTable(logit_beta_quantile, a, b)
        return Marginal(
            partial(_beta, table),
            mean,
            std,
            shape=(table.index, a, b),
            location=lower,
            scale=upper - lower,
            upper=upper,
        )


class TruncatedNormal(Variable):
    """A normal variable cut off at `lower`, at `upper` or at both.

    F(x) = (N(x) - N(lower)) / (N(upper) - N(lower)) between the bounds, where
    N(x) = Φ((x - mean) / std) is the parent normal. So `mean` and `std` are those of the parent,
    before the cut, and differ from the variable's own.

    Give `mean`; one of `std` and `cov`; and `lower`, `upper` or both.

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        mean: The mean of the parent.
        std: The standard deviation of the parent.
        cov: The coefficient of variation of the parent, std / |mean|.
        lower: The smallest value. Without it the lower tail is whole.
        upper: The largest value. Without it the upper tail is whole.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        Cutting off the negative values lifts the median above the parent's mean:

        >>> cover = rel.TruncatedNormal(mean=20, std=15, lower=0, unit="mm")
        >>> u = torch.tensor([-5.0, 0.0])
        >>> [round(x, 1) for x in cover.from_normal(u).tolist()]
        [0.0, 21.7]
    """

    dist = "truncated_normal"

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        lower = given.get("lower", mean - OPEN_BOUND * std)
        upper = given.get("upper", mean + OPEN_BOUND * std)
        kept = probability_between((lower - mean) / std, (upper - mean) / std)
        require(
            kept > MIN_KEPT_PROBABILITY,
            mean,
            "the bounds must lie within 21 std of the parent's mean",
        )
        return Marginal(truncated_normal, mean, std, shape=(mean, std, lower, upper))
