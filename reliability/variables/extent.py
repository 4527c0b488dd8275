"""What makes a variable a vector: how many values it has and, in a random field, where they lie."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from reliability.errors import InputError, brief, choice, located, mapping, number, whole
from reliability.numerics.quantiles import Array
from reliability.variables.family_keys import VECTOR_KEYS

KERNELS = ("exponential", "gaussian")
MAX_COORDINATES = 20_000  # of one problem, all vectors together

_AXES = ("x", "y", "z")
_RANGE_KEYS = ("start", "stop", "num", "step")
_STEP_ROUNDING = 1e-9  # of a step; a range reaches a `stop` that rounding puts this far short


@dataclass(frozen=True, eq=False)
class Extent:
    """The entries of a vector. They are independent, unless there is a `correlation_length`.

    Attributes:
        size: N, the number of entries. It is 0 in a field that gets its points from a structure.
        correlation_length: ℓ of a random field: a number, a tensor or an expression.
        kernel: How the correlation of a field's normals falls with distance.
        points: Where each entry of a field lies, [N, 1 to 3 axes].
        at: Those points as they were stated, in plain data.
    """

    size: int
    correlation_length: float | Tensor | str | None = None
    kernel: str = KERNELS[0]
    points: Array | None = None
    at: Any = None

    @property
    def stated(self) -> dict[str, Any]:
        """The keys of a problem file."""
        if self.correlation_length is None:
            return {"size": self.size}
        return {"correlation_length": self.correlation_length, "kernel": self.kernel, "at": self.at}


def take_extent(keys: dict[str, Any]) -> Extent | None:
    """Remove the `VECTOR_KEYS` from a variable's keys, and check them. None is a single number."""
    size, length, kernel, at = (keys.pop(key, None) for key in VECTOR_KEYS)
    if size is not None:
        size = _checked_count(whole("size", size))
    if length is None:
        if kernel is not None or at is not None:
            raise InputError(
                "at and kernel describe a random field, which needs a correlation_length. For "
                "independent values, give size alone."
            )
        return None if size is None else Extent(size)
    if not isinstance(length, str | Tensor):
        length = number("correlation_length", length, above=0)
    kernel = choice("kernel", KERNELS[0] if kernel is None else kernel, KERNELS)
    if at is None:
        if size is not None:
            raise InputError("a random field takes its size from 'at'. Give that, and no size.")
        return Extent(0, length, kernel)
    with located("at"):
        points, stated_points = _parse_points(at)
    if size not in (None, len(points)):
        raise InputError(f"size is {size}, but 'at' has {len(points)} points. Leave size out.")
    return Extent(len(points), length, kernel, points, stated_points)


def _checked_count(count: int) -> int:
    if count > MAX_COORDINATES:
        raise InputError(
            f"{count:,} values are over the limit of {MAX_COORDINATES:,}. Use fewer points."
        )
    return count


def _parse_points(at: Any) -> tuple[Array, Any]:
    """The points [N, axes] of a list, a range or a grid; and the same statement in plain data."""
    if not isinstance(at, Mapping):
        listed = _listed(at)
        return listed.reshape(len(listed), -1), listed.tolist()
    given = mapping(at, (*_RANGE_KEYS, *_AXES))
    if given.keys().isdisjoint(_AXES):
        line, stated = _range(given)
        return line[:, None], stated

    lines, stated_lines = [], {}
    for name, entry in mapping(given, _AXES).items():
        with located(name):
            line, stated_lines[name] = _parse_points(entry)
            if line.shape[1] != 1:
                raise InputError("an axis of a grid is a list of numbers or a range.")
        lines.append(line[:, 0])
    count = _checked_count(math.prod(map(len, lines)))
    grid = np.stack(np.meshgrid(*lines, indexing="ij"), -1)  # the last axis varies fastest
    return grid.reshape(count, len(lines)), stated_lines


def _range(given: Mapping[str, Any]) -> tuple[Array, dict[str, float]]:
    """Evenly spaced positions [N], and their checked statement. Both ends are included."""
    start = number("start", given.get("start"))
    stop = number("stop", given.get("stop"))
    if ("num" in given) == ("step" in given):
        raise InputError("a range needs start, stop, and either num or step.")
    if "num" in given:
        count = _checked_count(whole("num", given["num"]))
        return np.linspace(start, stop, count), {"start": start, "stop": stop, "num": count}
    step = number("step", given["step"])
    steps = (stop - start) / step if step else math.inf
    if not 0 <= steps < math.inf:
        raise InputError(f"steps of {step:g} do not lead from {start:g} to {stop:g}.")
    count = _checked_count(math.floor(steps + _STEP_ROUNDING) + 1)
    return start + step * np.arange(count), {"start": start, "stop": stop, "step": step}


def _listed(at: Any) -> Array:
    """Positions [N] or coordinates [N, axes], from a list, an array or a tensor."""
    try:
        points = np.array(at.detach().cpu().numpy() if isinstance(at, Tensor) else at, dtype=float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    is_coordinates = points.ndim == 2 and points.shape[1] <= len(_AXES)
    if not points.size or not (points.ndim == 1 or is_coordinates):
        raise InputError(
            "expected a list of numbers, a range, or a list of [x, y] or [x, y, z]; got "
            f"{brief(at)}."
        )
    if not np.isfinite(points).all():
        raise InputError("every position must be a finite number.")
    _checked_count(len(points))
    return points
