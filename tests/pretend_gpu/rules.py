"""What CUDA refuses, in its own words. Each check takes the name of a torch function."""

from torch import Tensor

from tests.pretend_gpu.marks import on_gpu, tensors_in

# These never look at the data of both arguments.
_ANY_DEVICE = {
    "__set__",
    "_has_compatible_shallow_copy_type",
    "_parse_to",
    "backward",
    "broadcast_tensors",
    "copy_",
    "expand_as",
    "grad",
    "reshape_as",
    "view_as",
}
# CUDA takes a CPU tensor with no axes as a number, but only in elementwise operations.
_NOT_ELEMENTWISE = {"cat", "stack", "equal", "dot", "einsum", "index_add", "_foreach_copy_"}

# cuSOLVER's batched routines are reported to fail past about twice this many matrices.
MOST_MATRICES = 16_384
_FACTORISATIONS = (
    *("cholesky", "det", "eig", "inv", "ldl", "logdet", "lstsq", "lu", "matrix_rank", "pinv"),
    *("qr", "slogdet", "solve", "svd", "triangular_solve"),
)


def check_not_numpy(name):
    if name in ("numpy", "__array__"):
        raise TypeError("can't convert cuda:0 device type tensor to numpy. Use Tensor.cpu()")


def check_generator(generator, result_on_gpu):
    if generator is not None and getattr(generator, "on_pretend_gpu", False) != result_on_gpu:
        raise RuntimeError("Expected the generator to be on the tensor's device")


def check_batch(name, tensors):
    """Fail a test that hands one factorisation, or one solve, too many matrices."""
    if name.removeprefix("linalg_").startswith(_FACTORISATIONS) and name not in (
        "detach",
        "detach_",
    ):
        matrices = max(tensor.shape[:-2].numel() for tensor in tensors)
        assert matrices <= MOST_MATRICES, f"{name} was given {matrices:,} matrices at once"


def check_one_device(name, args, kwargs, tensors):
    """Refuse a call that mixes devices. At least one of its `tensors` is on the GPU."""
    on_host = [tensor for tensor in tensors if not on_gpu(tensor)]
    if not on_host or name in _ANY_DEVICE:
        return
    if name in ("__getitem__", "__setitem__"):
        _check_indexing(name, *args)
        return
    written = tensors_in(kwargs.get("out"))
    if _is_in_place(name):
        written += tensors_in(args[0])
    only_numbers = name not in _NOT_ELEMENTWISE and not any(tensor.ndim for tensor in on_host)
    if not only_numbers or not all(map(on_gpu, written)):
        raise _mixed(name)


def _check_indexing(name, tensor, index, value=None):
    """Indices on the CPU serve any tensor. Those on the GPU serve only a tensor on the GPU."""
    indices = [entry for entry in tensors_in(index) if entry.ndim]
    if not on_gpu(tensor) and any(map(on_gpu, indices)):
        raise RuntimeError(
            "indices should be either on cpu or on the same device as the indexed tensor (cpu)"
        )
    if indices and isinstance(value, Tensor) and value.ndim and on_gpu(value) != on_gpu(tensor):
        raise _mixed(name)


def _is_in_place(name):
    """Such as `add_` and `__iadd__`."""
    return (name.endswith("_") and not name.endswith("__")) or name.startswith("__i")


def _mixed(name):
    return RuntimeError(
        f"Expected all tensors to be on the same device, but found cuda:0 and cpu (in {name})"
    )
