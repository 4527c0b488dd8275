"""Where the numbers of a record file are: under its header, and above any closing lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliability.errors import InputError, brief
from reliability.numerics.quantiles import Array

NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_WHOLE_NUMBER = re.compile(NUMBER)
# Fixed-width Fortran fields may touch: .1E-02-.2E-02, or 0.1E-020.2E-02
_BETWEEN_FIELDS = re.compile(r"(?<=[0-9.])(?=[-+][0-9.])|(?<=[eEdD][-+][0-9]{2})(?=[0-9]?\.[0-9])")
# What programs write for a number that they lack, or a decimal with something stuck to it.
_DAMAGED_NUMBER = re.compile(
    r"[-+]?(?:nan|n/?a|null|none|inf(?:inity)?|∞|#[a-z/0]+[!?]|#n/a|\?)|\W?[0-9]*[.,][0-9]+\D{1,4}",
    re.IGNORECASE,
)

# Only so much of a file is searched for its layout, so that a wrong file is refused quickly.
_MAX_HEADER_LINES = 300  # an ESM file has 64
_MAX_AT2_HEADER_LINES = 12
_MAX_HEADER_CHARACTERS = 1000  # of a line
_MAX_NUMBER_LENGTH = 40
_SAMPLED_LINES = 100

# A column is taken for times if it falls no more than this often for each rise. Ground motion
# falls as often as it rises, and damaged times must still be found in order to be refused.
_MAX_FALLING_SHARE = 0.2


class Line(NamedTuple):
    """A line of a file, numbered from 1."""

    number: int
    text: str


class Row(NamedTuple):
    """The cells of a line, with decimal points, and which of them are numbers."""

    line: Line
    cells: list[str]
    numeric: tuple[int, ...]

    @property
    def is_all_numbers(self) -> bool:
        """Whether it has no text."""
        return 0 < len(self.numeric) == len(self.cells) - self.cells.count("")


@dataclass(frozen=True)
class Layout:
    """A file's lines that are not blank, in three parts.

    Attributes:
        delimiter: What separates the cells. None stands for spaces and tabs.
        numeric: The columns that hold numbers in a typical row, counted from 0.
    """

    header: list[Line]
    rows: list[Row]
    closing: list[Line]
    delimiter: str | None = None
    numeric: tuple[int, ...] = ()

    @property
    def starts_with_times(self) -> bool:
        """Whether the first of several columns keeps rising."""
        firsts = [to_float(row.cells[0]) for row in self.rows if 0 in row.numeric]
        return len(self.numeric) > 1 and rises(np.array(firsts))

    def check_rows(self) -> None:
        """Refuse text among the numbers, and a damaged row just above or below them."""
        for row in self.rows:
            if not _is_data(row, self.numeric, self.delimiter):
                raise _not_a_number(row)
        for line in [*self.header[-1:], *self.closing[:1]]:
            row = _row_of(line, self.delimiter)
            first = row.cells[0] if row.cells else ""
            starts_like_data = is_number(first) and ("." in first or first == "0")
            others_are_data = set(self.numeric[1:]) == set(row.numeric)
            has_a_decimal = row.numeric and re.search(r"[0-9][.,][0-9]", first)  # "about 0.00"
            is_damaged = has_a_decimal or _DAMAGED_NUMBER.fullmatch(first)
            if starts_like_data or (others_are_data and is_damaged):
                raise _not_a_number(row)


def find_layout(text: str) -> Layout:
    """Split a file at its first and last rows of numbers. It may have no such rows."""
    lines = [
        Line(number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;|"')
    ]
    sample = _sample_of(lines)
    delimiter = _delimiter_of([line.text for line in sample])
    patterns = Counter(_row_of(line, delimiter).numeric for line in sample)
    numeric = patterns.most_common(1)[0][0] if patterns else ()

    rows = [_row_of(line, delimiter) for line in lines]
    data = [index for index, row in enumerate(rows) if _is_data(row, numeric, delimiter)]
    first, end = (data[0], data[-1] + 1) if data else (len(lines), len(lines))
    # An AT2 header ends with its count, whatever the lines above that look like.
    for index, line in enumerate(lines[: min(end, _MAX_AT2_HEADER_LINES)]):
        if "npts" in line.text.lower():
            first = max(first, index + 1)
            break
    if data and first > _MAX_HEADER_LINES:
        raise InputError(
            f"the numbers start at line {lines[first].number}. A record has at most "
            f"{_MAX_HEADER_LINES} lines of text above them."
        )
    header = [
        Line(line.number, line.text[:_MAX_HEADER_CHARACTERS])
        for line in lines[: min(first, _MAX_HEADER_LINES)]
    ]
    return Layout(header, rows[first:end], lines[end:], delimiter, numeric)


def cells_of(text: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without quotes and without the empty ones at its end."""
    if delimiter is None or delimiter not in text:
        return [cell.strip('"') for cell in text.split()]
    cells = text.split(delimiter)
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(text: str) -> bool:
    """Whether a text is one number, with a decimal point."""
    return len(text) <= _MAX_NUMBER_LENGTH and _WHOLE_NUMBER.fullmatch(text) is not None


