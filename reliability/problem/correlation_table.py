"""Correlations from a table: a matrix with the variables' names, or a list of pairs."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from reliability.errors import InputError, located, mapping, unknown
from reliability.numerics.quantiles import Array
from reliability.tables import reader
from reliability.tables.names import best_matches
from reliability.tables.table import Table

MAX_PAIRS = 5000  # a full matrix of 100 variables; each Pearson correlation is a root to find
_ROUNDING = 1e-6  # by which a matrix may miss its symmetry, or the ones on its diagonal
# With a stated last row, the reader takes no row for a mean or a total of those above it.
_ANY_LINE = 10**9

Entries = list[tuple[str, str, float]]


def correlation_entries(entry: Any, random: list[str], base: Path) -> tuple[Any, list[str]]:
    """A problem's `correlation` as a list of [name, name, value], and warnings on its table.

    Args:
        entry: A path, `{path: ..., sheet: ...}` or a data frame. Anything else is passed on.
        random: The names of the random variables.
        base: The folder to which a path is relative.
    """
    if hasattr(entry, "columns") and hasattr(entry, "index"):
        return _of_frame(entry, random), []
    if isinstance(entry, str | Path):
        entry = {"path": entry}
    if not isinstance(entry, Mapping) or "path" not in entry:
        return entry, []
    options = mapping(entry, ("path", *reader.OPTIONS))
    path = str(options.pop("path")).replace("\\", "/")  # it may have been written on Windows
    try:
        return _of_file(base / path, {"last_row": _ANY_LINE} | options, random)
    except InputError as error:
        with suppress(InputError):  # there may be notes under the table
            return _of_file(base / path, options, random)
        raise error from None


def _of_file(path: Path, options: dict[str, Any], random: list[str]) -> tuple[Entries, list[str]]:
    table = reader.read_table(path, is_sample=False, **options)
    entries = _of_table(table, random)
    table.remarks.log_notes()
    return entries, table.remarks.warnings


def _of_table(table: Table, random: list[str]) -> Entries:
    headers = list(table.columns)
    labels = [header for header in headers if not table.is_numeric(header)]
    if labels not in ([], headers[:1], headers[:2]) or (len(labels) == 2 and len(headers) != 3):
        raise InputError(
            f"{table.path}: expected a matrix with the variables' names above it and to its left, "
            "or three columns: a name, a name and their correlation."
        )
    if len(labels) == 2:
        values = table.numbers(headers[2], complete=True)
        with located(table.path):
            first, second = (_variables(table.texts(label), random) for label in labels)
            return _within_limit(list(zip(first, second, values.tolist(), strict=True)))
    columns = headers[len(labels) :]
    matrix = np.array([table.numbers(header) for header in columns]).T
    rows = table.texts(labels[0]) if labels else columns
    with located(table.path):
        if not table.has_header:
            raise InputError("the matrix needs the variables' names above it.")
        return _of_matrix(matrix, _variables(rows, random), _variables(columns, random))


def _of_frame(frame: Any, random: list[str]) -> Entries:
    """A data frame is a matrix, as `DataFrame.corr` gives it."""
    try:
        matrix = frame.to_numpy(dtype=float)
    except (TypeError, ValueError):
        raise InputError("a data frame must hold numbers, with the names as its index.") from None
    return _of_matrix(matrix, _variables(frame.index, random), _variables(frame.columns, random))


def _variables(labels: Sequence[Any], random: list[str]) -> list[str]:
    """The variable that each label means. As in any table, a label may have a unit."""
    known = set(random)
    names = []
    for label in map(str, labels):
        meant = [label] if label in known else best_matches(label, random)
        if len(meant) != 1:
            raise unknown("random variable", label, random)
        names += meant
    return names


def _of_matrix(matrix: Array, rows: list[str], columns: list[str]) -> Entries:
    """The pairs whose correlation is not zero. Either triangle may be left empty."""
    by_row = dict(zip(rows, matrix.tolist(), strict=False))
    each_once = len(by_row) == len(rows) == len(matrix) and len(set(columns)) == len(columns)
    if not each_once or not by_row.keys() <= set(columns):
        raise InputError(
            "the rows and the columns of the matrix must name the same variables, each once. It "
            f"has {len(matrix):,} row(s) and {len(columns):,} column(s) of numbers."
        )
    # A triangle without its diagonal has one row with no number, which may have been left out.
    square = [by_row.get(name, [math.nan] * len(columns)) for name in columns]
    entries = []
    for row, name in enumerate(columns):
        if abs(square[row][row] - 1) > _ROUNDING:  # an empty cell is NaN, and passes
            raise InputError(
                f"the correlation of {name} with itself must be 1, got {square[row][row]:g}. "
                "Covariances cannot stand here."
            )
        for column, other in enumerate(columns[:row]):
            value = _of_both_triangles(square[row][column], square[column][row], f"{other}, {name}")
            if value:
                entries.append((other, name, value))
    return _within_limit(entries)


def _of_both_triangles(below: float, above: float, pair: str) -> float:
    if math.isnan(below) and math.isnan(above):
        raise InputError(f"{pair}: the correlation is missing. Write 0 if there is none.")
    if abs(below - above) > _ROUNDING:
        raise InputError(
            f"{pair}: the matrix is not symmetric. It has {below:g} below the diagonal and "
            f"{above:g} above it. Make them equal, or leave one triangle empty."
        )
    return above if math.isnan(below) else below


def _within_limit(entries: Entries) -> Entries:
    if len(entries) > MAX_PAIRS:
        raise InputError(f"{len(entries):,} correlations are over the limit of {MAX_PAIRS:,}.")
    return entries
