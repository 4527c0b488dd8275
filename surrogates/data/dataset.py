"""Rows to learn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from reliability.errors import InputError
from reliability.numerics.quantiles import Array

MAX_CATEGORIES = 200


@dataclass(frozen=True)
class Feature:
    """An input: a number trained from `low` to `high`, or one of some `categories`."""

    name: str
    low: float = 0.0
    high: float = 1.0
    categories: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dataset:
    """`x` [rows, columns] has one column for each number and for each category.

    `gradients` are ∂y/∂x, and `notes` say what was left out and why.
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
    """A dataset without the `dropped` rows, which are counted by reason, or constant columns."""
    keep, notes = np.ones(len(y), dtype=bool), []
    for reason, rows in dropped.items():
        if count := int((keep & rows).sum()):
            notes.append(f"{count:,} of {len(y):,} rows were left out: {reason}.")
        keep &= ~rows
    if keep.sum() < 2:
        raise InputError(" ".join(["fewer than two usable rows remain.", *notes]))
    if np.ptp(y[keep]) == 0:
        raise InputError(f"the target '{target}' is constant, so there is nothing to learn.")
    features, encoded = [], []
    for name, column in columns.items():
        values = np.asarray(column)[keep]
        distinct = np.unique(values)
        if len(distinct) == 1:
            notes.append(f"The column '{name}' is constant ({distinct[0]}) and was left out.")
        elif values.dtype.kind == "f":
            features.append(Feature(name, float(distinct[0]), float(distinct[-1])))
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
    return Dataset(
        tuple(features),
        target,
        np.concatenate(encoded, 1, dtype=np.float64),
        y[keep],
        None if groups is None else np.asarray(groups)[keep],
        None if gradients is None else np.stack([gradients[f.name][keep] for f in features], 1),
        notes,
    )
