"""Variables with jumps or gaps in every method, against sums of closed forms."""

import math

import numpy as np
import pytest
import torch
from scipy import integrate, stats

import reliability as rel
import surrogates
from surrogates.data.simulated import from_response
from tests.support import ROOT, array, holds

pytestmark = pytest.mark.filterwarnings("ignore:.*It is empirical")

R_AND_S = {"r": rel.Normal(mean=10, std=1), "s": rel.Normal(mean=2, std=1)}
SAMPLERS = [rel.auto, rel.importance, rel.line_sampling, rel.subset]
COUNTS = np.arange(150)
WITH_AN_OUTLIER = np.append(np.random.default_rng(0).normal(0, 0.3, 999), 6)


def pf_given(load, std=0.0):
    """Of r - s - load."""
    return stats.norm.cdf(-(8 - np.asarray(load)) / math.sqrt(2 + std**2))


def normal(mean, std=1):
    return rel.Normal(mean=mean, std=std)


def with_d(d, g="r - s - d", **options):
    return rel.Problem(R_AND_S | {"d": d}, g, **options)


def discrete(values, probabilities, **others):
    return {"dist": "discrete", "values": values, "probabilities": probabilities} | others


def mixture(of, weights, **others):
    return {"dist": "mixture", "of": of, "weights": weights} | others


LINEAR_IN_EACH_CASE = {
    "a rare value in the tail": (
        discrete([0, 9], [1 - 1e-7, 1e-7]),
        "r - s - d",
        pf_given(0) + 1e-7 * pf_given(9),
    ),
    "a rare value in the middle": (
        discrete([0, 1, 2], [0.5, 1e-6, 0.5 - 1e-6]),
        "r - s - 8 * d * (2 - d)",
        pf_given(0) + 0.5e-6,
    ),
    "shifted and truncated at a value": (
        discrete([0.1, 2.1, 4.1, 9], [0.5, 0.3, 0.1, 0.1], shift=0.2, truncate=[2.3, 4.3]),
        "r - s - d",
        0.75 * pf_given(2.3) + 0.25 * pf_given(4.3),
    ),
    "the largest of many, with a tie": (
        discrete([3, 0, 3], [0.001, 0.997, 0.002], maximum_of=50),
        "r - s - d",
        0.997**50 * pf_given(0) + (1 - 0.997**50) * pf_given(3),
    ),
    "a mixture with an atom": (
        mixture([rel.Constant(value=0), normal(6)], [1 - 1e-6, 1e-6], shift=1),
        "r - s - d",
        pf_given(1) + 1e-6 * pf_given(7, std=1),
    ),
    "a mixture within a mixture": (
        mixture([discrete([0, 2], [0.9, 0.1]), normal(9)], [1 - 1e-5, 1e-5]),
        "r - s - d",
        0.9 * pf_given(0) + 0.1 * pf_given(2) + 1e-5 * pf_given(9, std=1),
    ),
    "a count": (
        stats.poisson(0.5),
        "r - s - d / 2",
        stats.poisson(0.5).pmf(COUNTS) @ pf_given(COUNTS / 2),
    ),
    "a small sample": (
        {"dist": "empirical", "values": [0, 1, 1, 2.5]},
        "r - s - d",
        pf_given([0, 1, 1, 2.5]).mean(),
    ),
}


@pytest.mark.parametrize("name", LINEAR_IN_EACH_CASE)
def test_every_method_finds_the_sum_over_the_cases(name):
    d, g, pf = LINEAR_IN_EACH_CASE[name]
    problem = with_d(d, g)
    for method in (rel.form, rel.sorm, rel.fosm):
        result = method(problem)
        assert result.status == ("ok",)
        assert result.pf.item() == pytest.approx(pf, rel=1e-4)
    for method in SAMPLERS:
        result = method(problem, target_cov=0.05)
        assert result.status == ("ok",)
        assert holds(result, pf)
        assert result.pf_high < 1.3 * pf


@pytest.mark.parametrize("name", LINEAR_IN_EACH_CASE)
def test_monte_carlo_over_a_grid(name, device):
    d, g, _ = LINEAR_IN_EACH_CASE[name]
    problem = with_d(d, f"{g} - a - b", design={"a": [3, 4], "b": [1, 2]})
    result = rel.monte_carlo(problem, samples=50_000, device=device)
    assert holds(result, array(rel.form(problem, device=device).pf))


@pytest.mark.parametrize("method", SAMPLERS)
def test_many_values_are_sampled_in_bands(method):
    result = method(with_d(rel.Empirical(values=WITH_AN_OUTLIER)))
    assert result.status == ("ok",)
    assert holds(result, pf_given(WITH_AN_OUTLIER).mean())


