"""The kinds of correlation, and correlations from a table."""

import math
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import reliability as rel
from reliability.problem.describe import describe
from tests.support import array

THREE = {name: rel.Normal(mean=0, std=1) for name in ("d", "D", "live")}
PAIRS = {("D", "d"): 0.5, ("D", "live"): -0.25}


def lognormals(kind, value=0.6):
    variables = {
        "r": rel.Lognormal(log_mean=3, log_std=0.5),
        "s": rel.Lognormal(log_mean=0, log_std=1),
    }
    return rel.Problem(variables, "r - s", correlation=[["r", "s", value]], correlation_kind=kind)


def pairs_of(correlation):
    problem = rel.Problem(THREE, "5 - d - D - live", correlation=correlation)
    return {tuple(sorted((a, b))): value for a, b, value in problem.correlation}


@pytest.mark.parametrize(
    ("kind", "r"), [("normal", 0.6), ("spearman", 2 * math.sin(math.pi * 0.6 / 6))]
)
def test_lognormals_by_form_and_fosm(kind, r, device):
    problem = lognormals(kind)
    form = rel.form(problem, device=device)
    assert form.beta.item() == pytest.approx(3 / math.sqrt(1.25 - r))
    moved = [rel.form(lognormals(kind, 0.6 + step), device=device).beta for step in (-1e-4, 1e-4)]
    assert array(form.dbeta["rho(r,s)"]) == pytest.approx(array(moved[1] - moved[0]) / 2e-4, 1e-4)

    resistance, load = stats.lognorm(0.5, scale=math.exp(3)), stats.lognorm(1)
    covariance = resistance.mean() * load.mean() * math.expm1(0.5 * r)
    std = math.sqrt(resistance.var() + load.var() - 2 * covariance)
    exact = (resistance.mean() - load.mean()) / std
    assert rel.fosm(problem, device=device).beta.item() == pytest.approx(exact)
    assert describe(problem)["correlation_kind"] == kind


def test_a_rank_correlation_needs_no_variance():
    variables = {"a": rel.StudentT(dof=1, location=0, scale=1), "b": rel.Gumbel(mean=0, std=1)}
    problem = rel.Problem(
        variables, "a + b", correlation=[["a", "b", -0.7]], correlation_kind="spearman"
    )
    assert problem.sample(40_000)[["a", "b"]].corr("spearman").iloc[0, 1] == pytest.approx(
        -0.7, abs=0.01
    )


def test_a_bad_kind_or_value_is_refused():
    with pytest.raises(rel.InputError, match=r"correlation_kind.*spearman"):
        lognormals("sperman")
    with pytest.raises(rel.InputError, match=r"correlation r, s: .*between -1 and 1"):
        lognormals("normal", 1.0)


@pytest.mark.parametrize(
    "text",
    [
        ",d,D,live\nd,1,0.5,0\nD,0.5,1,-0.25\nlive,0,-0.25,1\n",
        "name,d,D,live\nlive,0,-0.25,1\nd,1,0.5,0\nD,0.5,1,-0.25\n",
        ",d,D,live\nd,1,,\nD,0.5,1,\nlive,0,-0.25,1\n",
        ",d,D,live\nd,1,0.5,0\nD,,1,-0.25\nlive,,,1\n",
        ",d,D,live\nd,,,\nD,0.5,,\nlive,0,-0.25,\n",
        "d,D,live\n1,0.5,0\n0.5,1,-0.25\n0,-0.25,1\n",
        ";d [m];D [m];Live\nd [m];1;0,5;0\nD [m];0,5;1;-0,25\nLive;0;-0,25;1\n",
        "Loads\n\n,d,D,live\nd,1,0.5,0\nD,0.5,1,-0.25\nlive,0,-0.25,1\n\nSource: a survey\n",
        "first,second,rho\nd,D,0.5\nlive,D,-0.25\n",
        "d,D,0.5\nlive,D,-0.25\n",
    ],
)
def test_tables_as_people_write_them(text):
    Path("rho.csv").write_text(text, "utf-8")
    assert pairs_of("rho.csv") == PAIRS


def test_a_data_frame_and_a_workbook():
    rows = [[1, 0.5, 0], [0.5, 1, -0.25], [0, -0.25, 1]]
    matrix = pd.DataFrame(rows, index=list(THREE), columns=list(THREE))
    matrix.to_excel("rho.xlsx", sheet_name="soil")
    assert pairs_of(matrix) == pairs_of({"path": "rho.xlsx", "sheet": "soil"}) == PAIRS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",d,D\nd,1,0.5\nD,0.4,1\n", "d, D: the matrix is not symmetric"),
        (",d,D\nd,4,0.5\nD,0.5,1\n", "d with itself must be 1"),
        (",d,D,live\nd,1,,0\nD,,1,0\nlive,0,0,1\n", "d, D: the correlation is missing"),
        (",d,D\nd,1,0.5\nD,0.5,1\nlive,0,0\n", "the same variables"),
        (",d,lve\nd,1,0.5\nlve,0.5,1\n", "random variable 'lve'"),
        ("1,0.5\n0.5,1\n", "names above it"),
        ("a,b,rho\nd,D,0.5\nD,d,0.4\n", "once"),
    ],
)
def test_a_bad_table_is_refused(text, message):
    Path("rho.csv").write_text(text, "utf-8")
    with pytest.raises(rel.InputError, match=f"correlation: .*{message}"):
        pairs_of("rho.csv")


def test_from_a_file_and_from_the_command_line(simulate, tmp_path):
    (tmp_path / "job").mkdir()
    (tmp_path / "job/rho.csv").write_text(",a,b\na,1,0.5\nb,0.5,1\n")
    (tmp_path / "job/other, [2].csv").write_text(",a,b\na,1,-0.5\nb,-0.5,1\n")
    (tmp_path / "job/p.yaml").write_text(
        "variables: {a: {dist: normal, mean: 0, std: 1}, b: {dist: normal, mean: 0, std: 1}}\n"
        "correlation: rho.csv\nlimit_state: 3 - a - b\n"
    )
    for number, (change, variance) in enumerate(
        [
            ("problem.correlation_kind=normal", 3),
            ("problem.correlation=other, [2].csv", 1),
            ("problem.correlation=[[a,b,0.25]]", 2.5),
        ]
    ):
        ran = simulate("problem_file=job/p.yaml", "method=form", change, folder=f"out{number}")
        assert ran.table()["beta"].item() == pytest.approx(3 / math.sqrt(variance))
