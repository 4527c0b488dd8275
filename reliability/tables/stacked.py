"""Parting the rows of a sheet into the tables that stand one above another.

A table is a heading, made of rows of words, over a body, made of rows with numbers. Where it is in
doubt whether words start a new table, they stay in the body. They are then refused as "not a
number", which is better than losing the rows under them.
"""

from collections.abc import Set
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from reliability.tables.cells import NUMBER, TEXT, Row
from reliability.tables.names import bare
from reliability.tables.numbers import is_figure
from reliability.tables.shape import Label, Shape

_ROWS_TO_COMPARE = 20  # on each side of some words, to tell whether the columns change there
_MOST_HEADING_ROWS_UNDER_NAMES = 4  # of units and markers, between a header and its numbers


@dataclass
class Block:
    """One table of a sheet.

    Attributes:
        heading: The rows above its first numbers: titles, names and units. There may be none.
        body: All the rows from there to the next table, with any notes and statistics.
    """

    heading: list[Row]
    body: list[Row]

    @cached_property
    def heading_words(self) -> set[str]:
        """Every word of the heading, as names are compared."""
        return _words_in(self.heading)

    def __str__(self) -> str:
        first = (self.heading or self.body)[0]
        return f"lines {first.line} to {(self.body or self.heading)[-1].line}"


def stacked_tables(
    rows: list[Row], wanted: Set[str], header_line: int | None, first_line: int | None
) -> list[Block]:
    """The tables of a sheet, from the top.

    Args:
        rows: The rows of the sheet.
        wanted: The names of the columns that will be asked for, made `bare`.
        header_line: A line that the user says is a header, if any.
        first_line: A line that the user says is data, if any.
    """
    is_words = _rows_of_words(rows, wanted)
    for index, row in enumerate(rows):
        if row.line in (header_line, first_line):
            is_words[index] = row.line == header_line

    blocks: list[Block] = []
    words: list[Row] = []
    for of_words, pairs in groupby(zip(is_words, rows, strict=True), key=lambda pair: pair[0]):
        run = [row for _, row in pairs]
        if of_words:
            words = run
            continue
        if not blocks or _starts_a_table(words, run, blocks[-1], wanted):
            closing = _closing_rows(words, blocks[-1]) if blocks else []
            if closing:
                blocks[-1].body += closing
            blocks.append(Block(words[len(closing) :], run))
        else:
            blocks[-1].body += words + run
        words = []
    if not blocks:  # a table of text alone
        return [Block(words, [])]
    blocks[-1].body += words
    return blocks


def _rows_of_words(rows: list[Row], wanted: Set[str]) -> list[bool]:
    """For each row, whether it is words: it has no number, or it is a header that has one."""
    is_words = [NUMBER not in row.kinds or row.is_comment for row in rows]
    below = None  # the nearest row of numbers under the one at hand
    for index in reversed(range(len(rows))):
        row = rows[index]
        if is_words[index]:
            continue
        above = rows[index - 1] if index and not row.follows_blank else None
        is_like_neighbour = below is None or row.kinds == below[1].kinds
        is_like_neighbour = is_like_neighbour or _has_like_row_above(rows, index)
        if below and not is_like_neighbour and below[0] - index <= _MOST_HEADING_ROWS_UNDER_NAMES:
            neighbours = [below[1], above] if above and NUMBER in above.kinds else [below[1]]
            is_words[index] = all(_names_columns_of(row, other, wanted) for other in neighbours)
        if not is_words[index]:
            below = (index, row)
    return is_words


def _has_like_row_above(rows: list[Row], index: int) -> bool:
    """Whether the nearest row with numbers above this one has the same kinds of cell."""
    nearby = rows[max(0, index - 1 - _MOST_HEADING_ROWS_UNDER_NAMES) : index]
    with_numbers = [row for row in nearby if NUMBER in row.kinds]
    return bool(with_numbers) and with_numbers[-1].kinds == rows[index].kinds


def _names_columns_of(row: Row, data: Row, wanted: Set[str]) -> bool:
    """Whether a row has mostly words where a row of data has numbers, or a wanted name."""
    columns = data.columns_of(NUMBER)
    texts = [row.cell(column) for column in columns if row.kind(column) == TEXT]
    words = [str(text) for text in texts if not is_figure(text)]
    numbers = [column for column in columns if row.kind(column) == NUMBER]
    if any(bare(word) in wanted for word in words):
        return True
    return bool(words) and len(words) >= len(numbers)


def _starts_a_table(words: list[Row], run: list[Row], current: Block, wanted: Set[str]) -> bool:
    """Whether some rows of `words` head a new table, whose first rows of numbers are `run`."""
    above = Shape([row for row in current.body[-_ROWS_TO_COMPARE:] if NUMBER in row.kinds])
    below = Shape(run[:_ROWS_TO_COMPARE])
    headers = [
        row
        for row in words
        if 2 * len(below.words_over_numbers(row)) > len(below.measured)
        and not row.is_comment
        and Label.USUAL not in (above.label_of(row), below.label_of(row))
    ]
    if not headers:
        return False

    # A heading that is printed again, as at the top of each page, goes on with the same table.
    heading = [row.cells for row in current.heading]
    if all(row.cells in heading for row in words):
        return False

    names = _words_in(headers)
    has_known_name = bool(names & (wanted | current.heading_words))
    has_other_columns = not set(below.measured) <= set(above.numeric) and headers[0].filled > 1
    is_set_apart = any(row.follows_blank for row in words)
    distinct_words = {word for row in headers for word in below.words_over_numbers(row)}
    is_whole_heading = len(distinct_words) > 1 or len({str(row.cells) for row in words}) > 1
    is_narrower = below.dense != above.dense and len(run) > 1
    is_under_settings = not current.heading and bool(above.textual) and headers[0].filled > 1
    return (
        has_known_name
        or has_other_columns
        or is_under_settings
        or (is_set_apart and (is_whole_heading or is_narrower))
    )


def _closing_rows(words: list[Row], current: Block) -> list[Row]:
    """The first rows of `words` that are data of the table above, though they have no number."""
    shape = Shape(current.body[-_ROWS_TO_COMPARE:])
    count = 0
    while not words[count].follows_blank and shape.label_of(words[count]) is Label.USUAL:
        count += 1
    return words[:count]


def _words_in(rows: list[Row]) -> set[str]:
    words = {bare(str(row.cells[column])) for row in rows for column in row.columns_of(TEXT)}
    return words - {""}
