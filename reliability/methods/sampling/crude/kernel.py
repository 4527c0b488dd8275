"""Monte Carlo's inner loop as one compiled kernel, and what compiling it costs."""

import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from reliability.methods.sampling.crude.tape import Tape, in_float32
from reliability.problem.batch import Batch

STRIP = 1024  # samples that the kernel takes through all the designs while they are in cache

# Seconds to compile, as measured on two cores: from nothing, and from torch's cache on disk.
_COLD_SECONDS = 15.0
_CACHED_SECONDS = 4.0
_MOST_KERNELS = 256  # in one process; torch's own limit of 8 would be a limit on problems
_OPTIONS: dict[str, Any] = {
    "realize_opcount_threshold": 400,  # these three keep a long formula in registers
    "realize_reads_threshold": 64,
    "realize_acc_reads_threshold": 64,
}
_CPU_OPTIONS: dict[str, Any] = {
    # It frees the interpreter for the other threads. On a GPU it would need the CUDA toolkit.
    "cpp_wrapper": True,
    # Trust the processor's own list of its instructions, and build no test program for each set.
    "cpp.vec_isa_ok": True,
    "cpp_cache_precompile_headers": False,  # that costs as much as it saves on ten kernels
}
# This keeps a · b + c as two roundings, as it is eagerly, so that a g of exactly 0 stays so.
_GPU_OPTIONS: dict[str, Any] = {"emulate_precision_casts": True}

# Kernels that have passed their check, for as long as their limit state lives.
_kept: WeakKeyDictionary[Any, dict[Any, "Kernel"]] = WeakKeyDictionary()


def first_pass(
    prepared: Sequence[Tensor], tape: Tape, constants: Sequence[Tensor], mixed: bool
) -> tuple[Tensor, Tensor, list[Tensor]]:
    """What is compiled of a tape: in each strip, the count of g > 0 and the least |g|.

    g is never stored. What all designs share is returned too, which makes the compiler store it
    and not compute it again for each design.
    """
    terms = tape.shared_terms(prepared)
    if mixed:
        terms = in_float32(terms)
    # The compiler would store a g that is read twice. It merges these two into one.
    g = tape.margin(terms, constants)
    same_g = tape.margin(terms, constants)
    return (g > 0).to(g.dtype).sum(-1), same_g.abs().amin(-1), terms


def survivors(u: Tensor, batch: Batch) -> tuple[Tensor, list[Tensor]]:
    """What is compiled where there is no tape: the count of g > 0, or NaN if any g is NaN."""
    prepared = batch.transform.prepare(u)
    g = batch.margin(batch.transform.finish(prepared))
    g, _ = torch.broadcast_tensors(g, u[0])
    is_safe = g.clamp(0, 1).ceil()  # unlike a comparison, this passes NaN on
    return is_safe.sum(-1), prepared


def options_for(device_type: str) -> dict[str, Any]:
    """The compiler's settings for "cpu" or "cuda"."""
    return _OPTIONS | (_CPU_OPTIONS if device_type == "cpu" else _GPU_OPTIONS)


def has_compiler(device: torch.device) -> bool:
    """Whether a CPU has the C++ compiler that torch will call. On a GPU, Triton finds its own.

    Source: torch/_inductor/cpp_builder.py and config.py.
    """
    usual = {"win32": "cl", "darwin": "clang++"}.get(sys.platform, "g++")
    return device.type != "cpu" or bool(shutil.which(os.environ.get("CXX", usual)))


class Kernel:
    """`first_pass` or `survivors`, for one number of strips. Its first call compiles it."""

    def __init__(self, function: Callable[..., Any], device: torch.device, samples: int) -> None:
        if not has_compiler(device):
            raise RuntimeError("no C++ compiler was found")
        self.strips = -(-samples // STRIP)
        options = options_for(device.type)
        self.run = torch.compile(function, fullgraph=True, dynamic=False, options=options)

    def padded(self, strips: Tensor) -> Tensor:
        """Draws [n, strips, ...], with the first strip repeated up to the kernel's number."""
        missing = self.strips - strips.shape[1]
        if not missing:
            return strips.contiguous()
        filling = strips[:, :1].expand(-1, missing, *strips.shape[2:])
        return torch.cat([strips, filling], 1)


def room_to_compile() -> Any:
    """The context for a kernel's first call."""
    import torch._dynamo  # torch has no public name for this setting

    return torch._dynamo.config.patch(recompile_limit=_MOST_KERNELS)  # noqa: SLF001


def kept_kernel(batch: Batch, kind: Hashable) -> Kernel | None:
    """The kernel of this kind that an earlier run of the problem made, if any."""
    return _kept.get(batch.limit_state, {}).get((kind, batch.device))


def keep(kernel: Kernel, batch: Batch, kind: Hashable) -> None:
    """Keep a kernel for later runs, and note for later processes that torch has it on disk."""
    _kept.setdefault(batch.limit_state, {})[kind, batch.device] = kernel
    marker = _marker(batch, kind)
    with contextlib.suppress(OSError):
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()


def seconds_to_compile(batch: Batch, kind: Hashable) -> float:
    """About what a new kernel would cost."""
    return _CACHED_SECONDS if _marker(batch, kind).exists() else _COLD_SECONDS


def _marker(batch: Batch, kind: Hashable) -> Path:
    """A file beside torch's compile cache which says that this kernel is in it."""
    identity = repr((torch.__version__, batch.signature(), kind, batch.device.type))
    user = os.environ.get("USER") or os.environ.get("USERNAME") or "root"
    default = Path(tempfile.gettempdir()) / f"torchinductor_{user}"
    cache = Path(os.environ.get("TORCHINDUCTOR_CACHE_DIR", default))
    return cache / "betagrad" / hashlib.sha256(identity.encode()).hexdigest()
