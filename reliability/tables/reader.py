"""The one reader behind every table that betagrad takes."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from reliability.errors import InputError, brief, choice, located, number, whole
from reliability.tables.cells import (
    EMPTY,
    MAX_BYTES,
    MISSING,
    TEXT,
    Cell,
    Row,
    Sheet,
    as_text,
    column_letters,
    tidy,
)
from reliability.tables.delimited import read_delimited
from reliability.tables.layout import Layout, StatedLines, find_table
from reliability.tables.names import bare
from reliability.tables.numbers import kind_of, parse
from reliability.tables.remarks import Remarks, listed
from reliability.tables.table import Codes, Table
from reliability.tables.text import read_text
from reliability.tables.workbook import read_workbook

OPTIONS = (  # of `read_table`, which a user may state beside any table
    "sheet",
    "header_row",
    "first_row",
    "last_row",
    "skip_rows",
    "missing",
    "not_missing",
    "decimal",
    "encoding",
)
_DECIMAL_MARKS = {"point": ".", "comma": ","}


def read_table(
    path: str | Path,
    *,
    wanted: Iterable[object] = (),
    is_sample: bool = True,
    prefix: str = "",
    sheet: str | int | None = None,
    header_row: int | None = None,
    first_row: int | None = None,
    last_row: int | None = None,
    skip_rows: Any = None,
    missing: Any = None,
    not_missing: Any = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a CSV or Excel table. Its `remarks` name everything that was passed over.

    An option that is left out is worked out from the file. Lines are counted from 1.

    Args:
        path: The file.
        wanted: The names that will be asked for. They choose among the tables of a sheet.
        is_sample: Whether the rows will be pooled. If so, an ambiguous row stops the reading.
        prefix: What a message puts before an option, such as "fit.".
        sheet: The name of a workbook's sheet.
        header_row: The line that has the column names, or 0 if there is none.
        first_row: The first line of data.
        last_row: The last line of data.
        skip_rows: Lines between those two that are not data.
        missing: Numbers or words that stand for no value. An empty list says that there are none.
        not_missing: Numbers that look like such codes, and are real.
        decimal: The decimal mark, "point" or "comma".
        encoding: The encoding of a text file, such as "cp1252".
    """
    path = Path(path)
    remarks = Remarks(is_sample, prefix)
    with located(path), remarks.naming_options():
        mark = None
        if decimal is not None:
            mark = _DECIMAL_MARKS[choice("decimal", decimal, _DECIMAL_MARKS)]
        codes = _stated_codes(missing, not_missing)
        stated = _stated_lines(header_row, first_row, last_row, skip_rows)
        names = {bare(str(name)) for name in wanted if name is not None} - {""}

        content = _read_sheet(path, sheet, names, encoding, mark, remarks)
        layout = find_table(content, _rows_of(content, codes), names, stated, remarks)

    lines = [row.line for row in layout.data]
    if hidden := sorted(content.hidden.intersection(lines)):
        remarks.warn(f"Rows that the workbook hides were read too: {listed(hidden)}.")
    headers, other_names = _unique_names(layout, remarks)
    return Table(
        path=path,
        columns={name: [row.cell(c) for row in layout.data] for c, name in headers.items()},
        lines=lines,
        delimiter=content.delimiter,
        decimal=mark,
        codes=codes,
        has_header=layout.header is not None,
        other_names=other_names,
        copies=_copies(content, headers, lines, remarks),
        remarks=remarks,
    )


def _stated_lines(header: Any, first: Any, last: Any, skipped: Any) -> StatedLines:
    lines = None
    if skipped is not None:
        lines = frozenset(whole("each of skip_rows", line) for line in _as_list(skipped))
    return StatedLines(
        header=None if header is None else whole("header_row", header, least=0),
        first=None if first is None else whole("first_row", first),
        last=None if last is None else whole("last_row", last),
        skipped=lines,
    )


def _stated_codes(missing: Any, not_missing: Any) -> Codes:
    numbers = set()
    words = set()
    for code in _as_list(missing):
        if not isinstance(code, str | int | float) or isinstance(code, bool):
            raise InputError(f"missing must be a list such as [-999], got {brief(missing)}.")
        value = parse(tidy(str(code)), ".")
        if value is None:
            words.add(tidy(str(code)).lower())
        else:
            numbers.add(value)
    real = {number("each of not_missing", value) for value in _as_list(not_missing)}
    return Codes(numbers, words, real, are_none=missing is not None and not numbers and not words)


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _read_sheet(
    path: Path,
    sheet: str | int | None,
    wanted: set[str],
    encoding: Any,
    decimal: str | None,
    remarks: Remarks,
) -> Sheet:
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path.suffix} files cannot be read. Save it as .xlsx or CSV.")
    if suffix in (".xlsx", ".xlsm"):
        return read_workbook(path, sheet, wanted, remarks)
    if sheet is not None:
        raise InputError("only an Excel workbook has sheets. Leave 'sheet' out.")
    stated = None if encoding is None else str(encoding)
    return read_delimited(read_text(path, MAX_BYTES, stated, remarks.warn), decimal)


def _rows_of(sheet: Sheet, codes: Codes) -> list[Row]:
    """The rows that are not blank, with the kind of each cell."""

    def kind(cell: Cell) -> str:
        found = kind_of(cell)
        return MISSING if found == TEXT and str(cell).lower() in codes.words else found

    rows = []
    follows_blank = False
    for line, cells in sheet.lines:
        kinds = "".join(map(kind if codes.words else kind_of, cells)).rstrip(EMPTY)
        if kinds:
            filled = cells if len(kinds) == len(cells) else cells[: len(kinds)]
            rows.append(Row(line, filled, kinds, follows_blank))
        follows_blank = not kinds
    return rows


def _unique_names(layout: Layout, remarks: Remarks) -> tuple[dict[int, str], dict[str, list[str]]]:
    """A name of its own for each column, and the other names by which one may be asked for."""
    columns_by_name = defaultdict(list)
    for column, name in layout.names.items():
        columns_by_name[name].append(column)

    headers = {}
    other_names = defaultdict(list)
    for name, columns in columns_by_name.items():
        first = columns[0]
        if all(row.cell(c) == row.cell(first) for c in columns[1:] for row in layout.data):
            headers[first] = name
            copies = [f"column {column_letters(column)}" for column in columns[1:]]
            remarks.passed_over(f"a copy of '{name}'", copies)
            continue
        for count, column in enumerate(columns, 1):
            headers[column] = f"{name}_{count}"
            other_names[name].append(headers[column])
        letters = listed([column_letters(column) for column in columns])
        unique = listed([f"'{header}'" for header in other_names[name]])
        remarks.note(f"Columns {letters} have one name, and are called {unique}.")

    for column, header in headers.items():
        typed = as_text(layout.header.cell(column)) if layout.header else column_letters(column)
        for spelling in {typed, layout.second_names.get(column, "")} - {"", *headers.values()}:
            if header not in other_names[spelling]:
                other_names[spelling].append(header)
    return dict(sorted(headers.items())), dict(other_names)


def _copies(
    sheet: Sheet, headers: dict[int, str], lines: list[int], remarks: Remarks
) -> dict[str, set[int]]:
    """By column, the rows of data that have their value from a merged cell above them."""
    data_lines = set(lines)
    copies = defaultdict(set)
    for line, column in sheet.copies:
        if line in data_lines and column in headers:
            copies[headers[column]].add(line)
    if copies:
        names = listed([f"'{name}'" for name in headers.values() if name in copies])
        remarks.note(f"A merged cell gives its value to every row that it spans, in {names}.")
    return dict(copies)
