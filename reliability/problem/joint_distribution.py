"""From the variables as they were stated to their transform u → x in a block of designs.

This is the one place that decides which `Transform` a problem gets.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.problem.parameters import DesignValues
from reliability.variables.marginal import Marginal
from reliability.variables.nataf import Copula, normal_correlation
from reliability.variables.nataf_transform import NatafTransform
from reliability.variables.transform import Correlation, Transform
from reliability.variables.unbounded import Constant
from reliability.variables.variable import Parameter, Variable


@dataclass(frozen=True)
class Characteristic:
    """A variable's characteristic value, stated as itself or as the probability below it."""

    stated: Parameter
    is_probability: bool = False
    shift: Parameter | None = None  # to add, if `stated` is a fractile from before the shift


@dataclass(frozen=True)
class FreeMoments:
    """A transform in terms of tensors that autograd can differentiate by. Each is [designs, 1]."""

    transform: Transform
    means: list[Tensor]  # of each random variable
    stds: list[Tensor]
    correlations: list[Tensor]  # of each stated pair


def free_copy(value: Tensor, designs: int) -> Tensor:
    """A copy [designs, 1] to differentiate by, so that each design has a derivative of its own."""
    return value.detach().expand(designs, 1).clone().requires_grad_()


@dataclass(frozen=True)
class JointDistribution:
    """The variables, constant ones included, with their correlations as (name, name, value)."""

    variables: dict[str, Variable]
    correlation: list[tuple[str, str, Parameter]]
    characteristic: Mapping[str, Characteristic]

    @property
    def random_names(self) -> list[str]:
        """The variables that are not constant."""
        return random_names(self.variables)

    def marginal(self, name: str, values: DesignValues) -> Marginal:
        """One variable's own distribution."""
        variable = self.variables[name]
        given = {key: values.of(stated) for key, stated in variable.parameters.items()}
        with values.blaming(f"variables.{name}"):
            return variable.marginal(given)

    def resolve(self, values: DesignValues) -> tuple[Transform, dict[str, Tensor]]:
        """The transform of the random variables, and the values of the constant ones."""
        marginals = {}
        constants = {}
        for name, variable in self.variables.items():
            if isinstance(variable, Constant):
                constants[name] = self.marginal(name, values).mean
            else:
                marginals[name] = self.marginal(name, values)
        pearson = [values.of(stated) for _, _, stated in self.correlation]
        return self._join(marginals, pearson, values), constants

    def with_free_moments(
        self, transform: Transform, values: DesignValues, designs: int
    ) -> FreeMoments:
        """`transform` again, as a function of the means, standard deviations and correlations.

        FORM's sensitivities δ and η are derivatives by these, however a variable was stated.
        """
        assert isinstance(transform, NatafTransform)  # as `resolve` made it
        means, stds, marginals = [], [], {}
        for name, marginal in transform.marginals.items():
            means.append(free_copy(marginal.mean, designs))
            stds.append(free_copy(marginal.std, designs))
            if not bool(marginal.std.isfinite().all()):  # a heavy tail leaves no σ to move
                marginals[name] = marginal
                continue
            variable = self.variables[name]
            given = {key: values.of(stated).detach() for key, stated in variable.parameters.items()}
            marginals[name] = variable.with_moments(means[-1], stds[-1], given)
        pearson = [free_copy(values.of(stated), designs) for _, _, stated in self.correlation]
        return FreeMoments(self._join(marginals, pearson, values), means, stds, pearson)

    def characteristic_values(self, values: DesignValues, designs: int) -> Tensor:
        """[designs, random variables], with NaN for a variable that has none."""
        columns = []
        for name in self.random_names:
            characteristic = self.characteristic.get(name, Characteristic(math.nan))
            value = values.of(characteristic.stated)
            if characteristic.shift is not None:
                value = value + values.of(characteristic.shift)
            if characteristic.is_probability:
                value = self.marginal(name, values)(torch.special.ndtri(value))
            columns.append(value.expand(designs, 1))
        return torch.cat(columns, 1)

    def _join(
        self, marginals: dict[str, Marginal], pearson: Sequence[Tensor], values: DesignValues
    ) -> NatafTransform:
        """The marginals under the copula that gives them these Pearson correlations."""
        if not self.correlation:
            return NatafTransform(marginals)
        place = {name: index for index, name in enumerate(marginals)}
        correlations = []
        in_normal_space = []
        for (first, second, _), value in zip(self.correlation, pearson, strict=True):
            with values.blaming(f"correlation {first}, {second}"):
                normal = normal_correlation(marginals[first], marginals[second], value)
            correlations.append(Correlation(place[first], place[second], value))
            in_normal_space.append((place[first], place[second], normal))
        with values.blaming("correlation"):
            return NatafTransform(marginals, Copula.of(in_normal_space), tuple(correlations))


def random_names(variables: Mapping[str, Variable]) -> list[str]:
    """The names of the variables that are not constant."""
    return [name for name, variable in variables.items() if not isinstance(variable, Constant)]
