"""Which tensors and random generators are on the pretend GPU."""

import torch
from torch import Tensor

GPU = torch.device("cuda", 0)
CPU = torch.device("cpu")

_RealGenerator = torch.Generator


def on_gpu(tensor):
    """The mark is on the storage, so every view of a tensor shares it."""
    return getattr(_storage(tensor), "on_pretend_gpu", False)


def mark(value):
    """Put every tensor in `value` on the GPU, and return `value`."""
    for tensor in tensors_in(value):
        _storage(tensor).on_pretend_gpu = True
    return value


def _storage(tensor):
    """A sparse tensor has none of its own, so that of its values stands in."""
    if tensor.layout is torch.strided:
        return tensor.untyped_storage()
    values = tensor._values() if tensor.is_sparse else tensor.detach().values()  # noqa: SLF001
    return values.untyped_storage()


def tensors_in(value):
    """All the tensors in nested tuples, lists and dicts."""
    found = []
    to_search = [value]
    for item in to_search:
        if isinstance(item, Tensor):
            found.append(item)
        elif isinstance(item, (tuple, list)):
            to_search.extend(item)
        elif isinstance(item, dict):
            to_search.extend(item.values())
    return found


class _AnyGenerator(type(_RealGenerator)):
    """Keeps `isinstance(x, torch.Generator)` true of real generators while ours stands in."""

    def __instancecheck__(cls, other):
        return isinstance(other, _RealGenerator)


class Generator(_RealGenerator, metaclass=_AnyGenerator):
    """A CPU generator that remembers which device it was asked for."""

    def __new__(cls, device="cpu"):
        generator = super().__new__(cls)
        generator.on_pretend_gpu = torch.device(device).type == "cuda"
        return generator

    def __init__(self, device="cpu"):
        pass
