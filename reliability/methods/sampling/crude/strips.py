"""Counting failures from a tape, in float64 or in mixed precision. The counts are the same.

The draws are cut into strips. A first pass, in float32 or by a compiled kernel, finds for each
strip in each design how many g are above zero and how near to zero any comes. A strip is counted
again, in float64, if it has a NaN or if float32 came within its band of rounding error.

    tape        the limit state as a list of operations (`tape.py`)
    prepared    the variables' draws, before a design scales or moves them
    terms       what the tape works out from those once, for all the designs
    strip       about a thousand draws, which stay in the cache together
    band        how far float32 can be from float64 in a design (`band.py`)
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from reliability.methods.sampling.crude.band import Band
from reliability.methods.sampling.crude.eager_pass import (
    VALUES_AT_ONCE,
    eager_pass,
    failures,
    nearest_to_zero,
    strip_width,
)
from reliability.methods.sampling.crude.kernel import STRIP, Kernel
from reliability.methods.sampling.crude.recording import may_have_tape, record
from reliability.methods.sampling.crude.rounding import has_rules_for
from reliability.methods.sampling.crude.tape import Tape, in_float32
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

PRECISIONS = ("auto", "float64", "mixed")
MANY_DESIGNS = 8  # with fewer, most of the time goes to drawing, and little can be shared

_TRIAL_DRAWS = 256
_TRIAL_SPREAD = 1.75  # so few draws then reach as far into the tails as a million plain ones
_MOST_RECOUNTED = 0.25  # of the strips; with more, float32 saves nothing
_TRIAL_BANDS = 16  # the trial counts draws within so many bands, as too few fall within one


def trial_draws(batch: Batch) -> Tensor:
    """The points u [n, samples] at which a tape is checked. No seed changes them."""
    return Stream(batch.device, 0).normal(batch.dimensions, _TRIAL_DRAWS) * _TRIAL_SPREAD


class StripCounter:
    """Finds which shared draws fail in each design of a batch. `of` makes one.

    Attributes:
        why_not_mixed: Why float32 was tried and dropped; empty if it was not.
        kernel: The first pass, compiled, once there is such a kernel.
    """

    def __init__(self, batch: Batch, shape: tuple[int, ...], tape: Tape) -> None:
        self.tape = tape
        self.why_not_mixed = ""
        self.kernel: Kernel | None = None
        self._batch = batch
        self._shape = shape
        self._band: Band | None = None
        self._constants: Sequence[Tensor] = tape.constants  # in the precision of the first pass

    @classmethod
    def of(
        cls, batch: Batch, shape: tuple[int, ...], mixed: bool, trial: Tensor | None = None
    ) -> "StripCounter | None":
        """None if the limit state has no tape, or if its tape does not give the same g.

        Args:
            shape: That of the designs: an axis for each parameter of a grid, or (designs,).
            mixed: Whether to use float32 where that is safe.
            trial: In place of `trial_draws`, if the batch's coordinates are not all normal.
        """
        if not may_have_tape(batch):
            return None
        try:
            return cls._tried(batch, shape, mixed, trial_draws(batch) if trial is None else trial)
        except torch.OutOfMemoryError:
            return None  # the caller's plain way can work in smaller pieces

    @classmethod
    def _tried(
        cls, batch: Batch, shape: tuple[int, ...], mixed: bool, trial: Tensor
    ) -> "StripCounter | None":
        prepared = batch.transform.prepare(trial.view(len(trial), *(1,) * len(shape), -1))
        two_draws = [value[..., :2].clone() for value in prepared]
        tape = record(batch, two_draws, shares_terms=batch.size >= MANY_DESIGNS)
        if tape is None:
            return None
        terms = tape.shared_terms(prepared)
        taped = tape.margin(terms, tape.constants)
        g = batch.margin(batch.transform.finish(prepared))
        if g.shape != taped.shape or not bool(((g == taped) | g.isnan() & taped.isnan()).all()):
            return None
        counter = cls(batch, shape, tape)
        if mixed:
            counter.why_not_mixed = counter._try_float32(terms, g)
        return counter

    @property
    def is_mixed(self) -> bool:
        """Whether the first pass is in float32."""
        return self._band is not None

    @property
    def kernel_arguments(self) -> tuple[Tape, Sequence[Tensor], bool]:
        """What `kernel.first_pass` takes after the draws."""
        return self.tape, self._constants, self.is_mixed

    def _try_float32(self, terms: list[Tensor], g: Tensor) -> str:
        """Take up float32, or say why not. `g` is float64's, at the trial's shared `terms`."""
        if not has_rules_for(self.tape.by_design):
            return "the limit state has a step, or a function whose rounding cannot be bounded"
        band = Band(self.tape, self._shape)
        terms, constants = in_float32(terms), in_float32(self.tape.constants)
        half_width = band.half_width(terms).view(*self._shape, 1)
        is_bounded = half_width.isfinite()
        error = (self.tape.margin(terms, constants) - g).abs()
        differs = (is_bounded & ~(error <= half_width)).any()
        near = (~(g.abs() > _TRIAL_BANDS * half_width)).sum(-1, dtype=g.dtype)
        share_in_band = near / _TRIAL_BANDS / g.shape[-1]
        recounted = (share_in_band * STRIP).clamp(max=1).mean()  # one such draw spoils its strip
        differs, is_too_coarse = torch.stack([differs, recounted > _MOST_RECOUNTED]).tolist()
        if differs:
            return "float32 differed from float64 in a trial"
        if is_too_coarse:
            return "float32 is too coarse to tell the sign of this limit state"
        self._band, self._constants = band, constants
        return ""

    def counts(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """Among draws [n, samples], how many fail and how many give NaN: each [designs]."""
        _, failed, nan = zip(*map(self._by_strip, self._in_strips(u)), strict=True)
        return torch.cat(failed).sum(0), torch.cat(nan).sum(0)

    def first_failures(self, u: Tensor, most: int) -> tuple[Tensor, Tensor]:
        """Which of the draws [n, samples] fail or give NaN.

        Returns:
            How many do, [designs]; and the places in u of the first `most` of them, in order,
            [designs, most], filled up with -1.
        """
        count = u.new_zeros(self._batch.size, dtype=torch.int64)
        places = count.new_full((self._batch.size, most), -1)
        start = 0
        for strips in self._in_strips(u):
            prepared, failed, nan = self._by_strip(strips)
            events = failed + nan  # [strips, designs]
            earlier = count + events.cumsum(0) - events  # those in all the strips before
            wanted = ((events > 0) & (earlier < most)).nonzero()
            width = strips.shape[-1]
            for strip, design in self._in_pieces(wanted, width):
                is_event = ~(self._in_float64(prepared, strip, design) > 0)  # [pairs, width]
                # Each event's number among all those of its design, from 0.
                number = earlier[strip, design, None] + is_event.cumsum(-1) - 1
                pair, sample = (is_event & (number < most)).nonzero().T
                places[design[pair], number[pair, sample]] = start + strip[pair] * width + sample
            count += events.sum(0)
            start += strips[0].numel()
        return count, places

    @property
    def _width(self) -> int:
        """The samples of a strip."""
        return STRIP if self.kernel else strip_width(self._shape, self._batch.device)

    def _in_strips(self, u: Tensor) -> list[Tensor]:
        """u as [n, strips, 1..., samples of a strip], and then any rest as one shorter strip."""
        width = self._width
        whole = u.shape[-1] // width * width
        ones = (1,) * len(self._shape)
        parts = [u[:, :whole].unflatten(1, (whole // width, *ones, width))] if whole else []
        if whole < u.shape[-1]:
            parts.append(u[:, whole:].unflatten(1, (1, *ones, -1)))
        return parts

    def _by_strip(self, strips: Tensor) -> tuple[list[Tensor], Tensor, Tensor]:
        """The prepared draws; and the counts of failures and of NaN, each [strips, designs]."""
        count, width = strips.shape[1], strips.shape[-1]
        is_whole = width == self._width
        if is_whole and self.kernel and count <= self.kernel.strips:  # the first pass is compiled
            prepared = self._batch.transform.prepare(self.kernel.padded(strips))
            safe, nearest, terms = self.kernel.run(prepared, *self.kernel_arguments)
            prepared = [value[:count] for value in prepared]
            return prepared, *self._made_sure(prepared, terms, safe[:count], nearest[:count])

        prepared = self._batch.transform.prepare(strips)
        if not (is_whole and self.is_mixed):
            return prepared, *self._all_in_float64(prepared)
        terms = in_float32(self.tape.shared_terms(prepared))
        safe, nearest = eager_pass(self.tape, terms, self._constants, self._shape, nearest_to_zero)
        return prepared, *self._made_sure(prepared, terms, safe, nearest)

    def _made_sure(
        self, prepared: list[Tensor], terms: list[Tensor], safe_count: Tensor, nearest: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The counts of failures and of NaN, once the strips in doubt have been counted again.

        Args:
            safe_count: Of g > 0 in the first pass, for each strip in each design.
            nearest: The least |g| there, or NaN if any g was.
        """
        width = prepared[0].shape[-1]
        nearest = self._for_each_design(nearest)
        is_sure = nearest > self._band.half_width(terms) if self._band else ~nearest.isnan()
        doubtful = (~is_sure).nonzero()
        if len(doubtful) > _MOST_RECOUNTED * is_sure.numel():
            return self._all_in_float64(prepared)
        failed = width - self._for_each_design(safe_count).long()
        nan = torch.zeros_like(failed)
        for strip, design in self._in_pieces(doubtful, width):
            g = self._in_float64(prepared, strip, design)
            failed[strip, design] = (g <= 0).sum(-1)
            nan[strip, design] = g.isnan().sum(-1)
        return failed, nan

    def _all_in_float64(self, prepared: list[Tensor]) -> tuple[Tensor, Tensor]:
        """The counts of failures and of NaN, each [strips, designs]."""
        terms = self.tape.shared_terms(prepared)
        counts = eager_pass(self.tape, terms, self.tape.constants, self._shape, failures)
        safe, failed = (self._for_each_design(count).long() for count in counts)
        return failed, prepared[0].shape[-1] - safe - failed

    def _for_each_design(self, value: Tensor) -> Tensor:
        return value.expand(-1, *self._shape).reshape(len(value), -1)

    def _in_pieces(self, pairs: Tensor, width: int) -> list[tuple[Tensor, ...]]:
        """Pairs of a strip and a design [pairs, 2], as the two columns of each piece that fits."""
        at_once = max(VALUES_AT_ONCE[pairs.device.type] // width, 1)
        return [piece.unbind(1) for piece in pairs.split(at_once) if len(piece)]

    def _in_float64(self, prepared: list[Tensor], strip: Tensor, design: Tensor) -> Tensor:
        """g for pairs of a strip and a design: [pairs, samples of a strip]."""
        terms = self.tape.shared_terms([value.index_select(0, strip) for value in prepared])
        ones = (1,) * len(self._shape)
        constants = [
            value.expand(*self._shape, 1).reshape(-1, *ones, 1).index_select(0, design)
            for value in self.tape.constants
        ]
        return self.tape.margin(terms, constants).flatten(1)
