"""Numbers as spreadsheets and people write them."""

import math
import re
from collections.abc import Iterable

from reliability.tables.cells import EMPTY, MISSING, NUMBER, TEXT, Cell

_NO_VALUE = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "-", "--", "---", "—", "–", "?", "#n/a"}
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Matches a number with these marks. A space or an apostrophe may part thousands too."""
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+"  # 1,234,567
    whole_part_first = rf"(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?"  # 12 or 12. or 12.5
    fraction_only = rf"[{decimal}][0-9]+"  # .5
    exponent = r"[eE][-+]?[0-9]+"
    return re.compile(rf"[-+]?(?:{whole_part_first}|{fraction_only})(?:{exponent})?")


_PATTERN_BY_MARK = {
    ".": _number_pattern(decimal=".", thousands=","),
    ",": _number_pattern(decimal=",", thousands="."),
}
_EITHER_MARK = re.compile("'*(?:" + "|".join(p.pattern for p in _PATTERN_BY_MARK.values()) + ")")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,99}(?:\.[0-9]*)?")  # most are, and Python reads them at once

# The start of a figure, however roughly written: 12 kN, ~3 or <0.1. The units 1/s, 10^3 kN and
# 10³ kN are not figures.
_FIGURE = re.compile(r"[-+~<>≈≤≥ ]*[.,]?[0-9](?!/|0[\^⁻²³⁴⁵⁶⁹])")
_VALUE_WITH_REMARK = re.compile(r"[~<>≈≤≥]|-?[0-9]+([.,][0-9]+ | ?\()")  # 21.0 (honeycombed)
_LONGEST_UNIT = 4  # letters, as in kN/m or N/mm2


def kind_of(cell: Cell) -> str:
    """Whether a cell is `EMPTY`, a `NUMBER`, a sign that its value is `MISSING`, or `TEXT`."""
    if cell == "":
        return EMPTY
    if is_number(cell):
        return NUMBER
    return MISSING if is_missing(cell) else TEXT


def is_figure(cell: Cell) -> bool:
    """Whether a cell starts as a number does. One that is no number is still not a name."""
    return isinstance(cell, float) or _FIGURE.match(cell) is not None


def is_rough_value(cell: Cell) -> bool:
    """Whether a cell is a value such as <0.1 or 12 kN, and not a name such as 28-day strength."""
    has_only_a_unit = sum(map(str.isalpha, str(cell))) <= _LONGEST_UNIT
    return is_figure(cell) and (has_only_a_unit or _VALUE_WITH_REMARK.match(str(cell)) is not None)


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or says that it is."""
    return isinstance(cell, str) and cell.lower() in _NO_VALUE


def parse(cell: Cell, decimal: str) -> float | None:
    """The cell's number under one decimal mark, "." or ",", or None if it holds none."""
    if isinstance(cell, float):
        return cell
    if decimal == "." and _PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    text = cell.lstrip("'")  # spreadsheets mark a number that is stored as text so
    if not _PATTERN_BY_MARK[decimal].fullmatch(text):
        return None
    without_thousands_marks = re.sub(rf"[^-+0-9eE{decimal}]", "", text)
    value = float(without_thousands_marks.replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return isinstance(cell, float) or _EITHER_MARK.fullmatch(cell) is not None


def last_digit(cell: Cell, decimal: str) -> float:
    """The place value of a number's last digit, as it was written: 0.01 for 4.20, and 1 for 300."""
    text = f"{cell:.12g}" if isinstance(cell, float) else cell.replace(decimal, "\0")
    digits, _, exponent = text.lower().partition("e")
    decimals = digits.partition("." if isinstance(cell, float) else "\0")[2]
    return 10.0 ** max(-300, min(300, int(exponent[:6] or 0) - len(decimals)))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell proves: 0,25 proves a comma, and 1,234 proves nothing."""
    marks = set()
    for cell in set(cells):
        if isinstance(cell, str) and ("," in cell or "." in cell):
            fits = [mark for mark, pattern in _PATTERN_BY_MARK.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks
