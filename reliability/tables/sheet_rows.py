"""The rows of a table in the XML of an Excel sheet (ECMA-376, part 1, section 18.3.1)."""

import math
import numbers
import re
from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_END_OF_ROWS = b"</sheetData>"
_FIRST_ROW = 2  # under the header
_LONGEST_TEXT = 32_767  # Excel's limit on the characters in a cell
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def with_rows(sheet: bytes, frame: "DataFrame") -> bytes:
    """The XML of a `sheet` that has only a header, with the rows of `frame` under that."""
    from openpyxl.utils import get_column_letter

    rows = [str(number) for number in range(_FIRST_ROW, _FIRST_ROW + len(frame))]
    columns = []
    for number, (_, column) in enumerate(frame.items(), 1):
        letter = get_column_letter(number)
        cells = zip(rows, _contents(column), strict=True)
        columns.append([content and f'<c r="{letter}{row}"{content}</c>' for row, content in cells])
    lines = [
        f'<row r="{row}">{"".join(cells)}</row>' for row, *cells in zip(rows, *columns, strict=True)
    ]
    before, after = sheet.split(_END_OF_ROWS)
    return b"".join([before, "".join(lines).encode(), _END_OF_ROWS, after])


def floats_as_text(column: "Series", as_text: Callable[[float], str]) -> "Series":
    """A column of float64 as text. That is the main cost of any file, so no value is done twice."""
    import pandas as pd

    bits = column.to_numpy().view(np.int64)  # which tell -0 from 0, and make NaN equal to itself
    places, distinct = pd.factorize(bits)
    texts = np.array([as_text(value) for value in distinct.view(np.float64).tolist()], dtype=object)
    return pd.Series(texts[places], index=column.index, dtype=object)


def _contents(column: "Series") -> list[str]:
    """For each cell, what follows its address. It is empty for a cell with no value."""
    if column.dtype == np.float64:
        return floats_as_text(column, _number).tolist()
    values = column.astype(object).where(column.notna(), None).tolist()
    texts = {value: _text(value) for value in {x for x in values if isinstance(x, str)}}
    return [texts[value] if isinstance(value, str) else _other(value) for value in values]


def _number(value: float) -> str:
    return f"><v>{value!r}</v>" if math.isfinite(value) else ""  # Excel has no other numbers


def _text(value: str) -> str:
    """It stays text, even if it starts like a formula."""
    text = escape(_NOT_IN_XML.sub("", value)[:_LONGEST_TEXT], quote=False)
    return f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is>' if text else ""


def _other(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return f' t="b"><v>{int(value)}</v>'
    if isinstance(value, numbers.Integral):
        return f"><v>{int(value)}</v>"
    return _number(float(value)) if isinstance(value, numbers.Real) else _text(str(value))