def test_the_largest_of_a_mixture_with_a_far_part():
    d = mixture([normal(0, 0.01), normal(8)], [1 - 1e-6, 1e-6], maximum_of=10)
    result = rel.importance(with_d(d), target_cov=0.1)
    assert result.status == ("ok",)
    assert holds(result, pf_given(0.015) + 1e-5 / 2)


def test_a_truncated_mixture_gives_its_parts_new_weights():
    parts = stats.norm(0, 1), stats.norm(5, 2)
    d = mixture([normal(0), normal(5, 2), rel.Constant(value=9)], [0.8, 0.1, 0.1], truncate=[-1, 6])

    def kept_above(x):
        return 0.8 * (parts[0].sf(x) - parts[0].sf(6)) + 0.1 * (parts[1].sf(x) - parts[1].sf(6))

    result = rel.form(rel.Problem({"d": d}, "2 - d"))
    assert result.pf.item() == pytest.approx(kept_above(2) / kept_above(-1), rel=1e-6)


def test_a_correlated_rare_value(device):
    p, r = 1e-5, 0.4  # the correlation in normal space
    threshold = stats.norm.isf(p)

    def failing(z, load):
        return stats.norm.pdf(z) * stats.norm.cdf(-(8 - load - r * z) / math.sqrt(2 - r**2))

    pf = integrate.quad(failing, -9, threshold, (0,), epsabs=0)[0]
    pf += integrate.quad(failing, threshold, 12, (3,), epsabs=0)[0]
    pearson = r * stats.norm.pdf(threshold) / math.sqrt(p * (1 - p))
    problem = with_d(discrete([0, 3], [1 - p, p]), correlation=[["s", "d", pearson]])
    result = rel.auto(problem, target_cov=0.03, device=device)
    assert result.status == ("ok",)
    assert holds(result, pf)


@pytest.mark.parametrize("method", [*SAMPLERS, rel.form, rel.sorm])
def test_discrete_variables_alone_are_summed_exactly(method):
    variables = {"a": discrete([0, 1], [1 - 1e-5, 1e-5]), "b": stats.binom(2, 0.01)}
    result = method(rel.Problem(variables, lambda a, b, c: c - a - b, design={"c": [0.5, 3, 4]}))
    np.testing.assert_allclose(result.pf[:2], [1 - 0.99**2 * (1 - 1e-5), 1e-9], rtol=1e-9)
    assert result.status[:2] == ("ok", "ok")
    assert result.status[2] != "ok"


def test_a_likely_failure_keeps_the_digits_of_survival():
    result = rel.form(with_d(discrete([18, 20], [0.5, 0.5])))
    survival = stats.norm.sf(np.array([10, 12]) / math.sqrt(2)).mean()
    assert result.beta.item() == pytest.approx(stats.norm.ppf(survival), rel=1e-7)


def test_derivatives_of_beta_hold_the_values_and_the_probabilities(device):
    def beta(p, load, mean=10):
        def of(x, std=0):
            return pf_given(x + 10 - mean, std)

        return stats.norm.isf((1 - 2 * p) * of(0) + p * of(load) + p * of(load / 2, std=1))

    d = mixture(
        [discrete([0], [1]), rel.Constant(value="load"), normal("load / 2")],
        ["1 - 2 * p", "p", "p"],
    )
    problem = with_d(d, design={"p": [1e-4, 0.1], "load": [5]})
    result = rel.form(problem, device=device)
    p, h = np.array([1e-4, 0.1]), 1e-5
    by_p = (beta(p * (1 + h), 5) - beta(p * (1 - h), 5)) / (2 * h * p)
    np.testing.assert_allclose(array(result.dbeta["p"]), by_p, rtol=1e-5)
    by_load = (beta(p, 5 + h) - beta(p, 5 - h)) / (2 * h)
    np.testing.assert_allclose(array(result.dbeta["load"]), by_load, rtol=1e-5)
    by_mean = (beta(p, 5, 10 + h) - beta(p, 5, 10 - h)) / (2 * h)
    np.testing.assert_allclose(array(result.delta[:, 0]), by_mean, rtol=1e-5)
    assert result.delta[:, 2].isnan().all()
    np.testing.assert_allclose(result.tables()["by_case"].groupby("p").share.sum(), 1)


