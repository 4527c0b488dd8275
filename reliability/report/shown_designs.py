"""The designs whose calculation and failure modes are written out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from reliability.errors import InputError, brief, mapping, number, unknown, whole
from reliability.problem.problem import Problem, checked
from reliability.report.grid import Layout
from reliability.tables.cells import tidy

MOST_STATED = 10  # each takes a page or more
_MOST_CHOSEN = 3
_SAME_VALUE = 1e-5  # as a share of it: a design's name has six digits


def stated_rows(problem: Problem, stated: Any) -> list[int]:
    """The rows that the setting `show_design` names.

    Args:
        stated: A row of the results, counted from 1; a label such as "HEA 200"; values by name,
            which must fit one design; or a list of these.
    """
    entries = stated if isinstance(stated, list) else [] if stated is None else [stated]
    if len(entries) > MOST_STATED:
        raise InputError(f"name at most {MOST_STATED} designs, got {len(entries):,}.")
    return [_row_of(problem, entry) for entry in entries]


def _row_of(problem: Problem, entry: Any) -> int:
    if not isinstance(entry, str | Mapping):
        return whole("a design's number", entry, 1, len(problem)) - 1
    designs = checked(problem).designs
    columns = designs.plain()
    if isinstance(entry, str):
        fits = np.zeros(len(problem), dtype=bool)
        for header in designs.labels:
            fits |= _equals(header, columns[header], entry, is_label=True)
    else:
        fits = np.ones(len(problem), dtype=bool)
        for name, value in mapping(entry).items():
            if name not in columns:
                raise unknown("design parameter or column", name, columns)
            fits &= _equals(name, columns[name], value, is_label=name not in designs.values)
    rows = np.flatnonzero(fits)
    if len(rows) != 1:
        found = f"{len(rows):,} designs fit" if len(rows) else "no design fits"
        raise InputError(
            f"{found} {brief(entry)}. Give values that fit one, as {{name:value,name:value}}, or "
            "its row in the results, counted from 1."
        )
    return int(rows[0])


def _equals(name: str, column: Any, value: Any, is_label: bool) -> np.ndarray:
    """Which designs have this value. Of a parameter's values, only the nearest counts."""
    if is_label:
        wanted = tidy(str(value))
        return np.array([cell == value or tidy(str(cell)) == wanted for cell in column])
    value = number(name, value)
    distance = np.abs(column - value)
    return (distance == distance.min()) & (distance <= _SAME_VALUE * abs(value))


def shown_rows(layout: Layout, stated: Sequence[int], chosen: Sequence[int]) -> dict[int, str]:
    """By row, why a design is shown: it was stated, or chosen, or else it governs."""
    reasons = dict.fromkeys(stated, "You asked for this design.")
    distinct = list(dict.fromkeys(chosen))
    for place, row in enumerate(distinct[:_MOST_CHOSEN], 1):
        among = f" It is choice {place} of {len(distinct):,}." if len(distinct) > 1 else ""
        reasons[row] = f"This design was chosen.{among}"
    if not chosen:
        row = layout.critical()
        reasons[row] = _why_critical(layout, row)
    return reasons


def _why_critical(layout: Layout, row: int) -> str:
    if len(layout.beta) == 1:
        return ""
    if np.isnan(layout.beta[row]):
        return "No design has a β, so this is the first."
    if layout.meets[row]:
        return "Of the designs that meet the target, this has the least β."
    return "This design has the least β of those that have one."
