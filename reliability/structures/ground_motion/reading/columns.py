"""Which column of a record file holds the times, and which hold accelerations."""

from dataclasses import dataclass

import numpy as np

from reliability.errors import InputError, brief
from reliability.numerics.quantiles import Array
from reliability.structures.ground_motion.reading.labels import Label, Quantity
from reliability.structures.ground_motion.reading.layout import Layout, rises, to_float
from reliability.structures.ground_motion.reading.options import ACROSS, NotARecord, Options

_SAME_MOTION_CORRELATION = 0.9999  # of one motion in two units, each rounded in print


@dataclass(frozen=True, eq=False)
class Column:
    """A column of numbers, [rows]. Its `number` is counted from 1."""

    number: int
    label: Label
    values: Array

    def __str__(self) -> str:
        name = f" ({brief(self.label.name)})" if self.label.name else ""
        return f"column {self.number}{name}"


def columns_of(layout: Layout, labels: list[Label], options: Options) -> list[Column]:
    """The columns of numbers. Every row must have them all."""
    for row in layout.rows:
        if row.is_all_numbers and row.numeric != layout.numeric:
            raise InputError(
                f"line {row.line.number} has numbers in other columns than most lines do. "
                "Correct it. If one record's values run across the lines, "
                f"set {options.prefix}columns={ACROSS}."
            )
    return [
        Column(index + 1, labels[index], np.array([to_float(r.cells[index]) for r in layout.rows]))
        for index in layout.numeric
    ]


def time_column(columns: list[Column]) -> Column | None:
    """The column that is labelled as time, or else one of the first two that keeps rising."""
    if len(columns) == 1:
        return None
    for column in columns:
        if column.label.quantity is Quantity.TIME and not (
            _counts_rows(column) and "step" in column.label.name.lower()
        ):
            return column
    for column in columns[:2]:
        if column.label.quantity is None and rises(column.values) and not _counts_rows(column):
            return column
    return None


def _counts_rows(column: Column) -> bool:
    return bool((np.diff(column.values) == 1).all())


def acceleration_columns(
    columns: list[Column], time: Column | None, first_line: int, options: Options
) -> tuple[list[Column], list[str]]:
    """The columns of ground acceleration, and a note on each column that is passed over.

    Args:
        columns: All of the file's columns of numbers.
        time: The one with the times, if any.
        first_line: The number of the line where they start.
        options: Its `columns` choose, in a file that has several beside the times.
    """
    if (time or columns[0]).label.quantity is Quantity.SPECTRUM or all(
        column.label.quantity is Quantity.SPECTRUM for column in columns if column is not time
    ):
        raise NotARecord("it holds a spectrum, not ground acceleration")
    others = [column for column in columns if column is not time and not _counts_rows(column)]
    possible = [c for c in others if c.label.quantity in (None, Quantity.ACCELERATION)]
    if not possible:
        if any(column.label.quantity is Quantity.MOTION for column in others):
            raise NotARecord("it holds velocity or displacement, not ground acceleration")
        raise InputError(f"line {first_line}: no column from here on holds accelerations.")

    if options.columns and len(others) > 1:
        chosen = [_column_called(name, columns, possible, options) for name in options.columns]
        chosen = list(dict.fromkeys(chosen))
    else:
        chosen = _by_labels(possible)
    if not chosen:
        raise InputError(
            f"line {first_line}: nothing tells which of {', '.join(map(str, possible))} hold "
            f"horizontal acceleration. Label them, or choose with {options.prefix}columns, such as "
            f"[{possible[0].number}]."
            + ("" if time else f" If one record's values run across the lines, set it to {ACROSS}.")
        )
    return chosen, [f"{column} was passed over" for column in others if column not in chosen]


def _by_labels(possible: list[Column]) -> list[Column]:
    """The columns that their labels show to be components of acceleration; none if in doubt."""
    if len(possible) == 1:
        return possible
    named = [column for column in possible if column.label.quantity is Quantity.ACCELERATION]
    if all(column.label.direction for column in named):
        # Only the first component may have the unit, as in "NS (g), EW, UD".
        components = [column for column in possible if column.label.direction]
        return components if named or len(components) == len(possible) else []
    return named[:1] if all(_is_same_motion(named[0], other) for other in named[1:]) else []


def _is_same_motion(one: Column, other: Column) -> bool:
    """Whether two columns are one motion in two units."""
    if not (one.label.unit and other.label.unit) or one.label.unit.value == other.label.unit.value:
        return False
    return bool(np.corrcoef(one.values, other.values)[0, 1] > _SAME_MOTION_CORRELATION)


def _column_called(
    name: str, columns: list[Column], possible: list[Column], options: Options
) -> Column:
    """The column with this number or label, which must be one that may hold accelerations."""
    for column in columns:
        label = column.label.name.lower()
        without_unit = label.replace("[", "(").split("(")[0].strip()
        if name.strip().lower() in (str(column.number), label, without_unit):
            if column in possible:
                return column
            break
    raise InputError(
        f"{options.prefix}columns has {brief(name)}, which is no column of accelerations here. "
        f"Choose from {', '.join(map(str, possible))}."
    )
