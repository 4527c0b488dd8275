"""A sparse matrix, some of whose entries may differ from sample to sample."""

import warnings
from dataclasses import dataclass

import torch
from torch import Tensor

_LARGEST_DENSE = 2000  # entries; so small a matrix is quicker with its zeros


class _Shared:
    """What is alike in all samples: the fixed entries, and the places of the others."""

    def __init__(self, fixed: Tensor, rows: Tensor, columns: Tensor) -> None:
        self.rows = rows
        self.columns = columns
        if fixed.shape.numel() <= _LARGEST_DENSE:
            self.fixed = fixed.to_dense()
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
            self.fixed = fixed.to_sparse_csr()


@dataclass(frozen=True)
class LinearMap:
    """y = A x for each sample.

    Attributes:
        varying: The entries that differ by sample or have a derivative, [entries, samples].
    """

    shared: _Shared
    varying: Tensor | None

    def __call__(self, x: Tensor) -> Tensor:
        """[rows, samples], from x [columns, samples]."""
        shared = self.shared
        y = shared.fixed @ x
        if self.varying is None:
            return y
        terms = self.varying * x.index_select(0, shared.columns)
        return y.expand(-1, terms.shape[1]).contiguous().index_add_(0, shared.rows, terms)


def linear_map(rows: Tensor, columns: Tensor, values: Tensor, shape: tuple[int, int]) -> LinearMap:
    """From entries [entries, samples] and their places. Those at one place add up."""
    varies = (values != values[:, :1]).any(1) | values.requires_grad
    varying = values[varies] if bool(varies.any()) else None
    with torch.inference_mode(False):  # autograd may have to keep these
        at = torch.stack([rows[~varies], columns[~varies]]).clone()
        fixed = values.detach()[~varies, 0].clone()
        matrix = torch.sparse_coo_tensor(
            at, fixed, shape, device=values.device, check_invariants=False
        )
        shared = _Shared(matrix.coalesce(), rows[varies].clone(), columns[varies].clone())
    return LinearMap(shared, varying)
