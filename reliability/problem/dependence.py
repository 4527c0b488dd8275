"""How a problem's variables depend on each other, beyond a list of Pearson correlations.

This parses and checks what the user stated: the kind of the correlations, the copulas, and the
parameters that read other variables. `joint_distribution.py` builds the transform from it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from reliability.errors import InputError, brief, choice, located, mapping, unknown
from reliability.problem.expression import Expression
from reliability.problem.notation import as_python_reads, words_of
from reliability.problem.parameters import Parameters
from reliability.variables.copulas import ClaytonCopula, FrankCopula, GumbelCopula, PairCopula
from reliability.variables.nataf import CORRELATION_KINDS
from reliability.variables.student_copula import StudentCopula
from reliability.variables.unbounded import Constant
from reliability.variables.variable import Parameter, Variable, as_parameter

MAX_CONDITIONAL = 500  # variables; each is built anew at every evaluation

GAUSSIAN = "gaussian"  # it is a correlation in normal space, and so has no class of its own
COPULA_FAMILIES: dict[str, type[PairCopula]] = {
    "clayton": ClaytonCopula,
    "gumbel": GumbelCopula,
    "frank": FrankCopula,
    "student": StudentCopula,
}
_FORMS = {GAUSSIAN: (("rho",), ("tau",))} | {
    name: family.forms for name, family in COPULA_FAMILIES.items()
}
_COPULA_KEYS = ("between", "family", "theta", "tau", "rho", "dof")

Pairs = Sequence[tuple[str, str, Parameter]]  # correlations, each (name, name, value)


@dataclass(frozen=True, eq=False)
class StatedCopula:
    """One entry of `copulas`. The `first` variable is the one that `variables` lists first."""

    first: str
    second: str
    family: str
    parameters: dict[str, Parameter]

    @property
    def place(self) -> str:
        """What a message calls it."""
        return f"copula of {self.first}, {self.second}"


@dataclass(frozen=True)
class Dependence:
    """What was stated. Without arguments, it is that of a problem with none of these.

    Attributes:
        expressions: By conditional variable, its parameters that read other variables.
        parents: By conditional variable, those others. Here each stands after its own parents.
        warnings: Those from reading a table of correlations.
    """

    correlation_kind: str = "pearson"
    copulas: tuple[StatedCopula, ...] = ()
    expressions: dict[str, dict[str, Expression]] = field(default_factory=dict)
    parents: dict[str, frozenset[str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @cached_property
    def ordered_copulas(self) -> list[StatedCopula]:
        """Those for which FORM depends on which variable is the first: all but Gaussian ones."""
        return [copula for copula in self.copulas if copula.family != GAUSSIAN]

    def with_ancestors(self, names: Collection[str]) -> set[str]:
        """These names, their parents, and theirs in turn."""
        found = set(names)
        for name in reversed(self.parents):
            if name in found:
                found |= self.parents[name]
        return found

    def behind(self, names: Collection[str]) -> set[str]:
        """These names, and the variables whose u reaches them by a condition or a copula."""
        found = self.with_ancestors(names)
        return found | {copula.first for copula in self.ordered_copulas if copula.second in found}

    def bends(self, names: Collection[str]) -> bool:
        """Whether one of these variables is curved in the u of another."""
        seconds = (copula.second for copula in self.ordered_copulas)
        return any(name in names for name in (*self.parents, *seconds))

    def among(self, names: Collection[str]) -> "Dependence":
        """That of some variables alone. Their parents must be among them."""
        return replace(
            self,
            copulas=tuple(x for x in self.copulas if x.first in names and x.second in names),
            parents={name: parents for name, parents in self.parents.items() if name in names},
        )


def parse_dependence(
    stated: Mapping[str, Any],
    variables: Mapping[str, Variable],
    correlation: Pairs,
    parameters: Parameters,
) -> Dependence:
    """Check the parameters of the variables, `correlation_kind` and `copulas`."""
    kind = choice("correlation_kind", stated["correlation_kind"], CORRELATION_KINDS)
    expressions = _conditional_parameters(variables, parameters)
    parents = _parents_first(expressions, variables, parameters)
    random = [name for name, variable in variables.items() if not isinstance(variable, Constant)]
    copulas = _parse_copulas(stated["copulas"], random, parameters)
    dependence = Dependence(kind, copulas, expressions, parents)
    _refuse_overlaps(dependence, correlation)
    return dependence


# Conditional distributions


def _conditional_parameters(
    variables: Mapping[str, Variable], parameters: Parameters
) -> dict[str, dict[str, Expression]]:
    """Parse every variable's parameters, and return those that read other variables."""
    vocabulary = parameters.vocabulary.limited_to([*parameters.names, *variables])
    found: dict[str, dict[str, Expression]] = {}
    for name, variable in variables.items():
        for key, value in variable.parameters.items():
            place = f"variables.{name}.{key}"
            with located(place):
                expression = Expression(value, vocabulary) if isinstance(value, str) else None
            if expression is None or variables.keys().isdisjoint(expression.names):
                parameters.check(place, value)
            elif isinstance(variable, Constant):
                raise InputError(
                    f"{place}: a constant cannot depend on another variable. State "
                    f"'{name}: {expression.text}' under formulas instead."
                )
            elif vectors := [x for x in (name, *sorted(expression.names)) if x in vocabulary.sizes]:
                raise InputError(
                    f"{place}: {vectors[0]} is a vector, which can neither be conditional nor have "
                    "a conditional variable depend on it. Combine them under formulas instead."
                )
            else:
                found.setdefault(name, {})[key] = expression
        if len(found) > MAX_CONDITIONAL:
            raise InputError(f"variables: at most {MAX_CONDITIONAL} may depend on other variables.")
    return found


