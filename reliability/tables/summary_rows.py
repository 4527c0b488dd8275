"""Leaving out the rows that sum up the data: under them, above them, or under each group of them.

Such a row is known by two things together: its numbers are statistics of the data, and it is not
labelled as the data are. With only one of the two, it depends on how unlikely that one is.
"""

import math
from itertools import groupby

from reliability.tables.cells import NUMBER, Row, as_text
from reliability.tables.remarks import Remarks
from reliability.tables.shape import Label, Shape
from reliability.tables.statistics import Match, Statistics

_MOST_SUMMARY_ROWS = 16  # mean, deviation, extremes, fractiles and a few notes
_LEAST_DATA_ROWS = 2  # that have statistics
# Without a label to go by, more rows are needed: in a list of sizes, 100 and 200 sum to the next.
_LEAST_UNLABELLED_DATA_ROWS = 4

# A row that no label gives away is a statistic if a real row would so seldom look like it. Above
# the second chance it is data. Between the two it is in doubt.
_SURE_CHANCE = 1e-4
_ORDINARY_CHANCE = 0.05
_CHANCE_OF_BLANK_ROW = 0.05  # just above one real row, and no other

# A row with one of these labels sums up the others even if its numbers are out of date.
_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "mean", "average"}
_ODD = (Label.WORD, Label.ABSENT)


def without_closing_rows(rows: list[Row], remarks: Remarks) -> list[Row]:
    """The rows without the statistics and notes at their end."""
    rows = _without_closing_notes(rows, remarks)
    start = _start_of_summary(rows, remarks)
    if start < len(rows):
        remarks.passed_over("statistics of the rows above", rows[start:])
        return without_closing_rows(rows[:start], remarks)

    last = rows[-1]
    if len(rows) > 1 and as_text(last.cells[0]).lower().rstrip(":") in _SUMMARY_LABELS:
        remarks.passed_over("a closing row", [last])
        return without_closing_rows(rows[:-1], remarks)
    if (first_odd := _first_of_odd_rows(rows)) is not None:
        remarks.doubt(
            f"{rows[first_odd]} is not labelled as the rows above it are, so it may be a summary "
            f"or a note. {_how_to_settle(rows, first_odd)}"
        )
    return rows


def _how_to_settle(rows: list[Row], index: int) -> str:
    return (
        f"Set last_row={rows[index - 1].line} to end the table above it, or "
        f"last_row={rows[-1].line} if it is data."
    )


def _without_closing_notes(rows: list[Row], remarks: Remarks) -> list[Row]:
    """Leave out the last rows that have no number, unless they are data with missing values."""
    end = len(rows)
    while end and NUMBER not in rows[end - 1].kinds:
        end -= 1
    if not end:
        return rows
    shape = Shape(rows[:end])
    for index in range(end, len(rows)):
        if shape.is_row_without_values(rows[index]):
            end = index + 1
    remarks.passed_over("notes under the table", rows[end:])
    return rows[:end]


def _first_of_odd_rows(rows: list[Row]) -> int | None:
    """Where the last few rows start to have words for labels, if the data above have none."""
    found = None
    for start in _possible_starts(rows, _LEAST_UNLABELLED_DATA_ROWS - 1):
        shape = Shape(rows[:start])
        labels = [shape.label_of(row) for row in rows[start:]]
        is_set_apart = labels[0] is not Label.NONE and _only_blank_is_above(rows, start)
        is_footer = is_set_apart and any(row.kinds != rows[start - 1].kinds for row in rows[start:])
        if Label.USUAL not in labels and (labels[0] is Label.WORD or is_footer):
            found = start
    return found


def _possible_starts(rows: list[Row], least_above: int) -> range:
    """Where a summary could start, from the last row upwards."""
    return range(len(rows) - 1, max(least_above, len(rows) - _MOST_SUMMARY_ROWS) - 1, -1)


def _only_blank_is_above(rows: list[Row], start: int) -> bool:
    """Whether a blank row parts `start` from the data, which have none among them."""
    data = rows[max(1, start - _MOST_SUMMARY_ROWS) : start]
    return rows[start].follows_blank and not any(row.follows_blank for row in data)


