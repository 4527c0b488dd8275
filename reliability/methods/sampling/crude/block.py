"""A block of designs in the form in which plain draws go through it most quickly."""

from functools import cached_property

from reliability.problem.batch import Batch
from reliability.problem.standard import StandardProblem


class Block:
    """The designs at some `rows`.

    Attributes:
        batch: Their G. A whole grid keeps an axis for each design parameter.
        shape: That of the designs in `batch`.
        uniform: The coordinates that `batch` reads as uniform, where the others are normal.
    """

    def __init__(self, problem: StandardProblem, rows: slice) -> None:
        self.rows = rows
        self._problem = problem
        size = len(range(problem.size)[rows])
        grid_shape = problem.grid_shape if size == problem.size else None
        self.shape = grid_shape or (size,)
        stated = problem.grid_batch() if grid_shape else problem.batch(rows)
        self.batch, self.uniform = _for_plain_draws(stated)

    @cached_property
    def by_row(self) -> Batch:
        """The same with the designs on one axis, from which some can be selected."""
        return _for_plain_draws(self._problem.batch(self.rows))[0]


def _for_plain_draws(batch: Batch) -> tuple[Batch, frozenset[int]]:
    if batch.external:  # a solver's stored calls were made through normal space
        return batch, frozenset()
    transform, uniform = batch.transform.for_plain_draws()
    return batch.with_transform(transform), frozenset(uniform)
