"""Binding a problem's models to its names, and letting each look for its own faults."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from reliability.errors import located
from reliability.problem.expression_tree import Names, Node
from reliability.problem.hidden_regions import is_plain
from reliability.problem.models import Model, models_needed_for
from reliability.problem.vocabulary import Vocabulary


def bind_models(
    models: Mapping[str, Model],
    vocabulary: Vocabulary,
    fixed: Collection[str],
    variables: Collection[str],
) -> tuple[dict[str, Model], frozenset[str]]:
    """Match each model to the `fixed` names, the `variables` and the models before it.

    Returns:
        A model for each quantity; and those quantities that are `Vocabulary.intricate_models`.
    """
    bound: dict[str, Model] = {}
    intricate: set[str] = set()
    for name, model in models.items():
        inputs: list[Node] = []
        known = replace(vocabulary.limited_to([*fixed, *variables, *bound]), parsed=inputs)
        with located(f"models.{name}"):
            quantities = model.bind(known).by_name(name)
        bound |= quantities
        are_plain = all(is_plain(root, frozenset(fixed)) for root in inputs)
        for quantity, one in quantities.items():
            is_elastic_structure = one.may_fail and one.smooth and not one.external
            if not (is_elastic_structure and are_plain and one.names.isdisjoint(intricate)):
                intricate.add(quantity)
    return bound, frozenset(intricate)


def check_models_at(medians: Names, models: Mapping[str, Model]) -> tuple[str, ...]:
    """Check each model at the `medians` of the variables, and at those of the models it reads.

    No solver is called for this, so a model that rests on one goes unchecked.

    Returns:
        The warnings about them.
    """

    def needs_a_solver(name: str) -> bool:
        return any(model.external for model in models_needed_for([name], models).values())

    checked = {name: x for name, x in models.items() if x.may_fail and not needs_a_solver(name)}
    feeding = models_needed_for({name for x in checked.values() for name in x.names}, models)
    values = dict(medians)
    doubts = []
    for name, model in models.items():
        if not model.names <= values.keys():  # it reads a solver, or a model with no answer here
            continue
        with located(f"models.{model.owner or name}"):
            if name in checked:
                doubts += [f"models.{model.owner or name}: {x}" for x in model.check_at(values)]
            if name in feeding:
                value = model(values)
                if not bool(value.isnan().any()):
                    values[name] = value
    return tuple(doubts)
