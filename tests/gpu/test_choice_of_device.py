"""What device="auto" chooses when there is a GPU, and what a named device refuses."""

import math

import numpy as np
import pytest
import torch

import reliability as rel
import surrogates
from reliability.problem.device_choice import choose_device
from reliability.runtime.devices import resolve_device
from tests.pretend_gpu import pretend
from tests.support import FIXTURES, ROOT, holds, standard

TWO = torch.tensor([2.0], dtype=torch.float64)


def by_numpy(u):
    return 2 - torch.from_numpy(np.interp(u.detach().numpy(), [-50, 50], [-50, 50]))


def by_numpy_on_a_copy(u):
    return torch.from_numpy(2 - u.detach().cpu().numpy())


def by_a_module():
    line = torch.nn.Linear(1, 1, dtype=torch.float64).requires_grad_(False)
    line.weight.fill_(-1)
    line.bias.fill_(2)
    return lambda u: line(u[..., None])[..., 0]


# Each of them is 2 - u.
ONLY_ON_THE_CPU = {
    "NumPy": by_numpy,
    "NumPy on a copy": by_numpy_on_a_copy,
    "a tensor": lambda u: TWO - u,
    "a module": by_a_module(),
}


def test_small_work_stays_on_the_cpu_with_the_draws_that_it_has_without_a_gpu():
    problem = standard("2 - u")
    alone = rel.monte_carlo(problem, samples=10_000, device="cpu")
    with pretend() as seen:
        result = rel.monte_carlo(problem, samples=10_000)
    assert (result.device, seen.launches) == ("cpu", 0)
    assert "too small" in result.device_reason
    assert torch.equal(result.pf, alone.pf)


def test_the_same_method_goes_to_the_gpu_for_more_designs_or_more_samples(gpu_present):
    def device_for(designs, samples):
        problem = standard("t - u1", 10, design={"t": np.linspace(-1, 1, designs)})
        return rel.monte_carlo(problem, samples=samples, target_cov=0.2).device

    assert device_for(2, 10**5) == "cpu"
    assert device_for(200, 10**5) == "cuda:0"
    assert device_for(2, 10**8) == "cuda:0"


def test_a_structure_counts_for_more_than_its_variables(gpu_present):
    truss = rel.load_problem(ROOT / "examples" / "roof_truss.yaml")
    formula = standard("3 - u1", len(truss.variables), design={"t": list(range(len(truss)))})
    devices = [choose_device(one, "auto", 10**6 / len(truss)).device for one in (formula, truss)]
    assert [device.type for device in devices] == ["cpu", "cuda"]


@pytest.mark.parametrize("g", ONLY_ON_THE_CPU.values(), ids=ONLY_ON_THE_CPU)
def test_a_limit_state_that_needs_the_cpu_gets_it(g, all_work_is_large):
    result = rel.form(standard(g))
    assert result.device == "cpu"
    assert "cannot run on cuda:0" in result.device_reason
    assert float(result.beta) == pytest.approx(2)


@pytest.mark.parametrize("g", ONLY_ON_THE_CPU.values(), ids=ONLY_ON_THE_CPU)
@pytest.mark.parametrize("was_run_before", [False, True])
def test_naming_the_gpu_for_such_a_limit_state_is_refused(g, was_run_before, gpu_present):
    problem = standard(g)
    if was_run_before:
        rel.fosm(problem, device="cpu")
    with pytest.raises(rel.InputError, match="limit_state: .* Use device=auto or device=cpu"):
        rel.monte_carlo(problem, samples=100, device="cuda")


def test_a_limit_state_in_plain_torch_gets_the_gpu(all_work_is_large):
    assert rel.form(standard(lambda u: 2 - u.sinh())).device == "cuda:0"


def test_a_limit_state_that_holds_a_tensor_on_the_gpu_gets_the_gpu(gpu_present):
    two = TWO.cuda()
    result = rel.form(standard(lambda u: two - u))
    assert result.device == "cuda:0"
    assert result.beta.numpy() == pytest.approx([2])


def test_a_branch_that_needs_the_cpu_only_in_the_tail_moves_the_run_there(all_work_is_large):
    def g(u):
        margin = 3 - u
        if (far := u > 2.9).any():
            margin[far] = torch.from_numpy(3 - u[far].detach().numpy())
        return margin

    result = rel.monte_carlo(standard(g), samples=100_000)
    assert result.device == "cpu"
    assert holds(result, math.erfc(3 / math.sqrt(2)) / 2)


