"""The axes of a problem's `design`, as far as they can be read and checked without torch."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliability.errors import InputError, located, mapping, number, whole

# Limits that turn a mistyped grid into a message, before it exhausts the memory.
MAX_DESIGNS = 10_000_000
MAX_PARAMETERS = 200
_MAX_COUNT_IN_FULL = 1e18  # a message gives a larger number of designs as a power of ten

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

    def values(self) -> NDArray[np.float64]:
        """The values, rounded so that 0.1 to 0.5 holds 0.3 and not 0.30000000000000004."""
        with np.errstate(all="ignore"):  # an overflow is refused later, as a value not finite
            values = np.linspace(self.start, self.stop, self.count)
        magnitude = max(abs(self.start), abs(self.stop))
        if not _MIN_ROUNDED_MAGNITUDE < magnitude < _MAX_ROUNDED_MAGNITUDE:
            return values
        digits_before_point = math.floor(math.log10(magnitude)) + 1
        return values.round(_RANGE_DIGITS - digits_before_point)


def axes_of(given: Mapping[str, Any], as_vector: Callable[[Any], Any]) -> dict[str, Any]:
    """The values of each axis of numbers. The size of the grid is checked before it is built.

    Args:
        given: By parameter, a list, a number, a tensor, or a range.
        as_vector: Checks and converts the values of one axis.
    """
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
            axes[name] = as_vector(values)
    return axes


def plain_vector(values: Any) -> NDArray[np.float64]:
    """An array, a list or one number as an array of one or more finite numbers: [values]."""
    if is_array_of_numbers(values):
        return flat_and_finite(np.array(values, dtype=np.float64))
    numbers = [number("a value", item) for item in items_of(values)]
    return flat_and_finite(np.array(numbers, dtype=np.float64))


def is_array_of_numbers(values: Any) -> bool:
    """Whether it is an array or a column of floats or integers, and not of texts or objects."""
    numeric_kinds = "fiu"  # NumPy's letters for floats, integers and unsigned integers
    return hasattr(values, "__array__") and np.asarray(values).dtype.kind in numeric_kinds


def items_of(values: Any) -> list[Any]:
    """The items of a list, or a single value as a list of one."""
    is_list = isinstance(values, Collection) and not isinstance(values, str)
    return list(values) if is_list else [values]


def flat_and_finite(vector: Any) -> Any:
    """An array or a tensor as [values]. It must have one value or more, and all finite."""
    if vector.ndim > 1:
        raise InputError(f"expected a list of values, got shape {list(vector.shape)}.")
    if 0 in vector.shape:
        raise InputError("the list is empty, which leaves no design. Give at least one value.")
    if not bool((abs(vector) < math.inf).all()):
        raise InputError("every value must be finite.")
    return vector.reshape(-1)


def count_of(values: Any) -> int:
    """The number of values in an axis or a column, which may be a single number."""
    is_single = getattr(values, "ndim", None) == 0 or not isinstance(values, Collection)
    return 1 if is_single else len(values)


def has_texts(grid: object) -> bool:
    """Whether some axis of a problem's `design` holds texts."""
    return isinstance(grid, Mapping) and bool(text_axes(grid))


def text_axes(grid: Mapping[str, Any]) -> dict[str, list[str]]:
    """The axes that hold texts alone. One that mixes them with numbers has a mistyped number."""
    texts = {}
    for name, axis in grid.items():
        is_one_word = isinstance(axis, str) and axis.isidentifier()  # and not a formula, "2 * b"
        values = [axis] if is_one_word else axis
        is_list = isinstance(values, list | tuple) or getattr(values, "ndim", 0) == 1
        if is_list and len(values) and all(map(is_text, values)):
            texts[name] = [str(value) for value in values]
    return texts


def is_text(value: object) -> bool:
    """Whether a value is a text that does not spell a number, as "1e3" does."""
    if not isinstance(value, str):
        return False
    try:
        number("a value", value)
    except InputError:
        return value.strip().lstrip("+-").lower() not in ("nan", "inf", "infinity")
    return False


def check_size(designs: int, parameters: int) -> None:
    """Refuse more designs or parameters than the limits allow."""
    if parameters > MAX_PARAMETERS:
        raise InputError(f"{parameters} parameters are over the limit of {MAX_PARAMETERS}.")
    if designs > MAX_DESIGNS:
        if designs < _MAX_COUNT_IN_FULL:
            count = f"{designs:,}"
        else:
            exponent = len(str(designs)) - 1
            count = f"about 1e{exponent}"
        raise InputError(
            f"{count} designs are too many: the limit is {MAX_DESIGNS:,}. Use a coarser grid."
        )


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
