"""Naming a table's columns from its heading, among the titles, units and markers around them."""

from collections import Counter
from collections.abc import Set
from dataclasses import dataclass

from reliability.errors import InputError
from reliability.tables.cells import EMPTY, MISSING, NUMBER, TEXT, Row, as_text, column_letters
from reliability.tables.names import bare, has_unit
from reliability.tables.numbers import is_figure, is_rough_value
from reliability.tables.shape import Label, Shape
from reliability.tables.stacked import Block

# At most this many rows under the header are taken for units or markers; any more are data.
_MAX_UNIT_ROWS = 4
_ROWS_TO_INSPECT = 200  # of a table that is all text


@dataclass
class Heading:
    """The parts of a table's heading.

    Attributes:
        titles: The rows above the header.
        header: The row of names, or None if the table has none.
        units: The rows under it that are not data: units, markers, or the rest of the names.
        data: The rows under those, which are data though they have no number.
    """

    titles: list[Row]
    header: Row | None
    units: list[Row]
    data: list[Row]


def read_heading(block: Block, wanted: Set[str], header_line: int | None) -> Heading:
    """Part a table's heading. `header_line` is the user's: a line, 0 for none, or None to guess."""
    rows = block.heading
    shape = Shape([row for row in block.body[:_ROWS_TO_INSPECT] if NUMBER in row.kinds])
    if header_line is None:
        index = _guess_header(rows[:_ROWS_TO_INSPECT], shape, wanted)
    else:
        index = next((i for i, row in enumerate(rows) if row.line == header_line), None)

    if index is None:
        start = len(rows)
        while start and _is_data(rows[start - 1], shape):
            start -= 1
        return Heading(rows[:start], None, [], rows[start:])

    end = index + 1
    if block.body:  # in a table of text, nothing tells a unit from the data
        while end < min(len(rows), index + 1 + _MAX_UNIT_ROWS) and not _is_data(rows[end], shape):
            end += 1
    return Heading(rows[:index], rows[index], rows[index + 1 : end], rows[end:])


def _guess_header(rows: list[Row], shape: Shape, wanted: Set[str]) -> int | None:
    """The index of the row of names: the one with most wanted names, or else the first full one."""

    def width(row: Row) -> int:
        if not shape.dense:
            return row.filled
        return sum(row.kind(column) != EMPTY for column in shape.dense)

    def rank(row: Row) -> tuple[int, bool, int]:
        names = {bare(_name_in(row, column)) for column in range(len(row.cells))}
        return len(names & wanted), not row.is_comment, width(row)

    candidates = [index for index, row in enumerate(rows) if _may_be_header(row, shape)]
    # A row that is labelled like the data is a header only for want of another: x1 over x2.
    candidates = [i for i in candidates if shape.label_of(rows[i]) is not Label.USUAL] or candidates
    if not candidates:
        return None
    widest = max(width(rows[index]) for index in candidates)
    candidates = [index for index in candidates if 2 * width(rows[index]) > widest] or candidates
    ranks = {index: rank(rows[index]) for index in candidates}
    best = [index for index in candidates if ranks[index] == max(ranks.values())]
    if rows[best[0]].is_comment:  # only the last of several comments can be the header
        return best[-1]

    # Of rows that rank alike, one that a blank line parts from the next is a title.
    header = best[0]
    for following in best[1:]:
        if not any(row.follows_blank for row in rows[header + 1 : following + 1]):
            break
        header = following
    return header


def _may_be_header(row: Row, shape: Shape) -> bool:
    """Whether a row could name the columns. A lone cell left of most of the numbers is a title."""
    if TEXT not in row.kinds or row.cells == ["#"]:
        return False
    if shape.label_of(row) is Label.USUAL and not shape.words_over_numbers(row):
        return False
    if row.filled > 1 or not shape.measured:
        return True
    column = row.kinds.index(TEXT)
    return shape.measured == [column] and not is_rough_value(row.cell(column))


