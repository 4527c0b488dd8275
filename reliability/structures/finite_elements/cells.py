"""The small parts of a structure's statement: labels, numbers or expressions, and tables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from torch import Tensor

from reliability.errors import InputError, brief, mapping, number, unknown
from reliability.problem.designs import is_text
from reliability.tables import reader
from reliability.tables.names import match_name
from reliability.tables.numbers import is_number

# A number beside expressions in one column. Three decimals might be thousands, and are refused.
_DECIMAL_COMMA = re.compile(r"^([-+]?\d+),(\d{1,2}|\d{4,})$")


@dataclass(frozen=True)
class Cell:
    """A number or an expression.

    Attributes:
        key: Where it was stated, for messages.
        member: The place of the member that it belongs to, if any. A vector gives each its entry.
        rank: How many cells of the same value were stated before it, if their order was changed.
    """

    value: float | str
    key: str
    member: int | None = None
    rank: int | None = None


def cell(value: Any, key: str, member: int | None = None) -> Cell:
    """A checked cell."""
    if isinstance(value, Tensor):
        raise InputError(f"{key}: state a tensor under constants, and give its name here.")
    return Cell(value if is_text(value) else number(key, value), key, member)


def label_of(value: Any) -> str:
    """The label of a node or a member. 3, 3.0 and "3" are one label."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None or isinstance(value, Mapping | list | tuple):
        raise InputError(f"expected a label, such as 3 or A, got {brief(value)}.")
    return str(value).strip()


def labelled(entries: Any) -> dict[str, Any]:
    """A mapping by its labels."""
    mapping(entries)
    by_label = {label_of(key): value for key, value in entries.items()}
    if len(by_label) < len(entries):
        raise InputError("two entries have the same label. Rename one.")
    return by_label


def with_keys(entry: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    """An entry under the `keys`, whatever its letter case."""
    spelling = {key.lower(): key for key in keys}
    for key in mapping(entry):
        if key.strip().lower() not in spelling and not key.isdigit():
            raise unknown("key", key, keys)
    given = mapping(entry, spelling)
    return {spelling[key]: value for key, value in given.items() if value is not None}


def place_of(kind: str, label: Any, places: Mapping[str, int]) -> int:
    """The place of a node or a member."""
    if label_of(label) not in places:
        raise unknown(kind, label_of(label), places)
    return places[label_of(label)]


def chosen(kind: str, entry: Mapping[str, Any], places: Mapping[str, int]) -> list[int]:
    """The places that an entry names: by `node: 3`, by `nodes: [3, 4]` or by `nodes: all`."""
    if kind in entry:
        if f"{kind}s" in entry:
            raise InputError(f"give {kind} or {kind}s, not both.")
        return [place_of(kind, entry[kind], places)]
    several = entry[f"{kind}s"]
    if isinstance(several, str) and several.strip().lower() == "all":
        return list(places.values())
    if not isinstance(several, list | tuple | range) or not several:
        raise InputError(f"{kind}s must be a list of labels, or all; got {brief(several)}.")
    found = [place_of(kind, label, places) for label in several]
    if len(set(found)) < len(found):
        raise InputError(f"{kind}s has a label twice.")
    return found


def is_table(entry: Any) -> bool:
    """Whether an entry is the path of a table, alone or with the options of a table."""
    return isinstance(entry, str | Path) or (isinstance(entry, Mapping) and "path" in entry)


def rows_of(entry: Any, base: Path, keys: Sequence[str]) -> list[dict[str, Any]]:
    """Each row of a table by its `keys`, without its empty cells. Every column must have a key."""
    options = mapping({"path": entry} if isinstance(entry, str | Path) else entry)
    options = mapping(options, ("path", *reader.OPTIONS))
    path = base / str(options.pop("path")).replace("\\", "/")
    table = reader.read_table(path, wanted=keys, is_sample=False, **options)
    if table.remarks.warnings:  # a row that is no member would be taken for one
        raise InputError(
            f"{path}: {table.remarks.warnings[0].removesuffix(' It was read as data.')}"
        )
    table.remarks.log_notes()

    rows: list[dict[str, Any]] = [{} for _ in table.lines]
    for header, cells in table.columns.items():
        key = match_name(header, keys)
        if key is None:
            raise InputError(
                f"{path}: the column '{header}' has no meaning here. Rename it or remove it. "
                f"Known: {', '.join(keys)}."
            )
        if any(key in row for row in rows):
            raise InputError(f"{path}: two columns give {key}. Keep one.")
        is_plain = all(is_number(one) for one in cells if one != "")
        with_points = [_DECIMAL_COMMA.sub(r"\1.\2", text) for text in table.texts(header)]
        values = table.numbers(header).tolist() if is_plain else with_points
        for row, stated, value in zip(rows, cells, values, strict=True):
            if stated != "":
                row[key] = value
    return rows
