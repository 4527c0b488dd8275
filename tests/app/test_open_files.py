"""A rerun while files of the last run are open in Excel, with Windows' refusals mocked."""

import errno
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import openpyxl
import pandas as pd
import pytest

from reliability import paths
from reliability.app import output
from tests.support import TIE

RUN = (f"problem_file={TIE}", "method=fosm")
ONE_DESIGN = "problem.design={area:300,fy_mean:300}"


@pytest.fixture
def held_open(monkeypatch):
    """A set of paths, none of which can be replaced, renamed or deleted."""
    held = set()

    def refusing(function):
        def call(*arguments, **options):
            for path in held.intersection(Path(argument) for argument in arguments):
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return function(*arguments, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(paths, "time", SimpleNamespace(sleep=lambda seconds: None))
    return held


def listed(folder):
    return json.loads((folder / "run.json").read_bytes())["files"]


def test_open_files_cost_neither_the_verdict_nor_a_number(simulate, held_open):
    folder = simulate(*RUN, report=True).folder
    names = ["results.xlsx", "results.csv", "report.html", "plots/beta.png"]
    before = {name: (folder / name).read_bytes() for name in names}
    held_open.update(folder / name for name in names)

    ran = simulate(*RUN, "problem.design.area=[300,400]", report=True)
    assert ran.status == 0 and "designs meet the target" in ran.out
    assert {name: (folder / name).read_bytes() for name in names} == before
    for name in (name.replace(".", ".new.") for name in names):
        assert str(folder / name) in ran.err and name in listed(folder)
    assert not set(names) & set(listed(folder)) and not list(folder.glob(".*partial*"))
    assert len(pd.read_csv(folder / "results.new.csv")) == 6
    assert openpyxl.load_workbook(folder / "results.new.xlsx")["results"].max_row == 7


def test_the_other_name_may_be_open_too_and_all_is_tidied_later(simulate, held_open):
    folder = simulate(*RUN).folder
    for name in ("results.csv", "results.new.csv"):
        held_open.add(folder / name)
        ran = simulate(*RUN, ONE_DESIGN)
    assert "results.new2.csv" in ran.out and "results.new.csv is open" in ran.err

    held_open.clear()
    ran = simulate(*RUN)
    assert [path.name for path in folder.glob("results*")] == ["results.csv"]
    assert "is open" not in ran.err


def test_a_file_of_the_users_own_is_not_overwritten(simulate, held_open):
    folder = simulate(*RUN).folder
    (folder / "results.new.csv").write_text("mine")
    held_open.add(folder / "results.csv")
    assert "results.new2.csv" in simulate(*RUN).out
    assert (folder / "results.new.csv").read_text() == "mine"


def test_the_status_is_that_of_the_results(simulate, held_open):
    folder = simulate(*RUN).folder
    held_open.update([folder / "results.csv", folder / "run.json"])
    ran = simulate(*RUN, "problem.limit_state=sqrt(area - 350) * fy / 30 - live")
    assert ran.status == 1 and "run.new.json" in ran.out


def test_an_open_file_that_this_run_does_not_write_is_named(simulate, held_open):
    folder = simulate(f"problem_file={TIE}", "method=form", "cross_check=false").folder
    held_open.add(folder / "partial_factors.csv")
    ran = simulate(*RUN)
    assert ran.status == 0 and "partial_factors.csv is open" in ran.err


def test_a_model_folder_in_use(train, held_open):
    Path("t.csv").write_text("x,y\n" + "".join(f"{i * i % 23},{i}\n" for i in range(20)))
    arguments = ("data.table=t.csv", "data.target=y", "model=linear", "rivals=[]", "cv.folds=2")
    held_open.add(train(*arguments).folder / "model")
    ran = train(*arguments)
    assert ran.status == 0 and "model.new/" in ran.out
    assert (ran.folder / "model.new/model.json").is_file()


def test_a_file_that_is_held_for_a_moment_is_waited_for(held_open, monkeypatch, tmp_path):
    held_open.add(tmp_path / "a.txt")
    monkeypatch.setattr(paths.time, "sleep", lambda seconds: held_open.clear())
    paths.write_atomic(tmp_path / "a.txt", "new")
    assert (tmp_path / "a.txt").read_text() == "new"


def test_the_recorded_command_has_the_quotes_of_windows(simulate, monkeypatch):
    windows = SimpleNamespace(platform="win32", argv=["simulate.py"])
    monkeypatch.setattr(output, "sys", windows if sys.platform != "win32" else sys)
    ran = simulate(*RUN, "problem.design.area=[300,400]")
    command = json.loads((ran.folder / "run.json").read_bytes())["command"]
    assert command.endswith(' method=fosm "problem.design.area=[300,400]"')
