"""The design point of vectors and random fields as a table, with a row for each entry."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.problem.checked import CPU
from reliability.problem.parameters import DesignValues
from reliability.problem.problem import Problem, checked
from reliability.results.printable import design_frame

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_ENTRY_ROWS = 1_000_000  # about what a spreadsheet opens


def entry_rows(entries: Mapping[str, Tensor]) -> int:
    """The number of rows of their table."""
    return sum(values.numel() for values in entries.values())


@torch.no_grad()
def entries_table(problem: Problem, entries: Mapping[str, Tensor]) -> "DataFrame":
    """For each design: variable, entry, where that lies in a field, median and x_star.

    Args:
        entries: By name, each vector at the design point, [designs, N].
    """
    parts = checked(problem)
    values = DesignValues(parts.parameters, CPU, slice(None))
    zero = torch.zeros((), dtype=DTYPE, device=CPU)
    medians = [parts.distribution.marginal(name, values)(zero) for name in entries]
    sizes = [x.shape[1] for x in entries.values()]
    labels = {
        "variable": np.repeat(list(entries), sizes),
        "entry": np.concatenate([np.arange(size) for size in sizes]),
        **_positions(problem, dict(zip(entries, sizes, strict=True))),
    }
    columns = {
        **{header: np.tile(column, len(problem)) for header, column in labels.items()},
        "median": torch.cat(
            [x.expand(len(problem), size) for x, size in zip(medians, sizes, strict=True)], 1
        ),
        "x_star": torch.cat(list(entries.values()), 1),
    }
    return design_frame(problem, columns, repeat=sum(sizes))


def _positions(problem: Problem, sizes: Mapping[str, int]) -> dict[str, np.ndarray]:
    """The columns at_1 to at_3, as many as any field has axes. They are NaN for other entries."""
    by_vector = []
    for name, size in sizes.items():
        extent = problem.variables[name].extent
        points = extent.points if extent else None
        by_vector.append(np.empty((size, 0)) if points is None else points)
    axes = max(points.shape[1] for points in by_vector)
    padded = [
        np.pad(points, ((0, 0), (0, axes - points.shape[1])), constant_values=np.nan)
        for points in by_vector
    ]
    return {f"at_{axis + 1}": column for axis, column in enumerate(np.concatenate(padded).T)}
