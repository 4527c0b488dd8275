"""Finding the wanted table on a sheet, by its shape: which rows are data, and under what names."""

from collections.abc import Set
from dataclasses import dataclass

from reliability.errors import InputError
from reliability.tables import summary_rows
from reliability.tables.cells import EMPTY, NUMBER, TEXT, Row, Sheet, address, as_text, quoted
from reliability.tables.heading import Heading, check_first_row_is_data, column_names, read_heading
from reliability.tables.remarks import Remarks, listed
from reliability.tables.shape import Label, Shape
from reliability.tables.side_by_side import without_neighbours
from reliability.tables.stacked import Block, stacked_tables
from reliability.tables.subtotals import without_subtotals

# Where no name tells which table is meant, one with this many times the rows of any other is.
_MANY_TIMES_LONGER = 3
_NAMES_TO_SHOW = 3  # of another table, by which the user knows it


@dataclass(frozen=True)
class StatedLines:
    """What the user says of the layout, in lines of the file. None leaves a thing to be found.

    Attributes:
        header: The line of names, or 0 if there is none.
        first: The first line of data.
        last: The last line of data.
        skipped: The lines between those two that are not data.
    """

    header: int | None = None
    first: int | None = None
    last: int | None = None
    skipped: frozenset[int] | None = None


@dataclass(frozen=True)
class Layout:
    """A table as it was found.

    Attributes:
        header: Its row of names, if it has one.
        names: By column. A name may be repeated.
        second_names: By column, the cell under the header, which may be the rest of its name.
        data: Its rows of data.
    """

    header: Row | None
    names: dict[int, str]
    second_names: dict[int, str]
    data: list[Row]


def find_table(
    sheet: Sheet, rows: list[Row], wanted: Set[str], stated: StatedLines, remarks: Remarks
) -> Layout:
    """The table that has the `wanted` names. All that is left out goes into the `remarks`.

    Args:
        wanted: Names in lower case, without spaces or units, as `names.bare` gives them.
    """
    rows = _within_stated_lines(rows, stated, remarks)
    rows = without_neighbours(rows, wanted, remarks)
    blocks = stacked_tables(rows, wanted, stated.header, stated.first)
    block = _choose(blocks, wanted, stated, remarks)
    heading = read_heading(block, wanted, stated.header)

    data = _data_rows(heading, block, stated, remarks)
    _check_unsplit_lines(sheet, rows, heading.header, data)
    names = column_names(heading, Shape(data))
    _check_cells_without_names(sheet, heading.header, names, data, remarks)
    second_names = {}
    if heading.header and heading.units:
        # Only under a name that spans several columns. Elsewhere that cell is a unit, such as m.
        spanning = [c for c in names if names[c] != heading.header.cell(c)]
        second_names = {column: as_text(heading.units[0].cell(column)) for column in spanning}
    return Layout(heading.header, names, second_names, data)


def _within_stated_lines(rows: list[Row], stated: StatedLines, remarks: Remarks) -> list[Row]:
    if not rows:
        raise InputError("the table is empty.")
    lines = {row.line for row in rows}
    for key, line in (("header_row", stated.header), ("first_row", stated.first)):
        if line and line not in lines:
            raise InputError(f"{key} {line} is blank or past the end of the table.")

    first = stated.header or 1
    last = stated.last or rows[-1].line
    first_of_data = stated.first or last
    if not (stated.header or 0) < first_of_data <= last:
        raise InputError("no rows are left: header_row, first_row and last_row must be in order.")
    skipped = stated.skipped or frozenset()
    kept = [row for row in rows if first <= row.line <= last and row.line not in skipped]
    remarks.passed_over("above header_row", [row for row in rows if row.line < first])
    remarks.passed_over("as skip_rows says", [row for row in rows if row.line in skipped])
    remarks.passed_over("under last_row", [row for row in rows if row.line > last])
    if not kept:
        raise InputError("no rows are left. Check last_row and skip_rows.")
    return kept


