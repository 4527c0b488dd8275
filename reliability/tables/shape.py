"""What the rows of a table have in common, by which a row that is not one of them is known."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto

from reliability.tables.cells import EMPTY, MISSING, NUMBER, TEXT, Row, as_text
from reliability.tables.numbers import is_figure, is_rough_value

_ROWS_TO_INSPECT = 200  # from each end, so that a long table costs no more
# A column labels its rows by number, as C1, C2, ... do, if this share of its texts has a digit.
_NUMBERED_SHARE = 0.9


class Label(Enum):
    """How a row's label compares with those of the data."""

    USUAL = auto()  # C13 under C1 to C12
    WORD = auto()  # a word where the data have numbered labels or numbers: "Mean" under C12
    ABSENT = auto()  # none, where the data have one
    OTHER = auto()  # one more name among names that have no pattern
    NONE = auto()  # the table has no labels


class Shape:
    """The columns of some rows of data.

    Attributes:
        numeric: The columns that hold numbers more often than text.
        textual: The other columns that hold anything.
        dense: The columns that are filled in half of the rows or more.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        if len(rows) > 2 * _ROWS_TO_INSPECT:
            rows = [*rows[:_ROWS_TO_INSPECT], *rows[-_ROWS_TO_INSPECT:]]
        self._rows = rows
        counts: Counter[tuple[int, str]] = Counter()
        for kinds, count in Counter(row.kinds for row in rows).items():
            for column, kind in enumerate(kinds):
                counts[column, kind] += count
        filled: Counter[int] = Counter()
        for (column, kind), count in counts.items():
            if kind != EMPTY:
                filled[column] += count

        valued = [column for column in sorted(filled) if counts[column, NUMBER]]
        self.numeric = [c for c in valued if counts[c, NUMBER] >= counts[c, TEXT]]
        self.textual = [c for c in sorted(filled) if counts[c, TEXT] > counts[c, NUMBER]]
        self.dense = [column for column in sorted(filled) if 2 * filled[column] >= len(rows)]
        self._labels = {
            column: [as_text(row.cell(column)) for row in rows if row.cell(column) != ""]
            for column in self.textual
            if column in self.dense
        }
        self._patterns = {c: set(map(_pattern, texts)) for c, texts in self._labels.items()}
        self._numbered = [
            column
            for column, texts in self._labels.items()
            if sum(map(_has_digit, texts)) >= _NUMBERED_SHARE * len(texts)
        ]

    @property
    def measured(self) -> list[int]:
        """The numeric columns that are dense, and so are no notes beside the table."""
        return [column for column in self.numeric if column in self.dense]

    def words_over_numbers(self, row: Row) -> list[str]:
        """A row's words in the columns where the data have numbers."""
        cells = [row.cell(column) for column in self.measured if row.kind(column) == TEXT]
        return [str(cell) for cell in cells if not is_figure(cell)]

    def is_row_without_values(self, row: Row) -> bool:
        """Whether a row that has no number is still data: its values are missing or miswritten."""
        if row.is_comment:
            return False
        values = [column for column in self.measured if row.kind(column) != EMPTY]
        is_missing = bool(values) and all(row.kind(column) == MISSING for column in values)
        is_miswritten = any(is_rough_value(row.cell(column)) for column in values)
        label = self.label_of(row)
        return label is Label.USUAL or (label is not Label.WORD and (is_missing or is_miswritten))

    def label_of(self, row: Row) -> Label:
        """Whether a row is labelled as the data are."""
        # Only the first numbered column counts. A later one may be a remark, such as "type 2".
        for column in self._numbered[:1]:
            text = as_text(row.cell(column))
            if row.kind(column) == TEXT and _pattern(text) in self._patterns[column]:
                return Label.USUAL
            if row.kind(column) == TEXT and not _has_digit(text):
                return Label.WORD
        if self._has_word_before_its_numbers(row):
            return Label.WORD
        if not self._labels:
            is_numbered = len(self.measured) > 1 and row.kind(self.measured[0]) == EMPTY
            return Label.ABSENT if is_numbered else Label.NONE
        first = min(self._labels)
        text = as_text(row.cell(first))
        if text == "":
            return Label.ABSENT
        known = [_pattern(as_text(row.cell(c))) in self._patterns[c] for c in self._labels]
        return Label.USUAL if all(known) else Label.OTHER

    def _has_word_before_its_numbers(self, row: Row) -> bool:
        """Whether a row starts with a word in a column where the data have numbers, or nothing."""
        first = len(row.kinds) - len(row.kinds.lstrip(EMPTY))
        is_word = row.kind(first) == TEXT and not is_rough_value(row.cell(first))
        return is_word and first not in self.textual


def _has_digit(text: str) -> bool:
    return any(character.isdigit() for character in text)


def _pattern(label: str) -> str:
    """A label without what counts it: C7 and C12 both give "C#"."""
    return re.sub(r"\d+", "#", label)
