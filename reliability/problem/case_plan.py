"""Which variables of a problem are parted into cases, and how finely.

1. An independent variable gets a case for each of its values and parts.
2. If those are too many, a sampling method gets bands of its fractiles.
3. So it does for the first such variable of each correlated group.
4. While the combinations are too many, the variable with the most cases gets bands, or none.
"""

import math

import torch

from reliability.problem.cases import Conditioning, names_read
from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.parameters import DesignValues
from reliability.problem.problem import Problem, checked
from reliability.variables.cases import Case, bands, bands_of_atoms, exact_cases
from reliability.variables.from_scipy import is_continuous_in_scipy
from reliability.variables.marginal import Marginal
from reliability.variables.roughness import is_rough, rare_between_likely

_MOST_VALUES_SAMPLED = 32  # of one variable; with more, its bands cost less and serve as well
_MOST_ROUGH_CASES = 16


@torch.no_grad()
def conditioning(problem: Problem, most: int, is_sampling: bool) -> Conditioning | None:
    """The cases of a problem; None if G depends on no variable that has jumps or gaps.

    Args:
        most: The most cases that the method can afford.
        is_sampling: Whether the method can work within a band of fractiles.
    """
    parts = checked(problem)
    variables = parts.distribution.variables
    if not any(variable.may_be_rough for variable in variables.values()):
        return None
    values = DesignValues(parts.parameters, CPU, slice(None))
    links = _Links(parts)
    marginals: dict[str, Marginal] = {}
    by_variable: dict[str, list[Case]] = {}
    in_bands: set[str] = set()
    left_whole = {}
    for name, variable in variables.items():
        if not variable.may_be_rough or name not in links.read:
            continue
        if name in links.conditional:
            if not is_continuous_in_scipy(variable):
                left_whole[name] = "its parameters depend on other variables"
            continue
        marginal = marginals[name] = parts.distribution.marginal(name, values)
        is_alone = variable.size is None and name not in links.groups
        most_values = min(most, _MOST_VALUES_SAMPLED) if is_sampling else most
        if is_alone and (cases := exact_cases(marginal, most_values)):
            by_variable[name] = cases
        elif not is_rough(marginal):
            continue
        elif variable.size is not None:
            left_whole[name] = "it is a vector"
        elif not is_alone and not (is_sampling and links.can_lead(name, by_variable)):
            left_whole[name] = "it is correlated"
        elif not is_sampling:
            left_whole[name] = f"it does not part into {most} smooth cases or fewer"
        elif not is_alone and (cases := bands_of_atoms(marginal, most_values)):
            by_variable[name] = cases
        else:
            by_variable[name] = bands(marginal)
            in_bands.add(name)

    def coarsest_first(name: str) -> tuple[int, float]:
        """The most cases; and among equals, the one that has no very rare case."""
        rarest = min(float(case.branch(marginals[name])[0].min()) for case in by_variable[name])
        return len(by_variable[name]), rarest

    while math.prod(map(len, by_variable.values())) > _with_jumps_left(most, left_whole):
        name = max(by_variable, key=coarsest_first)
        cases = by_variable.pop(name)
        if is_sampling and len(fewer := bands(marginals[name])) < len(cases):
            by_variable[name] = fewer
            in_bands.add(name)
        elif is_rough(marginals[name]):
            left_whole[name] = f"the problem would have more than {most} cases"

    if not by_variable and not left_whole:
        return None
    overlooked = values.of(0.0)[None]
    for name in sorted(in_bands.intersection(by_variable)):
        overlooked = overlooked + rare_between_likely(marginals[name])
    correlated = [name for name in by_variable if name in links.groups]
    return Conditioning(problem, by_variable, correlated, left_whole, overlooked)


def with_jumps(problem: Problem) -> list[str]:
    """The variables with jumps or gaps that G depends on."""
    cases = conditioning(problem, most=1, is_sampling=False)
    return list(cases.left_whole) if cases else []


def _with_jumps_left(most: int, left_whole: dict[str, str]) -> int:
    """Cases that still have jumps in them are slow to sample, so they must be few."""
    return min(most, _MOST_ROUGH_CASES) if left_whole else most


class _Links:
    """How the variables depend on each other.

    Attributes:
        read: The names that G depends on.
        conditional: The variables whose parameters read others.
        groups: For each correlated variable, all those that it is joined to, itself included.
    """

    def __init__(self, parts: CheckedProblem) -> None:
        dependence = parts.distribution.dependence
        self.read = dependence.with_ancestors(names_read(parts))
        self.conditional = set(dependence.parents)
        self._reads_another = {copula.second for copula in dependence.ordered_copulas}
        pairs = [(first, second) for first, second, _ in parts.distribution.correlation]
        pairs += [(copula.first, copula.second) for copula in dependence.copulas]
        self.groups: dict[str, set[str]] = {}
        for first, second in pairs:
            group = self.groups.get(first, {first})
            if second not in group:
                group |= self.groups.get(second, {second})
                self.groups |= dict.fromkeys(group, group)

    def can_lead(self, name: str, parted: dict[str, list[Case]]) -> bool:
        """Whether it would read its own coordinate of u alone, if it were moved to the front."""
        return name not in self._reads_another and self.groups[name].isdisjoint(parted)
