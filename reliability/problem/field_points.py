"""Giving each random field that has no `at` the points of the structure that reads it."""

import copy
from collections.abc import Mapping
from dataclasses import replace

from reliability.errors import InputError, located
from reliability.problem.models import Model
from reliability.problem.notation import words_of
from reliability.variables.variable import Parameter, Variable


def with_field_points(
    variables: Mapping[str, Variable],
    models: Mapping[str, Model],
    constants: Mapping[str, Parameter],
    formulas: Mapping[str, str],
) -> dict[str, Variable]:
    """The same variables, in which every field has its points."""
    placed = dict(variables)
    numbers = {name: value for name, value in constants.items() if isinstance(value, float)}
    for name, variable in variables.items():
        if variable.extent is None or variable.extent.size:
            continue
        with located(f"variables.{name}"):
            readers = [model for model in models.values() if name in _read_by(model, formulas)]
            offered = [x for model in readers if (x := model.field_points(numbers)) is not None]
            if not offered or any(x.tolist() != offered[0].tolist() for x in offered):
                raise InputError(
                    "a random field needs 'at', the points where it has a value, unless one "
                    "structure reads it. Give a list, a range such as {start: 0, stop: 6, num: "
                    "61}, or a list of [x, y] or [x, y, z]."
                )
        points = offered[0]
        placed[name] = copy.copy(variable)
        placed[name].extent = replace(
            variable.extent, size=len(points), points=points, at=points.tolist()
        )
    return placed


def _read_by(model: Model, formulas: Mapping[str, str]) -> set[str]:
    """The words that a model reads, itself or through formulas."""
    read: set[str] = set()
    waiting = set(model.wanted())
    while waiting:
        read |= waiting
        waiting = {word for name in waiting for word in words_of(formulas.get(name, ""))} - read
    return read
