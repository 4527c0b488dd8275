"""The raw cells of a CSV or Excel file."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from itertools import islice
from pathlib import Path

from reliability.errors import InputError, unknown
from reliability.tables.text import read_bytes, read_text

MAX_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000

Cell = str | float
Row = tuple[int, list[Cell]]  # the line in the file, and its cells


def read_cells(path: Path, sheet: str | int | None, encoding: str | None) -> tuple[list[Row], str]:
    """Every row that is not blank, and the delimiter ("" for a workbook)."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path.suffix} files cannot be read. Save it as .xlsx or CSV.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        rows, delimiter = _workbook(path, sheet), ""
    elif sheet is not None:
        raise InputError("only an Excel workbook has sheets. Leave 'sheet' out.")
    else:
        rows, delimiter = _delimited(read_text(path, MAX_BYTES, encoding))
    for _, cells in rows:
        while cells and cells[-1] == "":
            cells.pop()
    return [row for row in rows if row[1]], delimiter


def _tidy(text: str) -> str:
    return " ".join(text.replace("\u2212", "-").replace("\u200b", "").split())


def _split(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, [_tidy(cell) for cell in row]) for row in islice(reader, most)]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotes.") from None


def _delimited(text: str) -> tuple[list[Row], str]:
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return _split(text[declared.end() - 1 :], declared[1]), declared[1]

    def score(delimiter: str) -> tuple[bool, int]:
        """Whether a header and rows agree on a width, and how many rows have it."""
        rows = [cells for _, cells in _split(text, delimiter, 200) if len(cells) > 1]
        if not rows:
            return False, 0
        width, count = Counter(len(cells) for cells in rows).most_common(1)[0]
        words = [sum(bool(re.match(r"[^\d.,+-]", str(c))) for c in cells) for cells in rows]
        return count > 1 and 2 * max(words) > width, count

    # A comma comes last, because it also stands inside numbers.
    scores = {delimiter: score(delimiter) for delimiter in "\t;|,"}
    most = max(count for _, count in scores.values())
    fitting = [d for d, (headed, count) in scores.items() if headed and count >= 0.8 * most]
    if not fitting and re.search(r"^ *[-+.\d]\S* +[-+.\d]", text, re.MULTILINE) and score(" ")[0]:
        fitting = [" "]
    # With no delimiter it is one column, whose commas are decimal ones.
    delimiter = fitting[0] if fitting else max("\t;|", key=lambda d: scores[d][1])
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells.")
    return _split(text, delimiter), delimiter


def _workbook(path: Path, sheet: str | int | None) -> list[Row]:
    import openpyxl

    content = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        if sum(item.file_size for item in zipfile.ZipFile(content).infolist()) > 4 * MAX_BYTES:
            raise InputError("unpacked, the workbook is over the limit of 1 GiB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            page = _choose(book.worksheets, sheet)
            page.reset_dimensions()
            rows: list[Row] = []
            cells = 0
            for line, values in enumerate(page.iter_rows(values_only=True), 1):
                rows.append((line, [_cell(value) for value in values]))
                cells += len(values) + 1
                if cells > MAX_CELLS:
                    raise InputError(f"the sheet is over the limit of {MAX_CELLS:,} cells.")
            return rows
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise InputError(f"not a readable .xlsx workbook ({error}). Save it again.") from None


def _choose(pages: list, sheet: str | int | None):  # type: ignore[no-untyped-def]
    if sheet is None:
        filled = [
            page
            for page in pages
            if page.sheet_state == "visible"
            and any(
                v is not None for row in page.iter_rows(max_row=100, values_only=True) for v in row
            )
        ]
        if len(filled) > 1:
            names = ", ".join(page.title for page in filled)
            raise InputError(f"the workbook has several sheets ({names}). Name one with 'sheet'.")
        return (filled or pages)[0]
    for page in pages:
        if _tidy(page.title).casefold() == _tidy(str(sheet)).casefold():
            return page
    raise unknown("sheet", sheet, [page.title for page in pages])


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _tidy(str(value))
