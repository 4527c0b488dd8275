"""Monte Carlo's inner loop: how many of one chunk of draws fail in each design."""

import logging
import math
import time
from collections.abc import Callable

import torch
from torch import Tensor

from reliability.methods.sampling.crude import kernel
from reliability.methods.sampling.crude.kernel import STRIP, Kernel
from reliability.problem.batch import Batch

log = logging.getLogger("betagrad")

VALUES_AT_ONCE = {"cpu": 1 << 18, "cuda": 1 << 24}  # of g; on a CPU, what stays in cache
_SOLVER_VALUES_AT_ONCE = 64  # few, so that a failed call stops the run soon
_ENTRIES_AT_ONCE = 1 << 22  # of vectors, which may differ in every design; more is no faster
_VECTOR_WIDTH = 16  # samples are taken in multiples of this, which fill the processor's registers
_TIME_SAVED = 0.6  # by a compiled kernel, as a share of the eager time
_LONGEST_CAUSE = 160  # characters of the compiler's message


class Counter:
    """Counts for a batch, eagerly or by a compiled kernel.

    Args:
        shape: That of the designs: an axis for each parameter of a grid, or (designs,).
        stop_at_nan: Whether a solver is to be spared the rest of a chunk once a call has failed.
    """

    def __init__(self, batch: Batch, shape: tuple[int, ...], stop_at_nan: bool) -> None:
        self.batch = batch
        self.shape = shape
        self._stop_at_nan = stop_at_nan and batch.external
        on_device = VALUES_AT_ONCE[batch.device.type]
        self._values_at_once = _SOLVER_VALUES_AT_ONCE if batch.external else on_device
        self._kernel: Kernel | None = None

    @property
    def compiled(self) -> bool:
        """Whether it runs a compiled kernel."""
        return self._kernel is not None

    def __call__(self, u: Tensor) -> Tensor:
        """A table of counts [designs, 4] for draws [n, samples]; see `counts.py`."""
        if self._kernel is None or u.shape[-1] > self._kernel.capacity:
            return self._eagerly(u)
        safe = self._kernel.safe_in_whole_strips(self.batch, u)
        if bool(safe.isnan().any()):  # the kernel cannot count NaN
            return self._eagerly(u)
        rest = u.shape[-1] % STRIP
        drawn = u.shape[-1] - rest
        table = self._table(drawn - safe, safe, torch.zeros_like(safe), drawn)
        return table + self._eagerly(u[:, -rest:]) if rest else table

    def first_nan(self, u: Tensor) -> Tensor:
        """For a batch of one design, the first of the draws [n, samples] at which g is NaN."""
        for part in u.split(self._values_at_once, -1):
            is_nan = self.batch.g(part[:, None])[0].isnan()
            if bool(is_nan.any()):
                return part[:, is_nan][:, 0]
        return u[:, 0] * math.nan

    def consider_compiling(self, draw: Callable[[], Tensor], chunks: float, always: bool) -> None:
        """Compile if asked to `always`, or if `chunks` more like `draw()` would repay it."""
        if self.batch.external or self.batch.has_range:
            if always:
                log.warning("Running eagerly: a limit state with models is not compiled.")
            return
        if self.batch.dependence.parents or self.batch.dependence.ordered_copulas:
            if always:
                log.warning("Running eagerly: conditional variables and copulas are not compiled.")
            return
        if self.batch.transform.sizes:
            if always:
                log.warning("Running eagerly: a limit state with vectors is not compiled.")
            return
        self._kernel = kernel.kept_kernel(self.batch, self.shape)
        if self._kernel:
            return
        u = draw()
        if always or self._would_repay(u, chunks):
            self._compile(u)

    def _would_repay(self, u: Tensor, chunks: float) -> bool:
        started = time.perf_counter()
        self(u).cpu()
        seconds_saved = _TIME_SAVED * (time.perf_counter() - started) * chunks
        return seconds_saved >= kernel.seconds_to_compile(self.batch, self.shape)

    def _compile(self, u: Tensor) -> None:
        """Make a kernel, and use it only if its counts for one strip equal the eager ones."""
        try:
            self._kernel = Kernel(self.batch, self.shape, u.shape[-1])
            with kernel.room_to_compile():
                table = self(u[:, :STRIP])
            if not torch.equal(table, self._eagerly(u[:, :STRIP])):
                raise RuntimeError("the compiled counts differ")
        except Exception as error:  # the compiler's errors have no common class
            self._kernel = None
            cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:_LONGEST_CAUSE]
            log.warning("Running eagerly, with the same answers: torch.compile failed (%s).", cause)
            return
        kernel.keep(self._kernel, self.batch, self.shape)

    def _eagerly(self, u: Tensor) -> Tensor:
        """Without a kernel, in ever smaller pieces for as long as the device runs out of memory."""
        u = u.view(len(u), *(1,) * len(self.shape), -1)
        while True:
            try:
                return self._in_pieces(u)
            except torch.OutOfMemoryError:
                if self._values_at_once <= self.batch.size:
                    raise
                self._values_at_once //= 2

    def _in_pieces(self, u: Tensor) -> Tensor:
        """The counts for draws u, a few samples at a time through all the designs."""
        batch, samples = self.batch, u.shape[-1]
        piece = max(self._values_at_once // batch.size // _VECTOR_WIDTH, 1) * _VECTOR_WIDTH
        if entries := sum(batch.transform.sizes.values()):
            piece = min(piece, max(_ENTRIES_AT_ONCE // (batch.size * entries), 1))
        prepared = batch.transform.prepare(u)
        failed, safe, outside_range = u.new_zeros(3, *self.shape)
        scratch = u.new_empty(0)
        for start in range(0, samples, piece):
            stop = min(start + piece, samples)
            x = batch.transform.finish([value[..., start:stop] for value in prepared])
            g = batch.margin(x)
            g = g.expand(*g.shape[:-1], stop - start)
            # Comparing into floats keeps both passes vectorised; the sums are exact.
            flags = scratch.resize_(g.shape)
            safe += torch.gt(g, 0, out=flags).sum(-1)
            failed += torch.le(g, 0, out=flags).sum(-1)
            if batch.has_range:
                outside_range += (flags * batch.outside_range(x)).sum(-1)
            if self._stop_at_nan and bool((failed + safe < stop).all()):
                return self._table(failed, safe, outside_range, stop)
        return self._table(failed, safe, outside_range, samples)

    def _table(self, failed: Tensor, safe: Tensor, outside_range: Tensor, drawn: int) -> Tensor:
        nan = drawn - failed - safe
        columns = (failed, nan, outside_range, torch.full_like(failed, drawn))
        return torch.stack([column.expand(self.shape) for column in columns], -1).view(-1, 4).long()
