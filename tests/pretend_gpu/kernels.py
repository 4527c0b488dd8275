"""Sees every kernel, in backward passes too, and counts launches and waits."""

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from tests.pretend_gpu.marks import tensors_in
from tests.pretend_gpu.seen import place

# The host needs a value, a size or an error code from the GPU before it can go on.
_WAIT = {
    "_linalg_check_errors",
    "_linalg_eigh",
    "_local_scalar_dense",
    "_unique2",
    "allclose",
    "bincount",
    "equal",
    "masked_select",
    "nonzero",
    "unique_dim",
}
# Like views, these launch nothing.
_FREE = {
    "_local_scalar_dense",
    "_unsafe_view",
    "empty",
    "empty_like",
    "empty_strided",
    "lift_fresh",
    "new_empty",
    "resize_",
}


class Kernels(TorchDispatchMode):
    def __init__(self, seen):
        super().__init__()
        self.seen = seen

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if not self.seen.working:
            return operation(*args, **kwargs)
        name = operation.overloadpacket.__name__
        result = _as_cuda_rounds(operation, name, args, kwargs)
        if not operation.is_view and name not in _FREE:
            self._count_launch(operation, args, result)
        if name in _WAIT or _counts_a_mask(name, args):
            self.seen.wait()
        if "linalg" in name and name != "_linalg_check_errors":
            self._count_matrices(name, args[0])
        return result

    def _count_launch(self, operation, args, result):
        seen = self.seen
        seen.launches += 1
        seen.launches_at[place()] += 1
        sizes = [tensor.numel() for tensor in tensors_in((args[:1], result))]
        seen.elements += max(sizes, default=0)
        dtype = next((tensor.dtype for tensor in tensors_in((args, result))), "")
        seen.operations[str(operation), str(dtype)] += 1

    def _count_matrices(self, name, matrices):
        key = f"{name} {place()}"
        self.seen.largest[key] = max(self.seen.largest[key], matrices.shape[:-2].numel())
        if "eigh" in name and not matrices.isfinite().all():
            self.seen.not_finite[key] += 1


def _as_cuda_rounds(operation, name, args, kwargs):
    """Run an operation. CUDA takes a / number as a * (1 / number), which may differ in a bit.

    See ATen/native/cuda/BinaryDivTrueKernel.cu.
    """
    if name in ("div", "div_") and not kwargs and isinstance(args[1], int | float) and args[1]:
        multiply = torch.mul if name == "div" else Tensor.mul_
        return multiply(args[0], 1 / args[1])
    return operation(*args, **kwargs)


def _counts_a_mask(name, args):
    """Whether this is indexing by a mask, for which the host must know how many entries are true.

    `x[mask] = number` needs no such count.
    """
    if name not in ("index", "index_put", "index_put_"):
        return False
    by_mask = any(index is not None and index.dtype == torch.bool for index in args[1])
    return by_mask and (name == "index" or args[2].ndim > 0)
