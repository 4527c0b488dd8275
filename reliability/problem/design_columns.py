"""The values of one design parameter, however they were given, as a tensor."""

from collections.abc import Collection
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, number
from reliability.numerics.normal import DTYPE


def count_of(values: Any) -> int:
    """The number of values in an axis or a column, which may be a single number."""
    is_single = getattr(values, "ndim", None) == 0 or not isinstance(values, Collection)
    return 1 if is_single else len(values)


def checked_vector(values: Any) -> Tensor:
    """An axis or a column as a tensor of one or more finite numbers: [values]."""
    vector = _as_tensor(values)
    if vector.ndim > 1:
        raise InputError(f"expected a list of values, got shape {list(vector.shape)}.")
    if not vector.numel():
        raise InputError("the list is empty, which leaves no design. Give at least one value.")
    if not bool(vector.isfinite().all()):
        raise InputError("every value must be finite.")
    return vector.reshape(-1)


def _as_tensor(values: Any) -> Tensor:
    """A tensor, an array, a list or one number as a tensor. Tensors keep their gradients."""
    if isinstance(values, Tensor):
        return values.to(DTYPE)
    numeric_kinds = "fiu"  # NumPy's letters for floats, integers and unsigned integers
    if hasattr(values, "__array__") and np.asarray(values).dtype.kind in numeric_kinds:
        return torch.from_numpy(np.array(values, dtype=np.float64))

    is_list = isinstance(values, Collection) and not isinstance(values, str)
    items = list(values) if is_list else [values]
    tensors = [item for item in items if isinstance(item, Tensor)]
    if tensors:
        device = tensors[0].device
        parts = [torch.as_tensor(item, dtype=DTYPE, device=device).view(-1) for item in items]
        return torch.cat(parts)
    numbers = [number("a value", item) for item in items]
    return torch.tensor(numbers, dtype=DTYPE, device="cpu")
