"""Models that give several named outputs from one call.

Each output stands in the problem as a model of its own, so the methods see nothing new.
"""

from collections.abc import Collection, Mapping

from reliability.errors import InputError, brief
from reliability.problem.models import Model


def quantities_of(models: Mapping[str, Model]) -> list[str]:
    """The names that the models give values to: a model's outputs, or else its own name."""
    owner_of: dict[str, str] = {}
    for owner, model in models.items():
        for name in model.outputs or [owner]:
            if name in owner_of or (name != owner and name in models):
                raise InputError(
                    f"models: {brief(name)} is given by both {owner_of.get(name, name)} and "
                    f"{owner}. Rename one."
                )
            owner_of[name] = owner
    return list(owner_of)


def refuse_use_as_a_value(models: Mapping[str, Model], unknown_words: Collection[str]) -> None:
    """Refuse the name of a model with outputs in an expression, where an output is meant."""
    for name, model in models.items():
        if model.outputs and name in unknown_words:
            raise InputError(
                f"models.{name} has no value of its own. Use the names of its outputs: "
                f"{', '.join(model.outputs)}."
            )
