"""Tables of our own solver runs, which let a study run without the solver."""

import hashlib
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reliability.errors import InputError
from reliability.tables.reader import read_table

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT_VERSION = 1

# The shipped tables hold fingerprints, so a change to any of these three orphans them.
_DECIMAL_NUMBER = re.compile(r"\d+\.\d+(e[-+]?\d+)?")
_SIGNIFICANT_DIGITS = 7
_FINGERPRINT_DIGITS = 10


def fingerprint(data: Any) -> str:
    """A short name for plain data, which survives rounding in the last digits of its numbers.

    A table of runs records the fingerprint of what they were made from. A study uses the table only
    if its own inputs have that fingerprint.
    """

    def rounded(found: re.Match[str]) -> str:
        return f"{float(found[0]):.{_SIGNIFICANT_DIGITS}g}"

    text = _DECIMAL_NUMBER.sub(rounded, json.dumps(data, sort_keys=True))
    digest = hashlib.sha256(text.encode()).hexdigest()
    return "m" + digest[:_FINGERPRINT_DIGITS]  # with a letter first, it never reads as a number


def read_runs(path: Path, texts: tuple[str, ...], numbers: tuple[str, ...]) -> "DataFrame":
    """Some columns of a table that a study wrote.

    Args:
        path: The CSV file.
        texts: The columns to read as text.
        numbers: The columns to read as numbers.
    """
    import pandas as pd

    table = read_table(path, wanted=texts + numbers, is_sample=False, missing=[], skip_rows=[])
    if set(table.numbers("format_version")) != {FORMAT_VERSION}:
        raise InputError(
            f"{path}: its format_version is not one that this release reads. Upgrade betagrad."
        )
    text_columns = {name: table.texts(name) for name in texts}
    number_columns = {name: table.numbers(name) for name in numbers}
    return pd.DataFrame(text_columns | number_columns)


def versioned(table: "DataFrame") -> "DataFrame":
    """A table with the column `format_version`, so that `read_runs` takes it back."""
    return table.assign(format_version=FORMAT_VERSION)
