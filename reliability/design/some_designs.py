"""A problem with only some of its designs, or with other values in them."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from reliability.numerics.quantiles import Array
from reliability.problem.problem import Problem, checked, with_same_models
from reliability.tables.remarks import Remarks


def at_rows(
    problem: Problem,
    rows: np.ndarray,
    changed: dict[str, Array] | None = None,
    labels: Collection[str] | None = None,
    **arguments: Any,
) -> Problem:
    """The problem with the designs at `rows`, which may repeat. Each keeps its texts.

    Args:
        changed: Other values [rows] for some of the design parameters.
        labels: The columns of labels to keep, if not all.
        **arguments: Further changes, as for `Problem.replace`.
    """
    designs = checked(problem).designs.at_rows(rows)
    values = {name: column.detach().cpu() for name, column in designs.values.items()}
    for name, column in (changed or {}).items():
        values[name] = torch.tensor(column, dtype=values[name].dtype, device="cpu")
    kept = {
        name: column for name, column in designs.labels.items() if labels is None or name in labels
    }
    # The remarks on the table's file were made when it was read.
    table = replace(designs, values=values, labels=kept, remarks=Remarks())
    return with_same_models(problem, design=None, design_table=table, **arguments)
