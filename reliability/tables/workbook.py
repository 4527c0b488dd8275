"""The cells of one sheet of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Set
from pathlib import Path
from typing import Any

from reliability.errors import InputError, unknown
from reliability.tables.cells import MAX_BYTES, MAX_CELLS, Cell, Line, Sheet, tidy
from reliability.tables.names import bare
from reliability.tables.remarks import Remarks
from reliability.tables.text import read_bytes

_MAX_UNPACKED_BYTES = 4 * MAX_BYTES  # a workbook is a zip archive
_ROWS_TO_FIND_CONTENT = 100  # a sheet with nothing in these is taken for empty

# openpyxl reads a large sheet quickly only in a mode that skips these, so they are looked up in the
# sheet's XML. Some programs put a prefix such as "x:" before each tag.
_MERGED_RANGE = re.compile(rb'<(?:\w+:)?mergeCell\s[^>]*?ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\s(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
# A formula that gives no text, followed by no value. Excel always saves one, but scripts do not.
_FORMULA_WITHOUT_VALUE = re.compile(
    rb'<c\s(?![^>]*t="str")[^>]*?\br="([A-Z]+\d+)"[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
NOT_CALCULATED = "=formula with no saved value"

_Worksheet = Any  # openpyxl's, which is imported only when a workbook is read


def read_workbook(path: Path, sheet: str | int | None, wanted: Set[str], remarks: Remarks) -> Sheet:
    """One sheet. A formula gives the value that was last saved with it."""
    import openpyxl

    content = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        archive = zipfile.ZipFile(content)
        if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError("unpacked, the workbook is over the limit of 1 GiB.")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            worksheet = _choose_worksheet(book.worksheets, sheet, wanted)
            others = [
                f"'{x.title}'" for x in book.worksheets if x is not worksheet and _has_content(x)
            ]
            remarks.passed_over("the other sheets", others if sheet is None else [])
            lines = _lines_of(worksheet)
        xml = archive.read(worksheet._worksheet_path)  # noqa: SLF001 (openpyxl has no public way)
        _mark_formulas_without_values(lines, xml)
        copies = _fill_merged_cells(lines, xml)
        return Sheet(lines, copies=copies, hidden={int(row) for row in _HIDDEN_ROW.findall(xml)})
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise InputError(f"not a readable .xlsx workbook ({error}). Save it again.") from None


def _choose_worksheet(
    worksheets: list[_Worksheet], name: str | int | None, wanted: Set[str]
) -> _Worksheet:
    """The sheet of that name; or else the only visible one that has any of the `wanted` names."""
    if name is not None:
        for worksheet in worksheets:
            if tidy(worksheet.title).casefold() == tidy(str(name)).casefold():
                return worksheet
        raise unknown("sheet", name, [worksheet.title for worksheet in worksheets])

    visible = [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"]
    filled = [worksheet for worksheet in visible if _has_content(worksheet)]
    filled = [worksheet for worksheet in filled if _has_any(worksheet, wanted)] or filled
    if len(filled) > 1:
        names = ", ".join(worksheet.title for worksheet in filled)
        raise InputError(f"the workbook has several sheets ({names}). Name one with sheet=NAME.")
    return filled[0] if filled else worksheets[0]


def _has_content(worksheet: _Worksheet) -> bool:
    rows = worksheet.iter_rows(max_row=_ROWS_TO_FIND_CONTENT, values_only=True)
    return any(value is not None for row in rows for value in row)


def _has_any(worksheet: _Worksheet, wanted: Set[str]) -> bool:
    rows = worksheet.iter_rows(max_row=_ROWS_TO_FIND_CONTENT, values_only=True)
    return any(isinstance(cell, str) and bare(cell) in wanted for row in rows for cell in row)


def _lines_of(worksheet: _Worksheet) -> list[Line]:
    """Every row, so that row n of the sheet is item n - 1."""
    worksheet.reset_dimensions()  # the size that a file states for a sheet may be wrong
    lines: list[Line] = []
    cell_count = 0
    for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        lines.append((line, [_as_cell(value) for value in values]))
        cell_count += len(values) + 1  # one more, so that empty rows count too
        _check_size(cell_count)
    return lines


def _check_size(cell_count: int) -> None:
    if cell_count > MAX_CELLS:
        raise InputError(f"the sheet is over the limit of {MAX_CELLS:,} cells.")


def _as_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else tidy(str(value))


def _mark_formulas_without_values(lines: list[Line], xml: bytes) -> None:
    """Such a cell would otherwise pass for an empty one."""
    from openpyxl.utils.cell import coordinate_to_tuple

    for name in _FORMULA_WITHOUT_VALUE.findall(xml):
        row, column = coordinate_to_tuple(name.decode())
        _put(lines[row - 1][1], column - 1, NOT_CALCULATED)


def _fill_merged_cells(lines: list[Line], xml: bytes) -> set[tuple[int, int]]:
    """Give every cell of a merged range its value.

    Text that stands alone in its row is a title or a note, and stays one cell.

    Returns:
        The (line, column) of the cells under the first row of each range.
    """
    from openpyxl.utils.cell import range_boundaries

    copies = set()
    cell_count = 0
    for name in _MERGED_RANGE.findall(xml):
        left, top, right, bottom = range_boundaries(name.decode())
        first_row = lines[top - 1][1] if top <= len(lines) else []
        value = first_row[left - 1] if left <= len(first_row) else ""
        is_alone = sum(cell != "" for cell in first_row) == 1
        if value == "" or (isinstance(value, str) and is_alone and right > left):
            continue
        cell_count += (bottom - top + 1) * right
        _check_size(cell_count)
        for line, cells in lines[top - 1 : bottom]:
            if not any(cell != "" for cell in cells):  # a blank row stays blank
                continue
            for column in range(left - 1, right):
                _put(cells, column, value)
                if line > top:
                    copies.add((line, column))
    return copies


def _put(cells: list[Cell], column: int, value: Cell) -> None:
    cells.extend([""] * (column + 1 - len(cells)))
    cells[column] = value
