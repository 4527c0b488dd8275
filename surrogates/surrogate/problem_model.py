"""A surrogate under a problem's `models`."""

import copy
from collections.abc import Collection, Mapping
from functools import reduce
from typing import Any, Self

import torch
from torch import Tensor

from reliability.errors import InputError, located, mapping, unknown
from reliability.problem.expression import Names
from reliability.problem.models import Inputs, Model
from reliability.problem.ranges import Margins
from reliability.tables.names import match_name
from reliability.variables.variable import Variable
from surrogates.surrogate.cores import KINKED, Trees
from surrogates.surrogate.predictor import Columns, Predictor
from surrogates.surrogate.vector_entries import entries_among


class SurrogateModel(Model):
    """A surrogate whose inputs come from a problem's variables and parameters.

    Args:
        predictor: The surrogate.
        inputs: An expression for any input, or the name of a category. The rest match by name.
        variables: Its error as a random variable, by name, if the problem is to have it.
    """

    ranged = True
    _inputs: Inputs  # `bind` sets them

    def __init__(
        self, predictor: Predictor, inputs: Mapping[str, Any], variables: Mapping[str, Variable]
    ) -> None:
        self._predictor = predictor
        self._by_device = {predictor.device: predictor}
        self._stated = _under_own_names(predictor, inputs)
        self._formulas = self._stated | _category_indices(predictor, self._stated)

        any_columns = dict.fromkeys(predictor.inputs, predictor.function.y_centre)
        self.range_ends = tuple(predictor.range_margins(any_columns))

        core = predictor.function.core
        self.smooth = getattr(core, "activation", "") not in KINKED
        self.variables = variables
        self.numbers_a_call = sum(len(biases) for biases in getattr(core, "biases", ()))
        if isinstance(core, Trees):
            self.works_on_cpu = True
            self.no_gradient = (
                "trees are flat between their splits, so they have no gradient for FORM to follow. "
                "Use a sampling method, or train a network."
            )

    def wanted(self) -> Collection[str]:
        return [*self._predictor.inputs, *Inputs.words(self._stated)]

    def bind(self, known: Collection[str]) -> Self:
        matches = {name: match_name(name, known) for name in self._predictor.inputs}
        by_name = {name: found for name, found in matches.items() if found}
        by_name |= entries_among(self._predictor.inputs, known)
        inputs = Inputs(self._predictor.inputs, by_name | self._formulas, known)
        # One model may serve several problems, so the match goes into a copy. This is that copy's
        # construction, which is why its private name is set from here.
        bound = copy.copy(self)
        bound._inputs = inputs  # noqa: SLF001
        bound.names = inputs.names
        return bound

    def __call__(self, names: Names) -> Tensor:
        columns = self._inputs(names)
        device = _device_of(columns)
        if device not in self._by_device:
            self._by_device[device] = self._predictor.copy_on(device)
        return self._by_device[device].predict(columns)

    def outside(self, names: Names) -> Tensor:
        columns = self._inputs(names)
        nowhere = torch.zeros((), dtype=torch.bool, device=_device_of(columns))
        return reduce(torch.logical_or, self._predictor.outside_by_input(columns).values(), nowhere)

    def range_margins(self, names: Names) -> Margins:
        return self._predictor.range_margins(self._inputs(names))

    def describe(self) -> dict[str, Any]:
        return {
            "surrogate": self._predictor.name,
            "target": self._predictor.target,
            "inputs": self._stated,
            "identity": self._predictor.digest(),
        }


def _under_own_names(predictor: Predictor, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The stated inputs, each spelt as the surrogate spells it."""
    stated = {}
    with located("inputs"):
        for name, value in mapping(inputs).items():
            own_name = match_name(name, predictor.inputs)
            if own_name is None:
                raise unknown("input", name, predictor.inputs)
            stated[own_name] = value
    return stated


def _category_indices(predictor: Predictor, stated: Mapping[str, Any]) -> dict[str, int]:
    """The index of each stated category. A problem has only numbers, so all must be stated."""
    indices = {}
    for feature in predictor.features:
        if not feature.categories:
            continue
        if feature.name not in stated:
            raise InputError(
                f"give '{feature.name}' under inputs, as one of: {', '.join(feature.categories)}."
            )
        indices[feature.name] = feature.category_index(stated[feature.name])
    return indices


def _device_of(columns: Columns) -> torch.device:
    return next(iter(columns.values())).device
