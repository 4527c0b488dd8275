"""From the variables as they were stated to their transform u → x in a block of designs.

This is the one place that decides which `Transform` a problem gets.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import torch
from torch import Tensor

from reliability.problem.conditional_variables import ConditionalVariables
from reliability.problem.dependence import COPULA_FAMILIES, GAUSSIAN, Dependence
from reliability.problem.parameters import DesignValues, Parameters
from reliability.variables.conditional_transform import ConditionalTransform
from reliability.variables.copula_transform import CopulaTransform
from reliability.variables.copulas import elliptical_rho
from reliability.variables.joint_moments import integrated_marginal
from reliability.variables.marginal import Marginal
from reliability.variables.moments import moments
from reliability.variables.nataf import Copula, in_normal_space
from reliability.variables.nataf_transform import NatafTransform
from reliability.variables.transform import Correlation, Transform
from reliability.variables.unbounded import Constant, Normal
from reliability.variables.variable import Parameter, Variable


@dataclass(frozen=True)
class Characteristic:
    """A variable's characteristic value, stated as itself or as the probability below it."""

    stated: Parameter
    is_probability: bool = False
    shift: Parameter | None = None  # to add, if `stated` is a fractile from before the shift

    def is_fixed(self, parameters: Parameters) -> bool:
        """Whether it has one value in a design. A fractile that reads another variable has none."""
        texts = [value for value in (self.stated, self.shift) if isinstance(value, str)]
        return all(text in parameters.expressions for text in texts)


@dataclass(frozen=True)
class FreeMoments:
    """A transform in terms of tensors that autograd can differentiate by. Each is [designs, 1]."""

    transform: Transform
    means: list[Tensor]  # of each random variable
    stds: list[Tensor]
    correlations: list[Tensor]  # one for each of `JointDistribution.parameter_names`


def free_copy(value: Tensor, designs: int) -> Tensor:
    """A copy [designs, 1] to differentiate by, so that each design has a derivative of its own."""
    return value.detach().expand(designs, 1).clone().requires_grad_()


