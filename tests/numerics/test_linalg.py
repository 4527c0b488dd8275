"""A large batch is factorised in pieces, with the answers of NumPy."""

import numpy as np
import pytest
import torch

from reliability.numerics import linalg
from tests.pretend_gpu import pretend
from tests.support import array

BATCH = (3, 7000)


def positive_definite(device):
    roots = np.random.default_rng(0).normal(size=(*BATCH, 2, 2))
    return torch.as_tensor(roots @ roots.swapaxes(-1, -2) + np.eye(2), device=device)


@pytest.mark.parametrize("name", ["cholesky", "eigvalsh", "inv", "svdvals"])
def test_pieces_give_what_numpy_gives(name, device):
    matrices = positive_definite(device)
    expected = getattr(np.linalg, name)(array(matrices))
    np.testing.assert_allclose(array(getattr(linalg, name)(matrices)), expected, atol=1e-12)


def test_named_answers_keep_their_names(device):
    matrices = positive_definite(device)
    matrices[2, -1] *= -1
    failed = linalg.cholesky_ex(matrices).info.nonzero()
    assert failed.tolist() == [[2, BATCH[1] - 1]]


def test_one_matrix_is_broadcast_over_many_right_sides_and_keeps_its_derivative():
    with pretend() as seen:
        diagonal = torch.tensor([2.0, 4.0], device="cuda", requires_grad=True)
        right_sides = torch.ones(*BATCH, 2, 1, device="cuda")
        solved = linalg.solve_triangular(diagonal.diag(), right_sides, upper=True)
        solved.mean((0, 1)).sum().backward()
        assert solved.shape == right_sides.shape
        assert diagonal.grad.tolist() == pytest.approx([-1 / 4, -1 / 16], rel=1e-3)
    assert max(seen.largest.values()) == 16_384