def to_float(text: str) -> float:
    """A number that may have a decimal comma, or a D for its exponent as in 1.5D-02."""
    return float(text.lower().replace("d", "e").replace(",", "."))


def rises(values: Array) -> bool:
    """Whether a column, [rows], keeps rising as times do."""
    ups = (values[1:] > values[:-1]).sum()
    downs = (values[1:] < values[:-1]).sum()
    return bool(ups > 0 and downs <= _MAX_FALLING_SHARE * ups)


def _sample_of(lines: list[Line]) -> list[Line]:
    """Lines from all over the file that are likely rows of numbers: those without words, if any."""
    spread = lines[:: max(1, len(lines) // _SAMPLED_LINES)]
    without_words = [line for line in spread if re.fullmatch(r"[-+0-9.eEdD\s,;|\"]+", line.text)]
    return without_words or [line for line in spread if re.search("[0-9]", line.text)]


def _delimiter_of(sample: list[str]) -> str | None:
    """What separates the cells of some rows. A comma may be their decimal mark instead."""

    def most_have(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, text)) for text in sample) > len(sample)

    for delimiter in ";|":
        if most_have(re.escape(delimiter)):
            return delimiter
    if most_have(r"\t") and not most_have(r"\S +\S*[0-9]|,\t"):
        return "\t"
    if not most_have(","):
        return None
    if most_have(r'\.|", *"|",|,\s*"') or most_have(r",\s|,[-+]"):
        return ","
    if most_have(r"\S\s+\S"):  # 0,02  -0,013
        return None
    # "12,5" is one number or two. A first column of times or of step numbers always rises.
    firsts = [text.split(",")[0].strip() for text in sample]
    is_rising = all(map(is_number, firsts)) and all(
        to_float(one) < to_float(following) for one, following in pairwise(firsts)
    )
    return "," if is_rising or most_have(",.*,[0-9]+$") else None


def _row_of(line: Line, delimiter: str | None) -> Row:
    cells = []
    for cell in cells_of(line.text, delimiter):
        with_point = cell.replace(",", ".")
        if is_number(with_point):
            cells.append(with_point)
            continue
        fields = _BETWEEN_FIELDS.sub(" ", with_point).split()
        is_run_of_numbers = "." in with_point and all(map(is_number, fields))
        cells.extend(fields if is_run_of_numbers else [cell])
    numeric = tuple(index for index, cell in enumerate(cells) if is_number(cell))
    return Row(line, cells, numeric)


def _is_data(row: Row, numeric: tuple[int, ...], delimiter: str | None) -> bool:
    """Whether a row is all numbers, or has numbers where a typical row of several has them."""
    if row.is_all_numbers:
        return True
    if delimiter is None and len(row.cells) > max(numeric, default=0) + 1:
        return False  # a title such as "1994 01 17 Northridge"
    return len(numeric) > 1 and set(numeric) <= set(row.numeric)


def _not_a_number(row: Row) -> InputError:
    texts = [cell for cell in row.cells if cell and not is_number(cell)]
    return InputError(
        f"line {row.line.number}: {brief(texts[0] if texts else row.line.text)} is not a number. "
        "A record is one unbroken run of numbers, so correct or remove that line."
    )
