"""A user's table of tests or analyses."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from reliability.errors import InputError, brief, located
from reliability.numerics.quantiles import Array
from reliability.tables.table import Table
from surrogates.data.categories import categories_of
from surrogates.data.dataset import Dataset, assemble

# Text is taken for categories if its values repeat, and otherwise for the names of the rows.
_ALWAYS_CATEGORIES = 5  # up to this many distinct values, however short the table
_NEVER_CATEGORIES = 30  # over this many, however long
_LEAST_ROWS_A_CATEGORY = 3  # on average, between those two

# A column with fewer of its cells filled would cost most of the rows, so it is used only if named.
_LEAST_SHARE_FILLED = 0.5

_COUNTING_WORDS = {"id", "no", "nr", "#", "index", "row", "specimen"}
_LONGEST_HEADER = 40  # characters, in a note


def from_table(
    table: Table,
    target: str | None,
    features: Sequence[str] | None = None,
    categorical: Sequence[str] | None = None,
    group: str | None = None,
) -> Dataset:
    """The rows of a table that have every value.

    Args:
        table: The user's file.
        target: The column to predict.
        features: The columns to predict it from. None takes all that do not name or count rows.
        categorical: Columns of numbers that are codes. A column of text is always categories.
        group: A column whose equal values are held out together, such as the laboratory.
    """
    if target is None:
        raise InputError(
            f"name the column to predict with data.target. Columns: {', '.join(table.columns)}."
        )
    for key, names in (("features", features), ("categorical", categorical)):
        if not isinstance(names, list | tuple | None):
            raise InputError(f"data.{key} must be a list such as [a,b], got {brief(names)}.")
    target = table.find(target)
    group = None if group is None else table.find(group)
    codes = {table.find(name) for name in categorical or ()}
    notes: list[str] = []
    if features is None:
        others = [name for name in table.columns if name not in (target, group)]
        others, on_empty = _without_empty(table, others)
        features, on_labels = _without_labels(table, others, codes)
        notes += on_empty + on_labels

    y = table.numbers(target)
    table.warn_of_outliers(target, y)
    dropped = {f"'{target}' is missing": np.isnan(y)}
    columns: dict[str, Array | Sequence[str]] = {}
    for name in map(table.find, features):
        if name == target:
            raise InputError(f"'{name}' is the target, so it cannot be a feature too.")
        if name not in codes and table.is_numeric(name):
            columns[name] = table.numbers(name)
            missing = np.isnan(columns[name])
        else:
            columns[name] = categories_of(table, name)
            missing = np.array(columns[name]) == ""
        dropped[f"'{name}' is missing"] = missing
    groups = None
    if group is not None:
        groups = categories_of(table, group)
        dropped[f"the group '{group}' is missing"] = np.array(groups) == ""

    with located(table.path):
        data = assemble(columns, target, y, dropped, groups)
    return replace(data, notes=notes + data.notes)


def _without_empty(table: Table, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns among `names` that are mostly filled, and a note if there were others."""
    empty = [name for name in names if _share_filled(table, name) < _LEAST_SHARE_FILLED]
    filled = [name for name in names if name not in empty]
    if not empty:
        return filled, []
    listed = ", ".join(brief(name, _LONGEST_HEADER) for name in empty)
    return filled, [f"Empty or mostly empty, and not used: {listed}. data.features can name them."]


def _share_filled(table: Table, name: str) -> float:
    """Among text, a dash may be a category. Among numbers it is no value, and nor is a code."""
    if table.is_numeric(name):
        return table.share_filled(name)
    return float(np.mean(np.array(table.categories(name)) != ""))


def _without_labels(
    table: Table, names: Sequence[str], codes: Collection[str]
) -> tuple[list[str], list[str]]:
    """The columns among `names` that can be inputs, and a note if there were others."""
    labels = [name for name in names if name not in codes and _is_label(table, name)]
    features = [name for name in names if name not in labels]
    if not labels:
        return features, []
    listed = ", ".join(brief(name, _LONGEST_HEADER) for name in labels)
    return features, [f"Taken for labels, and not used: {listed}. data.features can name them."]


def _is_label(table: Table, name: str) -> bool:
    """Whether a column is text that seldom repeats, or numbers the rows as "Test no." does."""
    texts = table.texts(name)
    distinct = len(set(texts))
    if not table.is_numeric(name):
        most_categories = max(_ALWAYS_CATEGORIES, len(texts) // _LEAST_ROWS_A_CATEGORY)
        return distinct > min(_NEVER_CATEGORIES, most_categories)
    words = name.lower().replace(".", " ").replace("_", " ").split()
    first_and_last = words[:1] + words[-1:]
    return any(word in _COUNTING_WORDS for word in first_and_last) and distinct == len(texts)
