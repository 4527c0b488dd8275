"""Leaving out the statistics that stand under each group of rows, as a batch's mean does.

Such rows have a word in common, in whatever language: "A Average" and "B Average". Or they all lack
a label. So each word that recurs is tried: are its rows the means or sums of the rows above them?
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from reliability.tables.cells import EMPTY, TEXT, Row
from reliability.tables.remarks import Remarks
from reliability.tables.shape import Label, Shape
from reliability.tables.statistics import Statistics

_ROWS_TO_INSPECT = 500  # for the words that recur, so that a long table costs no more
_MOST_WORDS = 20  # the commonest are tried
_LEAST_GROUP = 2  # rows
_MOST_ROWS_OF_STATISTICS = 6  # under one group
_MOST_MISSES = 3  # more groups without their mean than with it: then the word means something else

_SURE = 0.02  # the chance that real rows would all match, below which they are statistics
_UNUSUAL = 0.05  # the same for a single row, which is then in doubt


@dataclass(frozen=True)
class _Subtotal:
    """The row at `index`, which is the mean or the sum of the rows of a `group`."""

    index: int
    group: list[Row]
    chance: float


def without_subtotals(rows: list[Row], remarks: Remarks) -> list[Row]:
    """The rows without the statistics of their groups."""
    head = rows[:_ROWS_TO_INSPECT]
    shape = Shape(head)
    counts = Counter(sign for row in head for sign in _signs_of(row, shape))
    recurring = [sign for sign, count in counts.most_common() if 1 < count <= len(head) / 2]
    for sign in recurring[:_MOST_WORDS]:
        found, missed = _subtotals_with(sign, rows, shape)
        if len(found) > max(1, len(missed)) and math.prod(x.chance for x in found) < _SURE:
            return _without(rows, found, missed, remarks)
    _doubt_single_subtotal(head, remarks)
    return rows


def _signs_of(row: Row, shape: Shape) -> set[str]:
    """What may mark a row as a subtotal: each of its words, and each label that it lacks."""
    texts = " ".join(str(row.cells[column]) for column in row.columns_of(TEXT))
    lacking = {f"no {column}" for column in shape.dense[:-1] if row.kind(column) == EMPTY}
    return _words_in(texts) | lacking


def _words_in(text: str) -> set[str]:
    return set(re.findall(r"[^\s\d.,:;()\[\]/_-]+", text))


def _subtotals_with(sign: str, rows: list[Row], shape: Shape) -> tuple[list[_Subtotal], list[int]]:
    """Of the rows that have a sign: the subtotals, and the indices of the others."""
    found: list[_Subtotal] = []
    missed: list[int] = []
    group_start = 0
    for index, row in enumerate(rows):
        if sign not in _signs_of(row, shape):
            continue
        if index - group_start >= _LEAST_GROUP:
            if subtotal := _as_subtotal(rows, group_start, index, shape, is_first=not group_start):
                found.append(subtotal)
            else:
                missed.append(index)
        elif not found or index - found[-1].index > _MOST_ROWS_OF_STATISTICS:
            missed.append(index)
        if len(missed) > len(found) + _MOST_MISSES:
            break
        group_start = index + 1
    return found, missed


def _as_subtotal(
    rows: list[Row], start: int, index: int, shape: Shape, is_first: bool
) -> _Subtotal | None:
    """The rows from `start` may begin with the further statistics of the group before."""
    for skipped in range(1 if is_first else _MOST_ROWS_OF_STATISTICS):
        group = rows[start + skipped : index]
        if len(group) < _LEAST_GROUP:
            break
        match = Statistics(group, shape.measured).match(rows[index], in_every_column=True)
        if match and match.name in ("mean", "sum"):
            return _Subtotal(index, group, match.chance * (1 + skipped))
    return None


def _without(
    rows: list[Row], found: list[_Subtotal], missed: list[int], remarks: Remarks
) -> list[Row]:
    """Leave out the subtotals, and the other statistics that follow each."""
    in_groups = {row.line for subtotal in found for row in subtotal.group}
    left_out = [row for one in found for row in _statistics_from(one, rows, in_groups)]
    lines = {row.line for row in left_out}
    last = found[-1].index
    explained = lines | in_groups
    strays = [row for row in rows[:last] if row.line not in explained]
    strays += [rows[index] for index in missed if index > last + _MOST_ROWS_OF_STATISTICS // 2]
    if strays or not remarks.is_sample:
        _doubt([*rows[missed[0] : missed[0] + 1], *left_out] if missed else left_out, remarks)
        return rows
    remarks.passed_over("statistics of groups of rows", left_out)
    return [row for row in rows if row.line not in lines]


def _statistics_from(subtotal: _Subtotal, rows: list[Row], in_groups: set[int]) -> Iterator[Row]:
    yield rows[subtotal.index]
    shape = Shape(subtotal.group)
    statistics = Statistics(subtotal.group, shape.measured)
    for row in rows[subtotal.index + 1 : subtotal.index + _MOST_ROWS_OF_STATISTICS]:
        is_data = row.line in in_groups or shape.label_of(row) is Label.USUAL
        if is_data or not statistics.match(row, in_every_column=True):
            return
        yield row


def _doubt_single_subtotal(rows: list[Row], remarks: Remarks) -> None:
    """Question a word among numbered rows, if it has the mean of those above it."""
    shape = Shape(rows[: len(rows) // 3 + 1])
    for index in range(_LEAST_GROUP, len(rows) - _LEAST_GROUP):
        if shape.label_of(rows[index]) is Label.WORD:
            subtotal = _as_subtotal(rows, 0, index, shape, is_first=True)
            has_data_below = any(shape.label_of(row) is Label.USUAL for row in rows[index:])
            if subtotal and subtotal.chance < _UNUSUAL and has_data_below:
                _doubt([rows[index]], remarks)
            return


def _doubt(rows: list[Row], remarks: Remarks) -> None:
    lines = ",".join(map(str, sorted({row.line for row in rows})))
    remarks.doubt(
        f"{rows[0]} may be a statistic of a group of rows. Set skip_rows=[{lines}] to pass over "
        "such rows, adding any others, or skip_rows=[] if they are data."
    )
