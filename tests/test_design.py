import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

import reliability as rel
from tests.support import array, holds, lognormal, standard

SWEEP = rel.Problem(
    {"r": rel.Lognormal(mean="m", cov=0.1), "s": rel.Lognormal(mean="load", cov=0.3)},
    "r - s",
    design={"m": [80, 200, 300, 600], "load": [10, 100, 1000]},
    target_beta=3.8,
)


@pytest.mark.parametrize(("method", "tolerance"), [(rel.form, 1e-3), (rel.auto, 1.5)])
def test_the_least_value_for_each_combination(method, tolerance, device):
    sizing = rel.size(SWEEP, "m", method=partial(method, device=device))
    assert sizing.status == ("at_lower_bound", "ok", "unreachable") and not sizing.answered
    assert array(sizing.value) == pytest.approx([80, 312.695, math.nan], abs=tolerance, nan_ok=True)
    assert sizing.beta[1] >= 3.8 and list(sizing.to_frame()) == ["m", "load", "beta", "status"]


def test_buildable_values_bounds_and_a_target_pf():
    assert array(rel.size(SWEEP, "m", values=[400, 300, 350, 4000]).value).tolist() == [
        300,
        350,
        4000,
    ]
    wide = rel.size(SWEEP, "m", bounds=[1, 1e4], target_pf=stats.norm.sf(3.8))
    assert array(wide.value) == pytest.approx([31.2695, 312.695, 3126.95], rel=1e-5)


def test_sizing_takes_the_first_crossing_and_survives_impossible_failure():
    assert rel.size(
        standard("4 * sin(t) - u", design={"t": [0, 8]}), "t", target_beta=2
    ).value.item() == pytest.approx(math.pi / 6, abs=1e-5)
    bounded = rel.Problem({"s": rel.Uniform(lower=0, upper=1)}, "t - s", design={"t": [0.5, 9]})
    assert rel.size(bounded, "t", target_pf=0.01).value.item() == pytest.approx(0.99, abs=1e-5)


def test_too_few_samples_size_nothing():
    sizing = rel.size(
        standard("t - u", design={"t": [1, 9]}),
        "t",
        target_beta=5,
        method=partial(rel.monte_carlo, samples=1000),
    )
    assert sizing.status == ("no_failures",) and sizing.value.isnan().all()


def test_the_wind_papers_strength_table():
    sizing = rel.size(
        rel.load_problem("earth_wind"),
        "fc_mean",
        values=[0.4, 0.5, 0.6, 1, 1.5, 2, 2.5],
        method=rel.auto,
    )
    np.testing.assert_array_equal(sizing.value, [math.nan, 2.5, 1.5, 1, 0.4, 0.4, 0.4, 0.4])


def test_load_cases_are_weighted_by_their_time():
    combined = rel.combine_cases(
        [rel.auto(standard("2 - u")), rel.auto(standard("4 - u"))], [1 / 365, 364 / 365]
    )
    assert holds(
        combined, (stats.norm.sf(2) + 364 * stats.norm.sf(4)) / 365
    ) and combined.status == ("ok",)
    with pytest.raises(rel.InputError, match="adding up to 1"):
        rel.combine_cases([combined], [0.5])


def test_a_case_with_only_a_bound_is_not_taken_for_zero():
    cases = [rel.monte_carlo(standard(g), samples=10_000) for g in ("2 - u", "4.5 - u")]
    assert rel.combine_cases(cases, [0.001, 0.999]).status != ("ok",)


def test_reference_periods():
    assert rel.convert_period(4.7, 1, 50).item() == pytest.approx(
        stats.norm.ppf(stats.norm.cdf(4.7) ** 50), abs=1e-8
    )
    assert rel.convert_period(rel.convert_period(9.0, 1, 50), 50, 1).item() == pytest.approx(9)


def test_turkstra_lets_each_load_lead():
    cases = rel.turkstra(standard("6 - u1 - u2", 2), {"u1": rel.Normal(mean=2, std=1), "u2": 3})
    worst = rel.governing({name: rel.form(case) for name, case in cases.items()})
    assert (worst.beta.item(), worst.diagnostics["case"]) == (pytest.approx(4 / 2**0.5), ("u1",))
    assert cases["u2"].variables["u2"].parameters["maximum_of"] == 3


def test_robustness_with_its_interval():
    index = rel.robustness(
        rel.auto(standard("t - u", design={"t": [1.5, -1]})), rel.auto(standard("5 - u"))
    )
    assert array(index.index) == pytest.approx([0.3, -0.2], abs=0.004)
    assert (index.low < index.index).all() and (index.index < index.high).all()


def test_a_better_model_buys_a_smaller_design():
    problem = rel.Problem(
        {"error": rel.Normal(mean=1, std=1), "s": rel.Lognormal(mean=1, cov=0.2)},
        "error * t - s",
        design={"t": [1, 9]},
        target_beta=3,
    )
    table = rel.compare_models(
        problem,
        {str(c): rel.Lognormal(mean=1, cov=c) for c in (0.3, 0.1)},
        solve_for="t",
        method=rel.form,
    )
    for cov, rows in table.groupby("model"):
        a, b = math.log1p(float(cov) ** 2), math.log1p(0.04)
        assert rows["required_t"].tolist() == pytest.approx(
            [math.exp(3 * (a + b) ** 0.5 + (a - b) / 2)] * 2, rel=1e-5
        )


@pytest.mark.parametrize(
    ("dist", "frozen"),
    [
        ("lognormal", lognormal(30, 0.4)),
        ("weibull", stats.weibull_min(6, scale=30)),
        ("gumbel", stats.gumbel_r(1, 2)),
    ],
)
def test_a_fit_finds_the_family_and_its_line_loads(dist, frozen, tmp_path):
    values = frozen.ppf((np.arange(2000) + 0.5) / 2000)
    fit = rel.fit_variable(values, name="fc")
    assert fit.candidates[0].dist == dist and fit.candidates[0].ks_p > 0.9
    (tmp_path / "p.yaml").write_text(
        f"variables:\n  {fit.line}\nlimit_state: fc - {frozen.ppf(0.05)}"
    )
    assert rel.form(rel.load_problem("p.yaml")).pf.item() == pytest.approx(0.05, rel=0.02)


def test_bounded_families_need_stated_bounds():
    values = stats.beta(2, 5).ppf((np.arange(500) + 0.5) / 500)
    assert "beta" in rel.fit_variable(values).skipped
    best = rel.fit_variable(values, lower=0, upper=1).candidates[0]
    assert (best.dist, best.parameters["mean"]) == ("beta", pytest.approx(2 / 7, rel=0.01))
