"""The points and designs at which a Python limit state is tried before any work rests on it."""

import math
from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor

from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.designs import Designs
from reliability.problem.vector_values import expanded

# The central points. The two differ, so that a function which mixes up its axes gives itself away.
_CENTRAL_DESIGNS = 2
_CENTRAL_SAMPLES = 5

# In a tail point, every coordinate of u is this far from zero. The first two have all variables
# high and all low, and the others have random signs.
_TAIL_DISTANCES = (6.0, -6.0, 0.2, 6.0, 4.5, 4.5, 3.0, 3.0, 2.0, 2.0, 1.0, 0.5)
_TAIL_SAMPLES = 4  # in each row
_LEAST_ROWS = 3  # so that every distance is used; methods fill rows with copies of one design too
_SPACED_DESIGNS = 5
_MOST_DESIGNS = 16

_SEARCH_SAMPLES = 128  # in each row; enough to meet a band that holds 1% of the draws

Quantities = dict[str, Tensor]


class TrialPoints:
    """Sets of all that a limit state may read. Each is made when it is first needed.

    Args:
        batch_of: G(u) for a block of designs.
    """

    def __init__(self, batch_of: Callable[[slice], Batch], designs: Designs) -> None:
        self._batch_of = batch_of
        self._designs = designs
        self._searches: dict[float, Quantities] = {}

    @cached_property
    def central(self) -> Quantities:
        """A few plain draws in the first designs, not yet broadcast, as methods give them."""
        batch = self._batch_of(slice(0, _CENTRAL_DESIGNS))
        u = Stream(batch.device, 0).normal(batch.dimensions, 1, _CENTRAL_SAMPLES)
        return _quantities(batch, u, for_solvers=1 + 0.1 * u[0])

    @cached_property
    def tails(self) -> Quantities:
        """Points from the centre to both tails, in designs of all kinds: each [rows, samples]."""
        z = self._draws(_TAIL_SAMPLES)
        signs = z.flatten(1).sign()
        signs[:, :2] = 1
        places = torch.arange(signs.shape[1], device=z.device) % len(_TAIL_DISTANCES)
        return self._in_rows((signs * z.new_tensor(_TAIL_DISTANCES)[places]).view_as(z))

    def search(self, widest: float) -> Quantities:
        """Many draws, widened by factors of up to `widest`: each [rows, samples]."""
        if widest not in self._searches:
            z = self._draws(_SEARCH_SAMPLES)
            widths = torch.linspace(widest / 3, widest, _SEARCH_SAMPLES, device=z.device)
            self._searches[widest] = self._in_rows(z * widths)
        return self._searches[widest]

    @cached_property
    def _batches(self) -> list[Batch]:
        """The one design of each row."""
        batches = [self._batch_of(slice(row, row + 1)) for row in _varied_rows(self._designs)]
        return batches * math.ceil(_LEAST_ROWS / len(batches))

    def _draws(self, samples: int) -> Tensor:
        first = self._batches[0]
        return Stream(first.device, 0).normal(first.dimensions, len(self._batches), samples)

    def _in_rows(self, u: Tensor) -> Quantities:
        rows = [
            _quantities(batch, own, for_solvers=10 ** own[0])  # its size is unknown, so try all
            for batch, own in zip(self._batches, u.split(1, 1), strict=True)
        ]
        vectors = [name for name, value in rows[0].items() if value.ndim > 2]
        rows = [expanded(row, vectors, (1, u.shape[-1])) for row in rows]
        return {name: torch.cat([row[name] for row in rows]) for name in rows[0]}


def _quantities(batch: Batch, u: Tensor, for_solvers: Tensor) -> Quantities:
    """Any numbers that differ will do for a solver's value, and they spare the solver."""
    quantities = {**batch.transform(u), **batch.values}
    for name, model in batch.models.items():
        quantities[name] = for_solvers if model.external else model(quantities)
    return quantities


def _varied_rows(designs: Designs) -> list[int]:
    """Designs from the first to the last, and those with a parameter at its least or greatest."""
    last = len(designs) - 1
    rows = [last * step // (_SPACED_DESIGNS - 1) for step in range(_SPACED_DESIGNS)]
    for axis, values in enumerate(designs.values.values()):
        stride = math.prod(designs.shape[axis + 1 :]) if designs.is_grid else 1
        rows += [stride * int(values.argmin()), stride * int(values.argmax())]
    return list(dict.fromkeys(rows))[:_MOST_DESIGNS]
