"""Draws so ordinary that they are safe in every design, and need no call of g.

A box is a range for each variable. Interval arithmetic on the limit state's tape gives a value that
g cannot fall below anywhere in the box. Where that is above zero, every draw inside is safe, and
only those outside have to be evaluated. The failures found are exactly the same.

That pays in the audit of `auto`. Its long runs are those of the safest designs, and with few
variables nine draws in ten lie in such a box.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from reliability.methods.sampling.crude.band import on_host
from reliability.methods.sampling.crude.rounding import bounds_of, has_rules_for
from reliability.methods.sampling.crude.tape import Tape
from reliability.problem.batch import Batch

# The share of the draws that a box leaves out at each end of each variable, the largest box first.
_TAILS = (0.001, 0.003, 0.01, 0.02, 0.04, 0.07)
_MOST_LEFT_OUT = 0.6  # of all draws; with more, sorting them saves too little


class SafeBoxes:
    """Some boxes, and the designs of a batch that are sure to be safe in each.

    Args:
        tape: That of the batch.
        u: Plain draws [n, samples], whose fractiles become the ends of the boxes.
    """

    def __init__(self, batch: Batch, tape: Tape, u: Tensor) -> None:
        self._transform = batch.transform
        tails = [tail for tail in _TAILS if 2 * tail * batch.dimensions <= _MOST_LEFT_OUT]
        ordered = self._prepared(u).sort().values
        places = [int(tail * u.shape[-1]) for tail in tails]
        self._low = ordered[:, places]  # [variables, boxes]
        self._high = ordered[:, [-1 - place for place in places]]
        is_safe = np.zeros((len(tails), batch.size), dtype=bool)
        if tails and has_rules_for(tape.shared) and has_rules_for(tape.by_design):
            is_safe |= _is_positive(tape, *on_host([self._low, self._high]))
        self._is_safe = torch.from_numpy(is_safe).to(batch.device)

    def doubtful(self, rows: Tensor, u: Tensor) -> Tensor | None:
        """The columns of u [n, samples] that may fail in any of the `rows`; None if all may."""
        serves = self._is_safe[:, rows].all(-1).tolist()
        if not any(serves):
            return None
        box = serves.index(True)
        values = self._prepared(u)
        is_inside = (values >= self._low[:, box, None]) & (values <= self._high[:, box, None])
        return (~is_inside.all(0)).nonzero()[:, 0]

    def _prepared(self, u: Tensor) -> Tensor:
        """What the tape reads, [variables, samples]."""
        return torch.cat(self._transform.prepare(u[:, None]))


def _is_positive(tape: Tape, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Whether g > 0 throughout each box: [boxes, designs or 1]. The ends are [variables, boxes]."""

    def exactly(constants: Sequence[Tensor]) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(value, value) for value in on_host(constants)]

    ranges = zip(low[..., None, None], high[..., None, None], strict=True)
    terms = bounds_of(tape.shared, [*ranges, *exactly(tape.shared_constants)])
    # A term without a bound on its error may be NaN somewhere, and so must spoil g.
    ends = [(np.where(np.isfinite(term.error), term.low, np.nan), term.high) for term in terms]
    (g,) = bounds_of(tape.by_design, [*ends, *exactly(tape.constants)])
    is_positive = (g.low > 0) & np.isfinite(g.error)
    return np.broadcast_to(is_positive, (low.shape[1], *is_positive.shape[-2:]))[..., 0]
