"""Torch's batched factorisations and solves, with a limit on the matrices in one call.

cuSOLVER's batched routines are reported to fail past about 32,000 matrices. These functions take
the arguments of `torch.linalg` and give its answers and derivatives, but pass a larger batch on in
pieces. Every tensor is [..., rows, columns]: a right side that is a vector needs a last axis of 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

MOST_MATRICES = 16_384


def _in_pieces(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*matrices: Tensor, **options: Any) -> Any:
        batch = matrices[0].shape[:-2]
        if any(x.shape[:-2] != batch for x in matrices):
            batch = torch.Size(np.broadcast_shapes(*(x.shape[:-2] for x in matrices)))
        if batch.numel() <= MOST_MATRICES:
            return function(*matrices, **options)

        in_a_row = [x.expand(*batch, -1, -1).flatten(0, -3) for x in matrices]
        pieces = zip(*(x.split(MOST_MATRICES) for x in in_a_row), strict=True)
        answers = [function(*piece, **options) for piece in pieces]
        if isinstance(answers[0], Tensor):
            return torch.cat(answers).unflatten(0, batch)
        named_tuple = type(answers[0])  # such as (eigenvalues, eigenvectors)
        by_field = zip(*answers, strict=True)
        return named_tuple([torch.cat(parts).unflatten(0, batch) for parts in by_field])

    return call


cholesky = _in_pieces(torch.linalg.cholesky)
cholesky_ex = _in_pieces(torch.linalg.cholesky_ex)
eigh = _in_pieces(torch.linalg.eigh)
eigvalsh = _in_pieces(torch.linalg.eigvalsh)
inv = _in_pieces(torch.linalg.inv)
inv_ex = _in_pieces(torch.linalg.inv_ex)
qr = _in_pieces(torch.linalg.qr)
solve_ex = _in_pieces(torch.linalg.solve_ex)
solve_triangular = _in_pieces(torch.linalg.solve_triangular)
svd = _in_pieces(torch.linalg.svd)
svdvals = _in_pieces(torch.linalg.svdvals)
