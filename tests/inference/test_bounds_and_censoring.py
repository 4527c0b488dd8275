"""Bounds, censored values, the tail that matters, and the predictive distribution as one line."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import reliability as rel
from tests.inference.test_small_samples import STRENGTHS, evenly
from tests.support import array, lognormal

pytestmark = pytest.mark.filterwarnings("ignore::reliability.errors.InputWarning")


def drawn(frozen, count, seed=0):
    return frozen.rvs(count, random_state=np.random.default_rng(seed))


def problem_of(line, limit_state, *other_lines):
    lines = "".join(f"  {each}\n" for each in (line, *other_lines))
    Path("p.yaml").write_text(f"variables:\n{lines}limit_state: {limit_state}")
    return rel.load_problem("p.yaml")


def pasted(line):
    return problem_of(line, "x - 1").variables["x"]


def test_a_lower_bound_shifts_a_family_that_starts_at_zero():
    values = drawn(stats.weibull_min(1.2, 20, 9), 40)
    shape, _, scale = stats.weibull_min.fit(values, floc=20)
    best = rel.fit_variable(values, lower=20, families=["weibull"]).candidates[0]
    assert best.parameters == pytest.approx({"shape": shape, "scale": scale, "shift": 20}, rel=1e-4)


@pytest.mark.parametrize("bounds", [{"lower": -2}, {"upper": 14}, {"lower": 1, "upper": 14}])
def test_every_line_keeps_within_the_bounds_and_is_the_fit_that_was_scored(bounds):
    values = evenly(stats.beta(2, 4, 1, 13), 60)
    fit = rel.fit_variable(values, **bounds)
    assert len(fit.candidates) >= 9
    p = np.array([1e-9, 0.05, 0.5, 1 - 1e-9])
    for candidate in [
        *fit.candidates,
        *rel.fit_variable(values, families="gev", **bounds).candidates,
    ]:
        x = array(pasted(candidate.line("x")).ppf(p))
        assert x[0] >= bounds.get("lower", -np.inf) and x[-1] <= bounds.get("upper", np.inf)
        np.testing.assert_allclose(x, candidate.frozen.ppf(p), rtol=1e-3, atol=1e-4)


def test_a_truncated_fit_finds_the_parent():
    parent = stats.gumbel_r(10, 2)
    share = (np.arange(2000) + 0.5) / 2000
    values = parent.ppf(parent.cdf(9) + share * (parent.cdf(16) - parent.cdf(9)))
    best = rel.fit_variable(values, lower=9, upper=16, families=["gumbel"]).candidates[0]
    found = (best.parameters["mean"], best.parameters["std"])
    assert found == pytest.approx((parent.mean(), parent.std()), rel=2e-3)
    assert best.frozen.mean() == pytest.approx(values.mean(), rel=1e-3)


@pytest.mark.parametrize("censoring", ["right", "left"])
@pytest.mark.parametrize(
    ("dist", "family", "fixed"),
    [
        ("normal", stats.norm, {}),
        ("lognormal", stats.lognorm, {"floc": 0}),
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("gamma", stats.gamma, {"floc": 0}),
        ("gumbel", stats.gumbel_r, {}),
    ],
)
def test_censored_fits_agree_with_scipy(dist, family, fixed, censoring):
    true_values = drawn(lognormal(50, 0.25), 60)
    limits = drawn(stats.uniform(40, 20), 60, seed=1)
    values = (np.minimum if censoring == "right" else np.maximum)(true_values, limits)
    censored = values != true_values
    data = getattr(stats.CensoredData, f"{censoring}_censored")(values, censored)
    expected = family(*family.fit(data, **fixed))

    fit = rel.fit_variable(values, families=[dist], censored=censored, censoring=censoring)
    p = [0.01, 0.5, 0.99]
    np.testing.assert_allclose(array(fit.variable.ppf(p)), expected.ppf(p), rtol=1e-3)
    beyond = expected.logsf if censoring == "right" else expected.logcdf
    log_likelihood = expected.logpdf(values[~censored]).sum() + beyond(values[censored]).sum()
    assert fit.candidates[0].log_likelihood == pytest.approx(log_likelihood, abs=1e-4)


def test_the_paper_and_the_scores_allow_for_censoring():
    true_values = drawn(stats.weibull_min(4, scale=50), 300)
    values = np.minimum(true_values, drawn(stats.uniform(30, 40), 300, seed=1))
    censored = values != true_values
    fit = rel.fit_variable(values, censored=censored, families=["weibull", "exponential"])
    kaplan_meier = stats.ecdf(stats.CensoredData.right_censored(values, censored)).cdf
    np.testing.assert_allclose(fit.sample.steps.after, kaplan_meier.evaluate(fit.sample.exact))
    right, wrong = fit.candidates
    assert right.ks_p > 0.05 > wrong.ks_p and np.isnan(right.anderson_darling)

    plain = rel.fit_variable(true_values, families=["normal"]).candidates[0]
    test = stats.kstest(true_values, plain.frozen.cdf)
    assert (plain.ks, plain.ks_p) == pytest.approx((test.statistic, test.pvalue))


@pytest.mark.parametrize(("yes", "no"), [(1, 0), ("Yes", "no"), ("TRUE", "False"), ("x", "")])
def test_marks_in_a_table(yes, no, simulate):
    rows = [f"{value},{no}" for value in STRENGTHS] + [f"36,{yes}"] * 3
    Path("t.csv").write_text("\n".join(["fc,stopped", *rows]))
    ran = simulate("fit.table=t.csv", "fit.censored=stopped", "fit.families=[normal]")
    mean, std = stats.norm.fit(stats.CensoredData(STRENGTHS, right=[36] * 3))
    assert ran.table("fit")["fractile_05"][0] == pytest.approx(mean - 1.64485 * std, rel=1e-4)
    assert "3 of the values are censored" in ran.out


@pytest.mark.parametrize(
    ("last_row", "option", "message"),
    [
        ("36,maybe", "fit.tail=lower", "line 9, column 'stopped': 'maybe' does not say"),
        ("36,", "fit.tail=lower", "line 9, column 'stopped': this mark is blank"),
        (",1", "fit.tail=lower", "needs the value at which it was stopped"),
        ("36,1", "fit.predictive=true", "does not hold for censored values"),
        ("36,1", "fit.years=3", "fit.years would be ignored"),
        ("36,1", "fit.threshold=3", "fit.censored would be ignored"),
        ("36,1", "fit.known_cov=0.1", "known_cov would be ignored"),
    ],
)
def test_what_is_unclear_or_unused_is_refused(last_row, option, message, simulate):
    Path("t.csv").write_text("\n".join(["fc,stopped", *(f"{x},0" for x in STRENGTHS), last_row]))
    ran = simulate("fit.table=t.csv", "fit.censored=stopped", option)
    assert ran.status == 2 and message in ran.err


def test_values_piled_at_the_top_suggest_censoring():
    assert "fit.censored" in " ".join(rel.fit_variable([*STRENGTHS, 36, 36, 36]).notes())


def test_a_family_without_the_tail_is_never_the_line_for_it(simulate):
    assert "lognormal" in rel.fit_variable(STRENGTHS, tail="lower").line
    skewed_left = evenly(stats.weibull_min(12, scale=30))
    assert rel.fit_variable(skewed_left, tail="lower").candidates[0].dist == "weibull"
    assert rel.fit_variable(skewed_left, tail="upper").candidates[0].dist == "normal"
    with pytest.raises(rel.InputError, match="gumbel has almost none"):
        rel.fit_variable(STRENGTHS, tail="lower", families=["gumbel"])

    Path("t.csv").write_text("\n".join(map(str, ["fc", *STRENGTHS])))
    printed = simulate("fit.table=t.csv").out
    assert "low values cause failure:\n  fc: {dist: lognormal" in printed
    assert "high values cause failure:\n  fc: {dist: gumbel," in printed


def test_rivals_are_named_only_if_they_give_another_design():
    def rival_notes(cov):
        fit = rel.fit_variable(evenly(lognormal(30, cov), 60), tail="lower")
        return fit, [note for note in fit.notes() if "cannot tell" in note]

    fit, (note,) = rival_notes(0.2)
    normal = stats.norm(fit.values.mean(), fit.values.std())
    assert f"{normal.ppf(0.001):.4g} by normal" in note
    assert "by gumbel" not in note and "frechet" not in note
    assert rival_notes(0.01)[1] == []


def test_a_value_that_the_tail_cannot_give_is_named():
    values = [*evenly(stats.norm(30, 2), 200), 18.5]
    notes = rel.fit_variable(values, families=["normal"], tail="lower").notes()
    assert "too thin for the value 18.5" in notes[0]


def test_the_predictive_distribution_is_one_variable(simulate):
    logs = np.log(STRENGTHS)
    log_strength = stats.t(6, logs.mean(), logs.std(ddof=1) * np.sqrt(8 / 7))
    load = lognormal(18, 0.1)
    exact, _ = integrate.quad(lambda s: load.pdf(s) * log_strength.cdf(np.log(s)), 5, 50)

    Path("t.csv").write_text("\n".join(map(str, ["fc", *STRENGTHS])))
    ran = simulate("fit.table=t.csv", "fit.predictive=true", report=True)
    first = ran.table("fit").iloc[0]
    assert first["line"] == rel.fit_variable(STRENGTHS, name="fc", predictive=True).line
    assert (first["dist"], round(first["fractile_05"], 1)) == ("log_student_t", 25.8)
    assert first["line"] in ran.out and (ran.folder / "plots/tails.png").is_file()
    result = rel.auto(
        problem_of(first["line"], "fc - s", "s: {dist: lognormal, mean: 18, cov: 0.1}")
    )
    assert result.status == ("ok",) and result.pf.item() == pytest.approx(exact, rel=0.04)


def test_the_factors_of_table_d1():
    def k_n(values, std, **options):
        fit = rel.fit_variable(values, predictive=True, families=["normal"], **options)
        return (np.mean(values) - pasted(fit.line).ppf(0.05).item()) / std

    assert k_n([29, 30, 31], 1.0) == pytest.approx(3.37, abs=0.005)
    assert k_n([28, 29, 30, 31, 32], 3.0, known_cov=0.1) == pytest.approx(1.80, abs=0.005)
    too_small = rel.fit_variable(STRENGTHS, predictive=True, known_cov=0.03)
    assert "more than the known one" in " ".join(too_small.notes())


def test_the_predictive_distribution_honours_bounds():
    logs = np.log(np.array(STRENGTHS) - 20)
    parent = stats.t(6, logs.mean(), logs.std(ddof=1) * np.sqrt(8 / 7))
    median = optimize.brentq(lambda y: parent.cdf(y) / parent.cdf(np.log(16)) - 0.5, 0, 3)
    fit = rel.fit_variable(STRENGTHS, predictive=True, lower=20, upper=36)
    assert pasted(fit.line).ppf(0.5).item() == pytest.approx(20 + np.exp(median), rel=1e-5)


@pytest.mark.parametrize(("mean", "std"), [(1234567.891, 0.5), (3e-6, 2e-7), (2e11, 1e10)])
def test_a_line_keeps_enough_digits(mean, std):
    values = evenly(stats.norm(mean, std), 60)
    variable = pasted(rel.fit_variable(values, families=["normal"]).line)
    assert variable.mean.item() == pytest.approx(mean, abs=1e-3 * std)