def _is_data(row: Row, shape: Shape) -> bool:
    """Whether a row of the heading is a row of data whose numbers are missing or miswritten."""
    if row.is_comment or set(row.cells) <= {"-", "--", "---", ""}:
        return False
    if shape.label_of(row) is Label.USUAL:
        return True
    values = [column for column in shape.measured if row.kind(column) != EMPTY]
    if values and all(row.kind(column) == MISSING for column in values):
        return True
    if any(row.kind(c) == NUMBER and as_text(row.cell(c)) != "1" for c in values):
        return True  # 1 is the unit of a ratio
    figures = [c for c in values if row.kind(c) == TEXT and is_figure(row.cell(c))]
    if len(figures) <= len(shape.words_over_numbers(row)):
        return False
    # A row of formats, such as "8s 10d 8n", has a figure even where the data have words.
    return not (shape.textual and all(is_figure(cell) for cell in row.cells if cell != ""))


def column_names(heading: Heading, shape: Shape) -> dict[int, str]:
    """The name of each column that has one. A name may still be repeated.

    A header may take two rows, with "Section" over "b" and "d", and the rows next to it may hold
    what tells two equal names apart, as [mm] and [%] do.
    """
    header = heading.header
    if header is None:
        return {column: f"column_{column_letters(column)}" for column in shape.dense}

    below = [row for row in heading.units[:1] if row.filled > 1]
    above = [row for row in heading.titles[-1:] if row.filled > 1 and not header.follows_blank]
    columns = sorted({*range(len(header.cells)), *shape.dense})
    names = {column: _name_in(header, column) for column in columns}

    for row in below:
        for column in shape.dense:
            is_under_wide_name = not names[column] and any(map(names.get, range(column)))
            if is_under_wide_name and _is_name(_name_in(row, column)):
                names[column] = _name_in(row, column)
                if _name_in(header, column - 1) and _is_name(_name_in(row, column - 1)):
                    names[column - 1] = _name_in(row, column - 1)
    for row in above:
        for column in shape.dense:
            names[column] = names[column] or _name_in(row, column)

    for row in below:
        names = _told_apart(names, {column: _name_in(row, column) for column in columns}, "{} {}")
    for row in above:
        names = _told_apart(names, _carried_right(row, columns), "{1} {0}")
    return {column: name for column, name in names.items() if name}


def _name_in(row: Row, column: int) -> str:
    name = as_text(row.cell(column))
    return name.removeprefix("# ") if column == 0 and not name.startswith("# of") else name


def _is_name(text: str) -> bool:
    """Whether a cell under the header could be a name: it is neither empty nor in brackets."""
    return bare(text).strip("-") != ""


def _carried_right(row: Row, columns: list[int]) -> dict[int, str]:
    """A row's cells, each also over the empty ones to its right, as a merged cell is saved."""
    carried = {}
    latest = ""
    for column in columns:
        latest = carried[column] = _name_in(row, column) or latest
    return carried


def _told_apart(names: dict[int, str], extras: dict[int, str], form: str) -> dict[int, str]:
    """The names, with an extra joined to each repeated one wherever the extras differ."""
    result = dict(names)
    for name, count in Counter(names.values()).items():
        if not name or count == 1:
            continue
        columns = [column for column, other in names.items() if other == name]
        if len({extras[column] for column in columns}) == count and not has_unit(name):
            result |= {column: form.format(name, extras[column]).strip() for column in columns}
    return result


def check_first_row_is_data(rows: list[Row]) -> None:
    """In a table with no header, stop at a first row such as "Cube,28", which may well be one."""
    if len(rows) > 2 and Shape(rows[1:]).label_of(rows[0]) is Label.WORD:
        raise InputError(
            f"{rows[0]} may be a header or data. Set header_row={rows[0].line} for a header, or "
            "header_row=0 if the table has none."
        )
