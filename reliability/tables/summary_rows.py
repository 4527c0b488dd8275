"""Leaving out the rows that sum up the data, under them or above them.

A row with numbers is left out only if it is itself a statistic of the data, and a real row would
seldom look as it does. How seldom depends on how closely it matches, and on its label. Any other
odd row is in doubt: it stops a fit or a training, and is kept with a warning among designs.
"""

import math
from dataclasses import dataclass

from reliability.tables.cells import NUMBER, Row, as_text
from reliability.tables.remarks import Remarks, listed
from reliability.tables.shape import Label, Shape
from reliability.tables.statistics import Match, Statistics

_MOST_SUMMARY_ROWS = 16  # mean, deviation, extremes, fractiles and a few notes
_LEAST_DATA_ROWS = 2  # that have statistics
# Without a word to go by, more rows are needed: in a list of sizes, 100 and 200 sum to the next.
_LEAST_UNLABELLED_DATA_ROWS = 4

# The chances that a real row looks like a statistic, below which ...
_SURE = 1e-4  # ... it is one, whatever its label.
_UNUSUAL = 0.05  # ... it is one if it is labelled by a word, and is otherwise in doubt.
_UNUSUAL_FOR_A_MEAN = 0.2  # ... the same; a real row that is lost at the mean does least harm.
_WORTH_NO_WARNING = 0.002  # ... it is left out with a note, and no warning.

_CHANCE_OF_BLANK_ROW = 0.05  # just above one real row, and no other
_CHANCE_OF_NO_LABEL = 0.005  # in one real row, and no other

# A row with one of these labels sums up the others even if its numbers are out of date.
_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "mean", "average"}


@dataclass(frozen=True)
class _Tail:
    """Some last rows of a table, set against the data above them.

    Attributes:
        start: The index of the first of them.
        label: How that one is labelled.
        matches: By index, the statistic that each equals. A row that equals none is not here.
        chance: That real rows would match so well, and stand so apart.
    """

    start: int
    label: Label
    matches: dict[int, Match]
    chance: float

    @property
    def is_summary(self) -> bool:
        if self.label is not Label.WORD:
            return self.chance < _SURE
        has_main = any(match.is_main for match in self.matches.values())
        return self.chance < (_UNUSUAL_FOR_A_MEAN if has_main else _UNUSUAL)


def without_closing_rows(rows: list[Row], remarks: Remarks) -> list[Row]:
    """The rows without the statistics and notes at their end."""
    rows = _without_closing_notes(rows, remarks)
    tails = _tails_that_match(rows)
    summaries = [tail for tail in tails if tail.is_summary]
    if summaries:
        best = max(summaries, key=lambda tail: len(tail.matches))
        rows = _without_summary(rows, best, remarks)
    if len(rows) > 1 and as_text(rows[-1].cells[0]).lower().rstrip(":") in _SUMMARY_LABELS:
        remarks.passed_over("a closing row", rows[-1:])
        return without_closing_rows(rows[:-1], remarks)

    unusual = [tail for tail in tails if tail.chance < _UNUSUAL]
    if unusual and not summaries:
        _doubt_match(rows, unusual[0], remarks)
    else:
        _doubt_odd_labels(rows, remarks)
    return rows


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


def _tails_that_match(rows: list[Row]) -> list[_Tail]:
    """Each place, from the last row upwards, where a statistic of the rows above it stands."""
    tails = []
    for start in _possible_starts(rows, _LEAST_DATA_ROWS):
        shape = Shape(rows[:start])
        labels = [shape.label_of(row) for row in rows[start:]]
        if Label.USUAL in labels or _counts_on(rows, start, shape):
            break
        if tail := _tail_from(rows, start, shape, labels[0]):
            tails.append(tail)
    return tails


def _possible_starts(rows: list[Row], least_above: int) -> range:
    """Where a summary could start, from the last row upwards."""
    return range(len(rows) - 1, max(least_above, len(rows) - _MOST_SUMMARY_ROWS) - 1, -1)


