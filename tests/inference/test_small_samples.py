"""Warnings about a fit, and the predictive distribution of a small sample."""

import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import reliability as rel
from tests.support import lognormal

STRENGTHS = [31.2, 28.4, 35.0, 29.9, 33.1, 27.5, 30.6]


def fit_of(values, expected):
    with pytest.warns(UserWarning, match=expected):
        return rel.fit_variable(values, name="fc")


def evenly(frozen, count=400):
    return frozen.ppf((np.arange(count) + 0.5) / count)


def test_a_few_strengths_get_both_warnings():
    fit = fit_of(STRENGTHS, "no lower tail.*small sample")
    assert "no lower tail" in repr(fit) and "EN 1990" in repr(fit)
    assert fit.to_frame()["caution"][0] == "small sample, no lower tail"


def test_many_values_get_only_the_warning_that_applies():
    assert "small sample" not in repr(fit_of(evenly(stats.gumbel_r(30, 2)), "no lower tail"))
    skewed_left = evenly(stats.weibull_min(12, scale=30))
    assert "small sample" not in repr(fit_of(skewed_left, "no upper tail"))
    with warnings.catch_warnings(action="error"):
        assert rel.fit_variable(evenly(lognormal(30, 0.3)), tail="lower").notes() == []


def test_the_characteristic_value_of_annex_d():
    values = np.array([-1.0, 0.5, 2.0, 3.0, 4.5])
    k_n = 2.33  # of table D1, for five tests and an unknown coefficient of variation
    characteristic = fit_of(values, "small sample").predictive.fractile(0.05)
    assert (values.mean() - characteristic) / values.std(ddof=1) == pytest.approx(k_n, abs=0.01)
    assert fit_of(STRENGTHS, "small").predictive.fractile(0.05) == pytest.approx(25.8, abs=0.05)


def test_the_predictive_distribution_in_a_problem(tmp_path):
    logs = np.log(STRENGTHS)
    log_strength = stats.t(6, logs.mean(), logs.std(ddof=1) * np.sqrt(8 / 7))
    load = lognormal(18, 0.1)
    exact, _ = integrate.quad(lambda s: load.pdf(s) * log_strength.cdf(np.log(s)), 5, 50)

    predictive = fit_of(STRENGTHS, "small sample").predictive
    limit_state = f"{predictive.expression} - s"
    lines = [*predictive.lines, "s: {dist: lognormal, mean: 18, cov: 0.1}"]
    (tmp_path / "p.yaml").write_text(
        "variables:\n" + "".join(f"  {line}\n" for line in lines) + f"limit_state: {limit_state}"
    )
    variables = predictive.variables | {"s": rel.Lognormal(mean=18, cov=0.1)}
    for problem in (rel.Problem(variables, limit_state), rel.load_problem("p.yaml")):
        assert rel.auto(problem).pf.item() == pytest.approx(exact, rel=0.04)


def test_the_terminal_and_the_report_say_so(simulate, tmp_path):
    (tmp_path / "cubes.csv").write_text("\n".join(map(str, ["fc", *STRENGTHS])))
    ran = simulate("fit.table=cubes.csv", report=True)
    for text in (ran.out, (ran.folder / "report.html").read_text("utf-8")):
        assert "almost no lower tail" in text and "25.8" in text and "log_student_t" in text
