"""The pretend GPU refuses what CUDA refuses, allows what it allows, and counts rightly."""

import numpy as np
import pytest
import torch

from tests.pretend_gpu import pretend


def add_into_a_cpu_total(x):
    total = torch.zeros(())
    total += x.sum()


def write_cpu_values_by_index(x):
    x[torch.tensor([0, 1])] = torch.ones(2)


MISTAKES = {
    "a new tensor with no device": lambda x: x + torch.ones(3),
    "numpy": lambda x: x.numpy(),
    "a NumPy function": lambda x: np.interp(x, [0, 2], [0, 1]),
    "a CPU table with GPU indices": lambda x: torch.arange(5.0)[x.long()],
    "a CPU generator": lambda x: torch.randn(3, device=x.device, generator=torch.Generator()),
    "a GPU generator": lambda x: torch.randn(3, generator=torch.Generator(x.device)),
    "joining": lambda x: torch.cat([x, torch.ones(1)]),
    "stacking a CPU number": lambda x: torch.stack([x[0], torch.tensor(1.0)]),
    "a module that was not moved": lambda x: torch.nn.Linear(3, 1)(x),
    "a tensor from NumPy": lambda x: x * torch.from_numpy(np.ones(3)),
    "a CPU mask in where": lambda x: torch.where(torch.ones(3, dtype=torch.bool), x, 0),
    "a total on the CPU": add_into_a_cpu_total,
    "CPU values by index": write_cpu_values_by_index,
}


@pytest.mark.parametrize("mistake", MISTAKES.values(), ids=MISTAKES)
def test_a_device_mistake_passes_on_the_cpu_and_is_caught_on_the_gpu(mistake):
    mistake(torch.ones(3))
    with pretend(), pytest.raises((RuntimeError, TypeError), match="device"):
        mistake(torch.ones(3, device="cuda"))


def test_what_cuda_allows_is_allowed():
    with pretend():
        x = torch.arange(3.0, device="cuda")
        scaled = x * torch.tensor(2.0)
        picked = scaled[torch.tensor([2, 0])]
        assert picked.device == torch.device("cuda:0")
        assert picked.cpu().numpy().tolist() == [4, 0]
        assert picked.is_cuda


def test_a_gradient_crosses_back_to_the_cpu():
    with pretend():
        x = torch.tensor([3.0], requires_grad=True)
        x.cuda().square().cpu().sum().backward()
        assert x.grad.is_cpu
        assert x.grad.item() == 6


def test_launches_are_counted_without_views_or_work_on_the_cpu():
    with pretend() as seen:
        x = torch.ones(4, 2, device="cuda", requires_grad=True)
        total = x.T[0].exp().sum()
        torch.ones(3).exp()
        assert seen.launches == 3
        assert not seen.waits
        total.backward()
        assert seen.launches > 3


@pytest.mark.parametrize(
    "waiting",
    [
        lambda x: bool(x.any()),
        lambda x: x[0].item(),
        lambda x: x.tolist(),
        lambda x: x.nonzero(),
        lambda x: x[x > 0],
        lambda x: x.cpu(),
        lambda x: x.new_tensor([1.0]),
        lambda x: torch.linalg.cholesky(x.diag()),
    ],
)
def test_a_wait_is_counted_at_its_line(waiting):
    with pretend() as seen:
        waiting(torch.ones(3, device="cuda"))
    assert seen.waits == {f"test_pretend_gpu.py:{waiting.__code__.co_firstlineno}": 1}


@pytest.mark.parametrize("factorise", [torch.linalg.cholesky_ex, torch.linalg.eigvalsh, torch.det])
def test_a_factorisation_may_have_16384_matrices_and_no_more(factorise):
    with pretend() as seen:
        factorise(torch.ones(128, 128, 1, 1, device="cuda"))
        assert max(seen.largest.values()) == 16_384
        with pytest.raises(AssertionError, match="16,385 matrices"):
            factorise(torch.ones(16_385, 1, 1, device="cuda"))


def test_division_by_a_number_is_rounded_as_on_cuda():
    with pretend():
        x = torch.full((), 49.0, dtype=torch.float64, device="cuda")
        assert (x / 49).item() == 49 * (1 / 49) != 1


def test_an_inner_block_counts_apart_on_the_same_gpu():
    with pretend() as outer:
        x = torch.ones(3, device="cuda")
        with pretend() as inner:
            noise = torch.rand(3, device="cuda", generator=torch.Generator("cuda"))
            assert (x + noise).is_cuda
        x.exp()
    assert (outer.launches, inner.launches) == (2, 2)


@pytest.mark.filterwarnings("ignore:Sparse CSR")
def test_a_sparse_matrix_has_a_device_too():
    with pretend():
        matrix = torch.eye(2, device="cuda").to_sparse()
        for stored in (matrix, matrix.to_sparse_csr()):
            assert (stored @ torch.ones(2, 1, device="cuda")).is_cuda
            with pytest.raises(RuntimeError, match="device"):
                stored @ torch.ones(2, 1)