def _parents_first(
    expressions: Mapping[str, Mapping[str, Expression]],
    variables: Mapping[str, Variable],
    parameters: Parameters,
) -> dict[str, frozenset[str]]:
    """The parents of each conditional variable, in an order in which they can be worked out."""
    parents = {
        name: sorted({read for one in own.values() for read in one.names if read in variables})
        for name, own in expressions.items()
    }
    try:
        order = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        circle = _with_its_formulas(error.args[1][::-1], expressions, parameters)
        raise InputError(
            f"variables: each of these needs the next, in a circle: {' → '.join(circle)}. Give "
            "one of the variables a distribution of its own, and state the others given it."
        ) from None
    return {name: frozenset(parents[name]) for name in order if name in parents}


def _with_its_formulas(
    circle: list[str], expressions: Mapping[str, Mapping[str, Expression]], parameters: Parameters
) -> list[str]:
    """A circle of variables, with the named formulas by which each reads the next."""
    formulas = parameters.vocabulary.formulas
    steps = circle[:1]
    for name, parent in pairwise(circle):
        text = next(one.text for one in expressions[name].values() if parent in one.names)
        while True:
            words = {as_python_reads(word) for word in words_of(text, without_functions=True)}
            used = [key for key in formulas if as_python_reads(key) in words]
            leading_on = [key for key in used if parent in formulas[key].names]
            if as_python_reads(parent) in words or not leading_on:
                break
            steps.append(leading_on[0])
            text = formulas[leading_on[0]].text
        steps.append(parent)
    return steps


# Copulas


def _parse_copulas(
    entries: Any, random: list[str], parameters: Parameters
) -> tuple[StatedCopula, ...]:
    if entries is None:
        return ()
    if not isinstance(entries, list | tuple):
        raise InputError(
            "copulas: write a list, such as [{between: [a, b], family: frank, theta: 10}], got "
            f"{brief(entries)}."
        )
    places = {name: place for place, name in enumerate(random)}
    copulas = []
    for number, entry in enumerate(entries):
        with located(f"copulas.{number}"):
            copula = _parse_copula(mapping(entry, _COPULA_KEYS), places)
        for key, value in copula.parameters.items():
            parameters.check(f"copulas.{number}.{key}", value)
        copulas.append(copula)
    return tuple(copulas)


def _parse_copula(entry: dict[str, Any], places: Mapping[str, int]) -> StatedCopula:
    between = entry.pop("between", None)
    if not isinstance(between, list | tuple) or len(between) != 2 or between[0] == between[1]:
        raise InputError(f"between must name two different variables, got {brief(between)}.")
    for name in between:
        if str(name) not in places:
            raise unknown("random variable", name, places)
    first, second = sorted(map(str, between), key=places.__getitem__)

    if "family" not in entry:
        raise InputError(f"'family' is missing. Choose from: {', '.join(_FORMS)}.")
    family = str(entry.pop("family")).strip().lower()
    if family not in _FORMS:
        raise unknown("copula family", family, _FORMS)
    if not any(entry.keys() == set(form) for form in _FORMS[family]):
        accepted = "; ".join(", ".join(form) for form in _FORMS[family])
        raise InputError(
            f"{family} got {', '.join(entry) or 'no parameters'}. Give one of these: {accepted}."
        )
    values = {key: as_parameter(key, value) for key, value in entry.items()}
    return StatedCopula(first, second, family, values)


def _refuse_overlaps(dependence: Dependence, correlation: Pairs) -> None:
    """Refuse two statements about one variable that together define no single distribution."""
    pairs = [(f"correlation {a}, {b}", a, b, GAUSSIAN) for a, b, _ in correlation]
    pairs += [(x.place, x.first, x.second, x.family) for x in dependence.copulas]
    stated_pairs = set()
    earlier: dict[str, tuple[str, str]] = {}  # by variable, the place and the family
    for place, first, second, family in pairs:
        if frozenset((first, second)) in stated_pairs:
            raise InputError(f"{place}: this pair has a correlation or a copula already.")
        stated_pairs.add(frozenset((first, second)))
        for name in (first, second):
            if name in dependence.parents:
                raise InputError(
                    f"{place}: {name} is conditional, so it cannot have a correlation or a copula "
                    "too. Let its parameters read the other variable, or correlate the variables "
                    "that it depends on."
                )
            if name in earlier and {family, earlier[name][1]} != {GAUSSIAN}:
                raise InputError(
                    f"{place}: {name} is already in the {earlier[name][0]}. A copula that is not "
                    "gaussian joins two variables which have no other copula or correlation. For "
                    "three or more, use correlations or conditional distributions."
                )
            earlier[name] = (place, family)
