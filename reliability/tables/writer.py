"""CSV and Excel output, in which users' text stays text."""

import io
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import ZIP_DEFLATED, ZipFile

from reliability.paths import atomic
from reliability.tables.numbers import parse
from reliability.tables.sheet_rows import floats_as_text, with_rows

if TYPE_CHECKING:
    from pandas import DataFrame, Series

MAX_SHEET_ROWS = 100_000  # a longer table is slow to write as a sheet, and is left to its CSV file
_MAX_TITLE_LENGTH = 31  # Excel's limit on the name of a sheet
# A column is as wide as its header and a margin, within these bounds, in characters.
_MIN_COLUMN_WIDTH = 14
_MAX_COLUMN_WIDTH = 40
_COLUMN_MARGIN = 2
_QUICK_COMPRESSION = 1  # of 9; the usual 6 takes four times as long, for a file a fifth smaller

_FORMULA_STARTS = ("=", "+", "-", "@")
_SWAPPED_MARKS = str.maketrans(".,", ",.")
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMERIC_KINDS = "fiub"  # NumPy's letters for float, integer, unsigned and boolean


def _escape_formula(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe; -1.5 does not."""
    starts_like_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    if starts_like_formula and parse(str(value), ".") is None:
        return f"'{value}"
    return value


def _with_formulas_escaped(frame: "DataFrame") -> "DataFrame":
    escaped = frame.rename(columns=_escape_formula)
    for name in escaped.columns:
        if escaped[name].dtype.kind not in _NUMERIC_KINDS:
            escaped[name] = escaped[name].map(_escape_formula)
    return escaped


def write_csv(frame: "DataFrame", path: Path) -> None:
    """Write a table atomically, for programs to read. A missing number is an empty cell."""
    cells = _with_formulas_escaped(frame)
    for name in cells.columns[cells.dtypes == "float64"]:
        cells[name] = floats_as_text(cells[name], lambda x: "" if math.isnan(x) else repr(x))
    with atomic(path) as scratch:
        cells.to_csv(scratch, index=False, lineterminator="\n")


def write_excel_csv(frame: "DataFrame", path: Path, decimal: str = ".") -> None:
    """Write a table atomically, as a CSV file that Excel opens rightly on a double click.

    Excel takes a file for UTF-8 only if it starts with a byte-order mark. It expects the decimal
    mark of the computer's region, and semicolons between the cells where that mark is a comma.

    Args:
        frame: The table.
        path: The file.
        decimal: The decimal mark, "." or ",".
    """
    import pandas as pd

    cells = pd.DataFrame(
        {_escape_formula(name): _excel_cells(frame[name], decimal) for name in frame.columns}
    )
    delimiter = ";" if decimal == "," else ","
    with atomic(path) as scratch:
        cells.to_csv(
            scratch, sep=delimiter, index=False, lineterminator="\r\n", encoding="utf-8-sig"
        )


def _excel_cells(column: "Series", decimal: str) -> list[str]:
    """A column as text, in which each number has the `decimal` mark."""
    values = column.to_numpy(dtype=object, na_value="").tolist()
    # A column that was only passed through, such as a label of a design, has its numbers as text.
    texts = [value for value in values if isinstance(value, str) and value]
    stated_mark = _mark_of(texts)

    cells = []
    for value in values:
        cell = str(value)
        mark = stated_mark if isinstance(value, str) else "."
        if mark is None or parse(cell, mark) is None:
            cell = str(_escape_formula(cell))  # -inf too, which Excel would take for a formula
        elif mark != decimal:
            cell = cell.translate(_SWAPPED_MARKS)
            if _LIKE_THOUSANDS.fullmatch(cell) and decimal in cell:
                cell += "0"  # 1,234 might be a thousand to a reader, and 1,2340 cannot be
        cells.append(cell)
    return cells


def _mark_of(texts: list[str]) -> str | None:
    """The decimal mark under which all of `texts` are numbers, if one can be told."""
    fitting = [mark for mark in ".," if all(parse(text, mark) is not None for text in texts)]
    if len(fitting) > 1 and any("," in text for text in texts):
        return None  # 1,234 may be one or a thousand, so it stays as the user wrote it
    return fitting[0] if fitting else None


def write_workbook(tables: Mapping[str, "DataFrame"], path: Path) -> None:
    """Write one sheet for each table. A table too long for a sheet is named there instead.

    openpyxl makes the workbook with its headers. The rows are then put into that file as text,
    since openpyxl makes an object of every cell, which takes ten times as long.
    """
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    filled = []
    for title, frame in tables.items():
        sheet = book.create_sheet(title[:_MAX_TITLE_LENGTH])
        if len(frame) > MAX_SHEET_ROWS:
            sheet.append([f"{len(frame):,} rows are too many for this workbook: see {title}.csv"])
        else:
            _write_header(sheet, frame.columns)
            filled.append((sheet, frame))
    headers_only = io.BytesIO()
    book.save(headers_only)

    frames = {sheet.path.lstrip("/"): frame for sheet, frame in filled}  # saving settles the paths
    with (
        atomic(path) as scratch,
        ZipFile(headers_only) as source,
        ZipFile(scratch, "w", ZIP_DEFLATED, compresslevel=_QUICK_COMPRESSION) as target,
    ):
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, with_rows(content, frames[name]) if name in frames else content)


def _write_header(sheet: Any, names: Iterable[str]) -> None:
    """Give an openpyxl sheet a bold header that stays in view."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    cells = []
    for number, name in enumerate(names, 1):
        width = min(_MAX_COLUMN_WIDTH, max(_MIN_COLUMN_WIDTH, len(name) + _COLUMN_MARGIN))
        sheet.column_dimensions[get_column_letter(number)].width = width
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", name))
        cell.data_type = "s"  # text, even if it starts like a formula
        cell.font = Font(bold=True)
        cells.append(cell)
    sheet.append(cells)
