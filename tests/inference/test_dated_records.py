"""Dates as they are written, and the annual maxima of a dated record, against pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reliability as rel
from reliability.inference.dates import read_dates

pytestmark = pytest.mark.filterwarnings("ignore::reliability.errors.InputWarning")


def gusts(start="2001-01-01", end="2012-12-31"):
    days = pd.date_range(start, end)
    return pd.Series(np.random.default_rng(3).gumbel(12, 2.5, len(days)).round(1), days)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d-%b-%Y", "%d %B %Y", "%b %d, %Y"),
        *("%d/%m/%Y", "%m/%d/%Y", "%Y%m%d%H", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%S+00:00"),
    ],
)
def test_dates_as_they_are_written(form):
    step = "13h" if "%H" in form or "%I" in form else "D"
    dates = pd.date_range("2006-01-01", periods=400, freq=step, tz="UTC")
    assert read_dates(dates.strftime(form), ["here"] * 400) == list(dates)


@pytest.mark.parametrize(
    "texts", [["01/02/2020", "03/04/2020"], ["13/02/2020", "02/13/2020"], ["2020-02-30"], ["43831"]]
)
def test_a_date_in_doubt_is_refused(texts):
    with pytest.raises(rel.InputError, match="not a clear date"):
        read_dates(texts, ["here"] * len(texts))


def test_the_largest_of_each_year_is_fitted():
    record = gusts()
    maxima = record.groupby(record.index.year).max()
    fit = rel.fit_variable(record.values, time=record.index, families=["gumbel"])
    np.testing.assert_array_equal(fit.values, np.sort(maxima))
    level = stats.gumbel_r(*stats.gumbel_r.fit(maxima)).ppf(0.98)
    assert fit.return_levels([50])["level"][0] == pytest.approx(level, rel=1e-5)


def test_a_short_year_is_left_out_unless_it_holds_a_storm():
    record = gusts("2001-01-01", "2012-12-31")
    record[:"2001-06-30"] = 10
    record["2012-12-24"] = 45
    with pytest.warns(UserWarning, match=r"Left out.*: 2000\. Kept.*: 2012\."):
        fit = rel.fit_variable(record.values, time=record.index, year_starts=7)
    winters = record["2001-07-01":].resample("YS-JUL").max()
    np.testing.assert_array_equal(fit.values, np.sort(winters))


def test_maxima_that_come_with_their_dates_are_all_kept():
    dates = ["2001-02-03", "2001-12-24", "2003-01-09", "2004-03-01", "2004-11-20", "2006-01-15"]
    assert len(rel.fit_variable([21, 25, 23, 28, 22, 24], time=dates).values) == 6


def test_readings_are_not_taken_for_annual_maxima(simulate):
    record = gusts()
    with pytest.warns(UserWarning, match="maxima of as many years"):
        rel.fit_variable(record.values, return_periods=[50], families=["gumbel"])

    pd.DataFrame({"day": record.index.strftime("%d/%m/%Y"), "v": record}).to_csv(
        "t.csv", index=False
    )
    fit = ("fit.table=t.csv", "fit.reference_period=50", "fit.families=[gumbel]")
    stopped = simulate(*fit)
    assert stopped.status == 2 and "Set fit.time=day" in stopped.err

    ran = simulate(*fit, "fit.time=day")
    maxima = record.groupby(record.index.year).max()
    level = stats.gumbel_r(*stats.gumbel_r.fit(maxima)).ppf(0.98)
    assert "the 12 annual maxima" in ran.out and "from 4,383 dated values" in ran.out
    stated = ran.out.split("characteristic: {v: ")[1].split("}")[0]
    assert float(stated) == pytest.approx(level, rel=1e-5)


def test_several_columns_are_one_sample(simulate):
    rows = np.random.default_rng(0).normal(40, 3, (8, 3)).round(1)
    lines = ["batch,A,B,C", *(f"M{n},{a},{b},{c}" for n, (a, b, c) in enumerate(rows))]
    Path("t.csv").write_text("\n".join(lines))
    ran = simulate("fit.table=t.csv", "fit.columns=[A,B,C]", "fit.families=[normal]")
    assert "the 24 values" in ran.out and f"mean: {rows.mean():.6g}" in ran.out
