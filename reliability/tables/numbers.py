"""Numbers as spreadsheets and people write them."""

import math
import re
from collections.abc import Iterable

from reliability.tables.cells import Cell

MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "null", "-", "--", "—", "–", "?", "#n/a"})


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    digits = rf"(?:[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+|[0-9]+)"
    return re.compile(
        rf"[-+]?(?:{digits}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or says that it is."""
    return isinstance(cell, str) and cell.lower() in MISSING


def parse(cell: Cell, decimal: str) -> float | None:
    """The cell's number under one decimal mark, or None if it holds none."""
    if isinstance(cell, float):
        return cell
    text = cell.lstrip("'")
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+0-9eE{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell proves: 0,25 proves a comma, and 1,234 proves nothing."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks
