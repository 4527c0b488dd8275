"""Systems are sampled mode by mode, so neither units nor the number of members hides a mode."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import reliability as rel
from tests.support import array, holds, standard

GUIDED = [rel.auto, rel.importance, rel.line_sampling, rel.subset]
sf = stats.norm.sf


def union(*probabilities):
    return 1 - math.prod(1 - p for p in probabilities)


def is_right(result, pf):
    """Within 5%; or for `subset`, which has no target, within its interval doubled."""
    if result.method[0] == "subset":
        return result.status == ("ok",) and holds(result, pf, widen=2)
    return result.status == ("ok",) and result.pf.item() == pytest.approx(pf, rel=0.05)


def hangers(count, form="system"):
    """Members under one load, beside a sag whose numbers are ten thousand times smaller."""
    variables = {f"u{i}": rel.Normal(mean=0, std=1) for i in range(count)}
    variables |= {"load": rel.Normal(mean=0, std=0.5), "sag": rel.Normal(mean=0, std=1)}
    members = [f"100 * (5.7 + u{i} - load)" for i in range(count)]

    def function(sag, load, **u):
        least = 0.01 * (5 - sag)
        for value in u.values():
            least = least.minimum(100 * (5.7 + value - load))
        return least

    def any_member(load):
        return stats.norm(0, 0.5).pdf(load) * -np.expm1(count * stats.norm.logsf(load - 5.7))

    pf = union(integrate.quad(any_member, -4, 5, epsabs=0)[0], sf(5))
    forms = {
        "system": {"series": ["0.01 * (5 - sag)", *members]},
        "function": function,
        "no_gradient": lambda **x: function(**x).detach(),
    }
    return rel.Problem(variables, forms[form]), pf


@pytest.mark.parametrize("method", GUIDED)
def test_more_members_than_a_mixture_has_modes(method):
    problem, pf = hangers(30)
    assert is_right(method(problem), pf)


@pytest.mark.parametrize("method", [rel.auto, rel.importance, rel.line_sampling])
def test_the_same_inside_a_python_function(method, device):
    problem, pf = hangers(30, "function")
    assert is_right(method(problem, device=device), pf)


def test_the_calls_of_a_series_do_not_grow_with_its_members():
    few, many = (rel.importance(hangers(count)[0]).calls.item() for count in (3, 48))
    assert many < 1.5 * few


@pytest.mark.parametrize("method", GUIDED)
@pytest.mark.parametrize(
    "form",
    [
        lambda a, b, c: {"series": [a, {"parallel": [b, c]}]},
        lambda a, b, c: f"min({a}, max({b}, {c}))",
        lambda a, b, c: f"-2 * max(-({a}), min(-({b}), -({c})))",
    ],
)
def test_a_constant_factor_on_a_component_changes_no_answer(method, form):
    def solved(k):
        limit_state = form(f"{k} * (4.2 - u1)", f"(2.6 - u2) / {k}", "2.6 - u3")
        return method(standard(limit_state, 3))

    results = [solved(k) for k in (1e-4, 1, 1e4)]
    assert all(is_right(result, union(sf(4.2), sf(2.6) ** 2)) for result in results)
    assert [result.pf.item() for result in results] == pytest.approx(
        [results[0].pf.item()] * 3, rel=0.01
    )


@pytest.mark.parametrize("method", GUIDED)
def test_a_narrow_band_beside_a_mode_with_small_numbers(method):
    band = "1000 - 2000 / (1 + ((u2 - 3.5) / 0.01)**2)"
    problem = standard({"series": ["0.001 * (4.9 - u1)", band]}, 2)
    assert is_right(method(problem), union(sf(4.9), sf(3.49) - sf(3.51)))


@pytest.mark.parametrize("method", GUIDED)
def test_modes_that_overlap_are_counted_once(method, device):
    problem = standard({"series": ["4 - u1", "100 * (4 - u1)", "4.1 - u1"]}, 2)
    assert is_right(method(problem, device=device), sf(4))


@pytest.mark.parametrize("method", GUIDED)
def test_correlated_members_over_a_grid_of_correlations(method, device):
    variables = {name: rel.Normal(mean=0, std=1) for name in "abc"}
    problem = rel.Problem(
        variables,
        {"series": ["1000 * (3.5 - b)", "0.001 * (3.5 - c)"]},
        design={"rho": [0.0, 0.9]},
        correlation=[("a", "b", 0.3), ("b", "c", "rho")],
    )

    def both(rho):
        given = lambda b: stats.norm.pdf(b) * sf((3.5 - rho * b) / math.sqrt(1 - rho**2))  # noqa: E731
        return integrate.quad(given, 3.5, 12, epsabs=0)[0]

    result = method(problem, target_cov=0.02, device=device)
    assert array(result.pf) == pytest.approx(
        [2 * sf(3.5) - both(rho) for rho in (0, 0.9)], rel=0.07
    )


@pytest.mark.parametrize("method", GUIDED)
def test_failure_and_survival_in_one_grid(method):
    """A parallel system survives by either member, however small its numbers."""
    problem = standard(
        {"parallel": ["1000 * (b - u1)", "0.001 * (b - u2)"]}, 2, design={"b": [2.5, -4.0, 3.0]}
    )
    b = np.array([2.5, -4, 3])
    assert array(method(problem).beta) == pytest.approx(stats.norm.isf(sf(b) ** 2), abs=0.06)


@pytest.mark.parametrize("method", GUIDED)
@pytest.mark.parametrize(
    ("limit_state", "pf"),
    [
        # The branch with u1 fails often, but only counts where u3 is far out.
        (
            "where(u3 > 3, min(1 - u1, 4 - u2), 4.2 - u2)",
            sf(3) * union(sf(1), sf(4)) + (1 - sf(3)) * sf(4.2),
        ),
        ("4 - clip(u1, -1, 9) + 0 * u2 * u3", sf(4)),
        ("4 - abs(min(u1, u2)) + 0 * u3", union(sf(4), sf(4)) + sf(4) ** 2),
    ],
)
def test_a_min_that_is_no_plain_series_system(method, limit_state, pf):
    result = method(standard(limit_state, 3))
    is_too_rough = method is rel.subset and result.status == ("uneven_weights",)  # g jumps
    assert holds(result, pf) if is_too_rough else is_right(result, pf)


@pytest.mark.parametrize("b", [3.8, 4.7])
def test_the_intervals_of_subset_hold_a_steep_mode(b):
    problem = standard(f"min({b} - u1, 5 * ({b} + 0.2 - u2))", 2)
    results = [rel.subset(problem, seed=seed) for seed in range(20)]
    assert sum(holds(result, sf(b) + sf(b + 0.2)) for result in results) >= 17  # 98% of fair tries


def test_subset_says_when_its_levels_lost_a_mode_of_a_function():
    problem = standard(lambda u1, u2: (4.7 - u1).minimum(50 * (4.5 - u2)), 2)
    for seed in range(5):
        result = rel.subset(problem, seed=seed)
        assert result.status == ("disagreement",)
        assert holds(result, sf(4.7) + sf(4.5))


def test_nan_in_one_member_stops_the_design():
    problem = standard({"series": ["5 - u1", "sqrt(3.5 + u2) + 1"]}, 2)
    for method in GUIDED:
        assert method(problem).status == ("limit_state_nan",)
        assert is_right(method(problem.replace(on_nan="fail")), union(sf(5), sf(3.5)))


@pytest.mark.parametrize("method", [rel.auto, rel.importance, rel.line_sampling])
def test_a_search_that_runs_out_of_calls_gives_a_status(method):
    """With differences for gradients, this budget follows only some of the members."""
    problem, pf = hangers(60, "no_gradient")
    result = method(problem, max_calls=40_000, target_cov=0.1)
    assert result.status != ("ok",) and result.calls.item() <= 40_000
    assert result.pf_high.item() > pf


PLANE = "(5.3 - (u1 + u2 + u3) / sqrt(3))"
ISLAND = "(200 - 400 / (1 + ((u1 + 3)**2 + (u2 + 3)**2 + (u3 + 1)**2) / 0.04))"


@pytest.mark.parametrize(
    "limit_state",
    [
        f"t * max(t * {PLANE}, t * {ISLAND})",  # a parallel system in the first design
        f"1 - max(0, 1 - {PLANE} / 5.3, 1 - {ISLAND})**2 + 0 * t",
        f"clip({ISLAND}, -5, {PLANE}) + 0 * t",
    ],
)
def test_an_island_under_a_buried_min(limit_state):
    result = rel.auto(
        standard(limit_state, 3, design={"t": [1, -1]}), max_calls=10**6, target_cov=0.03
    )
    assert result.pf[1].item() == pytest.approx(stats.ncx2.cdf(0.04, 3, 19) + sf(5.3), rel=0.12)


@pytest.mark.parametrize("seed", range(4))
def test_a_band_that_was_found_inside_a_function_is_not_lost_in_the_fit(seed):
    def g(u1, u2):
        return (0.001 * (4.9 - u1)).minimum(1 - 2 / (1 + ((u2 - 4.5) / 0.01) ** 2))

    assert is_right(rel.auto(standard(g, 2), seed=seed), union(sf(4.9), sf(4.49) - sf(4.51)))
