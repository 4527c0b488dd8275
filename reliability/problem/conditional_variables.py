"""A problem's conditional variables in a block of designs, and their values at the medians."""

from collections.abc import Callable, Mapping

from torch import Tensor

from reliability.problem.dependence import Dependence
from reliability.problem.parameters import DesignValues
from reliability.variables.conditional import Conditional
from reliability.variables.marginal import Marginal
from reliability.variables.variable import Variable


class ConditionalVariables:
    """Building them refuses a parameter that is out of range with the parents at their medians.

    Args:
        marginal_of: Gives the distribution of a variable that is not conditional.

    Attributes:
        each: By name, with each after its parents.
        marginals: Of their parents; and their own, given the parents' medians.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        dependence: Dependence,
        values: DesignValues,
        marginal_of: Callable[[str, DesignValues], Marginal],
    ) -> None:
        self._zero = values.of(0.0)
        self.each: dict[str, Conditional] = {}
        self.marginals: dict[str, Marginal] = {}
        for name, parents in dependence.parents.items():
            for parent in sorted(parents - self.marginals.keys()):
                self.marginals[parent] = marginal_of(parent, values)
            expressions = dependence.expressions[name]
            read = {word for expression in expressions.values() for word in expression.names}
            design = {word: values.by_name[word] for word in read - parents}
            known = design | {parent: self.marginals[parent](self._zero) for parent in parents}
            stated = variables[name].parameters
            typical = {key: values.of(stated[key]) for key in stated if key not in expressions}
            typical |= {key: self._zero + formula(known) for key, formula in expressions.items()}
            self.each[name] = Conditional(variables[name], parents, expressions, design, typical)
            with values.blaming(f"variables.{name}, given the median of {listed(parents)}"):
                self.marginals[name] = self.each[name].given_medians()

    def medians_given(self, held: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Each one's median given its parents, which are `held` or at their own medians."""
        known = self._medians() | dict(held)
        for name, conditional in self.each.items():
            if name not in held:
                known[name] = conditional(self._zero.view(1, 1), known)
        return {name: known[name] for name in self.each}

    def fault_at(self, x: Mapping[str, Tensor]) -> str:
        """The first parameter that is out of range at values x, in words; empty if none is."""
        known = self._medians() | dict(x)  # x has no constant variables
        for name, conditional in self.each.items():
            if fault := conditional.fault_at(known):
                return f"variables.{name}: {fault}"
        return ""

    def _medians(self) -> dict[str, Tensor]:
        return {name: marginal(self._zero) for name, marginal in self.marginals.items()}


def listed(names: frozenset[str] | set[str]) -> str:
    """Some names as "a, b and c"."""
    *others, last = sorted(names)
    return f"{', '.join(others)} and {last}" if others else last
