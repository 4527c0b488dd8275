"""Monte Carlo's inner loop: how many of one chunk of draws fail in each design."""

import logging
import math
import time
from collections.abc import Callable, Collection, Hashable

import torch
from torch import Tensor

from reliability.methods.sampling.crude import kernel
from reliability.methods.sampling.crude.eager_pass import VALUES_AT_ONCE
from reliability.methods.sampling.crude.kernel import STRIP, Kernel
from reliability.methods.sampling.crude.plan import as_uniform
from reliability.methods.sampling.crude.recording import may_have_tape
from reliability.methods.sampling.crude.strips import StripCounter, trial_draws
from reliability.problem.batch import Batch

log = logging.getLogger("betagrad")

_SOLVER_VALUES_AT_ONCE = 64  # few, so that a failed call stops the run soon
_ENTRIES_AT_ONCE = 1 << 22  # of vectors, which may differ in every design; more is no faster
_VECTOR_WIDTH = 16  # samples are taken in multiples of this, which fill the processor's registers
_TIME_SAVED = 0.6  # by a compiled kernel, as a share of the eager time
_LONGEST_CAUSE = 160  # characters of the compiler's message


class Counter:
    """Counts for a batch: from a tape if it can and that pays, and by a kernel once it has one.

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
        self._taped: StripCounter | None = None
        self._kernel: Kernel | None = None

    @property
    def compiled(self) -> bool:
        """Whether it runs a compiled kernel."""
        return self._kernel is not None

    @property
    def is_mixed(self) -> bool:
        """Whether it works in mixed precision."""
        return self._taped is not None and self._taped.is_mixed

    def use_tape(self, uniform: Collection[int], mixed: bool) -> str:
        """Count from a tape if there can be one, and say why float32 is not used if it is not.

        Args:
            uniform: The coordinates that the batch reads as uniform.
        """
        if not may_have_tape(self.batch):
            return "the limit state has models or vectors"
        trial = as_uniform(trial_draws(self.batch), uniform)
        self._taped = StripCounter.of(self.batch, self.shape, mixed, trial)
        if self._taped is None:
            return "the limit state is more than elementwise arithmetic in torch"
        return self._taped.why_not_mixed

    def __call__(self, u: Tensor) -> Tensor:
        """A table of counts [designs, 4] for draws [n, samples]; see `counts.py`."""
        try:
            if self._taped:
                return self._from_tape(self._taped, u)
            if self._kernel:
                return self._by_kernel(self._kernel, u)
        except torch.OutOfMemoryError:
            pass  # the plain way can work in smaller pieces
        return self._eagerly(u)

    def _from_tape(self, taped: StripCounter, u: Tensor) -> Tensor:
        failed, nan = taped.counts(u)
        drawn = torch.full_like(failed, u.shape[-1])
        return torch.stack([failed, nan, torch.zeros_like(failed), drawn], -1)

    def _by_kernel(self, compiled: Kernel, u: Tensor) -> Tensor:
        strips, rest = divmod(u.shape[-1], STRIP)
        if not strips:
            return self._eagerly(u)
        drawn = strips * STRIP
        in_strips = u[:, :drawn].unflatten(1, (strips, *(1,) * len(self.shape), STRIP))
        by_strip, _ = compiled.run(compiled.padded(in_strips), self.batch)
        safe = by_strip[:strips].sum(0)
        if bool(safe.isnan().any()):  # this kernel cannot count NaN
            return self._eagerly(u)
        table = self._table(drawn - safe, safe, torch.zeros_like(safe), drawn)
        return table + self._eagerly(u[:, drawn:]) if rest else table

    def first_nan(self, u: Tensor) -> Tensor:
        """For a batch of one design, the first of the draws [n, samples] at which g is NaN."""
        for part in u.split(self._values_at_once, -1):
            is_nan = self.batch.g(part[:, None])[0].isnan()
            if bool(is_nan.any()):
                return part[:, is_nan][:, 0]
        return u[:, 0] * math.nan

    def consider_compiling(
        self, draw: Callable[[], Tensor], samples: int, chunks: float, always: bool
    ) -> None:
        """Compile if asked to `always`, or if `chunks` more of so many `samples` would repay it."""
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
        self._use(kernel.kept_kernel(self.batch, self._kind(samples)))
        if self._kernel or samples < STRIP:
            return
        u = draw()
        if always or self._would_repay(u, chunks):
            self._compile(u)

    def _kind(self, samples: int) -> Hashable:
        """All that tells one kernel of a problem from another."""
        of_tape = self._taped and self._taped.tape.signature
        return self.shape, -(-samples // STRIP), of_tape, self.is_mixed

    def _use(self, compiled: Kernel | None) -> None:
        self._kernel = compiled
        if self._taped:
            self._taped.kernel = compiled

    def _would_repay(self, u: Tensor, chunks: float) -> bool:
        if u.device.type != "cpu":
            self(u).cpu()  # the first chunk also loads the GPU's code, and claims its memory
        started = time.perf_counter()
        self(u).cpu()
        seconds_saved = _TIME_SAVED * (time.perf_counter() - started) * chunks
        return seconds_saved >= kernel.seconds_to_compile(self.batch, self._kind(u.shape[-1]))

    def _compile(self, u: Tensor) -> None:
        """Make a kernel, and use it only if its counts for one strip equal the eager ones."""
        try:
            function = kernel.first_pass if self._taped else kernel.survivors
            compiled = Kernel(function, self.batch.device, u.shape[-1])
            self._use(compiled)
            with kernel.room_to_compile():
                table = self(u[:, :STRIP])
            if not torch.equal(table, self._eagerly(u[:, :STRIP])):
                raise RuntimeError("the compiled counts differ")
        except Exception as error:  # the compiler's errors have no common class
            self._use(None)
            cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:_LONGEST_CAUSE]
            log.warning("Running eagerly, with the same answers: torch.compile failed (%s).", cause)
            return
        kernel.keep(compiled, self.batch, self._kind(u.shape[-1]))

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