def test_a_library_that_refuses_the_gpu_in_its_own_words(all_work_is_large):
    def g(u):
        if u.is_cuda:
            raise ValueError("expected an array")
        return 2 - u

    assert "expected an array" in rel.form(standard(g)).device_reason


def test_a_gpu_that_this_build_of_torch_cannot_use(all_work_is_large, monkeypatch):
    ones = torch.ones

    def without_kernels(*shape, **options):
        if str(options.get("device")).startswith("cuda"):
            raise RuntimeError("CUDA error: no kernel image is available\nFor debugging, ...")
        return ones(*shape, **options)

    monkeypatch.setattr(torch, "ones", without_kernels)
    result = rel.form(standard("2 - u"))
    assert result.device == "cpu"
    assert result.device_reason.endswith("no kernel image is available")


def test_another_fault_in_a_limit_state_is_not_blamed_on_the_device(all_work_is_large):
    with pytest.raises(rel.InputError, match="ZeroDivisionError") as refusal:
        rel.form(standard(lambda u: u + 1 / 0))
    assert "device=" not in str(refusal.value)


@pytest.mark.parametrize("how", ["called", "called and moved", "under models"])
def test_a_loaded_surrogate(how, all_work_is_large):
    model = surrogates.load(FIXTURES / "v1" / "network")
    variables = {"a": rel.Normal(mean=1.5, std=0.05), "s": rel.Normal(mean=2.2, std=0.1)}
    stated = {
        "called": {"limit_state": lambda a, s: model(a=a, hoops="OH") - s},
        "called and moved": {"limit_state": lambda a, s: model(a=a, hoops="OH").to(s.device) - s},
        "under models": {
            "limit_state": "r - s",
            "models": {"r": model.as_model(inputs={"hoops": "OH"})},
        },
    }
    problem = rel.Problem(variables, **stated[how])
    result = rel.form(problem)
    assert result.device == ("cpu" if how == "called" else "cuda:0")
    # The model was fitted to a + 1.
    assert float(result.beta) == pytest.approx(0.3 / math.hypot(0.05, 0.1), abs=0.2)


@pytest.mark.parametrize(
    "method",
    [
        lambda problem: rel.monte_carlo(problem, samples=50),
        lambda problem: rel.importance(problem, samples=64, max_calls=600),
        lambda problem: surrogates.active(problem, max_calls=10, target_cov=0.2),
    ],
    ids=["monte_carlo", "importance", "active"],
)
def test_a_solver_gets_the_same_inputs_with_a_gpu_as_without(method, request, tmp_path):
    (tmp_path / "model.py").write_text(
        "def run(u):\n    print(u.hex(), file=open(LOG, 'a'))\n    return 2 - u\n"
        f"LOG = {str(tmp_path / 'calls.txt')!r}\n"
    )
    problem = standard("r", models={"r": rel.Solver("model.py:run", workers=1, store="store")})
    alone = method(problem)
    calls = (tmp_path / "calls.txt").read_text()

    request.getfixturevalue("all_work_is_large")
    result = method(problem)
    assert "solver" in result.device_reason
    assert (tmp_path / "calls.txt").read_text() == calls  # every one was found in the store
    assert torch.equal(result.pf, alone.pf)


@pytest.mark.parametrize("rank", ["0", "3"])
def test_every_rank_says_so_if_there_are_fewer_gpus_than_ranks(rank, monkeypatch):
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "4")
    monkeypatch.setenv("LOCAL_RANK", rank)
    with pretend(count=False, gpus=2):
        with pytest.raises(rel.InputError, match="4 ranks but only 2 GPU"):
            rel.form(standard("2 - u"), device="cuda")
        assert "4 ranks but only 2 GPU" in rel.form(standard("2 - u")).device_reason
        assert resolve_device("auto").type == "cpu"
    with pretend(count=False, gpus=4):
        assert resolve_device("auto") == resolve_device("cuda") == torch.device(f"cuda:{rank}")


def test_a_gpu_that_is_not_there(gpu_present):
    with pytest.raises(rel.InputError, match="cuda:1 names a GPU that is not there"):
        rel.form(standard("2 - u"), device="cuda:1")
