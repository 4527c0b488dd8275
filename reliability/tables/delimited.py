"""The cells of a CSV or other text file, whatever parts them."""

import csv
import io
import re
from collections import Counter
from itertools import islice, pairwise
from typing import NamedTuple

from reliability.errors import InputError
from reliability.tables.cells import MAX_CELLS, Cell, Line, Sheet, quoted, tidy
from reliability.tables.numbers import is_number

# In order of preference. A comma comes last, because it also stands inside numbers.
_DELIMITERS_BUT_COMMA = "\t;|"
_DELIMITERS = _DELIMITERS_BUT_COMMA + ","
# A preferred delimiter may give somewhat fewer rows of equal width than the best: down to this
# share of them.
_MIN_SHARE_OF_BEST = 0.8
_ROWS_TO_GUESS_DELIMITER = 200  # so that a long file costs no more

_ONE_NUMBER = re.compile(r"[-+]?(\d+|\d{1,3}(\.\d{3})+)(,\d+)?")  # 31 or 31,5 or 1.450,5


def read_delimited(text: str, decimal: str | None) -> Sheet:
    """The rows of a text. `decimal` is the mark that the user stated, if any."""
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's way to state it, on the first line
    if declared:
        delimiter = declared[1]
        text = text[declared.end() - 1 :]  # the newline stays, so that lines keep their numbers
    else:
        delimiter = _guess_delimiter(text, decimal)

    separators = len(re.findall(r"\S +(?=\S)", text)) if delimiter == " " else text.count(delimiter)
    if separators + text.count("\n") > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells.")
    if delimiter == " ":
        return _split_at_spaces(text)
    return Sheet(_split(text, delimiter), delimiter)


