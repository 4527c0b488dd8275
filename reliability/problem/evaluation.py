"""Every named quantity of a problem, at given values of its variables or at random draws."""

import copy
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, brief, located, unknown, whole
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.designs import Designs
from reliability.problem.limit_state import component_titles, components
from reliability.problem.parameters import DesignValues
from reliability.problem.program import Program
from reliability.tables.cells import tidy
from reliability.tables.names import match_name
from reliability.tables.remarks import Remarks

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_SAMPLED_VALUES = 100_000_000  # of a table of draws, which is then 800 MB


def quantities_at(
    problem: CheckedProblem, batch: Batch, x: Mapping[str, Tensor]
) -> dict[str, Tensor]:
    """The variables at `x`, the models, the formulas, the named failure modes, and "g".

    Each broadcasts to [designs, samples]; a vector has one more axis. A name that would clash
    with an earlier one, or with "g", gets its section in front, as in "variables.g".
    """
    batch = replace(batch, models=problem.models)
    names = batch.quantities(dict(x))
    formulas = problem.vocabulary.formulas
    values = Program([formula.root for formula in formulas.values()])(names)
    titles = component_titles(problem.limit_state)
    modes = zip(titles, components(problem.limit_state), strict=True)
    sections = {
        "variables": {name: names[name] for name in problem.distribution.variables},
        "models": {name: names[name] for name in names if name not in {*x, *batch.values}},
        "formulas": dict(zip(formulas, values, strict=True)),
        "limit_state": {title: part(names) for title, part in modes if title},
    }
    found = {}
    for section, by_name in sections.items():
        for name, value in by_name.items():
            key = f"{section}.{name}" if name in found or name == "g" else name
            found[key] = torch.as_tensor(value, dtype=DTYPE, device=batch.device)
    found["g"] = replace(batch, models=problem.needed_models).margin_of(names)
    return found


def _size_of(problem: CheckedProblem, key: str) -> int | None:
    """The number of entries of a quantity that is a vector."""
    section, _, name = key.rpartition(".")
    if key == "g" or section not in ("", "variables", "models", "formulas"):
        return None
    formula = problem.vocabulary.formulas.get(name)
    return formula.size if formula else problem.vocabulary.sizes.get(name)


def _in_full(problem: CheckedProblem, found: dict[str, Tensor], *shape: int) -> dict[str, Tensor]:
    """Each quantity in one shape, [designs, samples], and then a vector's entries."""
    full = {}
    for key, value in found.items():
        size = _size_of(problem, key)
        full[key] = value.expand(*shape) if size is None else value.expand(*shape, size)
    return full


def evaluate_at(problem: CheckedProblem, stated: Mapping[str, Any]) -> dict[str, Tensor]:
    """What `Problem.evaluate` returns."""
    given = _checked_values(problem, stated)
    variables = {name: given[name] for name in given if name in problem.distribution.variables}
    parameters = {name: value for name, value in given.items() if name not in variables}
    points = _count_points(problem, given)

    if all(value.ndim == 0 for value in parameters.values()):
        found = _in_designs(problem, parameters, variables)
    else:  # the distributions may then differ from point to point, so each is a problem of its own
        each = []
        for point in range(points):
            own = {name: _at(problem, name, value, point) for name, value in given.items()}
            own_variables = {name: own.pop(name) for name in variables}
            each.append(_in_designs(problem, own, own_variables))
        found = {key: torch.cat([one[key] for one in each], 1) for key in each[0]}

    if not any(_has_points(problem, name, value) for name, value in given.items()):
        return {key: value[:, 0].clone() for key, value in found.items()}
    return {key: value.squeeze(0).clone() for key, value in found.items()}


def designs_labelled(
    designs: Designs, labels: Mapping[str, str], replaced: Collection[str]
) -> Designs:
    """The designs that have these texts, at one point of each axis whose values are `replaced`."""
    is_kept = np.ones(len(designs), dtype=bool)
    for name, text in labels.items():
        header = match_name(name, designs.labels)
        if header is None:
            raise InputError(
                f"{name}: expected numbers, got {brief(text)}. A text picks designs by a column "
                f"of text, of which the problem has: {', '.join(designs.labels) or 'none'}."
            )
        column = [tidy(str(cell)) for cell in designs.labels[header]]
        if tidy(text) not in column:
            raise unknown(header, text, column)
        is_kept &= np.array(column) == tidy(text)
    for name, values in designs.columns().items():
        if name in replaced and name in designs.crossed:
            is_kept &= (values == values[0]).cpu().numpy()
    if not is_kept.any():
        raise InputError(f"no design has all of {brief(dict(labels))}.")
    return replace(designs.at_rows(np.flatnonzero(is_kept)), remarks=Remarks())


