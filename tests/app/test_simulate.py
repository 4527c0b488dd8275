"""The simulate command: its jobs, overrides, files and exit statuses."""

import errno
import json

import openpyxl
import pandas as pd
import pytest

import reliability as rel
from reliability.app import output
from reliability.paths import CONF
from reliability.problem.file import shipped_problems
from reliability.report import plots
from tests.support import TIE

COLUMNS = ["method", "pf", "beta", "pf_low", "pf_high", "cov", "calls", "status", "meets_target"]
FILE = f"problem_file={TIE}"


def test_the_main_job(simulate):
    ran = simulate(report=True)
    table, record = ran.table(), json.loads((ran.folder / "run.json").read_text())
    assert ran.status == 0 and list(table) == ["thickness", "fc_mean", *COLUMNS]
    assert table["meets_target"].sum() == 36 and "36 of 56 designs meet the target" in ran.out
    assert record["format_version"] == 1 and record["problem"]["variables"]["fc"]["cov"] == 0.35
    assert (
        all((ran.folder / name).is_file() for name in record["files"])
        and "plots/beta_map.png" in record["files"]
    )
    assert list(ran.table("sensitivities"))[2:] == [
        "variable",
        "x_star",
        "u_star",
        "alpha",
        "gamma",
        "delta",
        "eta",
    ]
    assert openpyxl.load_workbook(ran.folder / "results.xlsx").sheetnames[0] == "results"


@pytest.mark.parametrize("name", shipped_problems())
def test_every_shipped_problem_runs(name, simulate):
    ran = simulate(f"problem={name}", "method=form")
    assert (
        ran.status == 0
        and len(ran.table()) == len(rel.load_problem(name))
        and ran.table()["beta"].notna().all()
    )


@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF / "method").iterdir()))
def test_every_method_runs_and_reports(name, simulate):
    ran = simulate(FILE, "problem.design={area:300,fy_mean:300}", f"method={name}", report=True)
    assert ran.status == 0 and "could not" not in ran.err
    assert ran.table()["beta"].item() == pytest.approx(1.5, abs=0.2)


def test_overrides_reach_a_users_file(simulate):
    ran = simulate(
        FILE,
        "method=form",
        "problem.design.area=[450]",
        "problem.design.fy_mean=300",
        "problem.variables.fy.cov=0.1",
        "+problem.design.to_kn=[0.001,0.002]",
        "~problem.correlation",
        "problem.target_beta=2",
        "problem.limit_state=min(to_kn * area * fy - dead, 99)",
    )
    same = rel.Problem(
        {"fy": rel.Lognormal(mean=300, cov=0.1), "dead": rel.Normal(mean=30, std=3)},
        "0.45 * fy - dead",
    )
    assert (
        ran.table()["beta"][0] == pytest.approx(rel.form(same).beta.item())
        and len(ran.table()) == 2
    )
    assert "+problem.design.to_kn=" in json.loads((ran.folder / "run.json").read_text())["command"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["problem=earth_wnd"], "Did you mean 'earth_wind'"),
        (["method=monte_karlo"], "Did you mean 'monte_carlo'"),
        (["sed=1"], "Did you mean 'seed'"),
        (["method=form", "method.samples=10"], "method=form takes no such option"),
        (["method=form", "+method.samples=10"], "would be ignored"),
        (["method=monte_carlo", "method.samples=-5"], "samples must be a whole number"),
        (["problem.design.thicknes=[1]"], "Did you mean 'thickness'"),
        (["problem.variables.fc.cov=-1"], "variables.fc: cov must be positive"),
        (["problem_file=gone ü.yaml"], "gone ü.yaml: no such file"),
        (["solve_for=width"], "unknown design parameter"),
        (["sizing.values=[1]"], "without solve_for"),
        (["study=landslide", "method=form"], "would be ignored"),
        (["device=tpu"], "device must be"),
        (["tie.yaml"], "problem_file=tie.yaml"),
    ],
)
def test_bad_input_is_one_line_and_status_2(arguments, message, simulate):
    ran = simulate(*arguments)
    assert ran.status == 2 and message in ran.err and len(ran.err.splitlines()) == 1