def _choose(blocks: list[Block], wanted: Set[str], stated: StatedLines, remarks: Remarks) -> Block:
    """The table that is meant. With a stated last row, those under the same names are joined."""
    if len(blocks) == 1:
        return blocks[0]
    if stated.header or stated.first:
        line = stated.header or stated.first or 0
        chosen = [next(block for block in blocks if line <= block.body[-1].line)]
    else:
        chosen = _likeliest(blocks, wanted)

    first = chosen[0]
    if stated.last:
        header = _header_cells(first, wanted)
        from_first = [block for block in blocks if block.body[0].line >= first.body[0].line]
        chosen = [block for block in from_first if _header_cells(block, wanted) == header]
    elif len(chosen) > 1:
        raise InputError(_several_tables(chosen, wanted))

    others = [block for block in blocks if not any(block is one for one in chosen)]
    remarks.passed_over("other tables", [_described(block, wanted) for block in others])
    remarks.passed_over("repeated headings", [row for one in chosen[1:] for row in one.heading])
    return Block(first.heading, [row for block in chosen for row in block.body])


def _likeliest(blocks: list[Block], wanted: Set[str]) -> list[Block]:
    """The tables that have most of the wanted names, or else the long ones."""
    most = max(len(block.heading_words & wanted) for block in blocks)
    if most:
        first, *others = [block for block in blocks if len(block.heading_words & wanted) == most]
        return [first, *(one for one in others if not summary_rows.sums_up(one.body, first.body))]
    longest = max(blocks, key=lambda block: len(block.body))
    return [
        block
        for block in blocks
        if _MANY_TIMES_LONGER * len(block.body) > len(longest.body)
        and not summary_rows.sums_up(block.body, longest.body)
    ]


def _header_cells(block: Block, wanted: Set[str]) -> list[object]:
    header = read_heading(block, wanted, None).header
    return [] if header is None else list(header.cells)


def _described(block: Block, wanted: Set[str]) -> str:
    names = [quoted(str(cell)) for cell in _header_cells(block, wanted) if cell != ""]
    more = ", ..." if len(names) > _NAMES_TO_SHOW else ""
    return f"{block} ({', '.join(names[:_NAMES_TO_SHOW])}{more})" if names else str(block)


def _several_tables(blocks: list[Block], wanted: Set[str]) -> str:
    headers = [read_heading(block, wanted, None).header for block in blocks]
    choices = [
        f"header_row={header.line}" if header else f"first_row={block.body[0].line}"
        for header, block in zip(headers, blocks, strict=True)
    ]
    message = (
        f"several tables could be meant: {listed([_described(one, wanted) for one in blocks])}. "
        f"Choose one with {listed(choices)}."
    )
    if all(_header_cells(block, wanted) == _header_cells(blocks[0], wanted) for block in blocks):
        message += f" To join them, set last_row={blocks[-1].body[-1].line}."
    return message


def _data_rows(heading: Heading, block: Block, stated: StatedLines, remarks: Remarks) -> list[Row]:
    """The rows of a table that are data, and nothing else."""
    remarks.passed_over("titles above the table", heading.titles)
    remarks.passed_over("units and markers under the header", heading.units)
    rows = heading.data + block.body
    if stated.first:
        remarks.passed_over("above first_row", [row for row in rows if row.line < stated.first])
        rows = [row for row in rows if row.line >= stated.first]
    if not rows:
        raise InputError("the table has no rows under its header.")

    if heading.header is None:
        if stated.header is None and stated.first is None:
            check_first_row_is_data(rows)
        remarks.note(f"The table has no header, so its data start on line {rows[0].line}.")
    elif TEXT not in heading.header.kinds:
        remarks.warn(
            f"The header, {heading.header}, is all numbers. If it is data, set header_row=0."
        )
    if not block.body:  # in a table of text, nothing tells a note from the data
        return [row for row in rows if not row.is_comment]

    rows = _without_words_between(rows, block.heading, remarks)
    if not rows:
        raise InputError("the table has no rows under its header.")
    if stated.skipped is None:
        rows = without_subtotals(rows, remarks)
    if stated.last is None:
        rows = summary_rows.without_closing_rows(rows, remarks)
    if stated.first is None:
        rows = summary_rows.without_opening_rows(rows, remarks)
    return rows