def _counts_on(rows: list[Row], start: int, shape: Shape) -> bool:
    """Whether the first column numbers the rows, as 1, 2, 3 or years do, and goes on at `start`."""
    if len(shape.measured) < 2 or start < _LEAST_DATA_ROWS:
        return False
    texts = [as_text(row.cell(shape.measured[0])) for row in rows[start - 2 : start + 1]]
    if not all(text.isascii() and text.isdigit() for text in texts):
        return False
    first, second, third = map(float, texts)
    return third - second == second - first == 1


def _tail_from(rows: list[Row], start: int, shape: Shape, label: Label) -> _Tail | None:
    """The rows from `start` on; None if the first of them is no statistic."""
    has_odd_label = label in (Label.WORD, Label.ABSENT)
    if start < _LEAST_UNLABELLED_DATA_ROWS and not has_odd_label:
        return None
    statistics = Statistics(rows[:start], shape.measured)
    matches = {}
    for index in range(start, len(rows)):
        if shape.label_of(rows[index]) is Label.WORD:
            match = statistics.match_anywhere(rows[index])
        else:
            match = statistics.match(rows[index], in_every_column=True)
        if match:
            matches[index] = match
        elif index == start or (NUMBER in rows[index].kinds and not has_odd_label):
            return None

    telling = [match for match in matches.values() if match.is_main or label is Label.WORD]
    if not telling:
        return None
    chance = math.prod(match.chance for match in telling)
    if chance < 1 and label is Label.ABSENT:
        chance *= _CHANCE_OF_NO_LABEL
    if chance < 1 and _only_blank_is_above(rows, start):
        chance *= _CHANCE_OF_BLANK_ROW
    return _Tail(start, label, matches, chance)


def _only_blank_is_above(rows: list[Row], start: int) -> bool:
    """Whether a blank row parts `start` from the data, which have none among them."""
    data = rows[max(1, start - _MOST_SUMMARY_ROWS) : start]
    return rows[start].follows_blank and not any(row.follows_blank for row in data)


def _without_summary(rows: list[Row], tail: _Tail, remarks: Remarks) -> list[Row]:
    """Leave out a summary. A row in it that is no statistic may be a late test, or a target."""
    is_sure = tail.chance < _SURE**2
    if not remarks.is_sample and tail.label is not Label.WORD and not is_sure:
        _doubt_match(rows, tail, remarks)  # a design is often the centre or the sum of others
        return rows

    closing = range(tail.start, len(rows))
    strays = [rows[i] for i in closing if NUMBER in rows[i].kinds and i not in tail.matches]
    left_out = [rows[index] for index in closing if rows[index] not in strays]
    if strays:
        remarks.doubt(
            f"{strays[0]} stands among statistics, and is none that the rows above give. Set "
            f"last_row={rows[tail.start - 1].line} to end the table above them. If it is data, "
            f"set last_row={rows[-1].line} and skip_rows={_lines(left_out)}."
        )
    remarks.passed_over("statistics of the rows above", left_out)

    unsure = [
        f"{rows[index]} as the {match.name}"
        for index, match in tail.matches.items()
        if tail.chance > _WORTH_NO_WARNING or (match.name == "fractile" and match.chance > _SURE)
    ]
    if unsure:
        remarks.warn(
            f"Left out {listed(unsure)} of the rows above. If a real test only happens to equal "
            f"that, set last_row={rows[-1].line}, and name any other row in skip_rows."
        )
    return rows[: tail.start] + strays


def _lines(rows: list[Row]) -> str:
    return "[" + ",".join(str(row.line) for row in rows) + "]"


def _doubt_match(rows: list[Row], tail: _Tail, remarks: Remarks) -> None:
    row = rows[tail.start]
    name = tail.matches[tail.start].name
    sentence = f"{row} equals the {name} of the rows above. {_how_to_settle(rows, tail.start)}"
    if tail.label is Label.NONE and not row.follows_blank:
        # About one plain list in a hundred ends on its own mean, which is too many to refuse.
        remarks.keep_with_warning(sentence)
    else:
        remarks.doubt(sentence)


