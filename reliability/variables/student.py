"""Student's distribution, which describes the next test result after only a few.

If B is a beta variable with both shapes ν / 2, then

    T = √ν · sinh(logit(B) / 2)

has Student's distribution with ν degrees of freedom. So the beta quantiles' table serves here too.
"""

import math
from functools import partial

import torch
from torch import Tensor

from reliability.numerics.implicit import on_arrays
from reliability.numerics.quantiles import QuantileTable, logit_beta_quantile
from reliability.variables.marginal import Marginal
from reliability.variables.tails import inverse_of, normal_of
from reliability.variables.variable import Parameters, Variable, require

# The degrees of freedom that are tabulated. The message and the docstrings quote these limits.
_MIN_DOF = 0.5
_MAX_DOF = 1e7
_LARGEST_EXPONENT = 700.0  # exp and sinh of more would overflow


def _student(table: QuantileTable, z: Tensor, index: Tensor, dof: Tensor) -> Tensor:
    half_logit = table(z, index, dof / 2, dof / 2) / 2
    return dof.sqrt() * torch.sinh(half_logit.clamp(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _log_student(
    table: QuantileTable, z: Tensor, index: Tensor, dof: Tensor, location: Tensor, scale: Tensor
) -> Tensor:
    log_x = location + scale * _student(table, z, index, dof)
    return torch.exp(log_x.clamp(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))


@inverse_of(_student)
def _student_z(t: Tensor, index: Tensor, dof: Tensor) -> Tensor:
    from scipy import special

    return normal_of(on_arrays(special.stdtr, dof, t), on_arrays(special.stdtr, dof, -t))


@inverse_of(_log_student)
def _log_student_z(
    x: Tensor, index: Tensor, dof: Tensor, location: Tensor, scale: Tensor
) -> Tensor:
    return _student_z((torch.log(x.clamp(min=0)) - location) / scale, index, dof)


def _table_of(dof: Tensor) -> QuantileTable:
    require((dof >= _MIN_DOF) & (dof <= _MAX_DOF), dof, "dof must lie from 0.5 to 1e7")
    return QuantileTable(logit_beta_quantile, dof / 2, dof / 2)


class StudentT(Variable):
    """location + scale · T, where T has Student's distribution.

    Its standard deviation is scale · √(dof / (dof - 2)). It has none up to 2 degrees of freedom,
    and no mean up to 1.

    Give `dof`, `location` and `scale`.

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        dof: The degrees of freedom, from 0.5 to 1e7. Fewer give heavier tails.
        location: The median.
        scale: The factor on T, which is positive.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> settlement = rel.StudentT(dof=4, location=30, scale=2, unit="mm")
        >>> round(settlement.ppf(0.95).item(), 2)
        34.26
    """

    dist = "student_t"

    def from_own(self, given: Parameters) -> Marginal:
        dof = given["dof"]
        location = given["location"]
        scale = given["scale"]
        table = _table_of(dof)
        has_std = dof > 2
        std = scale * torch.sqrt(dof / torch.where(has_std, dof - 2, 1.0))
        return Marginal(
            partial(_student, table),
            mean=torch.where(dof > 1, location, math.nan),
            std=torch.where(has_std, std, math.inf),
            shape=(table.index, dof),
            location=location,
            scale=scale,
            heavy_below=True,
        )

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """The degrees of freedom stay as they were given."""
        dof = given["dof"]
        scale = std * torch.sqrt((dof - 2) / dof)
        return self.from_own({"dof": dof, "location": mean, "scale": scale})


class LogStudentT(Variable):
    """A variable whose logarithm is location + scale · T, where T has Student's distribution.

    It is the predictive distribution of a lognormal variable (EN 1990, annex D). Its upper tail is
    so heavy that it has no mean and no standard deviation, unless that tail is truncated.

    Give `dof`, `location` and `scale`.

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        dof: The degrees of freedom, from 0.5 to 1e7. Fewer give heavier tails.
        location: The median of ln X.
        scale: The factor on T in ln X, which is positive.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        The characteristic value of a strength after seven tests:

        >>> strength = rel.LogStudentT(dof=6, location=3.425, scale=0.09, unit="MPa")
        >>> round(strength.ppf(0.05).item(), 1)
        25.8
    """

    dist = "log_student_t"

    def from_own(self, given: Parameters) -> Marginal:
        dof = given["dof"]
        location = given["location"]
        table = _table_of(dof)
        message = "location and scale are of ln X, so location must lie within ±700"
        require(location.abs() < _LARGEST_EXPONENT, location, message)
        infinite = torch.full_like(location, math.inf)
        shape = (table.index, dof, location, given["scale"])
        return Marginal(partial(_log_student, table), infinite, infinite, shape=shape)
