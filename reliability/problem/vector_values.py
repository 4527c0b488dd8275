"""Values of which some are vectors, with their entries on a last axis of their own.

A problem with vectors keeps its designs on one axis. A single number is then [designs or 1,
samples or 1], or has no axes. A vector is [designs or 1, samples or 1, N], or just [N].
"""

from collections.abc import Collection, Mapping
from itertools import zip_longest

import torch
from torch import Tensor

_MOST_LISTED = 4  # entries in a message; a longer vector is given by its range


def shape_of_points(values: Mapping[str, Tensor], vectors: Collection[str]) -> torch.Size:
    """The shape that the values broadcast to, without the entries of the `vectors`."""
    shapes = [
        value.shape[:-1] if name in vectors else value.shape for name, value in values.items()
    ]
    # Not `torch.broadcast_shapes`, whose first call imports SymPy, which takes a fifth of a second.
    axes = zip_longest(*(shape[::-1] for shape in shapes), fillvalue=1)
    lengths = [next((length for length in axis if length != 1), 1) for axis in axes]
    return torch.Size(lengths[::-1])


def expanded(
    values: Mapping[str, Tensor], vectors: Collection[str], shape: tuple[int, ...] | None = None
) -> dict[str, Tensor]:
    """Every value at every point of `shape`, which by default is `shape_of_points`."""
    shape = shape_of_points(values, vectors) if shape is None else shape
    return {
        name: value.expand(*shape, -1) if name in vectors else value.expand(shape)
        for name, value in values.items()
    }


def as_rows(values: Mapping[str, Tensor], vectors: Collection[str]) -> dict[str, Tensor]:
    """Every value with one row for each point: [points], or [points, N] for a vector."""
    return {
        name: value.reshape(-1, value.shape[-1]) if name in vectors else value.reshape(-1)
        for name, value in expanded(values, vectors).items()
    }


def point_in_words(point: Mapping[str, Tensor], vectors: Collection[str], digits: int) -> str:
    """The first point of some values, such as "load=12.5, depth=[1.2, 1.4]"."""
    words = []
    for name, value in as_rows(point, vectors).items():
        entries = value[0].reshape(-1)
        if len(entries) > _MOST_LISTED:
            least, greatest = float(entries.min()), float(entries.max())
            text = f"{len(entries):,} values from {least:.{digits}g} to {greatest:.{digits}g}"
        else:
            text = ", ".join(f"{entry:.{digits}g}" for entry in entries.tolist())
        words.append(f"{name}=[{text}]" if name in vectors else f"{name}={text}")
    return ", ".join(words)
