"""How an estimate of pf converged, for the plot in the report."""

import numpy as np
import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE

HISTORY_STEPS = 24  # enough for a smooth line
MOST_DESIGNS_WITH_HISTORY = 5000  # beyond this the history would outweigh the results


class History:
    """The estimate after each round of sampling."""

    def __init__(self) -> None:
        # One table, which doubles as it fills. A small tensor for each of thousands of rounds would
        # lodge between their large ones, and keep that memory from being used again.
        self._table: Tensor | None = None  # [designs, places, (calls, pf)]
        self._count = 0

    def add(self, calls: Tensor, pf: Tensor) -> None:
        """Record a round: the calls so far and the estimate, each [designs]."""
        step = torch.stack([calls.to(DTYPE), pf], -1)
        if self._table is None:
            self._table = step[:, None].clone()
        elif self._count == self._table.shape[1]:
            self._table = self._table.repeat(1, 2, 1)
        self._table[:, self._count] = step
        self._count += 1

    def steps(self) -> Tensor | None:
        """[designs, HISTORY_STEPS, (calls, pf)], thinned or padded; None if there was no round."""
        if self._table is None:
            return None
        kept = np.linspace(0, self._count - 1, HISTORY_STEPS).round().astype(int)
        return self._table[:, kept.tolist()]
