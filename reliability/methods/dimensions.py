"""Where the methods change their ways because u has many coordinates, and how they bound memory.

Up to `MOST_FOR_MATRICES` coordinates, a method may hold n-by-n matrices and look along every axis.
Beyond that, its time and memory must grow about as n does.
"""

from collections.abc import Iterator

from torch import Tensor

from reliability.problem.batch import Batch

MOST_FOR_MATRICES = 100  # a covariance then has 5,000 entries, about the most that draws can fit

_NUMBERS_AT_ONCE = 1 << 21  # of u: 16 MB, and a limit state may need many times that


def are_many(dimensions: int) -> bool:
    """Whether so many coordinates rule out matrices."""
    return dimensions > MOST_FOR_MATRICES


def points_that_fit(wanted: int, dimensions: int, numbers: int = _NUMBERS_AT_ONCE) -> int:
    """`wanted` points, or with many coordinates as few as hold `numbers` in all."""
    if not are_many(dimensions):
        return wanted
    return min(wanted, max(numbers // dimensions, 1))


def pieces(count: int, numbers_each: int) -> Iterator[slice]:
    """`count` points in slices that are each small enough to evaluate at once."""
    size = max(_NUMBERS_AT_ONCE // numbers_each, 1)
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def g_in_pieces(batch: Batch, u: Tensor) -> Tensor:
    """`batch.g(u)`, [designs, samples]. With many coordinates it takes a few samples at a time."""
    if not are_many(len(u)):
        return batch.g(u)
    g = u.new_empty(batch.size, u.shape[-1])
    for some in pieces(u.shape[-1], len(u)):
        g[:, some] = batch.g(u[..., some])
    return g
