"""From a problem's `design` to its grid of designs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliability.errors import InputError, located, mapping, number, whole
from reliability.numerics.quantiles import Array
from reliability.problem.design_columns import checked_vector, count_of
from reliability.problem.designs import MAX_DESIGNS, Designs, check_size

# A range's values are rounded to this many significant digits of its larger end. That drops the
# last two digits of a float64, where the errors of spacing lie.
_RANGE_DIGITS = 14
# A range that ends outside these magnitudes, which no ordinary dimension does, is not rounded.
_MIN_ROUNDED_MAGNITUDE = 1e-9
_MAX_ROUNDED_MAGNITUDE = 1e12
# The stop of a range lies on a step if it misses one by less than this share of a step. That is
# far above the rounding of (stop - start) / step, even in a range of MAX_DESIGNS values.
_STEP_TOLERANCE = 1e-6


@dataclass(frozen=True)
class _Range:
    """An axis of `count` evenly spaced values, both ends included, that has not been built yet."""

    start: float
    stop: float
    count: int

    def values(self) -> Array:
        """The values, rounded so that 0.1 to 0.5 holds 0.3 and not 0.30000000000000004."""
        with np.errstate(all="ignore"):  # an overflow is refused later, as a value not finite
            values = np.linspace(self.start, self.stop, self.count)
        magnitude = max(abs(self.start), abs(self.stop))
        if not _MIN_ROUNDED_MAGNITUDE < magnitude < _MAX_ROUNDED_MAGNITUDE:
            return values
        digits_before_point = math.floor(math.log10(magnitude)) + 1
        return values.round(_RANGE_DIGITS - digits_before_point)


def parse_grid(entry: object) -> Designs:
    """The grid that a problem's `design` describes. Its size is checked before it is built.

    Args:
        entry: By parameter, a list, a number, a tensor, or a range: `{start, stop, num}` or
            `{start, stop, step}`.
    """
    given = mapping(entry)
    ranges = {}
    design_count = 1
    for name, axis in given.items():
        if isinstance(axis, Mapping):
            with located(name):
                ranges[name] = _parse_range(axis)
            design_count *= ranges[name].count
        else:
            design_count *= max(count_of(axis), 1)  # an empty axis is refused below
    check_size(design_count, len(given))

    axes = {}
    for name, axis in given.items():
        with located(name):
            values = ranges[name].values() if name in ranges else axis
            axes[name] = checked_vector(values)
    decimals = frozenset(name for name, axis in given.items() if _has_decimal_point(axis))
    return Designs(axes, is_grid=True, written_as_decimals=decimals)


def _has_decimal_point(axis: Any) -> bool:
    """Whether any number of a list, a range or an array is of a floating-point type."""
    if isinstance(axis, Mapping):
        return any(isinstance(mapping(axis).get(key), float) for key in ("start", "stop", "step"))
    if isinstance(axis, list | tuple):
        return any(isinstance(value, float) for value in axis)
    return "float" in str(getattr(axis, "dtype", ""))


def _parse_range(entry: object) -> _Range:
    given = mapping(entry, ("start", "stop", "num", "step"))
    start = number("start", given.get("start"))
    stop = number("stop", given.get("stop"))
    if given.get("step") is None:
        if given.get("num") is None:
            raise InputError("a range needs num, its number of values, or step, their spacing.")
        return _Range(start, stop, whole("num", given["num"]))
    if given.get("num") is not None:
        raise InputError("give a range num or step, not both.")
    return _stepped_range(start, stop, number("step", given["step"]))


def _stepped_range(start: float, stop: float, step: float) -> _Range:
    """The values start, start + step, ... up to `stop`, which is included if it lies on a step."""
    if step == 0:
        raise InputError("step must not be 0.")
    steps = (stop - start) / step
    if steps < 0:
        raise InputError(
            f"a step of {step:g} leads away from stop ({stop:g}). Change its sign, or swap start "
            "and stop."
        )
    if not steps < MAX_DESIGNS:
        raise InputError(
            f"a step of {step:g} gives too many designs: the limit is {MAX_DESIGNS:,}. Use a "
            "larger step."
        )
    whole_steps = math.floor(steps + _STEP_TOLERANCE)
    ends_on_stop = whole_steps > 0 and abs(steps - whole_steps) <= _STEP_TOLERANCE
    last = stop if ends_on_stop else start + whole_steps * step
    return _Range(start, last, whole_steps + 1)
