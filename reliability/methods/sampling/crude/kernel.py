"""Monte Carlo's inner loop as one compiled kernel, and what compiling it costs."""

import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from reliability.problem.batch import Batch

STRIP = 1024  # samples that the kernel takes through all the designs while they are in cache

# Seconds to compile, as measured on two cores: from nothing, and from torch's cache on disk.
_COLD_SECONDS = 30.0
_CACHED_SECONDS = 6.0
_MOST_KERNELS = 256  # in one process; torch's own limit of 8 would be a limit on problems
_OPTIONS: dict[str, Any] = {
    "cpp_wrapper": True,  # frees the interpreter for the other threads
    "realize_opcount_threshold": 400,  # these two keep a long formula in registers
    "realize_acc_reads_threshold": 64,
}

# Kernels that have passed their check, for as long as their limit state lives.
_kept: WeakKeyDictionary[Any, dict[Any, "Kernel"]] = WeakKeyDictionary()


def _survivors(batch: Batch, u: Tensor) -> tuple[Tensor, list[Tensor]]:
    """What is compiled: the count of g > 0, or NaN if any g is NaN.

    It reads g once, so g is never stored. What all designs share is returned too, which makes the
    compiler store it and not compute it again for each design.
    """
    prepared = batch.transform.prepare(u)
    g = batch.margin(batch.transform.finish(prepared))
    g = g.expand(torch.broadcast_shapes(g.shape, u.shape[1:]))
    is_safe = g.clamp(0, 1).ceil()  # unlike a comparison, this passes NaN on
    return is_safe.sum(-1), prepared


def _cpp_compiler() -> str:
    """The compiler that torch will call. Source: torch/_inductor/cpp_builder.py and config.py."""
    usual = {"win32": "cl", "darwin": "clang++"}.get(sys.platform, "g++")
    return os.environ.get("CXX", usual)


class Kernel:
    """Counts the safe draws of a chunk, for designs of one `shape`. Its first call compiles it.

    Attributes:
        capacity: The most samples in a chunk: whole strips. A shorter chunk is padded to this.
    """

    def __init__(self, batch: Batch, shape: tuple[int, ...], samples: int) -> None:
        if batch.device.type == "cpu" and not shutil.which(_cpp_compiler()):
            raise RuntimeError("no C++ compiler was found")
        self.capacity = -(-samples // STRIP) * STRIP
        self._shape = shape
        self._compiled = torch.compile(_survivors, fullgraph=True, dynamic=False, options=_OPTIONS)

    def safe_in_whole_strips(self, batch: Batch, u: Tensor) -> Tensor:
        """Among draws [n, samples], but for a last part strip. It is NaN where any g is."""
        strips = u.shape[-1] // STRIP
        if u.shape[-1] < self.capacity:
            u = torch.nn.functional.pad(u, (0, self.capacity - u.shape[-1]))
        by_strip, _ = self._compiled(batch, u.view(len(u), -1, *(1,) * len(self._shape), STRIP))
        return by_strip[:strips].sum(0)


def room_to_compile() -> Any:
    """The context for a kernel's first call."""
    import torch._dynamo  # torch has no public name for this setting

    return torch._dynamo.config.patch(recompile_limit=_MOST_KERNELS)  # noqa: SLF001


def kept_kernel(batch: Batch, shape: tuple[int, ...]) -> Kernel | None:
    """The kernel that an earlier run of this problem made, if any."""
    return _kept.get(batch.limit_state, {}).get((shape, batch.device))


def keep(kernel: Kernel, batch: Batch, shape: tuple[int, ...]) -> None:
    """Keep a kernel for later runs, and note for later processes that torch has it on disk."""
    _kept.setdefault(batch.limit_state, {})[shape, batch.device] = kernel
    marker = _marker(batch, shape)
    with contextlib.suppress(OSError):
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()


def seconds_to_compile(batch: Batch, shape: tuple[int, ...]) -> float:
    """About what a new kernel would cost."""
    return _CACHED_SECONDS if _marker(batch, shape).exists() else _COLD_SECONDS


def _marker(batch: Batch, shape: tuple[int, ...]) -> Path:
    """A file beside torch's compile cache which says that this kernel is in it."""
    identity = repr((torch.__version__, batch.signature(), shape, batch.device.type))
    user = os.environ.get("USER") or os.environ.get("USERNAME") or "root"
    default = Path(tempfile.gettempdir()) / f"torchinductor_{user}"
    cache = Path(os.environ.get("TORCHINDUCTOR_CACHE_DIR", default))
    return cache / "betagrad" / hashlib.sha256(identity.encode()).hexdigest()
