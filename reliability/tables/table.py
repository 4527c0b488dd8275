"""A table that has been found: named columns, which become numbers or text when asked for."""

import math
from collections.abc import Set
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from reliability.errors import InputError, brief, located, unknown
from reliability.tables.cells import Cell, as_text
from reliability.tables.codes import far_from_the_rest, suspected_codes
from reliability.tables.names import best_matches, differs_in_case
from reliability.tables.numbers import decimal_marks, is_missing, is_number, parse
from reliability.tables.remarks import Remarks, listed
from reliability.tables.workbook import NOT_CALCULATED

_TIMES_LARGER = 20  # no column of measurements has its whole numbers so far above the others


@dataclass(frozen=True)
class Codes:
    """What the user says of the values that stand for none.

    Attributes:
        numbers: Such as -999.
        words: Such as "broken", in lower case.
        real: Numbers that look like codes, and are not.
        are_none: Whether the user says that the table has no codes at all.
    """

    numbers: Set[float] = frozenset()
    words: Set[str] = frozenset()
    real: Set[float] = frozenset()
    are_none: bool = False


@dataclass(frozen=True)
class Table:
    """Named columns of raw cells.

    Attributes:
        path: The file, for messages.
        columns: The cells under each header, one for each row.
        lines: The line of the file that each row came from.
        delimiter: What parts the cells; "" for a workbook.
        decimal: The decimal mark that the user stated, "." or ",", if any.
        codes: What the user says of missing values.
        has_header: Whether the names are the file's own. If not, they are column_A, column_B, ...
        other_names: Further names, each with the columns that it may mean.
        copies: By column, the lines whose cell only repeats a merged one.
        remarks: What was passed over and what is in doubt. Asking for a column may add to them.
    """

    path: Path
    columns: dict[str, list[Cell]]
    lines: list[int]
    delimiter: str
    decimal: str | None
    codes: Codes = Codes()
    has_header: bool = True
    other_names: dict[str, list[str]] = field(default_factory=dict)
    copies: dict[str, set[int]] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)

    def match(self, name: str) -> str | None:
        """The header that `name` means, or None. A name that could mean several is refused."""
        if name in self.columns:
            return name
        spellings = best_matches(name, [*self.columns, *self.other_names])
        meant = [self.other_names.get(spelling, [spelling]) for spelling in spellings]
        headers = list(dict.fromkeys(header for some in meant for header in some))
        if len(headers) > 1:
            choices = " or ".join(f"'{header}'" for header in headers)
            raise InputError(
                f"{self.path}: {brief(name)} is ambiguous: two columns or more are called so. "
                f"Ask for {choices}, counted from the left, or rename one."
            )
        if headers and differs_in_case(name, spellings[0]):
            self.remarks.warn(
                f"'{name}' was read from the column '{headers[0]}', whose letter case differs. "
                "Check that they are the same quantity, in the same unit."
            )
        return headers[0] if headers else None

    def find(self, name: str) -> str:
        """The header that `name` means."""
        header = self.match(str(name))
        if header is not None:
            return header
        error = unknown("column", name, self.columns)
        hint = "" if self.has_header else " No header was found; header_row names its line."
        passed_over = "".join(f" {note}" for note in self.remarks.notes if "Passed over" in note)
        raise InputError(f"{self.path}: {error}{hint}{passed_over}")

    def is_numeric(self, name: str) -> bool:
        """Whether a column is meant to hold numbers: half or more of its filled cells do."""
        filled = [cell for cell in self.columns[self.find(name)] if not self._has_no_value(cell)]
        return 2 * sum(map(is_number, filled)) >= len(filled)

    def share_filled(self, name: str) -> float:
        """The share of a column's cells that have a value."""
        cells = self.columns[self.find(name)]
        missing = sum(self._has_no_value(cell) or self._is_code(cell) for cell in cells)
        return 1 - missing / len(cells)

    def is_copy(self, name: str) -> np.ndarray:
        """A mask [rows] of the cells that only repeat a merged cell."""
        return np.isin(self.lines, list(self.copies.get(self.find(name), ())))

    def texts(self, name: str) -> list[str]:
        """A column as text."""
        return [as_text(cell) for cell in self.columns[self.find(name)]]

    def categories(self, name: str) -> list[str]:
        """A column as text, with "" wherever the user's codes say that there is no value."""
        cells = self.columns[self.find(name)]
        return ["" if self._is_code(cell) else as_text(cell) for cell in cells]

    def numbers(self, name: str, complete: bool = False) -> NDArray[np.float64]:
        """A column as numbers, [rows]. A missing value is NaN, or an error if `complete`."""
        name = self.find(name)
        with located(self.path), self.remarks.naming_options():
            mark = self._decimal_mark(name)
            parsed = []
            for line, cell in zip(self.lines, self.columns[name], strict=True):
                value = math.nan if self._has_no_value(cell) else parse(cell, mark)
                if value is None:
                    raise InputError(f"line {line}, column '{name}': {_not_a_number(cell, line)}")
                parsed.append(value)
            values = self._without_codes(name, np.array(parsed))
            if complete and np.isnan(values).any():
                line = self.lines[np.isnan(values).argmax()]
                raise InputError(
                    f"line {line}, column '{name}': a value is missing. Correct that cell."
                )
        return values

    def warn_of_outliers(self, name: str, values: NDArray[np.float64]) -> None:
        """Warn of a value that lies very far from the others of a column. `values` are [rows]."""
        for value in far_from_the_rest(values):
            if value not in self.codes.real:
                self.remarks.keep_with_warning(
                    f"{self._where(name, values, value)} lies far from all the other values. If "
                    f"it stands for no value, set missing=[{value:.12g}]."
                )

    def _has_no_value(self, cell: Cell) -> bool:
        return is_missing(cell) or (isinstance(cell, str) and cell.lower() in self.codes.words)

    def _is_code(self, cell: Cell) -> bool:
        if self.codes.numbers and {parse(cell, "."), parse(cell, ",")} & self.codes.numbers:
            return True
        return isinstance(cell, str) and cell.lower() in self.codes.words

    def _where(self, name: str, values: NDArray[np.float64], value: float) -> str:
        rows = np.flatnonzero(values == value)
        others = f" (and in {len(rows) - 1:,} more rows)" if len(rows) > 1 else ""
        return f"line {self.lines[rows[0]]}, column '{name}': {value:.12g}{others}"

    def _without_codes(self, name: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """The values with NaN for each stated code. One that was not stated is in doubt."""
        is_code = np.isin(values, list(self.codes.numbers))
        if is_code.any():
            lines = [self.lines[row] for row in np.flatnonzero(is_code)]
            self.remarks.note(f"'{name}' has a code for a missing value on line {listed(lines)}.")
            values[is_code] = math.nan
        if self.codes.are_none:
            return values

        sure, possible = suspected_codes(values)
        for code in [*sure, *possible]:
            if code in self.codes.real:
                continue
            all_codes = {*self.codes.numbers, *sure, code} - self.codes.real
            stated = ",".join([*(f"{one:.12g}" for one in sorted(all_codes)), *self.codes.words])
            sentence = (
                f"{self._where(name, values, code)} looks like a code for a missing value. Set "
                f"missing=[{stated}] if it is one, or not_missing=[{code:.12g}] if it is real."
            )
            if code in sure:
                self.remarks.doubt(sentence)
            else:
                self.remarks.keep_with_warning(sentence)
        return values

    @cached_property
    def _marks_in_file(self) -> set[str]:
        """The decimal marks that any cell of any column proves."""
        marks: set[str] = set()
        for cells in self.columns.values():
            marks |= decimal_marks(cells)
        return marks

    def _decimal_mark(self, name: str) -> str:
        """A column's decimal mark: as stated, as its cells prove, or as the other columns do."""
        if self.decimal:
            return self.decimal
        cells = self.columns[name]
        marks = decimal_marks(cells)
        has_comma = any(isinstance(cell, str) and "," in cell for cell in cells)
        if len(marks) > 1:
            raise InputError(f"column '{name}' mixes decimal points and commas. Use one of them.")
        if not marks:
            self._check_for_thousands_points(name)
            # Between semicolons, another column's point may be that of a date or a specimen's mark.
            marks = self._marks_in_file - ({"."} if self.delimiter == ";" and has_comma else set())
        if len(marks) == 1:
            return next(iter(marks))

        # Nothing proves a mark, so it is a point. But 1,234 could be either; and so could 1.234
        # between semicolons, which spreadsheets use where the decimal mark is a comma.
        for line, cell in zip(self.lines, cells, strict=True):
            doubtful = isinstance(cell, str) and ("," in cell or self.delimiter == ";")
            if doubtful and parse(cell, ".") != parse(cell, ","):
                raise InputError(
                    f"line {line}, column '{name}': {brief(cell)} is ambiguous: its mark may "
                    "separate decimals or thousands. Set decimal=point or decimal=comma."
                )
        return "."

    def _check_for_thousands_points(self, name: str) -> None:
        """Stop at 1.250 and 1.310 beside 980, whose points hardly mark decimals."""
        if "," in self._marks_in_file:
            return
        texts = [cell for cell in self.columns[name] if isinstance(cell, str) and is_number(cell)]
        with_point = [text for text in texts if "." in text]
        whole = [abs(float(text)) for text in texts if text.isdigit()]
        if with_point and whole:
            largest = max(abs(parse(text, ".") or 0.0) for text in with_point)
            if np.median(whole) > _TIMES_LARGER * largest:
                raise InputError(
                    f"column '{name}': {brief(with_point[0])} is ambiguous beside "
                    f"{np.median(whole):g}: its mark may separate decimals or thousands. Set "
                    "decimal=point or decimal=comma."
                )


def _not_a_number(cell: Cell, line: int) -> str:
    if cell == NOT_CALCULATED:
        return "its formula has no saved value. Open the workbook in a spreadsheet and save it."
    if str(cell).startswith(("<", ">", "≤", "≥")):
        return (
            f"{brief(cell)} is not a number. For a test that was stopped there, write the number "
            "alone, mark it in a column of its own, and name that column with fit.censored."
        )
    return (
        f"{brief(cell)} is not a number. Correct that cell; or set missing=[...] if it stands for "
        f"no value; or set last_row={line - 1} if the table ends above it."
    )
