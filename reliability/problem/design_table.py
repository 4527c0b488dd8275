"""From a problem's `design_table`, a file or columns in memory, to its designs."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, brief, located, mapping
from reliability.problem.design_axes import check_size, count_of
from reliability.problem.design_columns import checked_vector
from reliability.problem.designs import Designs, named_labels
from reliability.tables import reader
from reliability.tables.names import best_matches, differs_in_case
from reliability.tables.table import Table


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
    lengths = {count_of(column) for column in columns.values()}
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
                values[name_by_header[header]] = checked_vector(column)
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