def _how_to_settle(rows: list[Row], index: int) -> str:
    return (
        f"Set last_row={rows[index - 1].line} to end the table above it, or "
        f"last_row={rows[-1].line} if it is data."
    )


def _doubt_odd_labels(rows: list[Row], remarks: Remarks) -> None:
    """Question last rows that are no statistics, but have words for labels or stand apart."""
    for start in reversed(_possible_starts(rows, _LEAST_UNLABELLED_DATA_ROWS - 1)):
        shape = Shape(rows[:start])
        labels = [shape.label_of(row) for row in rows[start:]]
        if Label.USUAL in labels or Label.NONE in labels or 2 * start < len(rows):
            continue
        if not remarks.is_sample and all(map(shape.is_numbered_entry, rows[start:])):
            continue  # a catalogue goes on with another series, and each row has its own answer
        sentence = (
            f"{rows[start]} is not labelled as the rows above it are, so it may be a summary or a "
            f"note. {_how_to_settle(rows, start)}"
        )
        if labels[0] is Label.WORD and shape.has_regular_labels:
            return remarks.doubt(sentence)
        if _only_blank_is_above(rows, start):
            return remarks.keep_with_warning(sentence)
    return None


def without_opening_rows(rows: list[Row], remarks: Remarks) -> list[Row]:
    """The rows without statistics, or a row of column numbers, that stand just under the header."""
    if _is_row_of_column_numbers(rows, remarks):
        remarks.passed_over("the numbers of the columns", rows[:1])
        rows = rows[1:]
    if not (end := _count_odd_opening_rows(rows)):
        return rows

    shape = Shape(rows[end:])
    statistics = Statistics(rows[end:], shape.measured)
    matches = [statistics.match(row, in_every_column=True) for row in rows[:end]]
    chance = math.prod(match.chance for match in matches if match and match.is_main)
    if all(matches) and chance < _UNUSUAL and remarks.is_sample:
        remarks.warn(
            f"Left out {listed(rows[:end])} as statistics of the rows below. If they are data, "
            f"set first_row={rows[0].line}."
        )
        return rows[end:]
    sentence = (
        f"{rows[0]} is not labelled as the rows below it are. Set first_row={rows[end].line} if "
        f"the data start there, or first_row={rows[0].line} if it is data."
    )
    if chance < _WORTH_NO_WARNING or shape.label_of(rows[0]) is Label.ABSENT:
        remarks.doubt(sentence)
    elif remarks.is_sample and shape.has_regular_labels:  # it is often a control specimen
        remarks.keep_with_warning(sentence)
    return rows


def _count_odd_opening_rows(rows: list[Row]) -> int:
    """How many first rows have a word for a label, or none, where all the next are numbered."""
    for end in range(min(_MOST_SUMMARY_ROWS, len(rows) // 2), 0, -1):
        below = rows[end : end + 2 * _MOST_SUMMARY_ROWS]
        shape = Shape(below)
        odd = {Label.WORD, Label.ABSENT} if shape.textual else {Label.WORD}
        if {shape.label_of(row) for row in rows[:end]} <= odd and len(
            below
        ) >= _LEAST_UNLABELLED_DATA_ROWS:
            return end
    return 0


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


def sums_up(rows: list[Row], data: list[Row]) -> bool:
    """Whether a small table gives the mean or the like of another one."""
    if len(rows) > _MOST_SUMMARY_ROWS or len(rows) >= len(data):
        return False
    shape = Shape(data)
    statistics = Statistics(data, shape.measured)
    matches = [statistics.match_anywhere(row) for row in rows]
    are_words = all(shape.label_of(row) in (Label.WORD, Label.OTHER) for row in rows)
    chance = math.prod(match.chance for match in matches if match and match.is_main)
    return are_words and 2 * sum(map(bool, matches)) > len(rows) and chance < _UNUSUAL
