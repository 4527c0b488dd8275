"""Annual maxima and peaks over a threshold, against SciPy and a profile written out here."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import reliability as rel
from tests.inference.test_bounds_and_censoring import drawn, pasted
from tests.inference.test_small_samples import evenly

pytestmark = pytest.mark.filterwarnings("ignore::reliability.errors.InputWarning")

DROP = stats.chi2.ppf(0.95, 1) / 2


def greatest(log_likelihood, start):
    def cost(point):
        return -np.nan_to_num(log_likelihood(*point), nan=-1e9, neginf=-1e9)

    return -optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-6}).fun


@pytest.mark.parametrize(("years", "shape"), [(25, 0.1), (60, -0.15)])
def test_gev_levels_and_their_profile_intervals(years, shape):
    values = drawn(stats.genextreme(-shape, 25, 3), years)
    c, location, scale = stats.genextreme.fit(values, 0.0, loc=25, scale=3)
    fit = rel.fit_variable(values, families=["gev"])
    expected = {"location": location, "scale": scale, "shape": -c}
    assert fit.candidates[0].parameters == pytest.approx(expected, abs=1e-3)

    row = fit.return_levels([100]).iloc[0]
    assert row.level == pytest.approx(stats.genextreme.isf(0.01, c, location, scale), rel=1e-3)
    best = stats.genextreme.logpdf(values, c, location, scale).sum()
    for level in (row.low, row.high):

        def at_level(c, location, level=level):
            scale = (level - location) / stats.genextreme.isf(0.01, c)
            return stats.genextreme.logpdf(values, c, location, scale).sum()

        assert best - greatest(at_level, [-0.1, location]) == pytest.approx(DROP, abs=0.01)


def test_peaks_levels_and_their_profile_intervals():
    values = drawn(stats.genpareto(0.2, 20, 3), 80)
    shape, _, scale = stats.genpareto.fit(values, floc=20)
    row = rel.fit_peaks(values, 20, years=20).return_levels([50]).iloc[0]
    a_year = -np.log(1 - 1 / 50)
    assert row.level == pytest.approx(stats.genpareto.isf(a_year / 4, shape, 20, scale), rel=1e-3)

    def log_likelihood(shape, scale, rate):
        of_peaks = stats.genpareto.logpdf(values, shape, 20, scale).sum()
        return of_peaks + stats.poisson.logpmf(80, 20 * rate)

    for level in (row.low, row.high):

        def at_level(shape, rate, level=level):
            return log_likelihood(
                shape, (level - 20) / stats.genpareto.isf(a_year / rate, shape), rate
            )

        drop = log_likelihood(shape, scale, 4) - greatest(at_level, [shape, 4])
        assert drop == pytest.approx(DROP, abs=0.01)


@pytest.mark.parametrize("family", ["generalized_pareto", "exponential"])
@pytest.mark.parametrize("period", [1, 50])
def test_the_line_is_the_maximum_of_peaks_that_arrive_at_random(family, period):
    values = evenly(stats.genpareto(0.15, 20, 3), 90)
    fit = rel.fit_peaks(values, 20, years=30, families=[family], reference_period=period)
    peak = stats.expon(20, values.mean() - 20)
    if family == "generalized_pareto":
        peak = stats.genpareto(*stats.genpareto.fit(values, floc=20))
    x = np.array([35.0, 50.0, 80.0])
    exceeded = 1 - pasted(fit.line).cdf(x).numpy()
    np.testing.assert_allclose(exceeded, -np.expm1(-3 * period * peak.sf(x)), rtol=2e-3)


def test_the_maximum_of_many_years_from_annual_maxima():
    values = evenly(stats.gumbel_r(25, 3), 60)
    location, scale = stats.gumbel_r.fit(values)
    variable = pasted(rel.fit_variable(values, reference_period=50).line)
    assert variable.mean.item() == pytest.approx(location + scale * (np.log(50) + 0.577216), 1e-5)


def test_a_fitted_upper_end_is_chosen_only_if_it_is_named_alone():
    maxima = evenly(stats.genextreme(0.3, 25, 3), 80)
    assert "gev" not in [candidate.dist for candidate in rel.fit_variable(maxima).candidates]
    assert "gumbel" in rel.fit_variable(maxima, return_periods=[50]).line
    with pytest.warns(UserWarning, match="ends at 3"):
        assert "gev" in rel.fit_variable(maxima, families=["gev"], tail="upper").line

    peaks = evenly(stats.genpareto(-0.3, 20, 3), 80)
    assert "gumbel" in rel.fit_peaks(peaks, 20, years=10).line
    with pytest.warns(UserWarning, match="ends at 2"):
        rel.fit_peaks(peaks, 20, years=10, families=["generalized_pareto"])


def daily_record():
    """Four years with a storm of three days in every month, and the peaks of those storms."""
    peaks = drawn(stats.genpareto(0.1, 21, 3), 48)
    values = np.full(1461, 10.0)
    for month, peak in enumerate(peaks):
        values[30 * month + 5 : 30 * month + 8] = 20.5, peak, 20.2
    return pd.date_range("2020-01-01", periods=1461), values, np.sort(peaks)


def test_a_storm_counts_once():
    dates, values, peaks = daily_record()
    by_date = rel.fit_peaks(values[::-1], 20, time=dates[::-1].strftime("%d.%m.%Y"))
    by_row = rel.fit_peaks(values, 20, years=4, separation=1)
    for fit in (by_date, by_row):
        np.testing.assert_array_equal(fit.values, peaks)
        assert fit.rate == pytest.approx(12)
    with pytest.warns(UserWarning, match="come in runs"):
        assert rel.fit_peaks(values, 20, years=4).rate == 36
    shuffled = np.random.default_rng(0).permutation(values)
    assert "come in runs" not in " ".join(rel.fit_peaks(shuffled, 20, years=4).notes())


def test_a_record_of_unclear_length_or_dates_is_refused():
    dates, values, _ = daily_record()
    with_hole = np.where(dates.year == 2021, np.nan, values)
    for arguments, message in (
        ({"values": values}, "needs the length of the record"),
        ({"values": with_hole, "time": dates}, "span 4 years.*cover 3"),
        ({"values": values, "time": dates.strftime("%m/%d/%y")}, "not a clear date"),
        ({"values": values, "years": 4000, "return_periods": [2]}, "below the threshold"),
        ({"values": values - 100, "years": 4}, "0 peaks exceed"),
    ):
        with pytest.raises(rel.InputError, match=message):
            rel.fit_peaks(threshold=20, **arguments)


def test_the_files_of_a_fit_to_peaks(simulate):
    dates, values, peaks = daily_record()
    pd.DataFrame({"day": dates, "gust": values}).to_excel(Path("t.xlsx"), index=False)
    options = ("fit.threshold=20", "fit.time=day", "fit.return_periods=[10,50]")
    ran = simulate("fit.table=t.xlsx", *options, "fit.families=[exponential]", report=True)
    assert "In 4 years, 12 peaks a year exceed 20" in ran.out
    levels = ran.table("return_levels")
    expected = 20 + (peaks.mean() - 20) * np.log(12 / -np.log(1 - 1 / np.array([10, 50])))
    np.testing.assert_allclose(levels["level"], expected, rtol=1e-6)
    assert (levels["low"] < levels["level"]).all() and (levels["level"] < levels["high"]).all()
    used = ran.table("thresholds").set_index("threshold").loc[20]
    assert (used["peaks"], used["mean_excess"]) == pytest.approx((48, peaks.mean() - 20))
    drawn_plots = {path.stem for path in (ran.folder / "plots").iterdir()}
    assert drawn_plots == {"probability", "return_levels", "thresholds"}