def _without_words_between(rows: list[Row], heading: list[Row], remarks: Remarks) -> list[Row]:
    """Leave out the comments, subheadings and repeated headings that stand among the data."""
    shape = Shape([row for row in rows if NUMBER in row.kinds])
    heading_cells = [row.cells for row in heading if row.line < rows[0].line]
    last_with_numbers = max((row.line for row in rows if NUMBER in row.kinds), default=0)
    kept, comments, repeats, subheadings = [], [], [], []
    for row in rows:
        if row.is_comment and (row.filled == 1 or shape.label_of(row) is not Label.USUAL):
            comments.append(row)
        elif TEXT in row.kinds and row.cells in heading_cells:
            repeats.append(row)
        elif row.line < last_with_numbers and _is_subheading(row, shape):
            subheadings.append(row)
        else:
            kept.append(row)
    remarks.passed_over("comments", comments)
    remarks.passed_over("repeated headings", repeats)
    if subheadings:
        remarks.warn(
            f"Passed over words among the data: {listed(subheadings)}. The rows above and below "
            "were read as one table; first_row and last_row choose a part of it."
        )
    return kept


def _is_subheading(row: Row, shape: Shape) -> bool:
    """Whether a row is one cell of text that is neither a label of the data nor a value."""
    if row.kinds.strip(EMPTY) != TEXT or len(shape.dense) < 2 or shape.is_row_without_values(row):
        return False
    return row.follows_blank or shape.label_of(row) is Label.WORD


def _check_unsplit_lines(
    sheet: Sheet, rows: list[Row], header: Row | None, data: list[Row]
) -> None:
    """Stop at a line among the data that has a number, but more or fewer words than they have."""
    first_line = data[0].line if header is None else header.line + 1
    for row in rows:
        if row.line > data[-1].line and row.follows_blank:
            return
        if row.line >= first_line and row.line in sheet.unsplit:
            raise InputError(
                f"{row} has more or fewer cells than the other lines, and spaces do not show which "
                "column each is in. Write NA in an empty cell and put quotes round a name, or set "
                f"skip_rows=[{row.line}] or last_row={row.line - 1}."
            )


def _check_cells_without_names(
    sheet: Sheet, header: Row | None, names: dict[int, str], data: list[Row], remarks: Remarks
) -> None:
    """Note the cells under no name, and stop where they show that a row's cells have shifted."""
    width = max(names) + 1 if names else 0
    too_long = [row for row in data if len(row.cells) > width]
    if sheet.delimiter and too_long and header is not None:
        _check_for_shifts(sheet, header, too_long, Shape(data))

    columns = set(range(max(len(row.cells) for row in data))) - set(names)
    for column in sorted(columns):
        filled = [row for row in data if row.kind(column) != EMPTY]
        if filled:
            first = f"{address(filled[0].line, column)} ({quoted(filled[0].cells[column])})"
            others = f" and {len(filled) - 1:,} more under it" if len(filled) > 1 else ""
            remarks.note(f"Passed over a column with no name: cell {first}{others}.")


def _check_for_shifts(sheet: Sheet, header: Row, too_long: list[Row], shape: Shape) -> None:
    """An unquoted delimiter, as in 0,5, moves the rest of its row to the right."""
    width = len(header.cells)
    typed_width = {line: len(cells) for line, cells in sheet.lines}
    for row in too_long:
        # A spreadsheet saves every row, the header too, as wide as the widest.
        is_saved_evenly = typed_width[row.line] <= typed_width[header.line]
        has_moved = row.kind(width) == NUMBER or any(
            row.kind(column) == NUMBER for column in shape.textual if column < width
        )
        if has_moved and not is_saved_evenly:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells under a header of {width} (line "
                f"{header.line}). Name every column, and quote cells that hold the delimiter."
            )
