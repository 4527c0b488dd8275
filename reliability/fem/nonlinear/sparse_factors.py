"""The factors of many sparse matrices of one pattern, which need not be symmetric or definite.

Past a peak the tangent stiffness is indefinite, and with P-delta it is not symmetric, so the band
solvers of `fem/factors.py` will not do. Here the unknowns are eliminated in stages. A stage takes
several sets of unknowns that do not touch each other, such as the middle nodes of all the beams.
For each set, with A its own block and U and L its couplings to its neighbours,

    K(neighbours) -= L A⁻¹ U

Source: the multiple minimum degree order of Liu (1985), ACM Trans. Math. Software 11, 141.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.fem.layout import Indices
from reliability.fem.nonlinear.small_matrices import inverse, pivots, product, times

_FEW_UNKNOWNS = 14  # so few go in one stage, as more stages would cost more than they save
_NEIGHBOURS_OVER_LEAST = 1.5  # a set may have, and still join a stage: more fill, but fewer stages

_Front = tuple[list[int], list[int]]  # a set of unknowns, and its neighbours


@dataclass(frozen=True)
class _Stage:
    """Sets that are eliminated together. A short one is filled up with an unknown that is unused.

    Attributes:
        own: Their unknowns, [size, sets].
        neighbours: [most neighbours, sets].
        upper: Where A and U lie, side by side, among the numbers of a matrix.
        lower: Where L lies.
    """

    own: Tensor
    neighbours: Tensor
    upper: slice
    lower: slice


class Plan:
    """The order of elimination, and where each entry of a matrix is stored.

    Args:
        joined: For each member, the unknowns that it couples.

    Attributes:
        size: How many numbers a matrix has. The last takes what belongs nowhere.
    """

    def __init__(self, unknowns: int, joined: Iterable[Indices], device: torch.device) -> None:
        self.unknowns = unknowns
        self.stages: list[_Stage] = []
        self.size = 0
        rows, columns = [], []
        for fronts in _stages_of(unknowns, joined):
            own, neighbours = (_filled_up(some, unknowns) for some in zip(*fronts, strict=True))
            blocks = []
            for down, across in ((own, np.vstack([own, neighbours])), (neighbours, own)):
                row, column = np.broadcast_arrays(down[:, None], across)
                rows.append(row.flatten())
                columns.append(column.flatten())
                blocks.append(slice(self.size, self.size + row.size))
                self.size += row.size
            on_device = (torch.as_tensor(x, device=device) for x in (own, neighbours))
            self.stages.append(_Stage(next(on_device), next(on_device), *blocks))
        self.size += 1

        all_rows = torch.as_tensor(np.concatenate(rows), device=device)
        all_columns = torch.as_tensor(np.concatenate(columns), device=device)
        is_used = (all_rows < unknowns) & (all_columns < unknowns)
        self._keys, order = (all_rows * (unknowns + 1) + all_columns)[is_used].sort()
        self._slots = is_used.nonzero()[order, 0]
        self.updates = [
            self.slots(x.neighbours[:, None], x.neighbours).flatten() for x in self.stages
        ]
        self.fillers = torch.cat([self._diagonal_of_fillers(stage) for stage in self.stages])

    def slots(self, rows: Tensor, columns: Tensor) -> Tensor:
        """Where some entries lie among the numbers of a matrix."""
        keys = rows * (self.unknowns + 1) + columns
        found = torch.searchsorted(self._keys, keys).clamp(max=len(self._keys) - 1)
        return torch.where(self._keys[found] == keys, self._slots[found], self.size - 1)

    def _diagonal_of_fillers(self, stage: _Stage) -> Tensor:
        size, sets = stage.own.shape
        place, which = (stage.own == self.unknowns).nonzero().T
        return stage.upper.start + (place * (size + len(stage.neighbours)) + place) * sets + which


def _filled_up(lists: Sequence[list[int]], filler: int) -> Indices:
    """[longest, lists]."""
    longest = max(map(len, lists))
    filled = [some + [filler] * (longest - len(some)) for some in lists]
    return np.array(filled, dtype=np.int64).T.copy()


def _stages_of(unknowns: int, joined: Iterable[Indices]) -> list[list[_Front]]:
    """Again and again, take the sets that have about the fewest neighbours."""
    touches = {unknown: {unknown} for unknown in range(unknowns)}
    for some in joined:
        for unknown in some.tolist():
            touches[unknown].update(some.tolist())

    stages = []
    while len(touches) > _FEW_UNKNOWNS:
        alike: dict[frozenset[int], list[int]] = {}
        for unknown, touched in touches.items():
            alike.setdefault(frozenset(touched), []).append(unknown)
        fronts = [(own, sorted(touched.difference(own))) for touched, own in alike.items()]
        fronts.sort(key=lambda front: len(front[1]))
        most = _NEIGHBOURS_OVER_LEAST * len(fronts[0][1])
        size = len(fronts[0][0])
        stage = []
        barred: set[int] = set()
        for own, neighbours in fronts:
            fits = len(neighbours) <= most and size / 2 <= len(own) <= 2 * size
            if fits and barred.isdisjoint(own):
                stage.append((own, neighbours))
                barred.update(neighbours)
        for own, neighbours in stage:
            for unknown in neighbours:
                touches[unknown].update(neighbours)
                touches[unknown].difference_update(own)
            for unknown in own:
                del touches[unknown]
        stages.append(stage)
    return [*stages, [(list(touches), [])]] if touches else stages


class SparseFactors:
    """Those of one matrix for each sample.

    Args:
        numbers: [plan.size, samples]. They are overwritten.
    """

    def __init__(self, plan: Plan, numbers: Tensor) -> None:
        self._plan = plan
        self._blocks = []  # A of each stage
        self._factors = []  # A⁻¹, -A⁻¹ U and L
        numbers.index_fill_(0, plan.fillers, 1.0)
        for stage, updates in zip(plan.stages, plan.updates, strict=True):
            size, sets = stage.own.shape
            count = len(stage.neighbours)
            upper = numbers[stage.upper].unflatten(0, (size, size + count, sets))
            lower = numbers[stage.lower].unflatten(0, (count, size, sets))
            inverted = inverse(upper[:, :size])
            reduced = upper[:, size:]
            if count:
                reduced = product(-inverted, reduced)
                numbers.index_add_(0, updates, product(lower, reduced).flatten(0, 2))
            self._blocks.append(upper[:, :size])
            self._factors.append((stage, inverted, reduced, lower))

    def solve(self, loads: Tensor) -> Tensor:
        """K⁻¹ · loads, [unknowns, samples]. Autograd can follow the loads through it."""
        if len(self._factors) == 1 and self._factors[0][0].own.shape[1] == 1:  # one dense block
            return times(self._factors[0][1][:, :, 0], loads)
        samples = max(loads.shape[1], self._blocks[0].shape[-1])
        values = torch.nn.functional.pad(loads.expand(-1, samples), (0, 0, 0, 1))
        known = []
        for stage, inverted, _, lower in self._factors:
            known.append(times(inverted, _rows(values, stage.own)))
            if len(lower):
                passed_on = times(lower, -known[-1]).flatten(0, 1)
                values.index_add_(0, stage.neighbours.flatten(), passed_on)
        for stage, _, reduced, lower in reversed(self._factors):
            own = known.pop()
            if len(lower):
                own = own + times(reduced, _rows(values, stage.neighbours))
            values.index_copy_(0, stage.own.flatten(), own.flatten(0, 1))
        return values[:-1]

    def has_positive_pivots(self) -> Tensor:
        """[samples]. For a symmetric matrix, it is whether that is positive definite."""
        return torch.stack([pivots(block).amin((0, 1)) for block in self._blocks]).amin(0) > 0


def _rows(values: Tensor, unknowns: Tensor) -> Tensor:
    return values.index_select(0, unknowns.flatten()).unflatten(0, unknowns.shape)