def _split(text: str, delimiter: str, max_rows: int | None = None) -> list[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines: list[Line] = []
    try:
        for cells in islice(reader, max_rows):
            lines.append((reader.line_num, [tidy(cell) for cell in cells]))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotes.") from None
    return lines


class _DelimiterFit(NamedTuple):
    """How well one delimiter splits the first rows of a text."""

    equal_rows: int  # how many rows have the commonest width
    has_header: bool  # some row could name that many columns
    splits_most: bool  # it stands in more than half of the rows
    numbers: int  # how many of the cells are numbers


def _try_delimiter(text: str, delimiter: str) -> _DelimiterFit:
    """Split the first rows at `delimiter`, and judge those that it does split."""
    sample = [cells for _, cells in _split(text, delimiter, _ROWS_TO_GUESS_DELIMITER) if cells]
    rows = [cells for cells in sample if len(cells) > 1]
    if not rows:
        return _DelimiterFit(0, has_header=False, splits_most=False, numbers=0)
    width, equal_rows = Counter(len(cells) for cells in rows).most_common(1)[0]
    has_header = 2 * max(_count_words(cells) for cells in rows) > width
    numbers = sum(is_number(cell) for cells in rows for cell in cells)
    return _DelimiterFit(equal_rows, has_header, 2 * len(rows) > len(sample), numbers)


def _stands_in_text(mark: _DelimiterFit, comma: _DelimiterFit) -> bool:
    """Whether a mark is only within the cells of a table that commas part, as in "Li; Park"."""
    loses_numbers = 2 * mark.numbers < comma.numbers
    return comma.has_header and comma.equal_rows > mark.equal_rows and loses_numbers


def _count_words(cells: list[Cell]) -> int:
    """How many cells start with something that no number starts with."""
    return sum(1 for cell in cells if re.match(r"[^\d.,+-]", str(cell)))


def _guess_delimiter(text: str, decimal: str | None) -> str:
    """The most preferred delimiter that splits the text into rows of equal width."""
    fits = {delimiter: _try_delimiter(text, delimiter) for delimiter in _DELIMITERS}
    marks = [mark for mark in _DELIMITERS_BUT_COMMA if not _stands_in_text(fits[mark], fits[","])]
    # Decimal commas split every row of data too, so they are no measure for another mark.
    rivals = marks if any(fits[mark].splits_most for mark in marks) else [*marks, ","]
    best = max(fits[delimiter].equal_rows for delimiter in rivals)
    head = list(islice(io.StringIO(text), _ROWS_TO_GUESS_DELIMITER))
    numbered = [line for line in head if _has_number(line)]
    is_spaced = 2 * sum(_is_spaced(line) for line in numbered) > len(numbered)

    for delimiter in [*marks, ","]:
        fit = fits[delimiter]
        is_table = fit.equal_rows > 1 and (fit.has_header or fit.splits_most)
        if not is_table or fit.equal_rows < _MIN_SHARE_OF_BEST * best:
            continue
        if delimiter != ",":
            return delimiter
        commas_are_in_numbers = not (fit.has_header and fit.splits_most) and is_spaced
        if not commas_are_in_numbers and not _is_one_column(head, decimal):
            return delimiter
    if is_spaced:
        return " "
    # With no delimiter it is one column, whose commas are decimal ones.
    return max(_DELIMITERS_BUT_COMMA, key=lambda delimiter: fits[delimiter].equal_rows)


def _has_number(line: str) -> bool:
    return not line.startswith("#") and any(is_number(word) for word in line.split())


def _is_spaced(line: str) -> bool:
    """Whether a line that has a number in it is several cells with only spaces between them."""
    words = line.split()
    has_delimiter = any(mark in line.strip() for mark in _DELIMITERS_BUT_COMMA)
    is_listed = any(word.endswith(",") or word.startswith(",") for word in words)
    return len(words) > 1 and not has_delimiter and not is_listed


def _is_one_column(head: list[str], decimal: str | None) -> bool:
    """Whether lines such as 31,5 are one number each, and not two cells."""
    texts = [line.strip() for line in head if line.strip()]
    numbers = [text for text in texts if _ONE_NUMBER.fullmatch(text)]
    if 2 * len(numbers) <= len(texts):
        # Titles and notes may have commas in them, above a column that has none.
        plain = [text for text in texts if "," not in text and is_number(text)]
        return 2 * len(plain) > len(texts)
    if not any("," in text for text in numbers):
        return True

    above = texts[: texts.index(numbers[0])]
    names_two = [text for text in above if "," in text and not text.startswith("#")]
    if any(", " not in text for text in names_two):  # such as year,gust
        return False
    if decimal:
        return decimal == ","

    # What is left has no header with a comma, or one such as "Strength, MPa".
    whole_parts = [float(text.split(",")[0].replace(".", "")) for text in numbers]
    counts_up = all(first < second for first, second in pairwise(whole_parts))
    if above and not names_two:
        return True
    if names_two and counts_up:
        return False
    if not names_two and not counts_up:
        return True
    example = next(text for text in numbers if "," in text)
    raise InputError(
        f"{quoted(example)} is ambiguous: it may be one number or two cells. Set "
        "decimal=comma for one column, or decimal=point for two."
    )


def _split_at_spaces(text: str) -> Sheet:
    """Split each line at spaces.

    Spaces also stand inside names, and an empty cell leaves no trace. So a line that is not as
    wide as the rows of numbers is tried again at wider gaps, and is otherwise kept as one cell.
    """
    lines = _split(re.sub(r"(?m)^ +| +$", "", text), " ")
    widths = Counter(len(cells) for _, cells in lines if any(map(is_number, cells)))
    width = max(widths, key=lambda one: widths[one], default=1)
    as_typed = text.split("\n")

    sheet = Sheet([], " ")
    for line, cells in lines:
        typed = as_typed[line - 1].strip()
        if cells[:1] == ["#"] and len(cells) == width + 1 and not any(map(is_number, cells)):
            cells = [f"# {cells[1]}", *cells[2:]]  # perhaps the header, as NumPy writes one
        elif cells and (len(cells) != width or typed.startswith("# ")):
            cells = _split_at_wider_gaps(typed, width)
            if len(cells) != width and _has_number(typed):
                sheet.unsplit.add(line)
        sheet.lines.append((line, cells))
    return sheet


def _split_at_wider_gaps(typed: str, width: int) -> list[Cell]:
    """The cells of a line whose words do not match the table's `width` columns."""
    for gap in (r" {2,}", r" +(?![ \[(])"):  # the second keeps a unit in brackets with its name
        cells = re.split(gap, typed)
        if len(cells) == width and not typed.startswith("# "):
            return [tidy(cell) for cell in cells]
    return [tidy(typed)]
