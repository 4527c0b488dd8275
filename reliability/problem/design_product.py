"""Designs that are more than a grid of numbers: a table times a grid, or a grid with texts.

Both are written out as a table with one design a row, so the methods see nothing new. The axes are
kept beside it, for the plots and for choosing a row of the table at each point of the grid.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from reliability.errors import InputError, brief, located, mapping
from reliability.problem.design_axes import check_size, text_axes
from reliability.problem.design_grid import parse_grid
from reliability.problem.design_table import parse_table
from reliability.problem.designs import (
    Axis,
    Designs,
    named_labels,
)
from reliability.tables.names import best_matches, differs_in_case


def parse_designs(grid: Any, table: Any, base: Path, wanted: Collection[str]) -> Designs:
    """Every row of `design_table` at every point of `design`. Either of them may be None.

    The table's rows vary slowest, and the last parameter of the grid fastest.

    Args:
        grid: The problem's `design`.
        table: Its `design_table`.
        base: The folder to which a path is relative.
        wanted: The names that the problem may use as design parameters.
    """
    with located("design"):
        given = mapping({} if grid is None else grid)
        texts = text_axes(given)
        numbers = parse_grid({name: axis for name, axis in given.items() if name not in texts})
    if table is None and not texts:
        return numbers

    rows = Designs({}, is_grid=False)
    if table is not None:
        with located("design_table"):
            rows = parse_table(table, base, set(wanted) - set(given))
    if not given:
        return rows
    _refuse_shared_names(rows, given)

    axes: dict[str, Axis] = {**numbers.values, **texts}
    with located("design"):
        product = _product(rows, {name: axes[name] for name in given})
    return replace(
        product,
        categories=(*rows.categories, *named_labels(texts, wanted)),
        written_as_decimals=numbers.written_as_decimals,
    )


def _refuse_shared_names(table: Designs, axes: Collection[str]) -> None:
    headers = [*table.values, *table.headers.values(), *table.labels]
    for name in axes:
        for header in best_matches(name, headers):
            if not differs_in_case(name, header):
                raise InputError(
                    f"{brief(name)} is in design, and design_table has the column "
                    f"{brief(header)}. Remove one, or rename it."
                )


def _product(table: Designs, axes: dict[str, Axis]) -> Designs:
    """The `table`, which may have no columns, with each row repeated at every point of `axes`."""
    columns = [*table.values, *table.labels]
    shape = (len(table) if columns else 1, *(len(axis) for axis in axes.values()))
    check_size(math.prod(shape), len(columns) + len(axes))

    def positions(dimension: int) -> np.ndarray:
        """Each design's position along one dimension of `shape`: [designs]."""
        repeats = math.prod(shape[dimension + 1 :])
        return np.arange(math.prod(shape)) // repeats % shape[dimension]

    repeated = table.at_rows(positions(0))
    values = dict(repeated.values)
    labels = dict(repeated.labels)
    for dimension, (name, axis) in enumerate(axes.items(), start=1):
        if isinstance(axis, Tensor):
            values[name] = axis[positions(dimension)]
        else:
            labels[name] = [axis[position] for position in positions(dimension).tolist()]
    return replace(table, values=values, labels=labels, crossed=axes)


def as_stated(designs: Designs) -> dict[str, dict[str, Axis]]:
    """The designs under the keys `design_table` and `design`, as columns and as axes."""
    if designs.is_grid:
        return {"design": dict(designs.values)}
    stated: dict[str, dict[str, Axis]] = {}
    if designs.has_table:
        every = designs.points
        columns: dict[str, Axis] = {
            name: column[::every] for name, column in designs.values.items()
        }
        for header in designs.categories:
            columns[header] = [str(text) for text in designs.labels[header][::every]]
        stated["design_table"] = {
            name: column for name, column in columns.items() if name not in designs.crossed
        }
    if designs.crossed:
        stated["design"] = designs.crossed
    return stated
