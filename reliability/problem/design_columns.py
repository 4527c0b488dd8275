"""The values of one design parameter, however they were given, as a tensor."""

from typing import Any

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.problem.design_axes import (
    flat_and_finite,
    is_array_of_numbers,
    items_of,
    plain_vector,
)


def checked_vector(values: Any) -> Tensor:
    """An axis or a column as a tensor of one or more finite numbers: [values]."""
    if isinstance(values, Tensor):  # tensors keep their gradients
        return flat_and_finite(values.to(DTYPE))
    items = [] if is_array_of_numbers(values) else items_of(values)
    tensors = [item for item in items if isinstance(item, Tensor)]
    if not tensors:
        return torch.from_numpy(plain_vector(values))
    device = tensors[0].device
    parts = [torch.as_tensor(item, dtype=DTYPE, device=device).view(-1) for item in items]
    return flat_and_finite(torch.cat(parts))