def _start_of_summary(rows: list[Row], remarks: Remarks) -> int:
    """The index of the first closing row that sums up the rest; past the end if there is none.

    Each place is tried, and the one under which most rows are statistics wins.
    """
    best_start = len(rows)
    most_matches = 0
    doubtful = None
    for start in _possible_starts(rows, _LEAST_DATA_ROWS):
        shape = Shape(rows[:start])
        closing = rows[start:]
        labels = [shape.label_of(row) for row in closing]
        if Label.USUAL in labels or _counts_on(rows, start, shape):
            break
        statistics = Statistics(rows[:start], shape.measured)
        if Label.WORD in labels and Label.NONE not in labels:
            matches = [statistics.match_anywhere(row) for row in closing]
            count = len(list(filter(None, matches)))
            is_summary = labels[0] in _ODD or (matches[0] is not None and matches[0].chance < 1)
        else:
            count, chance = _evidence(rows, start, statistics, labels[0])
            is_summary = chance < _SURE_CHANCE
            if not is_summary and chance < _ORDINARY_CHANCE and doubtful is None:
                doubtful = (start, statistics.match(rows[start], False), labels[0])
        if is_summary and count > most_matches:
            best_start, most_matches = start, count
    if doubtful and not most_matches:
        _remark_on_doubtful_row(rows, *doubtful, remarks)
    return best_start


def _counts_on(rows: list[Row], start: int, shape: Shape) -> bool:
    """Whether the first column numbers the rows, as 1, 2, 3 or years do, and goes on at `start`."""
    if len(shape.measured) < 2 or start < _LEAST_DATA_ROWS:
        return False
    texts = [as_text(row.cell(shape.measured[0])) for row in rows[start - 2 : start + 1]]
    if not all(text.isascii() and text.isdigit() for text in texts):
        return False
    first, second, third = map(float, texts)
    return third - second == second - first == 1


def _evidence(
    rows: list[Row], start: int, statistics: Statistics, label: Label
) -> tuple[int, float]:
    """Of the rows from `start` on: how many are statistics, and the chance that real rows are."""
    if start < _LEAST_UNLABELLED_DATA_ROWS and label is not Label.ABSENT:
        return 0, 1.0
    is_set_apart = label is Label.ABSENT or _only_blank_is_above(rows, start)
    in_every_column = label is Label.NONE and not is_set_apart
    matches: list[Match] = []
    for row in rows[start:]:
        match = statistics.match(row, in_every_column)
        if match is None and NUMBER in row.kinds and not (matches and is_set_apart):
            return 0, 1.0
        matches += [match] if match else []
    chance = math.prod(match.chance for match in matches)
    if chance < 1 and label is Label.ABSENT:
        chance *= _CHANCE_OF_BLANK_ROW**2  # a real row lacks its label even more seldom
    if chance < 1 and _only_blank_is_above(rows, start):
        chance *= _CHANCE_OF_BLANK_ROW
    return len(matches), chance


def _remark_on_doubtful_row(
    rows: list[Row], start: int, match: Match | None, label: Label, remarks: Remarks
) -> None:
    name = match.name if match else "a statistic"
    sentence = f"{rows[start]} equals the {name} of the rows above. {_how_to_settle(rows, start)}"
    if label is Label.NONE and not rows[start].follows_blank:
        # About one plain list in a hundred ends on its own mean, which is too many to refuse.
        remarks.warn(f"L{sentence[1:]} It was read as data.")
    else:
        remarks.doubt(sentence)


def without_opening_rows(rows: list[Row], remarks: Remarks) -> list[Row]:
    """The rows without statistics, or a row of column numbers, that stand just under the header."""
    if _is_row_of_column_numbers(rows, remarks):
        remarks.passed_over("the numbers of the columns", rows[:1])
        rows = rows[1:]
    for end in range(min(_MOST_SUMMARY_ROWS, len(rows) - _LEAST_UNLABELLED_DATA_ROWS), 0, -1):
        shape = Shape(rows[end : end + 2 * _MOST_SUMMARY_ROWS])
        if all(shape.label_of(row) is Label.WORD for row in rows[:end]):
            statistics = Statistics(rows[end:], shape.measured)
            if all(statistics.match(row, in_every_column=True) for row in rows[:end]):
                remarks.passed_over("statistics of the rows below", rows[:end])
                return rows[end:]
    return rows


