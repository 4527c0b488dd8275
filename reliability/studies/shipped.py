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


def fingerprint(data: Any) -> str:
    """A short name for plain data, which survives rounding in the last digits of its numbers."""
    text = re.sub(
        r"\d+\.\d+(e[-+]?\d+)?",
        lambda found: f"{float(found[0]):.7g}",
        json.dumps(data, sort_keys=True),
    )
    return "m" + hashlib.sha256(text.encode()).hexdigest()[:10]


def read_runs(path: Path, texts: tuple[str, ...], numbers: tuple[str, ...]) -> "DataFrame":
    """Some columns of a table that a study wrote."""
    import pandas as pd

    table = read_table(path)
    if set(table.numbers("format_version")) != {FORMAT_VERSION}:
        raise InputError(
            f"{path}: its format_version is not one that this release reads. Upgrade betagrad."
        )
    return pd.DataFrame(
        {name: table.texts(name) for name in texts}
        | {name: table.numbers(name) for name in numbers}
    )


def versioned(table: "DataFrame") -> "DataFrame":
    """A table as `read_runs` takes it back."""
    return table.assign(format_version=FORMAT_VERSION)
