"""The designs of a problem: a full grid, or a table with one design a row."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.problem.design_axes import is_text
from reliability.tables.names import best_matches
from reliability.tables.remarks import Remarks
from reliability.tables.table import Table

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


def named_labels(labels: Collection[str], wanted: Collection[str]) -> tuple[str, ...]:
    """The headers among `labels` that one of the `wanted` names means."""
    meant = {header for name in wanted for header in best_matches(name, labels)}
    return tuple(header for header in labels if header in meant)
