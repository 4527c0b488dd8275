"""Finding a variable in degrees that reaches sin, cos or tan without being converted.

There are many ways to write the conversion, so the test is by behaviour and not by reading. The
limit state is evaluated at the medians, and again with the variable one degree larger. An angle
that was converted then moves by about 0.017 radians, and one that was not by about 1.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from reliability.errors import InputError
from reliability.problem.checked import CheckedProblem
from reliability.problem.limit_state import Formula, components

_DEGREES = ("deg", "degs", "degree", "degrees", "°", "º", "˚")
_TAKE_RADIANS = ("sin", "cos", "tan")

# In radians for one degree. It lies between 4 · radians(φ), which moves by 0.07, and φ / 8.
_MOST_MOVE = 0.1
_FULL_TURN = 2 * math.pi  # a tangent of more has degrees in it, as in tan(45 + radians(φ) / 2)


def unconverted_angles(problem: CheckedProblem) -> list[str]:
    """A warning for each variable in degrees that sin, cos or tan takes for radians."""
    variables = problem.distribution.variables
    in_degrees = [name for name, variable in variables.items() if _is_degrees(variable.unit)]
    if not in_degrees:
        return []
    medians = problem.medians_with_stand_ins()
    at_medians = _angles_taken(problem, medians)

    lines = []
    for name in in_degrees:
        one_degree_on = _angles_taken(problem, medians | {name: medians[name] + 1})
        functions = [
            function
            for (function, before), (_, after) in zip(at_medians, one_degree_on, strict=False)
            if _looks_like_degrees(function, before, after)
        ]
        if functions:
            lines.append(
                f"{name} is in degrees, but {functions[0]}() takes radians and is given degrees, "
                f"so the results are probably wrong. Convert the whole angle, as in "
                f"{functions[0]}(radians({name})) or tan(radians(45 + {name} / 2))."
            )
    return lines


def _is_degrees(unit: str) -> bool:
    return unit.lower().strip(" .[]()") in _DEGREES


def _looks_like_degrees(function: str, before: float, after: float) -> bool:
    """Judge an argument of `function` by its values before and after a step of one degree."""
    move = abs(after - before)
    too_large = function == "tan" and abs(before) > _FULL_TURN
    return move > _MOST_MOVE or (move > 0 and too_large)


@torch.no_grad()
def _angles_taken(problem: CheckedProblem, values: Mapping[str, Tensor]) -> list[tuple[str, float]]:
    """Each call of sin, cos or tan in the limit state and the models' inputs, with its argument."""
    parts = components(problem.limit_state)
    for model in problem.needed_models.values():
        for text in model.describe().get("inputs", {}).values():
            with suppress(InputError):  # a surrogate's input may be a category, and no expression
                parts.append(Formula(str(text), problem.vocabulary, may_be_vector=True))
    with _AngleLog() as log:
        for part in parts:
            with suppress(Exception):  # a faulty Python function gets its own error from a method
                part(values)
    return log.calls


class _AngleLog(TorchFunctionMode):
    """Inside its `with` block, it notes what torch's sin, cos and tan are given."""

    def __init__(self) -> None:
        super().__init__()
        self.calls: list[tuple[str, float]] = []

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        name = getattr(function, "__name__", "")
        if name in _TAKE_RADIANS and args:
            self.calls.append((name, float(args[0].abs().max())))
        return function(*args, **(kwargs or {}))
