"""What importance sampling, subset simulation and `auto` must all get right."""

import pytest
from scipy import stats

import reliability as rel
from tests.methods.support import hidden
from tests.support import holds, standard

METHODS = [rel.auto, rel.importance, rel.line_sampling, rel.subset]
PITFALLS = {
    "zero gradient": (standard("3 - u1*u2", 2), 9.819299e-3),
    "curved": (standard("3.5 - u5 + u1**2 + u2**2 + u3**2 + u4**2", 5), 2.810171e-6),
    "plateau": (standard("min(1, 4 - u)"), 3.167124e-5),
    "two sides": (standard("3 - abs(u)"), 2.699796e-3),
    "series": (standard({"series": ["3 - u1", "3 - u2"]}, 2), 2.697974e-3),
    "parallel": (standard({"parallel": ["3 - u1", "3 - u2"]}, 2), 1.822225e-6),
    "gumbel": (rel.Problem({"x": rel.Gumbel(location=10, scale=2)}, "25 - x"), 5.529315e-4),
    "gamma": (rel.Problem({"x": rel.Gamma(shape=4, scale=1)}, "15 - x"), 2.113785e-4),
    "origin fails": (standard("u - 3.5"), stats.norm.cdf(3.5)),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PITFALLS)
def test_known_pitfalls(method, name, device):
    problem, pf = PITFALLS[name]
    result = method(problem, device=device)
    assert holds(result, pf) and (
        result.status == ("ok",) or (method, name) == (rel.subset, "plateau")
    )


@pytest.mark.parametrize("method", METHODS)
def test_certain_and_impossible_failure_end_promptly(method, device):
    problem = rel.Problem({"x": rel.Uniform(lower=0, upper=1)}, "x - t", design={"t": [5000, -1]})
    result = method(problem, device=device)
    assert result.status == ("all_failures", "no_failures") and result.pf.tolist() == [1, 0]
    assert result.beta.isnan().all() and result.pf_low[0] > 0.99 and 0 < result.pf_high[1] < 0.01


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (rel.importance, {"samples": 2048}),
        (rel.subset, {"samples": 2000}),
        (rel.auto, {"target_cov": 0.05}),
    ],
)
def test_error_bars_tell_the_truth(method, options):
    problem = standard("4.753424 - u")
    held = [holds(method(problem, seed=seed, **options), 1e-6, widen=1) for seed in range(100)]
    assert sum(held) >= 89


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [300, 2000])
def test_the_budget_is_kept_and_counted(method, budget):
    if method is rel.line_sampling:
        budget = max(budget, 1000)  # it refuses fewer
    counted = []

    def g(u1, u2):
        counted.append(u1.numel() * (1 + u1.requires_grad))
        return 4 - u1 - 0.1 * u2**2

    result = method(standard(g, 2), max_calls=budget, target_cov=0.01)
    assert result.calls <= sum(counted) <= min(budget, result.calls + 64) and result.status != (
        "ok",
    )


@pytest.mark.parametrize("method", [rel.auto, rel.importance, rel.line_sampling])
@pytest.mark.parametrize("dimensions", [3, 40])
def test_regions_behind_a_jump_of_g_are_found(method, dimensions, device):
    result = method(hidden("max(abs(u1), abs(u2)) > 4.6", dimensions), device=device)
    assert result.pf.item() == pytest.approx(5 * stats.norm.sf(4.6), rel=0.05)