def _checked_values(problem: CheckedProblem, stated: Mapping[str, Any]) -> dict[str, Tensor]:
    settable = [*problem.distribution.variables, *problem.parameters.names]
    given = {}
    for name, value in stated.items():
        if name not in settable:
            raise unknown("variable, design parameter or constant", name, settable)
        try:
            plain = value if isinstance(value, Tensor) else np.array(value, dtype=float)
            given[name] = torch.as_tensor(plain, dtype=DTYPE, device=CPU)
        except (TypeError, ValueError):
            raise InputError(f"{name}: expected numbers, got {brief(value)}.") from None
        size = problem.vocabulary.sizes.get(name)
        if size is not None and given[name].ndim == 0:
            given[name] = given[name].expand(size)
        shape = list(given[name].shape)
        if len(shape) > 1 + bool(size) or 0 in shape or (size and shape[-1] != size):
            wanted = f"a vector of {size:,} entries" if size else "a number"
            raise InputError(f"{name}: expected {wanted} or a list of them, got shape {shape}.")
    return given


def _has_points(problem: CheckedProblem, name: str, value: Tensor) -> bool:
    return value.ndim > (name in problem.vocabulary.sizes)


def _at(problem: CheckedProblem, name: str, value: Tensor, point: int) -> Tensor:
    return value[point] if _has_points(problem, name, value) else value


def _count_points(problem: CheckedProblem, given: Mapping[str, Tensor]) -> int:
    counts = {len(value) for name, value in given.items() if _has_points(problem, name, value)}
    if len(counts) > 1:
        raise InputError(f"the lists must be of one length, got {sorted(counts)}.")
    return max(counts, default=1)


def _in_designs(
    problem: CheckedProblem, parameters: Mapping[str, Tensor], variables: Mapping[str, Tensor]
) -> dict[str, Tensor]:
    """The quantities [designs, points], with one value for each of some `parameters`."""
    designs = problem.designs
    is_one_design = bool(designs.values) and designs.values.keys() <= parameters.keys()
    rows = slice(0, 1) if is_one_design and not problem.parameters.texts else slice(None)
    design = {
        name: parameters[name].expand(len(column)) if name in parameters else column
        for name, column in designs.columns(rows).items()
    }
    changed = copy.copy(problem.parameters)
    changed.constants = {name: parameters.get(name, x) for name, x in changed.constants.items()}
    batch = replace(problem, parameters=changed).batch(CPU, rows, design)

    x = batch.transform(torch.zeros(batch.dimensions, 1, 1, dtype=DTYPE, device=CPU))
    for name, value in variables.items():
        x[name] = value[None] if _has_points(problem, name, value) else value[None, None]
    held = {name: x[name] for name in variables}
    x |= problem.distribution.medians_given(held, DesignValues(changed, CPU, rows, design))
    batch = batch.with_values({name: x[name] for name in variables if name in batch.values})
    found = quantities_at(problem, batch, x)
    return _in_full(problem, found, batch.size, _count_points(problem, variables))


@torch.no_grad()
def sample_of(problem: CheckedProblem, count: Any, seed: Any) -> "DataFrame":
    """What `Problem.sample` returns."""
    import pandas as pd

    count = whole("n", count)
    stream = Stream(CPU, whole("seed", seed, least=0))
    vocabulary = problem.vocabulary
    sizes = [formula.size or 1 for formula in vocabulary.formulas.values()]
    width = sum(sizes) + sum(vocabulary.sizes.get(name, 1) for name in vocabulary.names)
    with located("n"):
        if count * len(problem.designs) * width > MAX_SAMPLED_VALUES:
            raise InputError(
                f"{count:,} draws of {len(problem.designs):,} design(s) are over the limit of "
                f"{MAX_SAMPLED_VALUES:,} values. Draw fewer, or take fewer designs."
            )
    problem.try_python(CPU)
    batch = problem.batch(CPU)
    x = batch.transform(stream.normal(batch.dimensions, 1, count))
    found = _in_full(problem, quantities_at(problem, batch, x), batch.size, count)

    columns: dict[str, Any] = {}
    for name, values in problem.designs.plain().items():
        columns[f"design.{name}" if name in found else name] = np.repeat(values, count)
    for key, value in found.items():
        values = value.flatten(0, 1).numpy()
        if values.ndim == 1:
            columns[key] = values
        else:
            columns |= {f"{key}[{place}]": entries for place, entries in enumerate(values.T)}
    return pd.DataFrame(columns)
