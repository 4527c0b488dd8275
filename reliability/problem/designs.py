"""The designs of a problem: a full grid, or a table with one design a row."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, brief, located, mapping, number, whole
from reliability.numerics.normal import DTYPE
from reliability.tables import reader

MAX_DESIGNS = 10_000_000
MAX_PARAMETERS = 200


@dataclass(frozen=True)
class Designs:
    """`values` holds a grid's axes (the last varies fastest) or a table's columns.

    `labels` are a table's other columns, which are only carried into the results.
    """

    values: dict[str, Tensor]
    is_grid: bool
    labels: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis of a grid; of a table, its number of rows."""
        if self.is_grid:
            return tuple(len(axis) for axis in self.values.values()) or (1,)
        columns = [*map(len, self.values.values()), *map(len, self.labels.values())]
        return (columns[0],)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def columns(self, rows: slice = slice(None)) -> dict[str, Tensor]:
        """Each parameter's value in some designs: [designs]."""
        if not self.is_grid:
            return {name: column[rows] for name, column in self.values.items()}
        span, stride, columns = range(len(self))[rows], len(self), {}
        for name, axis in self.values.items():
            stride //= len(axis)
            index = torch.arange(span.start, span.stop, device=axis.device)
            columns[name] = axis[index // stride % len(axis)]
        return columns

    def axes(self) -> dict[str, Tensor]:
        """A grid's parameters, each along an axis of its own, so that they broadcast to it."""
        count = len(self.values)
        shapes = ([-1 if i == j else 1 for j in range(count)] for i in range(count))
        return {k: v.reshape(s) for (k, v), s in zip(self.values.items(), shapes, strict=True)}

    def plain(self) -> dict[str, Any]:
        """Every column, labels first, as NumPy arrays and lists."""
        return self.labels | {k: v.detach().cpu().numpy() for k, v in self.columns().items()}

    def name_of(self, row: int) -> str:
        """One design in words."""
        values = self.columns(slice(row, row + 1))
        return ", ".join(f"{name}={float(value.detach()):g}" for name, value in values.items())


def parse_grid(entry: object) -> Designs:
    """A grid from lists, ranges, single numbers or tensors.

    Its size is checked before it is built.
    """
    given = mapping(entry)
    ranges = {}
    for name, axis in given.items():
        if isinstance(axis, Mapping):
            with located(name):
                ranges[name] = _range(axis)
    sizes = [ranges[k][2] if k in ranges else _length(axis) for k, axis in given.items()]
    _check_size(math.prod(sizes), len(given))
    axes = {}
    for name, axis in given.items():
        with located(name):
            axes[name] = _vector(_spaced(*ranges[name]) if name in ranges else axis)
    return Designs(axes, is_grid=True)


def _length(axis: Any) -> int:
    single = getattr(axis, "ndim", None) == 0 or not isinstance(axis, Collection)
    return 1 if single else len(axis)


def _check_size(designs: int, parameters: int) -> None:
    if parameters > MAX_PARAMETERS:
        raise InputError(f"{parameters} parameters are over the limit of {MAX_PARAMETERS}.")
    if designs > MAX_DESIGNS:
        size = f"{designs:,}" if designs < 1e18 else f"about 1e{len(str(designs)) - 1}"
        raise InputError(
            f"{size} designs are too many: the limit is {MAX_DESIGNS:,}. Use a coarser grid."
        )


def _range(entry: object) -> tuple[float, float, int]:
    given = mapping(entry, ("start", "stop", "num"))
    start, stop = (number(key, given.get(key)) for key in ("start", "stop"))
    return start, stop, whole("num", given.get("num"))


def _spaced(start: float, stop: float, count: int) -> Any:
    size = max(abs(start), abs(stop))
    with np.errstate(all="ignore"):
        values = np.linspace(start, stop, count)
    # So that 0.1 to 0.5 holds 0.3, not 0.30000000000000004.
    return values.round(13 - math.floor(math.log10(size))) if 1e-9 < size < 1e12 else values


def _vector(values: Any) -> Tensor:
    if isinstance(values, Tensor):
        vector = values.to(DTYPE)
    elif hasattr(values, "__array__") and np.asarray(values).dtype.kind in "fiu":
        vector = torch.from_numpy(np.array(values, dtype=np.float64))
    else:
        many = isinstance(values, Collection) and not isinstance(values, str)
        items = list(values) if many else [values]
        if any(isinstance(item, Tensor) for item in items):
            device = next(item.device for item in items if isinstance(item, Tensor))
            vector = torch.cat(
                [torch.as_tensor(v, dtype=DTYPE, device=device).view(-1) for v in items]
            )
        else:
            vector = torch.tensor([number("a value", v) for v in items], dtype=DTYPE, device="cpu")
    if vector.ndim > 1:
        raise InputError(f"expected a list of values, got shape {list(vector.shape)}.")
    if not vector.numel():
        raise InputError("the list is empty, which leaves no design. Give at least one value.")
    if not bool(vector.isfinite().all()):
        raise InputError("every value must be finite.")
    return vector.reshape(-1)


def parse_table(entry: Any, base: Path, wanted: Collection[str]) -> Designs:
    """A table from a path, `{path: ..., sheet: ...}`, a data frame or a dict of columns.

    A file's header is matched to the `wanted` names whatever its case or unit.
    """
    if isinstance(entry, str | Path):
        entry = {"path": entry}
    if not hasattr(entry, "items"):
        raise InputError(f"expected the path of a CSV or Excel file, got {brief(entry)}.")
    if not any(isinstance(value, str | Path) for _, value in entry.items()):
        return _from_columns({str(name): column for name, column in entry.items()})
    options = mapping(entry, ("path", *reader.OPTIONS))
    table = reader.read_table(base / str(options.pop("path", "")).replace("\\", "/"), **options)
    _check_size(len(table.lines), len(table.columns))
    found = {reader.match_name(name, table.columns): name for name in sorted(wanted)}
    found |= {name: name for name in wanted if name in table.columns}
    values, labels = {}, {}
    for header in table.columns:
        if header in found:
            values[found[header]] = torch.from_numpy(table.numbers(header, complete=True))
        else:
            labels[header] = table.texts(header)
    return Designs(values, is_grid=False, labels=labels)


def _from_columns(columns: dict[str, Any]) -> Designs:
    lengths = {_length(column) for column in columns.values()}
    if len(lengths) != 1:
        raise InputError("it needs one or more columns, all of one length.")
    _check_size(lengths.pop(), len(columns))
    values, labels = {}, {}
    for name, column in columns.items():
        listed = isinstance(column, Collection) and not isinstance(column, Tensor)
        if listed and isinstance(next(iter(column), None), str):
            labels[name] = list(column)
        else:
            with located(name):
                values[name] = _vector(column)
    return Designs(values, is_grid=False, labels=labels)
