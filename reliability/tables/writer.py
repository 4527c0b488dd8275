"""CSV and Excel output, in which users' text stays text."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from reliability.paths import atomic
from reliability.tables.numbers import parse

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_SHEET_ROWS = 100_000


def _defused(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@")
    return f"'{value}" if risky and parse(str(value), ".") is None else value


def write_csv(frame: "DataFrame", path: Path) -> None:
    """Write a table atomically. A missing number is an empty cell."""
    safe = frame.rename(columns=_defused)
    for name in safe.columns:
        if safe[name].dtype.kind not in "fiub":
            safe[name] = safe[name].map(_defused)
    with atomic(path) as scratch:
        safe.to_csv(scratch, index=False, lineterminator="\n")


def write_workbook(tables: Mapping[str, "DataFrame"], path: Path) -> None:
    """Write one sheet for each table. A table too long for a sheet is named there instead."""
    import pandas as pd
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), Font(bold=True)
    for title, frame in tables.items():
        sheet = book.create_sheet(title[:31])
        if len(frame) > MAX_SHEET_ROWS:
            sheet.append([f"{len(frame):,} rows are too many for this workbook: see {title}.csv"])
            continue

        def cell(value: object, header: bool = False, sheet: object = sheet) -> object:
            if not isinstance(value, str):
                return None if pd.isna(value) or value in (float("inf"), float("-inf")) else value  # type: ignore[call-overload]
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
            text.data_type = "s"
            if header:
                text.font = bold
            return text

        sheet.freeze_panes = "A2"
        for i, name in enumerate(frame.columns, 1):
            sheet.column_dimensions[get_column_letter(i)].width = min(40, max(14, len(name) + 2))
        sheet.append([cell(name, header=True) for name in frame.columns])
        for row in frame.astype(object).itertuples(index=False):
            sheet.append([cell(value) for value in row])
    with atomic(path) as scratch:
        book.save(scratch)
