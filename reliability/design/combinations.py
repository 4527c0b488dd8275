"""The combinations of the other parameters, for each of which one parameter is sized."""

from typing import TYPE_CHECKING

import numpy as np

from reliability.design.some_designs import at_rows
from reliability.errors import InputError
from reliability.problem.designs import Designs
from reliability.problem.problem import Problem, checked, with_same_models

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def combinations_of_others(problem: Problem, parameter: str, target: float) -> Problem:
    """The problem with `parameter` held at its first value, so that only the others vary.

    A column of a table can be sized only if it is free of the other columns. In a catalogue of
    sections it is not: a row with another area would be a section that does not exist.
    """
    designs = checked(problem).designs
    if designs.is_grid:
        grid = {name: axis.detach() for name, axis in designs.values.items()}
        grid[parameter] = grid[parameter][:1]
        return with_same_models(problem, design=grid, target_beta=target)

    import pandas as pd

    table = pd.DataFrame(designs.plain())
    if not _is_free(table, parameter):
        table = table.drop(columns=_row_names(table, parameter, designs))
    if not _is_free(table, parameter):
        raise InputError(
            f"{parameter} is a column of design_table that changes with the other columns, so "
            "sizing it alone would invent rows that are not in the table. To pick the "
            f"lightest row that meets the target, set choose={parameter} in place of solve_for, "
            f"or call rel.choose. If {parameter} can take any value in each row, give it the same "
            "value in all rows, and set sizing.bounds or sizing.values."
        )
    rows = np.flatnonzero(~_combination_of_each_row(table.drop(columns=parameter)).duplicated())
    held = {parameter: np.full(len(rows), table[parameter].iloc[0])}
    return at_rows(problem, rows, held, labels=list(table.columns), target_beta=target)


def _is_free(table: "DataFrame", parameter: str) -> bool:
    """Whether some value of `parameter` goes with every combination of the other columns.

    That is so if it is the same in all rows, or an axis of a grid, even one with rows left out.
    """
    combination = _combination_of_each_row(table.drop(columns=parameter))
    combinations_by_value = combination.groupby(table[parameter]).nunique()
    return bool(combinations_by_value.max() == combination.nunique())


def _row_names(table: "DataFrame", parameter: str, designs: Designs) -> list[str]:
    """The labels that only number the rows of a grid, as W1, W2 and so on do.

    Where no other parameter varies, such a label names the entries of a catalogue, and stays.
    """
    labels = [name for name in designs.labels if name not in designs.crossed]
    rows = table.iloc[:: designs.points].drop(columns=list(designs.crossed))  # the user's own
    if parameter not in rows:
        return []
    others = rows.drop(columns=[parameter, *labels])
    if _combination_of_each_row(others).nunique() == 1:
        return []
    return [name for name in labels if rows[name].is_unique and name not in designs.categories]


def _combination_of_each_row(table: "DataFrame") -> "Series":
    """For each row, a number that it shares with the rows that are equal to it."""
    with_a_column = table.assign(**{"": 0})  # pandas cannot group by no columns at all
    return with_a_column.groupby(list(with_a_column.columns), dropna=False).ngroup()