@pytest.mark.parametrize("method", [rel.form, rel.sorm])
def test_autograd_agrees_with_differences_of_beta(method):
    def beta(p, value, shape):
        variables = {
            "r": rel.Scipy(name="fisk", c=shape, scale=20),
            "d": rel.Discrete(values=[1, value], probabilities=[1 - p, p], maximum_of=3),
            "s": rel.Triangular(lower=0, mode=value / 2, upper=6),
        }
        return method(rel.Problem(variables, "r - d - s"), tolerance=1e-10).beta

    free = [torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in (0.01, 4.0, 12.0)]
    assert torch.autograd.gradcheck(beta, free, eps=1e-5, atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize("method", [rel.form, rel.sorm, rel.fosm])
def test_approximations_refuse_what_they_cannot_part(method):
    far_apart = mixture([normal(0), normal(12)], [0.999, 0.001], maximum_of=5)
    gap = stats.rv_histogram(([1, 0, 0.001], [0, 1, 6, 7]), density=False)
    for problem, cause in (
        (with_d(discrete([0, 1], [0.5, 0.5]), correlation=[["s", "d", 0.3]]), "it is correlated"),
        (with_d(rel.Empirical(values=WITH_AN_OUTLIER)), "512 smooth cases"),
        (with_d(far_apart), "smooth cases"),
        (with_d(gap), "smooth cases"),
    ):
        with pytest.raises(rel.InputError, match=f"variables.d has jumps or gaps.*{cause}"):
            method(problem)


def test_form_follows_a_smooth_mixture_that_it_cannot_part():
    d = mixture([rel.Gumbel(location=0, scale=1), normal(1)], [0.6, 0.4], maximum_of=50)
    one = 0.6 * stats.gumbel_r.cdf(12) + 0.4 * stats.norm.cdf(11)
    result = rel.form(rel.Problem({"d": d}, "12 - d"))
    assert result.pf.item() == pytest.approx(1 - one**50, rel=1e-6)


def test_a_case_without_a_design_point_leaves_no_answer_and_is_named():
    variables = {"r": rel.Lognormal(mean=10, cov=0.1), "d": discrete([0, 10], [0.999, 0.001])}
    result = rel.form(rel.Problem(variables, "r - d"))
    assert result.status == ("no_design_point",)
    assert result.beta.isnan().all()
    assert "d = 0" in result.details[0]


def test_what_sampling_cannot_part_is_not_called_ok():
    flags = {f"d{i}": discrete([0, 1], [1 - 1e-7, 1e-7]) for i in range(3)}
    problem = rel.Problem(R_AND_S | flags, "r - s - 9 * (d0 + d1 + d2)")
    result = rel.importance(problem, max_calls=9000)
    assert result.status == ("regions_missed",)
    assert result.calls <= 9000
    assert result.pf_high > 3e-7 * pf_given(9)


def test_a_flat_case_in_which_nothing_failed_is_not_called_ok():
    problem = with_d(discrete([0, 1], [1 - 1e-8, 1e-8]), "(hypot(r - 13, s - 2) > 1e-5) - 0.5 - d")
    assert rel.importance(problem, max_calls=50_000).status == ("regions_missed",)


def test_beta_has_a_slope_in_the_rate_of_a_count():
    result = rel.form(
        with_d({"dist": "scipy", "name": "binom", "n": 3, "p": "p"}, design={"p": [0.1]})
    )
    low, high = (stats.binom(3, p).pmf(COUNTS) @ pf_given(COUNTS) for p in (0.1 - 1e-6, 0.1 + 1e-6))
    slope = (stats.norm.isf(high) - stats.norm.isf(low)) / 2e-6
    assert result.dbeta["p"].item() == pytest.approx(slope, rel=1e-5)


def test_a_system_keeps_its_modes():
    variables = R_AND_S | {"t": normal(7), "d": discrete([0, 4], [0.999, 0.001])}
    result = rel.form(rel.Problem(variables, {"one": "r - s - d", "two": "t - d"}))
    one = 0.999 * pf_given(0) + 0.001 * pf_given(4)
    two = 0.999 * stats.norm.sf(7) + 0.001 * stats.norm.sf(3)
    assert [mode.pf.item() for mode in result.components.values()] == pytest.approx([one, two])
    assert result.pf.item() == pytest.approx(one + two, rel=2e-3)
    assert result.shares[0, 0].item() == pytest.approx(one / (one + two), rel=2e-3)


@pytest.mark.parametrize("method", [rel.form, rel.importance])
def test_a_discrete_parent_of_a_conditional_variable(method):
    variables = R_AND_S | {"d": discrete([0, 7], [1 - 1e-6, 1e-6]), "x": normal("d")}
    result = method(rel.Problem(variables, "r - s - x"))
    assert result.status == ("ok",)
    assert result.pf.item() == pytest.approx(pf_given(0, 1) + 1e-6 * pf_given(7, 1), rel=0.04)


def test_a_count_with_a_random_rate_is_sampled_and_form_refuses_it():
    count = {"dist": "scipy", "name": "poisson", "mu": "rate"}
    problem = rel.Problem({"rate": rel.Gamma(shape=3, scale=1), "n": count}, "7.5 - n")
    assert holds(rel.monte_carlo(problem, samples=20_000), stats.nbinom(3, 0.5).sf(7))
    with pytest.raises(rel.InputError, match="its parameters depend on other variables"):
        rel.form(problem)


@pytest.mark.parametrize("method", [rel.form, rel.importance])
def test_a_rare_value_beside_a_vector(method):
    variables = {"v": rel.Normal(mean=2, std=0.5**0.5, size=4), "d": discrete([0, 9], [1, 1e-7])}
    result = method(rel.Problem(variables, "sum(v) - d"))
    assert result.pf.item() == pytest.approx(pf_given(0) + 1e-7 * pf_given(9), rel=0.04)
    assert "results" in result.tables()


def test_a_vector_of_discrete_values():
    problem = rel.Problem({"v": discrete([0, 1], [0.9, 0.1], size=20)}, "4.5 - sum(v)")
    result = rel.auto(problem)
    assert result.status == ("ok",)
    assert holds(result, stats.binom(20, 0.1).sf(4))


def test_sobol_indices_say_when_they_have_missed_a_value():
    coin = rel.Problem({"a": stats.bernoulli(0.5), "b": stats.bernoulli(0.5)}, "1.5 - a - b")
    indices = rel.sobol_indices(coin, samples=8192)
    assert indices.status == ("ok",)
    np.testing.assert_allclose(indices.first_order, 1 / 3, atol=0.04)
    sliver = with_d(discrete([0, 1, 2], [0.5, 1e-7, 0.5]), "r - s - 9 * d * (2 - d)")
    assert rel.sobol_indices(sliver, samples=4096).status == ("regions_missed",)


def test_training_data_come_from_a_problem_that_form_refuses():
    problem = with_d(rel.Empirical(values=WITH_AN_OUTLIER))
    data = from_response(problem, None, samples=64, reach=5, seed=0, device="cpu")
    assert len(data.y) == 64


def test_active_learning_refuses_jumps():
    with pytest.raises(rel.InputError, match=r"variables\.d has jumps"):
        surrogates.active(with_d(stats.bernoulli(0.1)))


def test_the_target_accuracy_is_that_of_the_total():
    d, g, pf = LINEAR_IN_EACH_CASE["a rare value in the middle"]
    results = [rel.auto(with_d(d, g), seed=seed, audit_calls=0) for seed in range(12)]
    assert {result.status for result in results} == {("ok",)}
    assert all(result.cov <= 0.01 and holds(result, pf) for result in results)


def test_sizing_against_a_rare_value():
    problem = with_d(discrete([0, 5], [0.999, 0.001]), "r + t - s - d", design={"t": [1]})
    found = rel.size(problem.replace(target_pf=1e-6), "t", bounds=(0, 8), method=rel.form)
    t = found.value.item()
    assert 0.999 * pf_given(-t) + 0.001 * pf_given(5 - t) == pytest.approx(1e-6, rel=0.02)


def test_the_example_agrees_with_numpy(simulate):
    rng, n = np.random.default_rng(0), 2_000_000
    ratios = [0.91, 0.96, 0.98, 1.0, 1.03, 1.04, 1.08, 1.13]
    log_std = math.sqrt(math.log(1.04))
    strength = rng.lognormal(math.log(36) - log_std**2 / 2, log_std, n)
    strength *= rng.choice(ratios, n) * rng.choice([1, 0.7], n, p=[0.99, 0.01])
    load = 1000 * stats.fisk(14, scale=150).rvs(n, random_state=rng)
    impact = rng.rayleigh(25e6 / math.sqrt(math.pi / 2), n) * (rng.random(n) < 0.0005)
    moment = load * rng.triangular(0, 10, 30, n) + impact
    pf = np.mean(load / 140**2 + 6 * moment / 140**3 > strength)

    example = f"problem_file={ROOT / 'examples' / 'column_impact.yaml'}"
    ran = simulate(
        example,
        "problem.design.side=[140]",
        "sensitivities=false",
        "method=importance",
        "method.target_cov=0.1",
        report=True,
    )
    assert ran.status == 0
    assert ran.table().pf[0] == pytest.approx(pf, rel=0.12)
    assert "never leaves the range of its 8 values" in (ran.folder / "report.html").read_text(
        "utf-8"
    )
