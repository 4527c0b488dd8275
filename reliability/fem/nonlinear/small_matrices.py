"""Many small matrices at once, as [rows, columns, ...] with the members and the samples last.

In that order each step of the arithmetic runs over a long row of like numbers. For matrices of a
few rows this is several times as quick as the library's routines, which take one matrix at a time.
"""

import torch
from torch import Tensor

from reliability.numerics import linalg

# Beyond these, the other way was measured to be quicker.
_MOST_TERMS_AT_ONCE = 20_000  # of a product that is formed whole and then summed
_LARGEST_BY_ROWS = 14  # the size of a matrix
_FEWEST_BY_ROWS = 96  # matrices


def times(matrix: Tensor, vector: Tensor) -> Tensor:
    """A x, [rows, ...]."""
    return (matrix * vector).sum(1)


def transposed_times(matrix: Tensor, vector: Tensor) -> Tensor:
    """Aᵀ x, [columns, ...]."""
    return (matrix * vector[:, None]).sum(0)


def product(first: Tensor, second: Tensor) -> Tensor:
    """A B."""
    inner = len(second)
    if max(first.numel() * second.shape[1], second.numel() * len(first)) < _MOST_TERMS_AT_ONCE:
        return (first[:, :, None] * second).sum(1)
    if inner > _LARGEST_BY_ROWS:
        return _from_library(_for_library(first) @ _for_library(second))
    total = first[:, 0, None] * second[0]
    for place in range(1, inner):
        total.addcmul_(first[:, place, None], second[place])
    return total


def inverse(matrix: Tensor) -> Tensor:
    """A⁻¹, by Gauss and Jordan's elimination. It is not finite where A is singular."""
    size = len(matrix)
    if size == 1:
        return matrix.reciprocal()
    if size > _LARGEST_BY_ROWS or matrix[0, 0].numel() < _FEWEST_BY_ROWS or matrix.requires_grad:
        return _from_library(linalg.inv_ex(_for_library(matrix)).inverse)
    result = matrix.clone(memory_format=torch.contiguous_format)
    for place in range(size):
        column = result[:, place].clone()
        result[:, place] = 0
        result[place, place] = 1
        row = result[place] / column[place]
        result.addcmul_(column[:, None], row, value=-1)
        result[place] = row
    return result


def pivots(matrix: Tensor) -> Tensor:
    """Those of an elimination in the order of the rows, [rows, ...]."""
    rest = matrix.clone(memory_format=torch.contiguous_format)
    for place in range(len(matrix) - 1):
        later = slice(place + 1, None)
        multipliers = rest[later, place] / rest[place, place]
        rest[later, later].addcmul_(multipliers[:, None], rest[place, later], value=-1)
    return diagonal(rest)


def diagonal(matrix: Tensor) -> Tensor:
    """[rows, ...]."""
    return matrix.diagonal().movedim(-1, 0)


def _for_library(matrix: Tensor) -> Tensor:
    return matrix.movedim((0, 1), (-2, -1)).contiguous()


def _from_library(matrix: Tensor) -> Tensor:
    return matrix.movedim((-2, -1), (0, 1)).contiguous()
