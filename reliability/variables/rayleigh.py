"""The Rayleigh family, for the heights of waves and the peaks of a narrow-band vibration."""

import math

import torch
from torch import Tensor

from reliability.numerics.normal import U_MAX, from_log_cdf, log_cdf
from reliability.variables.marginal import Marginal
from reliability.variables.tails import inverse_of
from reliability.variables.uniform_curves import uniform_curve_of
from reliability.variables.variable import Parameters, Variable

# The mean and the standard deviation for a scale of 1.
_STANDARD_MEAN = math.sqrt(math.pi / 2)
_STANDARD_STD = math.sqrt(2 - math.pi / 2)


def _rayleigh(z: Tensor) -> Tensor:
    """The x at which 1 - exp(-x² / 2) = Φ(z)."""
    return torch.sqrt(-2 * log_cdf(-z.clamp(-U_MAX, U_MAX)))


@uniform_curve_of(_rayleigh)
def _rayleigh_at(p: Tensor) -> Tensor:
    return torch.sqrt(-2 * torch.log1p(-p))


@inverse_of(_rayleigh)
def _rayleigh_z(core: Tensor) -> Tensor:
    return -from_log_cdf(-core.clamp(min=0).square() / 2)


class Rayleigh(Variable):
    """A Rayleigh variable: F(x) = 1 - exp(-x² / (2 scale²)). Its COV is always 0.523.

    Give either `scale` or `mean`.

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        scale: The likeliest value. For wave heights it is half the significant height.
        mean: The mean, which is scale · √(π / 2).
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        The median of the highest of 1,000 waves, in a sea whose significant height is 4 m:

        >>> highest = rel.Rayleigh(scale=2, maximum_of=1000, unit="m")
        >>> round(highest.ppf(0.5).item(), 2)
        7.63
    """

    dist = "rayleigh"

    def from_own(self, given: Parameters) -> Marginal:
        scale = given["scale"] if "scale" in given else given["mean"] / _STANDARD_MEAN
        return Marginal(_rayleigh, scale * _STANDARD_MEAN, scale * _STANDARD_STD, scale=scale)

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """It then starts at another value than zero."""
        scale = std / _STANDARD_STD
        return Marginal(_rayleigh, mean, std, location=mean - scale * _STANDARD_MEAN, scale=scale)
