"""The factors of many symmetric band matrices that have one pattern.

A narrow band is eliminated one unknown at a time, with each step done for all samples at once. A
wide band is cut into blocks, each of which goes to LAPACK's Cholesky routine. So is any band of a
few samples, for which the many small steps of an elimination would cost more than its arithmetic.

Source: Golub and Van Loan (2013), Matrix Computations, sections 4.3 and 4.5.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor

from reliability.fem.layout import Indices
from reliability.numerics import linalg

# Beyond these, the blocks were measured to be quicker.
_WIDEST_FOR_ELIMINATION = 48  # half the bandwidth
FEWEST_FOR_ELIMINATION = 48  # samples
_LEAST_BLOCK = 48  # smaller blocks cost more in calls than they save in arithmetic
# A pivot that has fallen to this share of its diagonal is mostly rounding: the matrix is singular.
_LEAST_PIVOT = 1e-12


class Band:
    """Where each entry of the upper triangle is stored.

    Args:
        rows: Of each entry that may be other than zero.
        columns: Of the same entries, none of them left of the diagonal.
        for_few: Whether it is for a few samples only.

    Attributes:
        width: The half bandwidth, or the size of a block.
        slots: Where each of those entries lies among the `size` numbers of one matrix.
    """

    def __init__(self, unknowns: int, rows: Indices, columns: Indices, for_few: bool) -> None:
        self.unknowns = unknowns
        self.width = max(1, int((columns - rows).max()))
        self.is_in_blocks = for_few or self.width > _WIDEST_FOR_ELIMINATION
        if self.is_in_blocks:  # each row of blocks holds the one on the diagonal, and the next
            self.width = max(self.width, min(unknowns, _LEAST_BLOCK))
            self.blocks = math.ceil(unknowns / self.width)
            self.slots = rows * 2 * self.width + columns - rows // self.width * self.width
            self.size = self.blocks * 2 * self.width**2
        else:  # with this skew, a square on the diagonal is a plain view of the numbers
            self.slots = rows * 2 * self.width + columns
            self.size = (unknowns - 1) * (2 * self.width + 1) + 1
        last = np.arange(unknowns)
        np.maximum.at(last, rows, columns)
        self.ends: list[int] = (np.maximum.accumulate(last) + 1).tolist()  # of each row, with fill

    def factors(self, numbers: Tensor) -> "Factors":
        """Factor the matrices [size, samples], which are overwritten."""
        return _ByBlocks(self, numbers) if self.is_in_blocks else _ByElimination(self, numbers)


class Factors(ABC):
    """The factors of one matrix for each sample, or of one for all.

    Attributes:
        is_stable: Whether each matrix is positive definite, [samples].
    """

    is_stable: Tensor

    def solve(self, loads: Tensor) -> Tensor:
        """K⁻¹ · loads, [unknowns, samples]. It is NaN in a sample that is not stable."""
        samples = max(loads.shape[1], len(self.is_stable))
        solved = self._substitute(loads.expand(-1, samples))
        return solved.add_(nan_unless(self.is_stable, solved))

    @abstractmethod
    def _substitute(self, loads: Tensor) -> Tensor:
        """Forward, and then back."""


def nan_unless(mask: Tensor, like: Tensor) -> Tensor:
    """0 where the mask [samples] holds, and NaN elsewhere. To add it is quicker than to select."""
    return like.new_zeros(len(mask)).masked_fill_(~mask, math.nan)


class _ByElimination(Factors):
    """K = Uᵀ D U, with ones on the diagonal of U."""

    def __init__(self, band: Band, numbers: Tensor) -> None:
        count = band.unknowns
        samples = numbers.shape[1]
        matrix = numbers.as_strided((count, count, samples), (2 * band.width * samples, samples, 1))
        self._pivots = numbers[:: 2 * band.width + 1]
        least_pivots = (_LEAST_PIVOT * self._pivots).clamp_(min=0)
        self._rows = []  # of U, right of the diagonal
        for unknown, end in enumerate(band.ends):
            later = slice(unknown + 1, end)
            row = matrix[unknown, later]
            multipliers = row / self._pivots[unknown]
            matrix[later, later].addcmul_(multipliers[:, None], row, value=-1)
            self._rows.append((later, multipliers))
        self._pivots = self._pivots.clone()  # so that the matrix itself is not kept
        self.is_stable = (self._pivots - least_pivots).amin(0) > 0

    def _substitute(self, loads: Tensor) -> Tensor:
        solved = loads.clone(memory_format=torch.contiguous_format)
        each = solved.unbind()
        for (later, row), known in zip(self._rows, each, strict=True):
            solved[later].addcmul_(row, known, value=-1)
        solved /= self._pivots
        for (later, row), own in zip(reversed(self._rows), reversed(each), strict=True):
            own -= (row * solved[later]).sum(0)
        return solved


class _ByBlocks(Factors):
    """K = L Lᵀ, where L has blocks on its diagonal and just below it."""

    def __init__(self, band: Band, numbers: Tensor) -> None:
        width = band.width
        self._band = band
        rows_of_blocks = numbers.T.reshape(-1, band.blocks, width, 2 * width).unbind(1)
        self._diagonal: list[Tensor] = []
        self._beside: list[Tensor] = []  # the transposes of the blocks below the diagonal
        self.is_stable = torch.ones_like(numbers[0], dtype=torch.bool)
        for place, row in enumerate(rows_of_blocks):
            size = min(width, band.unknowns - place * width)  # the last block may be smaller
            block = row[:, :size, :size].mT  # Cholesky reads the lower triangle alone
            least_pivots = _LEAST_PIVOT * block.diagonal(dim1=1, dim2=2).abs()
            if place:
                self._beside[-1] = self._beside[-1][..., :size]
                block = torch.baddbmm(block, self._beside[-1].mT, self._beside[-1], alpha=-1)
            root, failures = linalg.cholesky_ex(block)
            pivots = root.diagonal(dim1=1, dim2=2).square()
            self.is_stable &= (failures == 0) & (pivots > least_pivots).all(1)
            self._diagonal.append(root)
            if place + 1 < band.blocks:
                self._beside.append(_divided(root, row[:, :, width:], upper=False))

    def _substitute(self, loads: Tensor) -> Tensor:
        is_shared = len(self.is_stable) == 1  # the samples are then the columns of one solution
        parts = list((loads[None] if is_shared else loads.T[..., None]).split(self._band.width, 1))
        for place, root in enumerate(self._diagonal):
            if place:
                parts[place] = parts[place] - self._beside[place - 1].mT @ parts[place - 1]
            parts[place] = _divided(root, parts[place], upper=False)
        for place, root in reversed(list(enumerate(self._diagonal))):
            if place < len(self._beside):
                parts[place] = parts[place] - self._beside[place] @ parts[place + 1]
            parts[place] = _divided(root.mT, parts[place], upper=True)
        solved = torch.cat(parts, 1)
        return solved[0].clone() if is_shared else solved[..., 0].T.contiguous()


def _divided(triangle: Tensor, right_side: Tensor, upper: bool) -> Tensor:
    return linalg.solve_triangular(triangle, right_side, upper=upper)
