"""The shear wall study on a user's folder of records, with a stand-in for OpenSees."""

from types import SimpleNamespace

import numpy as np
import pytest

from reliability.studies.shear_wall import demand
from tests.structures.record_files import VELOCITY, at2, columns, motion, write

STUDY = ["study=shear_wall", "study.only=[17]", "study.count=3", "study.most_added=0"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    def run(calls):
        return [SimpleNamespace(value=0.01 * np.ptp(call["acceleration"])) for call in calls]

    monkeypatch.setattr(demand, "import_extra", lambda *_: None)
    monkeypatch.setattr(demand, "Solver", lambda *_, **__: SimpleNamespace(run=run))
    files = {
        "SIT000.AT2": at2(motion(0), "0"),
        "SIT-UP.AT2": at2(motion(1), "UP"),
        "_SearchResults.csv": "Search report",
        "lab.csv": columns("time,acc (m/s2),vel", 9.80665 * motion(2), VELOCITY),
        "bare.txt": columns("", motion(3)),
    }
    return write(tmp_path / "records", files)


def test_what_was_passed_over_is_in_the_terminal_and_the_report(folder, simulate):
    ran = simulate(*STUDY, f"study.records={folder}", report=True)
    assert ran.status == 0 and set(ran.table("drifts")["record"]) == {"SIT000", "lab", "bare"}
    page = (ran.folder / "report.html").read_text("utf-8")
    for said in ["SIT-UP.AT2: passed", "_SearchResults.csv: passed", "column 3", "taken as g"]:
        assert said in ran.out and said in page
    assert ran.table("records")["peak_g"].tolist() == pytest.approx([0.25] * 3)
    assert len(ran.table("record_notes")) == 3


def test_a_refusal_names_the_studys_option(folder, simulate):
    write(folder, {"single.txt": columns("", motion(4), times=None)})
    ran = simulate(*STUDY, f"study.records={folder}")
    assert ran.status == 2 and "single.txt" in ran.err and "study.record_dt" in ran.err
    ran = simulate(*STUDY, f"study.records={folder}", "study.record_dt=0.01", folder="again")
    assert ran.status == 0 and len(ran.table("records")) == 4


def test_an_option_without_a_folder_is_refused(simulate):
    ran = simulate(*STUDY, "study.record_unit=gal")
    assert ran.status == 2 and "study.records" in ran.err