@dataclass(frozen=True)
class JointDistribution:
    """The variables, constant ones included, with their correlations as (name, name, value)."""

    variables: dict[str, Variable]
    correlation: list[tuple[str, str, Parameter]]
    characteristic: Mapping[str, Characteristic]
    dependence: Dependence = field(default_factory=Dependence)

    @property
    def random_names(self) -> list[str]:
        """The variables that are not constant."""
        return random_names(self.variables)

    @property
    def parameter_names(self) -> list[str]:
        """Each correlation as "rho(a,b)", and then each parameter of a copula, as "theta(a,b)"."""
        names = [f"rho({first},{second})" for first, second, _ in self.correlation]
        for copula in self.dependence.copulas:
            names += [f"{key}({copula.first},{copula.second})" for key in copula.parameters]
        return names

    def marginal(self, name: str, values: DesignValues) -> Marginal:
        """One variable's own distribution; of a conditional one, over all values of its parents."""
        if name in self.dependence.parents:
            return self._over_its_parents(name, values)
        if name in values.plain_marginals:
            return values.plain_marginals[name]
        variable = self.variables[name]
        given = {key: values.of(stated) for key, stated in variable.parameters.items()}
        with values.blaming(f"variables.{name}"):
            marginal = variable.marginal(given)
        is_plain = all(isinstance(stated, float) for stated in variable.parameters.values())
        if is_plain and not torch.is_inference_mode_enabled():  # autograd may need it later
            values.plain_marginals[name] = marginal
        return marginal

    def resolve(self, values: DesignValues) -> tuple[Transform, dict[str, Tensor]]:
        """The transform of the random variables, and the values of the constant ones."""
        marginals = {}
        constants = {}
        for name, variable in self.variables.items():
            if isinstance(variable, Constant):
                constants[name] = self.marginal(name, values).mean
            elif name in self.dependence.parents:  # its own scatter
                marginals[name] = Normal(mean=0, std=1).marginal(
                    {"mean": values.of(0.0), "std": values.of(1.0)}
                )
            else:
                marginals[name] = self.marginal(name, values)
        transform = self._join(marginals, self._parameters(values), values)
        if self.dependence.parents:
            conditionals = self.conditional_variables(values).each
            transform = ConditionalTransform(transform, conditionals, constants)
        return transform, constants

    def conditional_variables(self, values: DesignValues) -> ConditionalVariables:
        """Those whose parameters read other variables, in a block of designs."""
        return ConditionalVariables(self.variables, self.dependence, values, self.marginal)

    def medians_given(self, held: Mapping[str, Tensor], values: DesignValues) -> dict[str, Tensor]:
        """The median [designs or 1, points or 1] of each variable for which u = 0 need not give it.

        Those are the second of each copula, and each conditional variable given its parents. The
        variables that are `held` have those values, and are left out.
        """
        zero = values.of(0.0).view(1, 1)
        seconds = [copula.second for copula in self.dependence.ordered_copulas]
        medians = {name: self.marginal(name, values)(zero) for name in seconds}
        medians |= self.conditional_variables(values).medians_given(held)
        return {name: value for name, value in medians.items() if name not in held}

    def only(self, names: Collection[str]) -> "JointDistribution":
        """The distribution of some variables and of their ancestors, in coordinates of its own."""
        kept = self.dependence.with_ancestors(names)
        return JointDistribution(
            {name: variable for name, variable in self.variables.items() if name in kept},
            [pair for pair in self.correlation if pair[0] in kept and pair[1] in kept],
            {},
            self.dependence.among(kept),
        )

    def with_free_moments(
        self, transform: Transform, values: DesignValues, designs: int
    ) -> FreeMoments:
        """`transform` again, as a function of the means, standard deviations and correlations.

        FORM's sensitivities δ and η are derivatives by these, however a variable was stated.
        Those of a conditional variable are by its mean and standard deviation given its parents.
        """
        outer = transform if isinstance(transform, ConditionalTransform) else None
        conditionals = dict(outer.conditionals) if outer else {}
        transform = outer.unconditional if outer else transform
        transform = transform.nataf if isinstance(transform, CopulaTransform) else transform
        assert isinstance(transform, NatafTransform)  # as `resolve` made it
        means, stds, marginals = [], [], {}
        for name, marginal in transform.marginals.items():
            means.append(free_copy(marginal.mean, designs))
            stds.append(free_copy(marginal.std, designs))
            if name in conditionals:  # they are 0 and 1, in units of that standard deviation
                marginals[name] = marginal
                if bool(conditionals[name].given_medians().std.isfinite().all()):
                    moved_by = (means[-1], stds[-1] - 1)
                    conditionals[name] = replace(conditionals[name], moved_by=moved_by)
                else:
                    stds[-1] = free_copy(marginal.std * math.inf, designs)
                continue
            if not math.isfinite(marginal.std.detach().max()):  # a heavy tail leaves no σ to move
                marginals[name] = marginal
                continue
            variable = self.variables[name]
            given = {key: values.of(stated).detach() for key, stated in variable.parameters.items()}
            marginals[name] = variable.with_moments(means[-1], stds[-1], given)
        parameters = [free_copy(value, designs) for value in self._parameters(values)]
        free = self._join(marginals, parameters, values)
        if outer:
            free = replace(outer, unconditional=free, conditionals=conditionals)
        return FreeMoments(free, means, stds, parameters)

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

    def _over_its_parents(self, name: str, values: DesignValues) -> Marginal:
        """A conditional variable's distribution. A heavy tail behind it rules out its moments."""
        own = self.only([name])
        transform, _ = own.resolve(values)
        marginal = integrated_marginal(transform, name, values.of(0.0).device)
        given_medians = own.conditional_variables(values).marginals.values()
        if all(bool(moments(one)[1].isfinite().all()) for one in given_medians):
            return marginal
        return replace(marginal, mean=marginal.mean * math.nan, std=marginal.std * math.nan)

    def _parameters(self, values: DesignValues) -> list[Tensor]:
        """The value of each of the `parameter_names`."""
        stated = [value for _, _, value in self.correlation]
        stated += [x for copula in self.dependence.copulas for x in copula.parameters.values()]
        return [values.of(value) for value in stated]

    def _join(
        self, marginals: dict[str, Marginal], parameters: Sequence[Tensor], values: DesignValues
    ) -> Transform:
        """The marginals under their correlations and copulas, with these `parameters`."""
        kind = self.dependence.correlation_kind
        place = {name: index for index, name in enumerate(marginals)}
        remaining = iter(parameters)
        normal = {}  # the correlations in normal space, by the places of two variables
        pearson = {}  # those of them that were stated as Pearson's
        for first, second, _ in self.correlation:
            value, pair = next(remaining), (place[first], place[second])
            with values.blaming(f"correlation {first}, {second}"):
                normal[pair] = in_normal_space(kind, marginals[first], marginals[second], value)
            if kind == "pearson":
                pearson[pair] = Correlation(*pair, value)

        copulas = {}
        for copula in self.dependence.copulas:
            given = {key: next(remaining) for key in copula.parameters}
            with values.blaming(copula.place):
                if copula.family == GAUSSIAN:
                    normal[place[copula.first], place[copula.second]] = elliptical_rho(given)
                else:
                    copulas[copula.first, copula.second] = COPULA_FAMILIES[copula.family].of(given)

        with values.blaming("correlation" if self.correlation else "copulas"):
            gaussian = Copula.of([(*pair, r) for pair, r in normal.items()]) if normal else None
        other_pairs = tuple(pair for pair in normal if pair not in pearson)
        nataf = NatafTransform(marginals, gaussian, tuple(pearson.values()), other_pairs)
        return CopulaTransform(nataf, copulas) if copulas else nataf


def random_names(variables: Mapping[str, Variable]) -> list[str]:
    """The names of the variables that are not constant."""
    return [name for name, variable in variables.items() if not isinstance(variable, Constant)]
