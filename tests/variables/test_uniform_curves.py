"""Variables that Monte Carlo draws from a uniform, without passing through normal space."""

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
from reliability.numerics.streams import Stream
from reliability.problem.standard import StandardProblem
from tests.support import array, holds

CPU = torch.device("cpu")
P = np.array([2.0**-54, 1e-9, 0.01, 0.3, 0.5, 0.7, 0.99, 1 - 2.0**-30, 1 - 2.0**-53])
FAMILIES = [
    (rel.Gumbel(location=10, scale=2), stats.gumbel_r(10, 2)),
    (rel.Gumbel(location=10, scale=2, maximum_of=50), stats.gumbel_r(10 + 2 * np.log(50), 2)),
    (rel.GumbelMin(location=10, scale=2), stats.gumbel_l(10, 2)),
    (rel.Exponential(mean=3, shift=1), stats.expon(1, 3)),
    (rel.Weibull(shape=2.5, scale=3), stats.weibull_min(2.5, scale=3)),
    (rel.Frechet(shape=4, scale=3), stats.invweibull(4, scale=3)),
    (rel.Frechet(shape=4, scale=3, maximum_of=16), stats.invweibull(4, scale=6)),
    (rel.GEV(location=9, scale=2, shape=0.1), stats.genextreme(-0.1, 9, 2)),
    (rel.GEV(location=9, scale=2, shape=0, maximum_of=5), stats.gumbel_r(9 + 2 * np.log(5), 2)),
    (rel.GeneralizedPareto(location=1, scale=2, shape=0.2), stats.genpareto(0.2, 1, 2)),
    (rel.Rayleigh(scale=2), stats.rayleigh(scale=2)),
    (rel.Uniform(lower=2, upper=5), stats.uniform(2, 3)),
]


def for_plain_draws(variables, **more):
    problem = rel.Problem(variables, "1 - x", **more)
    return StandardProblem(problem, CPU).batch().transform.for_plain_draws()


@pytest.mark.parametrize(("variable", "known"), FAMILIES)
def test_each_curve_is_the_quantile_function_in_both_tails(variable, known):
    transform, uniform = for_plain_draws({"x": variable})
    x = transform(torch.tensor(P)[None, None])["x"]
    assert uniform == (0,)
    np.testing.assert_allclose(array(x)[0], known.ppf(P), rtol=1e-11)


def test_other_variables_stay_in_normal_space():
    variables = {
        "x": rel.Gumbel(mean=1, std=1, truncate=[0, 3]),
        "highest": rel.Weibull(shape=2, scale=1, maximum_of=3),
        "a": rel.Gumbel(mean=1, std=1),
        "b": rel.Gumbel(mean=1, std=1),
        "free": rel.Gumbel(mean=1, std=1),
    }
    assert for_plain_draws(variables, correlation=[["a", "b", 0.0]])[1] == (4,)


def test_a_count_is_the_same_when_other_designs_change_the_shape(device):
    def run(covs):
        variables = {"R": rel.Weibull(mean=3, cov="c"), "S": rel.Gumbel(mean=1, std=0.4)}
        problem = rel.Problem(variables, "R - S", design={"c": covs})
        return rel.monte_carlo(problem, samples=40_000, device=device).pf

    assert run([0.1, 0.3, 0.4])[1] == run([0.3])[0] > 0


@pytest.mark.parametrize("draws", ["random", "sobol", "lhs"])
def test_a_nan_is_shown_at_the_value_that_gave_it(draws):
    variables = {"u": rel.Normal(mean=0, std=1), "x": rel.Uniform(lower=0, upper=1)}
    problem = rel.Problem(variables, "sqrt(x - 0.01) + u", on_nan="fail")
    result = rel.monte_carlo(problem, samples=4096, draws=draws)
    assert 0 < float(result.details[0].split("x=")[1].rstrip(".")) < 0.01
    assert holds(rel.monte_carlo(problem.replace(limit_state="x - 0.2"), draws=draws), 0.2)


def test_normal_and_uniform_rows_are_independent(device):
    draws = array(Stream(torch.device(device), 0).normal_but({1, 2}, 5, 40_000))
    for row, values in enumerate(draws):
        assert stats.kstest(values, "uniform" if row in (1, 2) else "norm").pvalue > 1e-3
    assert np.abs(np.corrcoef(draws) - np.eye(5)).max() < 0.02
