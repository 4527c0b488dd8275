"""The joint distribution of a problem that has vectors, and the checks on how they were stated."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError, located
from reliability.problem.joint_distribution import FreeMoments, JointDistribution
from reliability.problem.named_words import words_in
from reliability.problem.parameters import DesignValues, Parameters
from reliability.problem.vocabulary import Vocabulary
from reliability.variables.extent import MAX_COORDINATES, Extent
from reliability.variables.fields.factor import MOST_NUMBERS_KEPT
from reliability.variables.fields.field import Field
from reliability.variables.nataf_transform import NatafTransform
from reliability.variables.transform import Transform
from reliability.variables.unbounded import Constant
from reliability.variables.variable import Variable, require
from reliability.variables.vector import FieldInDesigns, Vector
from reliability.variables.vector_transform import VectorTransform

_CPU = torch.device("cpu")
_INDEPENDENT = (
    "A vector is independent of the other variables. To give its entries a common part, multiply "
    "it by a single variable in the limit state, or add one."
)


@dataclass(frozen=True, kw_only=True)
class DistributionWithVectors(JointDistribution):
    """All the variables. Its transform joins that of the `scalars` to each vector's own.

    Attributes:
        entries: The vectors, as if each were one of its own entries.
        random_fields: By name, for the vectors that are fields.
    """

    scalars: JointDistribution
    entries: JointDistribution
    random_fields: dict[str, Field]

    def resolve(self, values: DesignValues) -> tuple[Transform, dict[str, Tensor]]:
        scalars, constants = self.scalars.resolve(values)
        vectors = {name: self._vector(name, values) for name in self.entries.variables}
        names = tuple(self.random_names)
        has_scalars = len(names) > len(vectors)
        return VectorTransform(names, vectors, scalars if has_scalars else None), constants

    def with_free_moments(
        self, transform: Transform, values: DesignValues, designs: int
    ) -> FreeMoments:
        """A vector has one mean and one standard deviation, which move all its entries at once."""
        assert isinstance(transform, VectorTransform)  # as `resolve` made it
        one_entry_each = NatafTransform({n: v.marginal for n, v in transform.vectors.items()})
        free = self.entries.with_free_moments(one_entry_each, values, designs)
        assert isinstance(free.transform, NatafTransform)
        vectors = {
            name: replace(transform.vectors[name], marginal=marginal)
            for name, marginal in free.transform.marginals.items()
        }
        means = dict(zip(vectors, free.means, strict=True))
        stds = dict(zip(vectors, free.stds, strict=True))

        scalars = None
        if transform.scalars:
            free = self.scalars.with_free_moments(transform.scalars, values, designs)
            scalars = free.transform
            means |= dict(zip(self.scalars.random_names, free.means, strict=True))
            stds |= dict(zip(self.scalars.random_names, free.stds, strict=True))
        return replace(
            free,
            transform=VectorTransform(transform.names, vectors, scalars),
            means=[means[name] for name in transform.names],
            stds=[stds[name] for name in transform.names],
        )

    def _vector(self, name: str, values: DesignValues) -> Vector:
        extent = self.variables[name].extent
        assert extent is not None
        correlated = None
        if name in self.random_fields:
            correlated = FieldInDesigns(self.random_fields[name], _length(name, extent, values))
        return Vector(extent.size, self.marginal(name, values), correlated)


def with_vectors(distribution: JointDistribution, parameters: Parameters) -> JointDistribution:
    """The same distribution, able to resolve its vectors if it has any."""
    variables = distribution.variables
    extents = {name: variable.extent for name, variable in variables.items() if variable.extent}
    if not extents:
        return distribution
    for first, second, _ in distribution.correlation:
        _refuse_any_vector("correlation", (first, second), extents)
    count = sum(variables[name].size or 0 for name in distribution.random_names)
    if count > MAX_COORDINATES:
        raise InputError(
            f"variables: {count:,} entries of vectors in all are over the limit of "
            f"{MAX_COORDINATES:,}. Use shorter vectors."
        )
    scalars = {name: variable for name, variable in variables.items() if name not in extents}
    return DistributionWithVectors(
        **{field.name: getattr(distribution, field.name) for field in fields(distribution)},
        scalars=replace(distribution, variables=scalars),
        entries=JointDistribution({name: variables[name] for name in extents}, [], {}),
        random_fields=_random_fields(extents, parameters),
    )


def check_vectors(
    variables: Mapping[str, Variable], stated: Mapping[str, Any], vocabulary: Vocabulary
) -> None:
    """Refuse a vector that is constant, is tied to another variable, or has unlike entries."""
    vectors = [name for name, variable in variables.items() if variable.size]
    if not vectors:
        return
    has_designs = bool(stated["design"]) or stated["design_table"] is not None
    if not has_designs:
        _refuse_arrays_as_lists(stated["constants"] or {}, vocabulary)
    for name, variable in variables.items():
        named = _names_read_by(variable, vocabulary)
        _refuse_any_vector(f"variables.{name}", named, vectors)
        if name not in vectors:
            continue
        if isinstance(variable, Constant):
            raise InputError(
                f"variables.{name}: a constant is one number, so it has no size and is no field."
            )
        if others := [word for word in named if word in variables]:
            raise InputError(
                f"variables.{name}: a parameter of a vector cannot depend on the variable "
                f"{others[0]}. {_INDEPENDENT}"
            )
        _refuse_values_by_entry(name, variable, vocabulary, has_designs)
    copulas = stated.get("copulas")
    for copula in copulas if isinstance(copulas, list | tuple) else ():
        if isinstance(copula, Mapping):
            _refuse_any_vector("copulas", list(words_in(copula.get("between"), Path())), vectors)


def _names_read_by(variable: Variable, vocabulary: Vocabulary) -> list[str]:
    """The words of its parameters, and the names that any formula among those reads."""
    words = list(words_in(variable, Path()))
    formulas = [vocabulary.formulas[word] for word in words if word in vocabulary.formulas]
    return words + sorted(name for formula in formulas for name in formula.names)


def _refuse_values_by_entry(
    name: str, variable: Variable, vocabulary: Vocabulary, has_designs: bool
) -> None:
    """An array is one value for each design, which N values for N entries would pass for."""
    for key, value in variable.parameters.items():
        formula = vocabulary.formulas.get(value.strip()) if isinstance(value, str) else None
        count = value.numel() if isinstance(value, Tensor) and not has_designs else 1
        if (formula and formula.size) or 1 < count == variable.size:
            raise InputError(
                f"variables.{name}.{key}: all entries of a vector have one distribution, so this "
                "cannot be one value for each. Put those values in a list under constants, and "
                f"scale the vector in a formula, such as means * {name}."
            )


def _refuse_arrays_as_lists(constants: Mapping[str, Any], vocabulary: Vocabulary) -> None:
    """Likewise for a constant, where the array would make as many designs as there are entries."""
    for name, value in constants.items():
        count = math.prod(getattr(value, "shape", ()))
        if count > 1 and count in vocabulary.sizes.values():
            raise InputError(
                f"constants.{name}: an array is one value for each design. For one value for each "
                "entry of a vector, give a list, as .tolist() does."
            )


def _refuse_any_vector(place: str, names: Collection[str], vectors: Collection[str]) -> None:
    for name in names:
        if name in vectors:
            raise InputError(f"{place}: {name} is a vector, and cannot stand here. {_INDEPENDENT}")


def _random_fields(extents: Mapping[str, Extent], parameters: Parameters) -> dict[str, Field]:
    """Each field, made ready for the correlation lengths of all the designs."""
    found = {}
    numbers_kept = 0
    for name, extent in extents.items():
        if extent.points is None or extent.correlation_length is None:
            continue
        parameters.check(f"variables.{name}.correlation_length", extent.correlation_length)
        with torch.no_grad():
            values = DesignValues(parameters, _CPU, slice(None))
            lengths = _length(name, extent, values).unique().tolist()
        with located(f"variables.{name}"):
            found[name] = Field(extent.points, extent.kernel, lengths)
            numbers_kept += len(lengths) * found[name].factor.numbers
            if numbers_kept > MOST_NUMBERS_KEPT:
                raise InputError(
                    f"the fields need too much memory, with {len(lengths):,} correlation "
                    f"length(s) at {extent.size:,} points in this one. Use fewer of either."
                )
    return found


def _length(name: str, extent: Extent, values: DesignValues) -> Tensor:
    """A field's correlation length in a block of designs."""
    assert extent.correlation_length is not None
    length = values.of(extent.correlation_length)
    with values.blaming(f"variables.{name}"):
        require(length.isfinite() & (length > 0), length, "correlation_length must be positive")
    return length
