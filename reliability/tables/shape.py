"""What the rows of a table have in common, by which a row that is not one of them is known."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property

from reliability.tables.cells import EMPTY, MISSING, NUMBER, TEXT, Row, as_text
from reliability.tables.numbers import is_figure, is_rough_value

_ROWS_TO_INSPECT = 200  # from each end, so that a long table costs no more
# A column numbers its rows, as C1, C2, ... or A, B, ... do, if this share of its texts does.
_NUMBERED_SHARE = 0.9
_MOST_REGULAR_PATTERNS = 4  # such as C#, C#a and R#; a database of many laboratories has more
_WORD = re.compile(r"[^\W\d_]{4}")  # no specimen's mark has so many letters in a row


class Label(Enum):
    """How a row's label compares with those of the data, which are C1 to C12 in these examples."""

    USUAL = auto()  # C13
    WORD = auto()  # "Mean" or "5% fractile"; also any word under a column of years
    ABSENT = auto()  # none, where every row of data has one
    OTHER = auto()  # R1; or one more name, if the data are called Ash, Birch and Cedar
    NONE = auto()  # the data have no labels to compare with


class Shape:
    """The columns of some rows of data.

    Attributes:
        numeric: The columns that hold numbers more often than text.
        textual: The other columns that hold anything.
        dense: The columns that are filled in half of the rows or more.
        measured: The numeric columns that are dense, and so are no notes beside the table.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        if len(rows) > 2 * _ROWS_TO_INSPECT:
            rows = [*rows[:_ROWS_TO_INSPECT], *rows[-_ROWS_TO_INSPECT:]]
        counts: Counter[tuple[int, str]] = Counter()
        filled: Counter[int] = Counter()
        for kinds, count in Counter(row.kinds for row in rows).items():
            for column, kind in enumerate(kinds):
                counts[column, kind] += count
                filled[column] += count * (kind != EMPTY)

        columns = [column for column in sorted(filled) if filled[column]]
        self.numeric = [c for c in columns if counts[c, NUMBER] >= max(1, counts[c, TEXT])]
        self.textual = [c for c in columns if counts[c, TEXT] > counts[c, NUMBER]]
        self.dense = [column for column in columns if 2 * filled[column] >= len(rows)]
        self.measured = [column for column in self.numeric if column in self.dense]
        self._always_filled = {column for column in columns if filled[column] == len(rows)}
        self._labels = {
            column: [as_text(row.cell(column)) for row in rows if row.cell(column) != ""]
            for column in self.textual
            if column in self.dense
        }

    @cached_property
    def _patterns(self) -> dict[int, set[str]]:
        return {column: set(map(_pattern, texts)) for column, texts in self._labels.items()}

    @cached_property
    def _marks(self) -> int | None:
        """The column of text that best tells the rows apart by number or letter, if any does."""
        numbered = [
            column
            for column, texts in self._labels.items()
            if sum("#" in _pattern(text) for text in texts) >= _NUMBERED_SHARE * len(texts)
            and column
            < max(self.measured, default=column + 1)  # behind the numbers, it is a remark
        ]
        return max(numbered, key=lambda column: len(set(self._labels[column])), default=None)

    @property
    def has_regular_labels(self) -> bool:
        """Whether the labels are so alike that a word among them stands out."""
        return self._marks is None or len(self._patterns[self._marks]) <= _MOST_REGULAR_PATTERNS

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

    def is_numbered_entry(self, row: Row) -> bool:
        """Whether a row has every number that the data have, and a label such as "SHS 100 cold"."""
        has_number = self._marks is not None and "#" in _pattern(as_text(row.cell(self._marks)))
        return has_number and all(row.kind(column) == NUMBER for column in self.measured)

    def label_of(self, row: Row) -> Label:
        """Whether a row is labelled as the data are."""
        first = len(row.kinds) - len(row.kinds.lstrip(EMPTY))
        if row.kind(first) == TEXT and first not in self.textual:
            text = as_text(row.cell(first))
            if not is_rough_value(text):
                return Label.WORD if self._is_word(text) else Label.OTHER

        if self._marks is not None and row.kind(self._marks) == TEXT:
            text = as_text(row.cell(self._marks))
            if _pattern(text) in self._patterns[self._marks]:
                return Label.USUAL
            return Label.WORD if self._is_word(text) else Label.OTHER

        has_label_column = bool(self._labels) or len(self.measured) > 1
        label_column = self._marks or min([*self._labels, *self.measured], default=0)
        if has_label_column and row.kind(label_column) == EMPTY:
            return Label.ABSENT if label_column in self._always_filled else Label.NONE
        if not self._labels:
            return Label.NONE
        known = [_pattern(as_text(row.cell(c))) in self._patterns[c] for c in self._labels]
        return Label.USUAL if all(known) else Label.OTHER

    def _is_word(self, text: str) -> bool:
        """Whether a label has no number, or has a word that the data's labels lack."""
        usual = " ".join(self._patterns[self._marks]) if self._marks is not None else ""
        has_new_word = any(letters not in usual for letters in _WORD.findall(text))
        return has_new_word or not any(map(str.isdigit, text))


def _pattern(label: str) -> str:
    """A label without what counts it: C7 and C12 both give "C#", and the letter B gives "#"."""
    return "#" if re.fullmatch("[A-Za-z]", label) else re.sub(r"\d+", "#", label)
