"""The designs of a problem: a full grid, or a table with one design a row."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, brief, located, mapping, number, whole
from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array
from reliability.tables import reader
from reliability.tables.names import best_matches, differs_in_case
from reliability.tables.remarks import Remarks
from reliability.tables.table import Table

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

Axis = Tensor | list[str]  # the values of one entry of `design`


@dataclass(frozen=True)
class Designs:
    """The values that the design parameters take.

    Attributes:
        values: By parameter, an axis of the grid, or a column of the table.
        is_grid: Whether the designs are every combination of the values. They are then numbered
            with the last parameter varying fastest.
        labels: A table's other columns, by header: its text, and what the problem does not name.
        written_as_decimals: The axes of a grid that were given as 3.0, say, and not as 3.
        headers: By parameter, its column's header in a file, if that is not just its name.
        remarks: What was passed over in that file, and what is in doubt.
        categories: The labels that the problem names, and so may compare with a text.
        crossed: The axes of a `design` that was written out as rows, because it has texts or stands
            beside a table. Each row of that table is repeated at every point of these axes.
        texts_of_whole: If these are some rows of a table, all the texts that its categories have.
        source: The table's file, from which a further column can be read as numbers.
    """

    values: dict[str, Tensor]
    is_grid: bool
    labels: dict[str, list[Any]] = field(default_factory=dict)
    written_as_decimals: frozenset[str] = frozenset()
    headers: dict[str, str] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)
    categories: tuple[str, ...] = ()
    crossed: dict[str, Axis] = field(default_factory=dict)
    texts_of_whole: dict[str, frozenset[str]] = field(default_factory=dict)
    source: Table | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis of a grid; of a table, its number of rows."""
        if not self.is_grid:
            columns: list[Any] = [*self.values.values(), *self.labels.values()]
            return (len(columns[0]),)
        if not self.values:  # a problem with no design parameter is still one design
            return (1,)
        return tuple(len(axis) for axis in self.values.values())

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def points(self) -> int:
        """How many designs in a row share one row of the user's table."""
        return math.prod(len(axis) for axis in self.crossed.values())

    @property
    def has_table(self) -> bool:
        """Whether some of the columns come from a `design_table`."""
        return not self.is_grid and len(self.values) + len(self.labels) > len(self.crossed)

    def at_rows(self, rows: np.ndarray) -> "Designs":
        """A table of the designs at `rows`, which may repeat, each with its labels."""
        values = {name: column[rows] for name, column in self.columns().items()}
        labels = {
            header: [column[row] for row in rows.tolist()] for header, column in self.labels.items()
        }
        if self.is_grid and not values:  # a table needs a column, to have a length
            labels = {"design": rows.tolist()}
        texts = {header: frozenset(self.labels[header]) for header in self.categories}
        return replace(
            self,
            values=values,
            is_grid=False,
            labels=labels,
            crossed={},
            texts_of_whole=texts | self.texts_of_whole,
            source=None,
        )

    def columns(self, rows: slice = slice(None)) -> dict[str, Tensor]:
        """Each parameter's value in the designs at `rows`: [designs].

        Only those rows of a grid are built.
        """
        if not self.is_grid:
            return {name: column[rows] for name, column in self.values.items()}
        wanted = range(len(self))[rows]
        columns = {}
        repeats = len(self)  # how many designs in a row have the same value of a parameter
        for name, axis in self.values.items():
            repeats //= len(axis)
            design_numbers = torch.arange(wanted.start, wanted.stop, device=axis.device)
            columns[name] = axis[design_numbers // repeats % len(axis)]
        return columns

    def axes(self) -> dict[str, Tensor]:
        """A grid's parameters, each along an axis of its own, so that they broadcast to the grid.

        For a grid of 3 by 4 designs they are [3, 1] and [1, 4].
        """
        axes = {}
        for position, (name, axis) in enumerate(self.values.items()):
            shape = [1] * len(self.values)
            shape[position] = -1
            axes[name] = axis.reshape(shape)
        return axes

    def plain(self) -> dict[str, Any]:
        """Every column, labels first, as NumPy arrays and lists."""
        arrays = {name: column.detach().cpu().numpy() for name, column in self.columns().items()}
        return self.labels | arrays

    def name_of(self, row: int, without: str = "") -> str:
        """One design in words, such as "thickness=0.3, span=4", `without` one parameter."""
        values = self.columns(slice(row, row + 1))
        values = {name: value for name, value in values.items() if name != without}
        texts = [name for name in self.labels if name in self.crossed or name in self.categories]
        parts = [f"{name}={self.labels[name][row]}" for name in texts]
        parts += [f"{name}={float(value.detach()):g}" for name, value in values.items()]
        return ", ".join(parts)

    def row_names(self) -> tuple[str, list[str]]:
        """A header, and under it a name for each row of the user's table, such as "HEA 200".

        They are the first column of text that tells the rows apart, or else the rows' numbers.
        """
        for header, column in self.labels.items():
            names = column[:: self.points]
            are_distinct = len(set(names)) == len(names)
            if header not in self.crossed and are_distinct and any(map(is_text, names)):
                return header, [str(name) for name in names]
        return "table row", [f"row {row + 1}" for row in range(len(self) // self.points)]


def is_text(value: object) -> bool:
    """Whether a value is a text that does not spell a number, as "1e3" does."""
    if not isinstance(value, str):
        return False
    try:
        number("a value", value)
    except InputError:
        return value.strip().lstrip("+-").lower() not in ("nan", "inf", "infinity")
    return False


def named_labels(labels: Collection[str], wanted: Collection[str]) -> tuple[str, ...]:
    """The headers among `labels` that one of the `wanted` names means."""
    meant = {header for name in wanted for header in best_matches(name, labels)}
    return tuple(header for header in labels if header in meant)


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
            design_count *= max(_length(axis), 1)  # an empty axis is refused below
    check_size(design_count, len(given))

    axes = {}
    for name, axis in given.items():
        with located(name):
            values = ranges[name].values() if name in ranges else axis
            axes[name] = _checked_vector(values)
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


def parse_table(entry: Any, base: Path, wanted: Collection[str]) -> Designs:
    """The designs that a problem's `design_table` describes.

    Args:
        entry: A path, `{path: ..., sheet: ...}`, a data frame or a dict of columns.
        base: The folder to which a path is relative.
        wanted: The names that the problem may use as design parameters. They pick the columns of
            a file; the other columns become labels, and so does every column of text.
    """
    if isinstance(entry, Designs):  # some designs of a problem that has been checked
        return entry
    if isinstance(entry, str | Path):
        entry = {"path": entry}
    if not hasattr(entry, "items"):
        raise InputError(f"expected the path of a CSV or Excel file, got {brief(entry)}.")
    names_a_file = any(isinstance(value, str | Path) for _, value in entry.items())
    if names_a_file:
        return _from_file(entry, base, wanted)
    return _from_columns({str(name): column for name, column in entry.items()}, wanted)


def _from_file(entry: object, base: Path, wanted: Collection[str]) -> Designs:
    """Read a table. A header matches one of the `wanted` names whatever its case or unit."""
    options = mapping(entry, ("path", *reader.OPTIONS))
    path = str(options.pop("path", "")).replace("\\", "/")  # it may have been written on Windows
    table = reader.read_table(base / path, wanted=wanted, is_sample=False, **options)
    check_size(len(table.lines), len(table.columns))
    if not table.has_header:
        raise InputError(
            f"{table.path}: no header: add a row of column names above the numbers, or set "
            "header_row."
        )

    name_by_header = _names_by_header(table, wanted)
    values = {}
    labels = {}
    for header in table.columns:
        if header not in name_by_header:
            labels[header] = table.texts(header)
        elif table.is_numeric(header):
            numbers = table.numbers(header, complete=True)
            values[name_by_header[header]] = torch.from_numpy(numbers)
        else:
            labels[header] = _complete_texts(table, header)
    headers = {
        name: header for header, name in name_by_header.items() if name in values and name != header
    }
    return Designs(
        values,
        is_grid=False,
        labels=labels,
        headers=headers,
        remarks=table.remarks,
        categories=tuple(header for header in labels if header in name_by_header),
        source=table,
    )


def _complete_texts(table: Table, header: str) -> list[str]:
    """A column of text that the problem reads. An empty cell would silently equal no text."""
    for line, text in zip(table.lines, table.categories(header), strict=True):
        if not text:
            raise InputError(
                f"{table.path}: line {line}, column '{header}': a value is missing. Correct that "
                "cell."
            )
    return table.texts(header)


def _names_by_header(table: Table, wanted: Collection[str]) -> dict[str, str]:
    """Which wanted name each column gives. Where d and D both fit a header, the closer one wins."""
    names = {}
    for header in [*table.columns, *table.other_names]:
        for name in best_matches(header, sorted(wanted))[:1]:
            fitting = best_matches(name, [*table.columns, *table.other_names])
            if header in fitting:
                names[table.find(name)] = name
    return names


def _from_columns(columns: dict[str, Any], wanted: Collection[str]) -> Designs:
    """A table from columns in memory. Those of text are labels, and the others are parameters.

    A header that cannot be a name, such as "A [cm2]", is matched to the `wanted` ones as in a file.
    """
    lengths = {_length(column) for column in columns.values()}
    if len(lengths) != 1:
        raise InputError("it needs one or more columns, all of one length.")
    check_size(lengths.pop(), len(columns))

    name_by_header = {header: header for header in columns if header.isidentifier()}
    name_by_header = _spelt_otherwise(columns, wanted) | name_by_header
    named = named_labels(columns, wanted)
    values = {}
    labels = {}
    for header, column in columns.items():
        with located(header):
            if _starts_with_text(column):
                labels[header] = _all_text(column) if header in named else list(column)
            elif header in name_by_header:
                values[name_by_header[header]] = _checked_vector(column)
            else:
                labels[header] = np.atleast_1d(column).tolist()
    headers = {
        name: header for header, name in name_by_header.items() if name in values and name != header
    }
    texts = tuple(
        header for header in named if header in labels and _starts_with_text(labels[header])
    )
    return Designs(values, is_grid=False, labels=labels, headers=headers, categories=texts)


def _spelt_otherwise(headers: Collection[str], wanted: Collection[str]) -> dict[str, str]:
    """By header, the wanted name that it gives once its unit and its spaces are forgiven."""
    names = {}
    for name in sorted(wanted):
        fitting = best_matches(name, headers)
        if len(fitting) == 1 and not differs_in_case(name, fitting[0]):
            names[fitting[0]] = name
    return names


def _all_text(column: Collection[Any]) -> list[str]:
    """A column of text that the problem reads. A gap in it would silently equal no text."""
    for row, value in enumerate(column, start=1):
        if not isinstance(value, str) or not value:
            raise InputError(
                f"the column starts with a text, but row {row} has {brief(value)}. Give numbers "
                "only, or a text in every row."
            )
    return list(column)


def _starts_with_text(column: object) -> bool:
    if isinstance(column, Tensor) or not isinstance(column, Collection):
        return False
    first = next(iter(column), None)
    return isinstance(first, str)


def _length(values: Any) -> int:
    """The number of values in an axis or a column, which may be a single number."""
    is_single = getattr(values, "ndim", None) == 0 or not isinstance(values, Collection)
    return 1 if is_single else len(values)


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


def _checked_vector(values: Any) -> Tensor:
    """An axis or a column as a tensor of one or more finite numbers: [values]."""
    vector = _as_tensor(values)
    if vector.ndim > 1:
        raise InputError(f"expected a list of values, got shape {list(vector.shape)}.")
    if not vector.numel():
        raise InputError("the list is empty, which leaves no design. Give at least one value.")
    if not bool(vector.isfinite().all()):
        raise InputError("every value must be finite.")
    return vector.reshape(-1)


def _as_tensor(values: Any) -> Tensor:
    """A tensor, an array, a list or one number as a tensor. Tensors keep their gradients."""
    if isinstance(values, Tensor):
        return values.to(DTYPE)
    numeric_kinds = "fiu"  # NumPy's letters for floats, integers and unsigned integers
    if hasattr(values, "__array__") and np.asarray(values).dtype.kind in numeric_kinds:
        return torch.from_numpy(np.array(values, dtype=np.float64))

    is_list = isinstance(values, Collection) and not isinstance(values, str)
    items = list(values) if is_list else [values]
    tensors = [item for item in items if isinstance(item, Tensor)]
    if tensors:
        device = tensors[0].device
        parts = [torch.as_tensor(item, dtype=DTYPE, device=device).view(-1) for item in items]
        return torch.cat(parts)
    numbers = [number("a value", item) for item in items]
    return torch.tensor(numbers, dtype=DTYPE, device="cpu")
