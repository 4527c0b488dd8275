"""The one reader behind every table that betagrad takes."""

import logging
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from reliability.errors import InputError, brief, choice, located, unknown, whole
from reliability.numerics.quantiles import Array
from reliability.tables.cells import Cell, Row, read_cells
from reliability.tables.numbers import decimal_marks, is_missing, is_number, parse

log = logging.getLogger("betagrad")

OPTIONS = ("sheet", "header_row", "decimal", "encoding")
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


def match_name(name: str, candidates: Iterable[str]) -> str | None:
    """The one candidate that `name` means, forgiving spaces, letter case and a trailing unit."""

    def folded(text: str) -> str:
        return re.sub(r"[\s_]+", "", text).casefold()

    def bare(text: str) -> str:
        return re.sub(r"\s*[\[(][^\[\]()]*[\])]\s*$", "", text)

    candidates = list(candidates)
    same_unit = [c for c in candidates if bare(c) == c or bare(name) == name]
    for key, pool in ((str, candidates), (folded, candidates), (bare, same_unit)):
        if len(found := [c for c in pool if key(c) == key(name)]) == 1:
            return found[0]
    found = [c for c in same_unit if folded(bare(c)) == folded(bare(name))]
    return found[0] if len(found) == 1 else None


@dataclass(frozen=True)
class Table:
    """Named columns of raw cells, and the line of the file that each row came from."""

    path: Path
    columns: dict[str, list[Cell]]
    lines: list[int]
    delimiter: str
    decimal: str | None

    def find(self, name: str) -> str:
        """The header that `name` means."""
        if (found := match_name(str(name), self.columns)) is None:
            with located(self.path):
                raise unknown("column", name, self.columns)
        return found

    def is_numeric(self, name: str) -> bool:
        """Whether a column is meant to hold numbers: half or more of its filled cells do."""
        filled = [cell for cell in self.columns[self.find(name)] if not is_missing(cell)]
        return 2 * sum(map(is_number, filled)) >= len(filled)

    def texts(self, name: str) -> list[str]:
        """A column as text."""
        cells = self.columns[self.find(name)]
        return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]

    def numbers(self, name: str, complete: bool = False) -> Array:
        """A column as numbers; NaN where a value is missing, which `complete` refuses."""
        name = self.find(name)
        with located(self.path):
            mark = self._mark(name)
            values = []
            for line, cell in zip(self.lines, self.columns[name], strict=True):
                value = math.nan if is_missing(cell) else parse(cell, mark)
                if value is None or (complete and math.isnan(value)):
                    what = (
                        f"{brief(cell)} is not a number" if value is None else "a value is missing"
                    )
                    raise InputError(f"line {line}, column '{name}': {what}. Correct that cell.")
                values.append(value)
        return np.array(values)

    @cached_property
    def _file_marks(self) -> set[str]:
        return set().union(*(decimal_marks(cells) for cells in self.columns.values()))

    def _mark(self, name: str) -> str:
        if self.decimal:
            return self.decimal
        cells = self.columns[name]
        marks = decimal_marks(cells)
        if len(marks) > 1:
            raise InputError(f"column '{name}' mixes decimal points and commas. Use one of them.")
        if len(marks := marks or self._file_marks) == 1:
            return next(iter(marks))
        for line, cell in zip(self.lines, cells, strict=True):
            doubtful = isinstance(cell, str) and ("," in cell or self.delimiter == ";")
            if doubtful and parse(cell, ".") != parse(cell, ","):
                raise InputError(
                    f"line {line}, column '{name}': {brief(cell)} is ambiguous: its mark may "
                    "separate decimals or thousands. Set 'decimal' to point or comma."
                )
        return "."


