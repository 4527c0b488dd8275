"""Crude Monte Carlo: its counts, intervals, stopping rule and compiled kernel."""

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
from reliability.methods.sampling.crude import counting
from reliability.numerics.streams import Stream
from reliability.solvers.worker import Outcome
from tests.support import array, holds, standard, wind_beta

WIND = rel.load_problem("earth_wind")


def test_the_wind_grid_agrees_with_quadrature(device):
    result = rel.monte_carlo(WIND, samples=500_000, device=device)
    assert holds(result, stats.norm.sf(wind_beta(*map(array, WIND.design.values()))))
    none = np.array(result.status) == "no_failures"
    assert (
        none.any() and np.isnan(array(result.beta)[none]).all() and not array(result.pf)[none].any()
    )


def test_the_interval_is_wilsons(device):
    result = rel.monte_carlo(
        standard("t - u", design={"t": [1, 9, -9]}), samples=1000, device=device
    )
    for pf, low, high in zip(
        *(array(v) for v in (result.pf, result.pf_low, result.pf_high)), strict=True
    ):
        assert (low, high) == pytest.approx(
            stats.binomtest(round(1000 * pf), 1000).proportion_ci(method="wilson")
        )
    assert result.status == ("ok", "no_failures", "all_failures")


@pytest.mark.parametrize(
    "options", [{"samples": 100_001}, {"target_cov": 0.1, "max_calls": 300_000}]
)
def test_a_count_depends_on_the_seed_alone(options, monkeypatch):
    whole = rel.monte_carlo(WIND, **options)
    alone = rel.monte_carlo(WIND.replace(design={"thickness": 0.225, "fc_mean": 0.5}), **options)
    assert (alone.pf.item(), alone.calls.item()) == (whole.pf[8].item(), whole.calls[8].item())
    monkeypatch.setitem(counting.VALUES_AT_ONCE, "cpu", 40_000)
    torch.set_num_threads(2)
    assert torch.equal(rel.monte_carlo(WIND, **options).pf, whole.pf)
    assert not torch.equal(rel.monte_carlo(WIND, seed=1, **options).pf, whole.pf)


def test_each_design_stops_at_its_target(device):
    result = rel.monte_carlo(
        standard("t - u", design={"t": [1, 2.5, 3.8]}),
        target_cov=0.02,
        max_calls=10**6,
        device=device,
    )
    assert result.status == ("ok", "ok", "budget_exhausted")
    assert result.calls[0] < result.calls[1] < result.calls[2] == 10**6


@pytest.mark.parametrize("draws", ["sobol", "lhs"])
def test_replicates_give_narrower_intervals_that_hold(draws, device):
    problem, pf = standard("1.5 - u1 - 0.3 * u2", 2), stats.norm.sf(1.5 / 1.09**0.5)
    runs = [
        rel.monte_carlo(problem, samples=2**14, draws=draws, seed=seed, device=device)
        for seed in range(40)
    ]
    assert sum(holds(run, pf, widen=1) for run in runs) >= 34
    assert (
        np.mean([run.cov.item() for run in runs])
        < 0.8 * rel.monte_carlo(problem, samples=2**14, device=device).cov.item()
    )


@pytest.mark.parametrize("problem", [WIND, WIND.replace(design={"thickness": 0.2, "fc_mean": 0.4})])
def test_compiled_counts_equal_eager_ones(problem, caplog, request):
    options = {"samples": 70_000, "device": request.config.getoption("--device") or "cpu"}
    assert torch.equal(
        rel.monte_carlo(problem, compile=True, **options).pf,
        rel.monte_carlo(problem, compile=False, **options).pf,
    )
    assert "eagerly" not in caplog.text


def test_a_solver_is_given_standard_normal_draws(monkeypatch, tmp_path):
    """Its stored calls are found by these inputs, so its Gumbel variable is not drawn directly."""
    (tmp_path / "model.py").write_text("def run(load):\n    return load\n")
    given = []

    def run(_, calls):
        given.extend(call["load"] for call in calls)
        return [Outcome(1.0)] * len(calls)

    monkeypatch.setattr(rel.Solver, "run", run)
    load = rel.Gumbel(mean=1, std=0.2)
    problem = rel.Problem({"load": load}, "2 - y", models={"y": rel.Solver("model.py:run")})
    rel.monte_carlo(problem, samples=48, seed=3, precision="mixed")
    u = Stream(torch.device("cpu"), 3, 0).normal(1, 256)[0]
    assert given == load.from_normal(u)[:48].tolist()


def test_without_a_compiler_it_runs_eagerly_and_says_so_once(monkeypatch, caplog):
    monkeypatch.setenv("CXX", "no-such-compiler")
    result = rel.monte_carlo(standard("2 - u"), samples=10**5, compile=True, device="cpu")
    assert holds(result, stats.norm.sf(2)) and caplog.text.count("eagerly") == 1


def test_a_function_that_will_not_trace_runs_eagerly(caplog):
    def g(u):
        return 2 - u if bool((u < 100).all()) else u

    assert holds(rel.monte_carlo(standard(g), samples=10**5, compile=True), stats.norm.sf(2))
    assert "eagerly" in caplog.text


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_cuda_without_a_gpu_is_a_clear_error():
    with pytest.raises(rel.InputError, match="device=cpu"):
        rel.monte_carlo(WIND, device="cuda")
