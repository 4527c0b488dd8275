"""Counting failures among plain draws that many designs share, by Monte Carlo's own inner loop.

That loop works out once whatever is the same in all designs, and uses float32 where the sign of g
is sure. It serves the audit of `auto`, and its plain route. Designs drop out of both as they go.
"""

import torch
from torch import Tensor

from reliability.methods.sampling.crude.strips import MANY_DESIGNS, StripCounter
from reliability.methods.sampling.safe_boxes import SafeBoxes
from reliability.problem.batch import Batch

# The loop costs as much to set up as this many values of g do. So it is set up again, for the
# designs that are left, only once the others have had as many in vain.
_VALUES_TO_SET_UP = 2_000_000
_DRAWS_TO_SORT = 4096  # fewer would neither repay `SafeBoxes`, nor show where the tails begin


class SharedCounter:
    """Counts for any `rows` of a batch, which may only become fewer. `of` makes one."""

    def __init__(self, batch: Batch, counter: StripCounter) -> None:
        self._batch = batch
        self._counter = counter
        self._counted = torch.arange(batch.size, device=batch.device)
        self._values_in_vain = 0
        self._whole_tape = counter.tape
        self._boxes: SafeBoxes | None = None

    @classmethod
    def of(cls, batch: Batch) -> "SharedCounter | None":
        """None if the designs are too few to gain by it, or the loop cannot run this G."""
        if batch.size < MANY_DESIGNS or batch.models:
            return None
        counter = StripCounter.of(batch, (batch.size,), mixed=True)
        return cls(batch, counter) if counter else None

    def counts(self, rows: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """Among draws [n, samples], how many fail and how many give NaN: each [rows]."""
        places = self._places_of(rows, u.shape[-1])
        failed, nan = self._counter.counts(u)
        return failed[places], nan[places]

    def first_failures(self, rows: Tensor, u: Tensor, most: int) -> tuple[Tensor, Tensor]:
        """Which of the draws [n, samples] fail or give NaN.

        Returns:
            How many do, [rows]; and the columns of u of the first `most`, in order and filled up
            with -1: [rows, most].
        """
        doubtful = self._doubtful(rows, u)
        if doubtful is not None:
            u = u[:, doubtful]
        places = self._places_of(rows, u.shape[-1])
        count, columns = self._counter.first_failures(u, most)
        if doubtful is not None:
            columns = doubtful[columns].where(columns >= 0, -1)
        return count[places], columns[places]

    def _doubtful(self, rows: Tensor, u: Tensor) -> Tensor | None:
        """The columns of u that must be evaluated for the `rows`, if not all."""
        if u.shape[-1] < _DRAWS_TO_SORT:
            return None
        if self._boxes is None:
            self._boxes = SafeBoxes(self._batch, self._whole_tape, u[:, :_DRAWS_TO_SORT])
        doubtful = self._boxes.doubtful(rows, u)
        return doubtful if doubtful is not None and len(doubtful) else None

    def _places_of(self, rows: Tensor, samples: int) -> Tensor:
        """Those of the `rows` among the designs that the loop counts, for so many more samples."""
        self._values_in_vain += (len(self._counted) - len(rows)) * samples
        if self._values_in_vain > _VALUES_TO_SET_UP:
            self._values_in_vain = 0
            smaller = StripCounter.of(self._batch.select(rows), (len(rows),), mixed=True)
            if smaller:
                self._counter = smaller
                self._counted = rows
        return torch.searchsorted(self._counted, rows)