def read_table(
    path: str | Path,
    *,
    sheet: str | int | None = None,
    header_row: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a CSV or Excel table. Every row that is passed over is named in a notice."""
    path = Path(path)
    with located(path):
        if decimal is not None:
            decimal = {"point": ".", "comma": ","}[choice("decimal", decimal, ("point", "comma"))]
        rows, delimiter = read_cells(path, sheet, None if encoding is None else str(encoding))
        rows = [row for row in rows if not _is_comment(row[1])]
        at = _header(rows, header_row)
        body = _body(rows[at][1], rows[at + 1 :])
        if not body:
            raise InputError("the table has no rows under its header.")
        columns = _columns(rows[at], body)
    kept = {line for line, _ in body} | {rows[at][0]}
    if skipped := [str(line) for line, _ in rows if line not in kept]:
        shown = ", ".join(skipped[:10])
        log.info(
            "%s: passed over %d title, unit or note row(s): line %s.", path, len(skipped), shown
        )
    return Table(path, columns, [line for line, _ in body], delimiter, decimal)


def _is_comment(cells: list[Cell]) -> bool:
    return len(cells) == 1 and str(cells[0]).startswith("# ")


def _filled(cells: list[Cell]) -> int:
    return sum(cell != "" for cell in cells)


def _header(rows: list[Row], stated: int | None) -> int:
    """The index of the header: the first full row of names before the numbers start."""
    if stated is not None:
        line = whole("header_row", stated)
        if not (found := [i for i, row in enumerate(rows) if row[0] == line]):
            raise InputError(f"header_row {line} is blank or past the end of the table.")
        return found[0]
    if not rows:
        raise InputError("the table is empty.")
    head = rows[:200]
    names = [i for i, (_, cells) in enumerate(head) if not any(map(is_number, cells))]
    numeric = [sum(map(is_number, cells)) for _, cells in head]
    first_data = next(
        (i for i, count in enumerate(numeric) if count == max(numeric) > 0), len(head)
    )
    names = [i for i in names if i < first_data]
    if not names:
        raise InputError(
            "no header: add a row of column names above the numbers, or set header_row."
        )
    widest = max(_filled(head[i][1]) for i in names)
    names = [i for i in names if _filled(head[i][1]) == widest]
    # Of rows equally wide, one that a blank line parts from the next is a title.
    while len(names) > 1 and head[names[1]][0] - head[names[0]][0] > names[1] - names[0]:
        names.pop(0)
    return names[0]


def _body(header: list[Cell], rows: list[Row]) -> list[Row]:
    """The rows of data, without units and markers above them or notes and totals below."""
    rows = [row for row in rows if row[1] != header]
    if not any(is_number(cell) for _, cells in rows[:200] for cell in cells):
        return rows

    def wordy(cells: list[Cell]) -> bool:
        figures = (re.match(r"[-+~<>≈ ]*[.,]?\d(?!/|0\^)", str(cell)) for cell in cells)
        return not any(figures) and not all(map(is_missing, cells[1:] or cells))

    start, end = 0, len(rows)
    while start < min(end, 3) and (wordy(rows[start][1]) or set(rows[start][1]) <= {"-", ""}):
        start += 1
    while end > start:
        cells = rows[end - 1][1]
        note = len(header) > 1 and _filled(cells) == 1 and not is_number(cells[-1])
        if not (note or str(cells[0]).lower().rstrip(":") in _SUMMARIES):
            break
        end -= 1
    return rows[start:end]


def _columns(header: Row, body: list[Row]) -> dict[str, list[Cell]]:
    names = [cell if isinstance(cell, str) else f"{cell:g}" for cell in header[1]]
    for line, cells in body:
        if len(cells) > len(names):
            raise InputError(
                f"line {line} has {len(cells)} cells under a header of {len(names)} (line "
                f"{header[0]}). Name every column, and quote cells that hold the delimiter."
            )
    columns: dict[str, list[Cell]] = {}
    for i, name in enumerate(names):
        if name in columns:
            raise InputError(f"line {header[0]}: two columns are called '{name}'. Rename one.")
        if name:
            columns[name] = [cells[i] if i < len(cells) else "" for _, cells in body]
    return columns
