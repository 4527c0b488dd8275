"""From the inputs of a solver as tensors to the keyword arguments of each call.

On the way, all the numbers of one call lie side by side in a row, a vector's entries among them.
"""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import torch
from torch import Tensor

from reliability.problem.vector_values import expanded

Sizes = Mapping[str, int | None]  # of each input in turn; None for a single number


def side_by_side(inputs: Mapping[str, Tensor], sizes: Sizes) -> Tensor:
    """[..., numbers], in the shape to which the inputs all broadcast."""
    vectors = [name for name, size in sizes.items() if size]
    full = expanded(inputs, vectors)
    return torch.cat([full[name] if sizes[name] else full[name][..., None] for name in sizes], -1)


def as_arguments(row: Sequence[float], sizes: Sizes) -> dict[str, Any]:
    """One call's arguments by name. A vector is a list of floats."""
    rest = iter(row)
    return {name: list(islice(rest, size)) if size else next(rest) for name, size in sizes.items()}
