"""Families that are a location and a scale on a fixed curve."""

import math

import torch
from torch import Tensor

from reliability.numerics.normal import log_cdf
from reliability.variables.marginal import Marginal
from reliability.variables.variable import BY_MOMENTS, Parameters, Variable

EULER = 0.5772156649015329
_GUMBEL_STD = math.pi / math.sqrt(6)


def _identity(z: Tensor) -> Tensor:
    return z


def _largest(z: Tensor) -> Tensor:
    return -torch.log(-log_cdf(z))


def _smallest(z: Tensor) -> Tensor:
    return torch.log(-log_cdf(-z))


class Normal(Variable):
    """`Normal(mean=30, std=3)`. With a COV, std = cov · |mean|."""

    dist = "normal"
    forms = BY_MOMENTS

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        return Marginal(_identity, mean, std, location=mean, scale=std)


class Gumbel(Variable):
    """Largest values: F(x) = exp(-exp(-(x - location) / scale))."""

    dist = "gumbel"
    forms = (*BY_MOMENTS, ("location", "scale"))
    _mean_offset = EULER
    _curve = staticmethod(_largest)

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        scale = std / _GUMBEL_STD
        location = mean - self._mean_offset * scale
        return Marginal(self._curve, mean, std, location=location, scale=scale)

    def from_own(self, given: Parameters) -> Marginal:
        location, scale = given["location"], given["scale"]
        mean = location + self._mean_offset * scale
        return Marginal(self._curve, mean, _GUMBEL_STD * scale, location=location, scale=scale)


class GumbelMin(Gumbel):
    """Smallest values: F(x) = 1 - exp(-exp((x - location) / scale))."""

    dist = "gumbel_min"
    _mean_offset = -EULER
    _curve = staticmethod(_smallest)


class Constant(Variable):
    """`Constant(value=2)`: no randomness, but a row in the tables like any variable."""

    dist = "constant"
    forms = (("value",),)

    def from_own(self, given: Parameters) -> Marginal:
        value = given["value"]
        zero = torch.zeros_like(value)
        return Marginal(_identity, value, zero, location=value, scale=zero)
