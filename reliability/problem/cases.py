"""A problem as one smooth problem for each case of its discrete variables and mixtures.

`variables/cases.py` says why, and parts one variable. `case_plan.py` chooses which are parted.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import torch
from torch import Tensor

from reliability.problem.batch import Batch
from reliability.problem.checked import CheckedProblem
from reliability.problem.joint_distribution import JointDistribution
from reliability.problem.parameters import DesignValues
from reliability.problem.problem import Problem, checked, with_checked
from reliability.variables.cases import Case
from reliability.variables.confined_transform import ConfinedTransform, Range
from reliability.variables.marginal import Marginal
from reliability.variables.variable import Variable


@dataclass(frozen=True)
class Conditioning:
    """The cases of a problem: every combination of the cases of some variables.

    Attributes:
        by_variable: The cases of each variable that is parted.
        correlated: Those of them whose cases confine a coordinate of u.
        left_whole: Why each other variable with jumps or gaps is not parted.
        overlooked: The probability of rare values that have no case of their own, [designs or 1].
    """

    problem: Problem
    by_variable: dict[str, list[Case]]
    correlated: list[str]
    left_whole: dict[str, str]
    overlooked: Tensor

    @property
    def calls_a_solver(self) -> bool:
        """Whether a value of G is costly."""
        return checked(self.problem).external

    def combinations(self) -> list[dict[str, Case]]:
        """The case of each variable, in each case of the problem."""
        every = itertools.product(*self.by_variable.values())
        return [dict(zip(self.by_variable, cases, strict=True)) for cases in every]

    def labels(self) -> list[str]:
        """Each case in words. No two are alike."""
        labels: list[str] = []
        for number, cases in enumerate(self.combinations(), 1):
            label = ", ".join(f"{name} {case.label}" for name, case in cases.items())
            labels.append(f"{label} (case {number})" if label in labels else label)
        return labels

    def given(self, cases: Mapping[str, Case]) -> Problem:
        """The problem in one case."""
        parts = checked(self.problem)
        changed, ranges = {}, {}
        for name, case in cases.items():
            if name in self.correlated and case.band:
                ranges[name] = case.band
            else:
                changed[name] = case.variable(parts.distribution.variables[name])
        parts = replace(parts, distribution=rearranged(parts.distribution, changed, list(ranges)))
        if ranges:
            parts = _Confined(**vars(parts), ranges=ranges)
        return with_checked(self.problem, parts)

    def probabilities(
        self, device: torch.device, design: Mapping[str, Tensor] | None = None
    ) -> Tensor:
        """Of each case, [cases, designs]. `design` stands in for the design parameters."""
        parts = checked(self.problem)
        values = DesignValues(parts.parameters, device, slice(None), design)
        designs = len(self.problem)
        joint = values.of(1.0).expand(1, designs)
        for name, cases in self.by_variable.items():
            marginal = parts.distribution.marginal(name, values)
            own = [case.branch(marginal)[0].expand(designs, 1)[:, 0] for case in cases]
            joint = (joint[:, None] * torch.stack(own)).flatten(0, 1)
        return joint

    @torch.enable_grad()
    def slopes_of_sum(self, factors: Tensor) -> dict[str, Tensor]:
        """∂ Σ factor · P(case) by each design parameter [designs], for factors [cases, designs]."""
        design = {
            name: column.detach().to(factors.device).clone().requires_grad_()
            for name, column in self.problem.design.items()
        }
        total = (self.probabilities(factors.device, design) * factors).sum()
        if not design or not total.requires_grad:
            return {}
        slopes = torch.autograd.grad(total, list(design.values()), materialize_grads=True)
        return dict(zip(design, slopes, strict=True))


@dataclass
class _Confined(CheckedProblem):
    """A problem in which the coordinates of some variables keep within `ranges`."""

    ranges: dict[str, Range] = field(default_factory=dict)

    def batch(
        self,
        device: torch.device,
        rows: slice | None = slice(None),
        design: Mapping[str, Tensor] | None = None,
        plain_marginals: dict[str, Marginal] | None = None,
    ) -> Batch:
        batch = super().batch(device, rows, design, plain_marginals)
        return batch.with_transform(ConfinedTransform(batch.transform, self.ranges))


def rearranged(
    distribution: JointDistribution, changed: Mapping[str, Variable], first: list[str]
) -> JointDistribution:
    """A distribution with some variables `changed`, and some moved to the front.

    So is any distribution that it is made of.
    """
    old = distribution.variables
    order = [name for name in (*first, *old) if name in old]
    inner = {
        key: rearranged(value, changed, first)
        for key, value in vars(distribution).items()
        if isinstance(value, JointDistribution)
    }
    stated = distribution.characteristic
    return replace(
        distribution,
        variables={name: changed.get(name, old[name]) for name in order},
        characteristic={name: value for name, value in stated.items() if name not in changed},
        **inner,  # type: ignore[arg-type]
    )


def names_read(parts: CheckedProblem) -> frozenset[str]:
    """Every name that the limit state reads, itself or through a model."""
    return parts.limit_state.names.union(*(model.names for model in parts.needed_models.values()))


def reads_a_random_variable(problem: Problem) -> bool:
    """If not, G is one number in each design."""
    parts = checked(problem)
    return not names_read(parts).isdisjoint(parts.distribution.random_names)
