"""What "near zero" means for g in float32: a band that holds all of its rounding error.

Outside the band, g has the same sign in both precisions. The band holds for the ranges of the
shared terms that have been met so far, and is widened when some draws go beyond them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from reliability.methods.sampling.crude.rounding import SMALLEST, error_bound
from reliability.methods.sampling.crude.tape import Tape
from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array

_SAFETY = 2.0  # on the bound; it also covers float64's own rounding, and that of the band
_ROOM = 0.4  # by which a range is widened, so that the bound is seldom found again
_COST_OF_ROOM = 3.0  # the most by which that may multiply the bound
_CLOSE_TO_ZERO = 1e-3  # as a share of a term's greatest value


class _Known(NamedTuple):
    low: Array  # of each shared term
    high: Array
    half_width: Tensor


class Band:
    """The band of one tape, for designs of one `shape`. Threads may share it."""

    def __init__(self, tape: Tape, shape: tuple[int, ...]) -> None:
        self._stage = tape.by_design
        self._shape = shape
        self._constants = [(value, value) for value in on_host(tape.constants)]
        self._known: _Known | None = None

    def half_width(self, terms: Sequence[Tensor]) -> Tensor:
        """For the draws that have these shared terms: [designs], infinite if there is no bound."""
        low, high = _ranges(terms)
        known = self._known
        if known is not None:
            if (known.low <= low).all() and (high <= known.high).all():
                return known.half_width
            low = np.minimum(low, known.low)
            high = np.maximum(high, known.high)
        low, high, error = self._with_room(low, high)
        half_width = torch.from_numpy(_SAFETY * error).to(terms[0].device)
        if np.isfinite(error).any():  # or one wild draw would spoil all that follow
            self._known = _Known(low, high, half_width)
        return half_width

    def _with_room(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Wider ranges and their bound [designs], unless that bound is much the worse for it."""
        wide_low, wide_high = _widened(low, high)
        both = (len(low), 2, *(1,) * len(self._shape), 1)
        lows = np.stack([low, wide_low], 1).reshape(both)
        highs = np.stack([high, wide_high], 1).reshape(both)
        errors = error_bound(self._stage, [*zip(lows, highs, strict=True), *self._constants])
        tight, wide = np.broadcast_to(errors, (2, *self._shape, 1)).reshape(2, -1)
        if (wide <= _COST_OF_ROOM * tight).all():
            return wide_low, wide_high, wide
        return low, high, tight


def _ranges(terms: Sequence[Tensor]) -> tuple[Array, Array]:
    """The least and the greatest of each term. They are NaN if any of its values is."""
    ends = torch.stack([end for term in terms for end in (term.amin(), term.amax())])
    low, high = ends.cpu().to(DTYPE).numpy().reshape(-1, 2).T
    # A zero may be a number of either sign that has underflowed.
    low = np.where(abs(low) < SMALLEST, -SMALLEST, low)
    high = np.where(abs(high) < SMALLEST, SMALLEST, high)
    return low, high


@np.errstate(invalid="ignore")
def _widened(low: Array, high: Array) -> tuple[Array, Array]:
    """Each end moves by a share of the range, but never across zero.

    A term that comes close to zero, as a square does, is given the whole way there.
    """
    below = _ROOM * np.minimum(high - low, abs(low))
    above = _ROOM * np.minimum(high - low, abs(high))
    below = np.where((low > 0) & (low < _CLOSE_TO_ZERO * high), low, below)
    return low - below, high + above


def on_host(tensors: Sequence[Tensor]) -> list[Array]:
    """As arrays, in one transfer."""
    if not tensors:
        return []
    joined = torch.cat([tensor.flatten().to(DTYPE) for tensor in tensors]).cpu()
    parts = joined.split([tensor.numel() for tensor in tensors])
    return [part.view(x.shape).numpy() for part, x in zip(parts, tensors, strict=True)]
