"""The cells and rows of a sheet, before anything is known of what they mean."""

import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

# Limits that keep a wrong or damaged file from filling the memory.
MAX_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000

Cell = str | float
Line = tuple[int, list[Cell]]  # the line in the file, counted from 1, and its cells

# The kinds of cell. Each is one letter, so that a row's shape is a short word such as "TN N".
NUMBER = "N"
TEXT = "T"
MISSING = "-"  # it says that it has no value, as n/a does
EMPTY = " "


class Row(NamedTuple):
    """A row that is not blank, without the empty cells at its end.

    Attributes:
        line: Its line in the file, or its row in the workbook, counted from 1.
        cells: What it holds.
        kinds: The kind of each cell.
        follows_blank: Whether there is a blank row just above it.
    """

    line: int
    cells: list[Cell]
    kinds: str
    follows_blank: bool

    def cell(self, column: int) -> Cell:
        """The cell in a column, counted from 0. Past the row's end it is empty."""
        return self.cells[column] if column < len(self.cells) else ""

    def kind(self, column: int) -> str:
        """The kind of that cell."""
        return self.kinds[column] if column < len(self.kinds) else EMPTY

    def columns_of(self, kind: str) -> list[int]:
        """The columns in which it has cells of one kind."""
        return [column for column, other in enumerate(self.kinds) if other == kind]

    @property
    def filled(self) -> int:
        """How many of its cells are not empty."""
        return len(self.kinds) - self.kinds.count(EMPTY)

    @property
    def is_comment(self) -> bool:
        """Whether it starts with "# ". The space tells that from a value such as #N/A."""
        first = str(self.cells[0])
        is_label = first[len("# ") :].isdigit() and len(self.cells) > 1  # specimen # 7
        return (first.startswith("# ") and not is_label) or self.cells == ["#"]

    def __str__(self) -> str:
        """As a message names it: its line, and the first thing that it says."""
        first = next(cell for cell in self.cells if cell != "")
        return f"line {self.line} ({quoted(first)})"


@dataclass
class Sheet:
    """All that a CSV file, or one sheet of a workbook, holds.

    Attributes:
        lines: Its rows, blank ones too.
        delimiter: What parts the cells; "" for a workbook.
        copies: The (line, column) of every cell that has its value from a merged cell above it.
        hidden: The rows that a workbook hides, as a filter does.
        unsplit: The lines with a number in them that spaces do not part into the table's columns.
    """

    lines: list[Line]
    delimiter: str = ""
    copies: set[tuple[int, int]] = field(default_factory=set)
    hidden: set[int] = field(default_factory=set)
    unsplit: set[int] = field(default_factory=set)


def tidy(text: str) -> str:
    """Text with single spaces between its words, a plain minus sign and one form of each accent."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u2212", "-").replace("\u200b", "")
    return " ".join(text.split())


def as_text(cell: Cell) -> str:
    """A cell as it would be typed."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def quoted(cell: Cell, width: int = 40) -> str:
    """A cell as it may stand in a message."""
    text = as_text(cell)
    return f"'{text}'" if len(text) <= width else f"'{text[: width - 3]}...'"


def column_letters(column: int) -> str:
    """A column's name in a spreadsheet: 0 gives A, and 26 gives AA."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def address(line: int, column: int) -> str:
    """A cell's name in a spreadsheet, such as B7."""
    return f"{column_letters(column)}{line}"
