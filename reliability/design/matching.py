"""Finding the same design in two results, which may list their designs in different orders.

Designs are told apart by the parameters that vary. A parameter with one value in each result
cannot tell them apart, and is taken to describe the load case or the damage.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch

from reliability.errors import InputError, warn
from reliability.problem.problem import Problem, checked
from reliability.results.placement import on_one_device
from reliability.results.result import Result

Columns = Mapping[str, np.ndarray]  # by name, a value for each design

_WORDS = ("method", "status")
_TENSORS = ("pf", "beta", "pf_low", "pf_high", "cov", "calls")
_REMEDY = "Run each over the same designs, and state what differs between them as a constant."


def over_same_designs(results: Sequence[Result]) -> list[Result]:
    """The results, each with its designs in the order of the first. Other designs are refused.

    Results from different devices are all brought to the CPU.
    """
    if not results or len({len(result.status) for result in results}) != 1:
        raise InputError("give one or more results, all over the same designs.")
    first, *others = on_one_device(list(results))
    for other in others:  # the other way round too, so that neither has a design to itself
        _matching_rows(other.problem, first.problem)
    return [first, *(at_designs_of(first.problem, other) for other in others)]


def at_designs_of(problem: Problem, result: Result) -> Result:
    """For each design of `problem`, the answer that `result` has for that design.

    One design of `result` may serve several: an intact wall serves each degree of its damage.
    """
    rows = _matching_rows(problem, result.problem)
    _warn_of_other_fixed_values(problem, result.problem)
    index = torch.as_tensor(rows, device=result.pf.device)
    fields: dict[str, Any] = {name: getattr(result, name)[index] for name in _TENSORS}
    for name in _WORDS:
        words = getattr(result, name)
        fields[name] = tuple(words[row] for row in rows)
    return Result(problem=problem, **fields)


def _matching_rows(wanted: Problem, offered: Problem) -> np.ndarray:
    """For each design of `wanted`, its row in `offered`: [designs of wanted]."""
    if len(offered) == 1:
        return np.zeros(len(wanted), dtype=int)
    wanted_columns = _parameters(wanted) | _labels(wanted)
    offered_columns = _parameters(offered) | _labels(offered)
    names = _names_to_match(offered, wanted_columns)

    wanted_keys = _keys(wanted_columns, names, len(wanted))
    offered_keys = _keys(offered_columns, names, len(offered))
    row_of = {key: row for row, key in enumerate(offered_keys)}
    for row, key in enumerate(wanted_keys):
        if key not in row_of:
            design = ", ".join(f"{name}={wanted_columns[name][row]!s}" for name in names)
            raise InputError(f"one result has the design {design}, and another has not. {_REMEDY}")

    unmatched = [name for name in _varying(offered_columns) if name not in names]
    if len(row_of) < len(offered) and unmatched:
        raise InputError(
            f"one result has several values of {unmatched[0]}, and another has none. {_REMEDY}"
        )
    if wanted_keys == offered_keys:  # so that a design which is listed twice keeps both answers
        return np.arange(len(wanted))
    return np.array([row_of[key] for key in wanted_keys])


def _names_to_match(offered: Problem, wanted_columns: Columns) -> list[str]:
    """The varying parameters and texts that both problems have, and labels if more are needed."""
    parameters = _parameters(offered)
    names = [name for name in _varying(parameters) if name in wanted_columns]
    labels = [name for name in _varying(_labels(offered)) if name in wanted_columns]
    if len(set(_keys(parameters, names, len(offered)))) < len(offered):
        return names + labels
    return names + [name for name in labels if name in checked(offered).designs.categories]


def _warn_of_other_fixed_values(first: Problem, second: Problem) -> None:
    """Such a parameter may be the load case, but it may as well be a slip. Only the user knows."""
    ours = _parameters(first)
    theirs = _parameters(second)
    varying = {*_varying(ours), *_varying(theirs)}
    for name in ours:
        if name in theirs and name not in varying and ours[name][0] != theirs[name][0]:
            warn(
                f"{name} is {ours[name][0]:g} in one result and {theirs[name][0]:g} in another. "
                "It is taken to describe the load case or the damage. If it describes the "
                f"design, the answer is wrong. {_REMEDY}"
            )


def _parameters(problem: Problem) -> dict[str, np.ndarray]:
    """In single precision, so that 3 · 0.1 and 0.3 are the same thickness."""
    return {name: column.detach().cpu().float().numpy() for name, column in problem.design.items()}


def _labels(problem: Problem) -> dict[str, np.ndarray]:
    labels = checked(problem).designs.labels
    return {name: np.array(column, dtype=str) for name, column in labels.items()}


def _varying(columns: Columns) -> list[str]:
    return [name for name, column in columns.items() if (column != column[0]).any()]


def _keys(columns: Columns, names: list[str], count: int) -> list[tuple[Any, ...]]:
    """For each of `count` designs, its values in the columns `names`."""
    if not names:
        return [()] * count
    return list(zip(*(_comparable(columns[name]) for name in names), strict=True))


def _comparable(column: np.ndarray) -> list[Any]:
    """A column as a list. A table's column that one problem does not use is text there: "4.0"."""
    try:
        return column.astype(np.float32).tolist()
    except ValueError:
        return column.tolist()
