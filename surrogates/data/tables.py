"""A user's table of tests or analyses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliability.errors import InputError, brief, located
from reliability.numerics.quantiles import Array
from reliability.tables.numbers import is_missing
from reliability.tables.reader import Table
from surrogates.data.dataset import Dataset, assemble


def from_table(
    table: Table,
    target: str | None,
    features: Sequence[str] | None = None,
    categorical: Sequence[str] | None = None,
    group: str | None = None,
) -> Dataset:
    """Rows with every value present.

    Without `features`, every column that is not a name or a count.
    """
    if target is None:
        raise InputError(
            f"name the column to predict with data.target. Columns: {', '.join(table.columns)}."
        )
    for key, names in (("features", features), ("categorical", categorical)):
        if not isinstance(names, list | tuple | None):
            raise InputError(f"data.{key} must be a list such as [a,b], got {brief(names)}.")
    target, group = table.find(target), None if group is None else table.find(group)
    kinds, notes = {table.find(name) for name in categorical or ()}, []
    if features is None:
        names = [name for name in table.columns if name not in (target, group)]
        if labels := [name for name in names if name not in kinds and _is_label(table, name)]:
            notes.append(
                "Taken for labels, and not used: "
                f"{', '.join(brief(n, 40) for n in labels)}. data.features can name them."
            )
        features = [name for name in names if name not in labels]
    columns: dict[str, Array | Sequence[str]] = {}
    y = table.numbers(target)
    dropped = {f"'{target}' is missing": np.isnan(y)}
    for name in map(table.find, features):
        if name == target:
            raise InputError(f"'{name}' is the target, so it cannot be a feature too.")
        numeric = name not in kinds and table.is_numeric(name)
        columns[name] = table.numbers(name) if numeric else _one_spelling(table.texts(name))
        dropped[f"'{name}' is missing"] = (
            _missing(table, name) if numeric else np.array(table.texts(name)) == ""
        )
    if group is not None:
        dropped[f"the group '{group}' is missing"] = np.array(table.texts(group)) == ""
    with located(table.path):
        data = assemble(
            columns,
            target,
            y,
            dropped,
            None if group is None else _one_spelling(table.texts(group)),
        )
    return replace(data, notes=notes + data.notes)


def _missing(table: Table, name: str) -> np.ndarray:
    return np.array([is_missing(cell) for cell in table.columns[name]])


def _one_spelling(texts: list[str]) -> list[str]:
    first: dict[str, str] = {}
    return [first.setdefault(text.casefold(), text) for text in texts]


def _is_label(table: Table, name: str) -> bool:
    """Text that is mostly unique, or a column that numbers the rows."""
    texts = table.texts(name)
    if not table.is_numeric(name):
        return len(set(texts)) > min(30, max(5, len(texts) // 3))
    words = name.lower().replace(".", " ").replace("_", " ").split()
    counting = {"id", "no", "nr", "#", "index", "row", "specimen"}
    return not counting.isdisjoint(words[:1] + words[-1:]) and len(set(texts)) == len(texts)
