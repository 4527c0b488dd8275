"""A problem once it has been parsed and checked: the step between the user's words and G(u)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from reliability.errors import located, mapping, number, unknown
from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch
from reliability.problem.correlation_table import correlation_entries
from reliability.problem.dependence import parse_dependence
from reliability.problem.design_axes import has_texts
from reliability.problem.design_product import parse_designs
from reliability.problem.designs import Designs
from reliability.problem.field_points import with_field_points
from reliability.problem.formula_texts import constants_and_formulas
from reliability.problem.formulas import with_formulas
from reliability.problem.function_check import check_function
from reliability.problem.joint_distribution import (
    Characteristic,
    JointDistribution,
    random_names,
)
from reliability.problem.limit_state import LimitState, components
from reliability.problem.misspelling import check_defaults
from reliability.problem.model_checks import bind_models, check_models_at
from reliability.problem.model_outputs import quantities_of, refuse_use_as_a_value
from reliability.problem.models import Model, models_needed_for, parse_model
from reliability.problem.named_words import NAMING_KEYS, words_in
from reliability.problem.parameters import DesignValues, Parameters
from reliability.problem.python_function import Function
from reliability.problem.sections import (
    check_count_of_random,
    check_names,
    parse_pairs,
    parse_section,
)
from reliability.problem.stated_failure import parse_failure
from reliability.problem.text_columns import codes_of, different_texts, text_columns
from reliability.problem.trial_points import TrialPoints
from reliability.problem.vector_distribution import check_vectors, with_vectors
from reliability.problem.vocabulary import Vocabulary
from reliability.variables.families import as_variable
from reliability.variables.marginal import Marginal
from reliability.variables.variable import Parameter, Variable, as_parameter

CPU = torch.device("cpu")

_DESIGNS_CHECKED_AT_ONCE = 1 << 15  # keeps the memory small for a grid of millions
_PARAMETER_KEYS = ("variables", "constants", "correlation", "copulas", "characteristic")


@dataclass
class CheckedProblem:
    """The parts of a problem as objects, with every name and number known to be usable."""

    parameters: Parameters
    distribution: JointDistribution
    models: dict[str, Model]  # each may read those before it
    limit_state: LimitState
    python_was_tried: bool = False
    doubts_on_models: tuple[str, ...] = ()
    may_stand_for_a_solver: bool = False  # its limit state was put in from outside

    @property
    def designs(self) -> Designs:
        """The grid or the table of designs."""
        return self.parameters.designs

    @property
    def vocabulary(self) -> Vocabulary:
        """What its names stand for, the named formulas included."""
        return self.parameters.vocabulary

    @property
    def needed_models(self) -> dict[str, Model]:
        """The models that the limit state reads, itself or through another model."""
        return models_needed_for(self.limit_state.names, self.models)

    @property
    def external(self) -> bool:
        """Whether a value of g costs a call to an external solver."""
        return any(model.external for model in self.needed_models.values())

    def batch(
        self,
        device: torch.device,
        rows: slice | None = slice(None),
        design: Mapping[str, Tensor] | None = None,
        plain_marginals: dict[str, Marginal] | None = None,
    ) -> Batch:
        """G(u) for a block of designs. The arguments are those of `DesignValues`."""
        values = DesignValues(self.parameters, device, rows, design, plain_marginals)
        transform, constant_variables = self.distribution.resolve(values)
        has_solver = any(model.external for model in self.models.values())
        return Batch(
            size=len(range(len(self.designs))[rows or slice(None)]),
            device=device,
            values=values.by_name | constant_variables,
            transform=transform,
            models=self.needed_models,
            limit_state=self.limit_state,
            dependence=self.distribution.dependence,
            serves_a_solver=has_solver or self.may_stand_for_a_solver,
        )

    def medians(self) -> dict[str, Tensor]:
        """The variables at their medians, and the parameters, in the first design."""
        batch = self.batch(CPU, slice(0, 1))
        origin = torch.zeros(batch.dimensions, 1, 1, dtype=DTYPE, device=CPU)
        return {**batch.transform(origin), **batch.values}

    def medians_with_stand_ins(self) -> dict[str, Tensor]:
        """Every name's value in the first design. A model's is 1, which spares a solver."""
        stand_ins = {
            name: torch.ones(1, 1, *[model.size] if model.size else [], dtype=DTYPE, device=CPU)
            for name, model in self.models.items()
        }
        return self.medians() | stand_ins

    def try_python(
        self, device: torch.device, plain_marginals: dict[str, Marginal] | None = None
    ) -> None:
        """Try each Python limit state on a few points, once, before any work rests on it."""
        functions = [part for part in components(self.limit_state) if isinstance(part, Function)]
        if self.python_was_tried or not functions:
            return
        points = TrialPoints(
            lambda rows: self.batch(device, rows, None, plain_marginals), self.designs
        )
        for function in functions:
            check_function(function, points)
        self.python_was_tried = True


def check_problem(stated: Mapping[str, Any], check_models: bool = True) -> CheckedProblem:
    """Parse and check the arguments of `Problem`. Bad input raises `InputError` with its key.

    Args:
        check_models: Whether to try the models at the medians too, which may take a whole analysis.
    """
    folder = Path(stated["base"]).resolve()
    variables = parse_section("variables", stated["variables"], lambda x: as_variable(x, folder))
    models = parse_section("models", stated["models"], lambda entry: parse_model(entry, folder))
    for model in models.values():  # such as the error of a surrogate
        for name, variable in model.variables.items():
            variables.setdefault(name, variable)
    check_count_of_random(len(random_names(variables)))
    constants, formulas = constants_and_formulas(stated, as_parameter)
    variables = with_field_points(variables, models, constants, formulas)
    # A column of a design table is used if anything in the problem names it.
    wanted = set(words_in([*(stated[key] for key in NAMING_KEYS), *formulas.values()], folder))
    wanted |= {name for model in models.values() for name in model.wanted()}
    given_by_models = dict.fromkeys(quantities_of(models))
    wanted -= {*variables, *constants, *given_by_models, *formulas}
    designs = _parse_designs(stated, variables, constants, wanted, folder)
    check_names(
        variables,
        constants,
        {**designs.values, **designs.crossed},
        models | given_by_models,
        formulas,
    )
    refuse_use_as_a_value(models, wanted)

    texts = text_columns(designs, wanted - set(designs.values))
    sizes = {name: variable.size for name, variable in variables.items() if variable.size}
    entry_labels = {name: x for model in models.values() for name, x in model.entry_labels.items()}
    vocabulary = Vocabulary(
        names=dict.fromkeys([*designs.values, *constants, *variables, *given_by_models]),
        sizes=sizes | {name: len(labels) for name, labels in entry_labels.items()},
        entry_labels=entry_labels,
        texts=different_texts(designs, texts),
    )
    vocabulary = with_formulas(vocabulary, formulas)
    codes = {name: codes_of(column) for name, column in texts.items()}
    parameters = Parameters(designs, constants, vocabulary, codes)
    check_vectors(variables, stated, vocabulary)
    distribution = with_vectors(_parse_distribution(stated, variables, parameters), parameters)
    bound_models, intricate = bind_models(models, vocabulary, parameters.names, variables)
    limit_state = parse_failure(stated, replace(vocabulary, intricate_models=intricate), folder)

    known = [*parameters.names, *variables, *bound_models]
    read_by_parameters = words_in([stated[key] for key in _PARAMETER_KEYS], folder)
    check_defaults(limit_state, bound_models, known, designs.labels, read_by_parameters)

    problem = CheckedProblem(parameters, distribution, bound_models, limit_state)
    with torch.no_grad():  # making a batch refuses a parameter that is out of range in any design
        for start in range(0, len(designs), _DESIGNS_CHECKED_AT_ONCE):
            problem.batch(CPU, slice(start, start + _DESIGNS_CHECKED_AT_ONCE))
        if check_models and any(model.may_fail for model in bound_models.values()):
            problem.doubts_on_models = check_models_at(problem.medians(), bound_models)
    return problem


def _parse_designs(
    stated: Mapping[str, Any],
    variables: Mapping[str, Variable],
    constants: Mapping[str, Parameter],
    wanted: set[str],
    folder: Path,
) -> Designs:
    """The designs, from a table, from a grid, or from parameters that were given as tensors."""
    grid, table = stated["design"], stated["design_table"]
    if table is not None or has_texts(grid):
        return parse_designs(grid or None, table, folder, wanted)
    parameters = list(constants.values())
    for variable in variables.values():
        parameters += variable.stated.values() if variable.size else variable.parameters.values()
    longest = max((value.numel() for value in parameters if isinstance(value, Tensor)), default=1)
    if not grid and longest > 1:
        return Designs({}, is_grid=False, labels={"design": list(range(longest))})
    return parse_designs(grid, None, folder, ())


def _parse_distribution(
    stated: Mapping[str, Any], variables: dict[str, Variable], parameters: Parameters
) -> JointDistribution:
    """The variables with their correlations and characteristic values."""
    random = random_names(variables)
    with located("correlation"):
        entries, warnings = correlation_entries(stated["correlation"], random, Path(stated["base"]))
        correlation = parse_pairs(entries, random, as_parameter)
    dependence = parse_dependence(stated, variables, correlation, parameters)
    dependence = replace(dependence, warnings=tuple(warnings))
    for first, second, value in correlation:
        parameters.check(f"correlation {first}, {second}", value)
    with located("characteristic"):
        characteristic = _parse_characteristic(stated["characteristic"], variables, parameters)
    characteristic = {name: x for name, x in characteristic.items() if x.is_fixed(parameters)}
    return JointDistribution(variables, correlation, characteristic, dependence)


def _parse_characteristic(
    entries: Any, variables: Mapping[str, Variable], parameters: Parameters
) -> dict[str, Characteristic]:
    """By variable. One that was stated by a nominal value or a fractile has that as its default."""
    random = random_names(variables)
    found = {
        name: Characteristic(variable.parameters[key], shift=variable.parameters.get("shift"))
        for name, variable in variables.items()
        for key in ("fractile", "nominal")
        if key in variable.parameters and name in random
    }
    for name, entry in mapping({} if entries is None else entries).items():
        if name not in random:
            raise unknown("random variable", name, random)
        if isinstance(entry, Mapping):
            probability = number("p", mapping(entry, ["p"]).get("p"), 0, 1)
            found[name] = Characteristic(probability, is_probability=True)
        else:
            found[name] = Characteristic(as_parameter(name, entry))
            parameters.check(name, found[name].stated)
    return found
