"""Ways to fail that no slope leads to: a step in each entry of a vector, and a steep long sum."""

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel

U = stats.norm
QUICK = {"target_cov": 0.05, "max_calls": 500_000}


def normals(size, *limit_state, **stated):
    variables = {"x": rel.Normal(mean=0, std=1, size=size), "y": rel.Normal(mean=0, std=1)}
    return rel.Problem(variables, *limit_state, **stated)


@pytest.mark.parametrize(
    "margin", ["5.5 - y - 10 * sum(x > 5.2)", "min(where(x > 5.2, -1, 5.5 - y))"]
)
def test_a_few_steps_are_searched_one_by_one(margin):
    result = rel.importance(normals(5, margin), **QUICK)
    assert result.status == ("ok",)
    assert float(result.pf) == pytest.approx(5 * U.sf(5.2) + U.sf(5.5), rel=0.15)


@pytest.mark.parametrize(
    "margin", ["5.5 - y - 10 * sum(x > 5.2)", lambda x, y: 5.5 - y - 10 * (x > 5.2).sum(-1)]
)
@pytest.mark.parametrize("method", [rel.auto, rel.importance, rel.line_sampling])
def test_many_rare_steps_are_flagged(margin, method):
    assert method(normals(30, margin), **QUICK).status != ("ok",)


def test_a_count_of_everyday_steps_is_answered():
    result = rel.auto(normals(30, fails_when="sum(x > 0) >= 26"), target_cov=0.05)
    assert result.status == ("ok",)
    assert float(result.pf) == pytest.approx(stats.binom(30, 0.5).sf(25), rel=0.15)


def test_written_out_steps_have_the_values_of_numpy():
    formulas = {"a": "mean(where(x > y, sqrt(x - y), [1, 2, y]))", "b": "(x * (x < 0.2))[1]"}
    table = normals(3, "a - b", formulas=formulas).sample(200)
    x, y = table[["x[0]", "x[1]", "x[2]"]].to_numpy(), table[["y"]].to_numpy()
    otherwise = np.hstack([y * 0 + 1, y * 0 + 2, y])
    np.testing.assert_allclose(table["a"], np.where(x > y, abs(x - y) ** 0.5, otherwise).mean(1))
    np.testing.assert_allclose(table["b"], (x * (x < 0.2))[:, 1])


@pytest.mark.parametrize("size", [1, 20])
def test_form_sees_a_rival_behind_a_step(size):
    assert rel.form(normals(size, "4 - y - 10 * sum(x > 4.05)")).status == ("multiple_points",)
    assert rel.form(normals(size, "4 - y - 10 * sum(x > 7)")).status == ("ok",)


def test_fosm_does_not_make_a_chain_safer_than_a_link():
    result = rel.fosm(normals(4, "min(x) + 4"))
    assert result.status == ("not_applicable",) and result.beta.isnan().all()
    assert float(rel.fosm(normals(4, "min(x[0] + 4, y + 5)")).beta) == pytest.approx(4)


def test_a_steep_sum_behind_a_weakest_link():
    total = stats.gamma(150).ppf(5e-6)
    problem = rel.Problem(
        {"x": rel.Exponential(mean=1, size=150)},
        lambda x: torch.minimum(1 - x.amax(-1) / 19, x.sum(-1) - total),
    )
    for seed in range(3):
        result = rel.importance(problem, seed=seed, **QUICK)
        assert float(result.pf) == pytest.approx(5e-6 + 150 * np.exp(-19), rel=0.15)


def test_form_does_not_dismiss_the_far_point_of_a_likely_sum():
    variables = {"x": rel.Exponential(mean=1, size=200), "r": rel.Normal(mean=4, std=1)}
    problem = rel.Problem(variables, f"min(r, {stats.gamma(200).isf(1e-3)} - sum(x))")
    assert rel.form(problem).status == ("multiple_points",)