def _is_row_of_column_numbers(rows: list[Row], remarks: Remarks) -> bool:
    """Whether the first row is 1, 2, 3, ... across the table, as printed tables have."""
    first = rows[0]
    texts = [as_text(cell) for cell in first.cells if cell != ""]
    if len(rows) < 3 or len(texts) < 2 or texts != [str(n + 1) for n in range(len(texts))]:
        return False
    shape = Shape(rows[1:])
    if any(first.kind(column) == NUMBER for column in shape.textual):
        return True
    statistics = Statistics(rows[1:], shape.measured)
    for number, column in enumerate(first.columns_of(NUMBER), 1):
        values = statistics.column(column).values
        if len(values) >= _LEAST_UNLABELLED_DATA_ROWS and values.min() > 2 * number:
            remarks.doubt(
                f"line {first.line} may number the columns, or be data. Set "
                f"first_row={rows[1].line} to pass over it, or first_row={first.line} to keep it."
            )
            break
    return False


def without_subtotals(rows: list[Row], remarks: Remarks) -> list[Row]:
    """The rows without the statistics that stand under each group of them."""
    runs = _runs_of_odd_rows(rows)
    subtotals = []
    group_start = 0
    for start, end in runs:
        group = rows[group_start:start]
        group_start = end
        if len(group) >= _LEAST_DATA_ROWS:
            statistics = Statistics(group, Shape(group).measured)
            matches = [statistics.match(row, in_every_column=True) for row in rows[start:end]]
            names = {match.name for match in matches if match}
            if names & {"mean", "sum"}:
                subtotals.append((start, end))

    if len(subtotals) > 1 and 2 * len(subtotals) > len(runs):
        left_out = [rows[index] for start, end in subtotals for index in range(start, end)]
        remarks.passed_over("statistics of groups of rows", left_out)
        lines = {row.line for row in left_out}
        labels = {as_text(row.cells[0]) for row in left_out} - {""}
        kept = [row for row in rows if row.line not in lines]
        for row in kept:
            if as_text(row.cells[0]) in labels and Shape(kept).label_of(row) is not Label.USUAL:
                _doubt_subtotal(row, left_out, remarks)
        return kept
    if len(runs) <= 2 and subtotals and subtotals[0][1] < len(rows) - _LEAST_DATA_ROWS:
        start, end = subtotals[0]
        if Shape(rows[:start]).label_of(rows[end]) in (Label.USUAL, Label.NONE):
            _doubt_subtotal(rows[start], rows[start:end], remarks)
    return rows


def _doubt_subtotal(row: Row, others: list[Row], remarks: Remarks) -> None:
    lines = sorted({row.line, *(other.line for other in others)})
    remarks.doubt(
        f"{row} may be a statistic of the rows above it. Set skip_rows={lines} to pass over such "
        "rows, or skip_rows=[] if they are data."
    )


def _runs_of_odd_rows(rows: list[Row]) -> list[tuple[int, int]]:
    """The start and end of each run of rows that lack the number which labels most rows."""
    dense = Shape(rows).dense
    for column in dense[:-1]:
        is_numbered = [any(map(str.isdigit, as_text(row.cell(column)))) for row in rows]
        if len(rows) > sum(is_numbered) >= len(rows) / 3:
            break
    else:
        return []
    runs = []
    start = 0
    for numbered, run in groupby(is_numbered):
        end = start + len(list(run))
        if not numbered and end - start <= _MOST_SUMMARY_ROWS:
            runs.append((start, end))
        start = end
    return runs


def sums_up(rows: list[Row], data: list[Row]) -> bool:
    """Whether a small table gives the mean or the like of another one."""
    if len(rows) > _MOST_SUMMARY_ROWS or len(rows) >= len(data):
        return False
    shape = Shape(data)
    statistics = Statistics(data, shape.measured)
    labelled = [row for row in rows if shape.label_of(row) in (Label.WORD, Label.OTHER)]
    matches = [statistics.match_anywhere(row) for row in labelled]
    return len(labelled) == len(rows) and any(match and match.chance < 1 for match in matches)
