"""Monte Carlo's inner loop: how many of one chunk of draws fail in each design."""

import contextlib
import hashlib
import logging
import math
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from reliability.problem.batch import Batch

log = logging.getLogger("betagrad")

_BLOCK = {"cpu": 1 << 18, "cuda": 1 << 24}  # values of g at a time; on a CPU, what stays in cache
_STRIP = 1024  # samples that the compiled kernel takes through all designs while they are in cache
_SOLVER_BLOCK = 64
_COLD_SECONDS, _CACHED_SECONDS, _SAVING = 30.0, 6.0, 0.6
_OPTIONS: dict[str, Any] = {
    "cpp_wrapper": True,  # frees the interpreter for the other threads
    "realize_opcount_threshold": 400,  # keeps a long formula in registers
    "realize_acc_reads_threshold": 64,
}

FAILED, NAN, OUTSIDE, DRAWN = range(4)

# Kernels that have passed their check, for as long as their problem lives.
_kernels: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


def _survivors(batch: Batch, u: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The kernel to compile: the count of g > 0, or NaN if any g is.

    It reads g once, so g is never stored. What all designs share is returned so that it is.
    """
    prepared = batch.prepare(u)
    g = batch.margin(batch.finish(prepared))
    return g.expand(torch.broadcast_shapes(g.shape, u.shape[1:])).clamp(0, 1).ceil().sum(
        -1
    ), prepared


class Counter:
    """Counts for a batch whose designs have the shape `designs`, eagerly or compiled."""

    def __init__(self, batch: Batch, designs: tuple[int, ...], stop_at_nan: bool) -> None:
        self.batch, self.designs = batch, designs
        self._stop_at_nan = stop_at_nan and batch.external
        self._block = _SOLVER_BLOCK if batch.external else _BLOCK[batch.device.type]
        self._compiled: Callable[..., tuple[Tensor, list[Tensor]]] | None = None
        self._compiled_size = 0

    def __call__(self, u: Tensor) -> Tensor:
        """[4, designs] for draws [variables, samples]: FAILED, NAN, OUTSIDE and DRAWN."""
        fits = u.shape[-1] <= self._compiled_size
        if self._compiled and fits and (counts := self._fused(u)) is not None:
            return counts
        return self._unfused(u)

    def _fused(self, u: Tensor) -> Tensor | None:
        """By the kernel, which takes a whole chunk in strips. None if some g is NaN."""
        assert self._compiled is not None
        strips, rest = divmod(u.shape[-1], _STRIP)
        whole = (
            u
            if u.shape[-1] == self._compiled_size
            else torch.nn.functional.pad(u, (0, self._compiled_size - u.shape[-1]))
        )
        safe = self._compiled(
            self.batch, whole.view(len(u), -1, *(1,) * len(self.designs), _STRIP)
        )[0][:strips].sum(0)
        if bool(safe.isnan().any()):
            return None
        counts = self._counts(strips * _STRIP - safe, safe, torch.zeros_like(safe), strips * _STRIP)
        return counts + self._unfused(u[:, -rest:]) if rest else counts

    def _unfused(self, u: Tensor) -> Tensor:
        u = u.view(len(u), *(1,) * len(self.designs), -1)
        while True:
            try:
                return self._eager(u)
            except torch.OutOfMemoryError:
                if self._block <= self.batch.size:
                    raise
                self._block //= 2

    @property
    def compiled(self) -> bool:
        """Whether it runs a compiled kernel."""
        return self._compiled is not None

    def _counts(self, failed: Tensor, safe: Tensor, outside: Tensor, drawn: int) -> Tensor:
        parts = (failed, drawn - failed - safe, outside, torch.full_like(failed, drawn))
        return torch.stack([part.expand(self.designs) for part in parts]).view(4, -1).long()

    def _eager(self, u: Tensor) -> Tensor:
        batch, count = self.batch, u.shape[-1]
        step = max(self._block // batch.size // 16 * 16, 16)
        prepared = batch.prepare(u)
        failed, safe, outside = u.new_zeros(3, *self.designs)
        scratch = u.new_empty(0)
        for start in range(0, count, step):
            width = min(step, count - start)
            x = batch.finish([value[..., start : start + step] for value in prepared])
            g = batch.margin(x)
            g = g.expand(*g.shape[:-1], width)
            # Comparing into floats keeps both passes vectorised; the sums are exact.
            flags = scratch.resize_(g.shape)
            safe += torch.gt(g, 0, out=flags).sum(-1)
            failed += torch.le(g, 0, out=flags).sum(-1)
            if batch.ranged:
                outside += (flags * batch.outside(x)).sum(-1)
            if self._stop_at_nan and bool((failed + safe < start + width).all()):
                return self._counts(failed, safe, outside, start + width)
        return self._counts(failed, safe, outside, count)

    def first_nan(self, u: Tensor) -> Tensor:
        """For a batch of one design, the first draw at which g is NaN."""
        for part in u.split(self._block, -1):
            bad = self.batch.g(part[:, None])[0].isnan()
            if bool(bad.any()):
                return part[:, bad][:, 0]
        return u[:, 0] * math.nan

    def consider_compiling(self, draw: Callable[[], Tensor], chunks: float, always: bool) -> None:
        """Compile if asked to, or if `chunks` more like `draw()` would repay it."""
        if self.batch.external or self.batch.ranged:
            if always:
                log.warning("Running eagerly: a limit state with models is not compiled.")
            return
        if kept := _kernels.get(self.batch.limit_state, {}).get((self.designs, self.batch.device)):
            self._compiled, self._compiled_size = kept
            return
        u = draw()
        if not always:
            started = time.perf_counter()
            self(u).cpu()
            saving = _SAVING * (time.perf_counter() - started) * chunks
            if saving < (_CACHED_SECONDS if self._marker().exists() else _COLD_SECONDS):
                return
        try:
            if u.device.type == "cpu" and not shutil.which(os.environ.get("CXX", "g++")):
                raise RuntimeError("no C++ compiler was found")
            self._compile(u)
        except Exception as error:  # the compiler's errors have no common class
            self._compiled = None
            cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:160]
            log.warning("Running eagerly, with the same answers: torch.compile failed (%s).", cause)
            return
        kernels = _kernels.setdefault(self.batch.limit_state, {})
        kernels[self.designs, self.batch.device] = (self._compiled, self._compiled_size)
        with contextlib.suppress(OSError):
            self._marker().parent.mkdir(parents=True, exist_ok=True)
            self._marker().touch()

    def _compile(self, u: Tensor) -> None:
        import torch._dynamo

        self._compiled_size = -(-u.shape[-1] // _STRIP) * _STRIP
        self._compiled = torch.compile(_survivors, fullgraph=True, dynamic=False, options=_OPTIONS)
        with torch._dynamo.config.patch(recompile_limit=256):  # one for each problem of a session
            counts = self(u[:, :_STRIP])
        if not torch.equal(counts, self._unfused(u[:, :_STRIP])):
            raise RuntimeError("the compiled counts differ")

    def _marker(self) -> Path:
        """A file beside torch's compile cache which says that this kernel is in it."""
        kinds = [getattr(m.curve, "func", m.curve).__name__ for m in self.batch.marginals.values()]
        text = repr(
            (self.batch.limit_state.describe(), kinds, self.designs, self.batch.device.type)
        )
        user = os.environ.get("USER") or os.environ.get("USERNAME") or "root"
        default = Path(tempfile.gettempdir()) / f"torchinductor_{user}"
        cache = Path(os.environ.get("TORCHINDUCTOR_CACHE_DIR", default))
        return cache / "betagrad" / hashlib.sha256((torch.__version__ + text).encode()).hexdigest()