def test_a_design_without_an_answer_gives_status_1_and_all_files(simulate):
    ran = simulate(FILE, "problem.limit_state=sqrt(area - 350) * fy / 30 - live", report=True)
    assert ran.status == 1 and (ran.folder / "report.html").is_file() and "NaN in" in ran.out
    assert ran.table().query("area == 300")[["pf", "beta", "meets_target"]].isna().all().all()


def test_sizing_and_sobol_indices_then_no_stale_files(simulate):
    ran = simulate(
        FILE, "solve_for=area", "sizing.values=[400,500,600,700]", "sobol=true", report=True
    )
    assert (
        list(ran.table("sizing")) == ["area", "fy_mean", "beta", "status"]
        and "could not" not in ran.err
    )
    meeting = ran.table().query("meets_target").groupby("fy_mean")["area"].min()
    assert (
        ran.table("sizing")["area"].tolist() == meeting.tolist() and len(ran.table("sobol")) == 60
    )
    simulate(FILE, "method=fosm")
    assert not (ran.folder / "sizing.csv").exists() and not (ran.folder / "report.html").exists()


@pytest.mark.parametrize("launcher", ["basic", "submitit_local"])
def test_a_sweep_runs_every_job_and_keeps_the_worst_status(launcher, simulate):
    if launcher != "basic":
        pytest.importorskip("submitit")
    ran = simulate(
        "--multirun",
        f"hydra/launcher={launcher}",
        FILE,
        "method=form",
        "problem.limit_state=sqrt(to_kn) * fy - dead",
        "problem.constants.to_kn=-1,0.02",
    )
    assert ran.status == 1
    assert set(pd.read_csv(ran.folder / "0/results.csv")["status"]) == {"limit_state_nan"}
    assert set(pd.read_csv(ran.folder / "1/results.csv")["status"]) == {"ok"}


def test_help_and_check(simulate):
    listing = simulate("--help").out
    assert all(
        name in listing
        for name in [*shipped_problems(), "monte_carlo", "shear_wall", "Subset simulation"]
    )
    ran = simulate(FILE, "check=true")
    assert (
        ran.status == 0 and "15 design(s)" in ran.out and not (ran.folder / "results.csv").exists()
    )


def test_fitting_a_variable(simulate, tmp_path):
    (tmp_path / "cubes.csv").write_text(
        "Cube;fc [MPa]\n" + "".join(f"c{i};{25 + i * 7 % 11},5\n" for i in range(30))
    )
    ran = simulate("fit.table=cubes.csv", report=True)
    assert (
        "fc: {dist: " in ran.out
        and len(ran.table("fit")) == 8
        and (ran.folder / "plots/probability.png").is_file()
    )


def test_a_fault_in_the_report_never_costs_the_numbers(simulate, monkeypatch):
    monkeypatch.setattr(plots, "signed_bars", lambda *_: 1 / 0)
    monkeypatch.setattr(output, "write_workbook", None)
    ran = simulate(FILE, "method=form", report=True)
    assert (
        ran.status == 0
        and len(ran.table()) == 15
        and (ran.folder / "report.html").is_file()
        and ran.err.count("could not") == 2
    )


def test_an_unusable_folder_is_found_before_the_work(simulate, tmp_path):
    (tmp_path / "file").touch()
    ran = simulate("method=monte_carlo", "method.samples=1e14", folder="file/out")
    assert ran.status == 2 and "Not a directory" in ran.err


def test_a_full_disk_loses_nothing(simulate, tmp_path, monkeypatch):
    write = output.write_csv

    def full(table, path):
        if path.parent.name == "out":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(table, path)

    monkeypatch.setattr(output, "write_csv", full)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    ran = simulate(FILE, "method=form")
    (rescued,) = tmp_path.glob("betagrad-*/results.csv")
    assert str(rescued.parent) in ran.err and len(pd.read_csv(rescued)) == 15
