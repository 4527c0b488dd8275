"""Where the methods change their ways because u has many coordinates, and how they bound memory.

Up to `MOST_FOR_MATRICES` coordinates, a method may hold n-by-n matrices and look along every axis.
Beyond that, its time and memory must grow about as n does.
"""

from collections.abc import Iterator

import torch
from torch import Tensor

from reliability.problem.batch import Batch
from reliability.runtime.sweep import blocks

MOST_FOR_MATRICES = 100  # a covariance then has 5,000 entries, about the most that draws can fit

_NUMBERS_AT_ONCE = 1 << 21  # of u: 16 MB, and a limit state may need many times that


# Up to about so many points, the time of a call of G is that of starting its tensor operations.
_GPU_POINTS_AT_ONCE = 1 << 16
_CPU_POINTS_AT_ONCE = 2048
_STRUCTURE_POINTS_AT_ONCE = 128  # on a CPU; each sample of a structure is many numbers

_POINTS_IN_CACHE = 1 << 17  # the few tensors that G holds at a time then stay in a CPU's cache


def are_many(dimensions: int) -> bool:
    """Whether so many coordinates rule out matrices."""
    return dimensions > MOST_FOR_MATRICES


def points_that_fit(wanted: int, dimensions: int, numbers: int = _NUMBERS_AT_ONCE) -> int:
    """`wanted` points, or with many coordinates as few as hold `numbers` in all."""
    if not are_many(dimensions):
        return wanted
    return min(wanted, max(numbers // dimensions, 1))


def points_at_once(batch: Batch) -> int:
    """How many points of G take little longer than one, and so are worth joining in one call."""
    if batch.serves_a_solver or are_many(batch.dimensions):
        return 1
    if batch.device.type != "cpu":
        return _GPU_POINTS_AT_ONCE
    return _STRUCTURE_POINTS_AT_ONCE if batch.may_fail else _CPU_POINTS_AT_ONCE


def pieces(count: int, numbers_each: int) -> Iterator[slice]:
    """`count` points in slices that are each small enough to evaluate at once."""
    size = max(_NUMBERS_AT_ONCE // numbers_each, 1)
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def g_in_pieces(batch: Batch, u: Tensor) -> Tensor:
    """`batch.g(u)`, [designs, samples]. With many coordinates it takes a few samples at a time."""
    if not are_many(len(u)):
        return _g_within_cache(batch, u)
    g = u.new_empty(batch.size, u.shape[-1])
    for some in pieces(u.shape[-1], len(u)):
        g[:, some] = batch.g(u[..., some])
    return g


def _g_within_cache(batch: Batch, u: Tensor) -> Tensor:
    """`batch.g(u)`, on a CPU a few designs at a time."""
    samples = u.shape[-1]
    is_plain = batch.device.type == "cpu" and not batch.models and not batch.serves_a_solver
    if not is_plain or batch.size == 1 or batch.size * samples <= 2 * _POINTS_IN_CACHE:
        return batch.g(u)
    spans = blocks(batch.size, _POINTS_IN_CACHE // samples)
    is_shared = u.shape[1] == 1
    return torch.cat([batch.select(rows).g(u if is_shared else u[:, rows]) for rows in spans])
