"""Rows to learn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from reliability.errors import InputError
from reliability.numerics.quantiles import Array
from surrogates.surrogate.features import Feature

MAX_CATEGORIES = 200  # each takes a column of its own


@dataclass(frozen=True)
class Dataset:
    """Inputs and a target, with no value missing.

    Attributes:
        features: The inputs, in the order of their columns.
        target: The name of the quantity to learn.
        x: [rows, columns]. A number has one column, and each category one of zeros and ones.
        y: The target, [rows].
        groups: A label for each row, [rows]. The rows of a group are held out together.
        gradients: ∂y/∂x, [rows, columns]. NaN where there is none, as for a category.
        notes: Sentences for the report, on what was left out and why.
    """

    features: tuple[Feature, ...]
    target: str
    x: Array
    y: Array
    groups: np.ndarray | None = None
    gradients: Array | None = None
    notes: list[str] = field(default_factory=list)


def assemble(
    columns: Mapping[str, Array | Sequence[str]],
    target: str,
    y: Array,
    dropped: Mapping[str, np.ndarray],
    groups: Sequence[object] | None = None,
    gradients: Mapping[str, Array] | None = None,
) -> Dataset:
    """A dataset without the `dropped` rows and without constant columns. Its notes tell of both.

    Args:
        columns: Each input by name, [rows]: floats for a number, or else categories.
        target: The name of the quantity to learn.
        y: Its values, [rows].
        dropped: Masks [rows] of the rows to leave out, by the reason.
        groups: A label for each row.
        gradients: ∂y/∂x by the name of each input that is a number, [rows].
    """
    keep, notes = _rows_to_keep(len(y), dropped)
    if keep.sum() < 2:
        raise InputError(" ".join(["fewer than two usable rows remain.", *notes]))
    if np.ptp(y[keep]) == 0:
        raise InputError(f"the target '{target}' is constant, so there is nothing to learn.")

    features, encoded = [], []
    for name, column in columns.items():
        values = np.asarray(column)[keep]
        distinct = np.unique(values)  # in rising order
        if len(distinct) == 1:
            notes.append(f"The column '{name}' is constant ({distinct[0]}) and was left out.")
        elif values.dtype.kind == "f":
            features.append(Feature(name, low=float(distinct[0]), high=float(distinct[-1])))
            encoded.append(values[:, None])
        elif len(distinct) > MAX_CATEGORIES:
            raise InputError(
                f"'{name}' has {len(distinct):,} categories, over the limit of "
                f"{MAX_CATEGORIES}. Leave it out of data.features."
            )
        else:
            features.append(Feature(name, categories=tuple(distinct.tolist())))
            encoded.append(values[:, None] == distinct)
    if not features:
        raise InputError(" ".join(["no input varies, so there is nothing to learn from.", *notes]))

    slopes = None
    if gradients is not None:
        slopes = _slopes_by_column(features, gradients, keep)
        notes += _notes_on_slopes(features, gradients, keep)
    return Dataset(
        features=tuple(features),
        target=target,
        x=np.concatenate(encoded, 1, dtype=np.float64),
        y=y[keep],
        groups=None if groups is None else np.asarray(groups)[keep],
        gradients=slopes,
        notes=notes,
    )


def _slopes_by_column(
    features: Sequence[Feature], gradients: Mapping[str, Array], keep: np.ndarray
) -> Array:
    """∂y/∂x in the rows to `keep`, [rows, columns]."""
    columns = []
    for feature in features:
        if feature.categories:
            columns.append(np.full((keep.sum(), len(feature.categories)), np.nan))
        else:
            columns.append(gradients[feature.name][keep, None])
    return np.concatenate(columns, 1)


def _notes_on_slopes(
    features: Sequence[Feature], gradients: Mapping[str, Array], keep: np.ndarray
) -> list[str]:
    """A note for each number by which some rows have no derivative."""
    notes = []
    for name in (feature.name for feature in features if not feature.categories):
        if count := int(np.isnan(gradients[name][keep]).sum()):
            notes.append(f"{count:,} rows have no derivative by '{name}', and are fitted without.")
    return notes


def _rows_to_keep(total: int, dropped: Mapping[str, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """A mask [rows], and a note for each reason. A row is counted under its first reason only."""
    keep = np.ones(total, dtype=bool)
    notes = []
    for reason, rows in dropped.items():
        if count := int((keep & rows).sum()):
            notes.append(f"{count:,} of {total:,} rows were left out: {reason}.")
        keep &= ~rows
    return keep, notes
