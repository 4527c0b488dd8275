"""From a problem's `design` to its grid of designs."""

from collections.abc import Mapping
from typing import Any

from reliability.errors import mapping
from reliability.problem.design_axes import axes_of
from reliability.problem.design_columns import checked_vector
from reliability.problem.designs import Designs


def parse_grid(entry: object) -> Designs:
    """The grid that a problem's `design` describes. Its size is checked before it is built.

    Args:
        entry: By parameter, a list, a number, a tensor, or a range: `{start, stop, num}` or
            `{start, stop, step}`.
    """
    given = mapping(entry)
    axes = axes_of(given, checked_vector)
    decimals = frozenset(name for name, axis in given.items() if _has_decimal_point(axis))
    return Designs(axes, is_grid=True, written_as_decimals=decimals)


def _has_decimal_point(axis: Any) -> bool:
    """Whether any number of a list, a range or an array is of a floating-point type."""
    if isinstance(axis, Mapping):
        return any(isinstance(mapping(axis).get(key), float) for key in ("start", "stop", "step"))
    if isinstance(axis, list | tuple):
        return any(isinstance(value, float) for value in axis)
    return "float" in str(getattr(axis, "dtype", ""))
