"""What a release stored must open in every later one. Never regenerate these fixtures."""

import json
import shutil

import pytest
import torch

import reliability as rel
import surrogates
from reliability.runtime.checkpoint import Checkpoint
from reliability.solvers.store import open_store
from reliability.studies.shipped import read_runs
from tests.support import FIXTURES

V1 = FIXTURES / "v1"


def test_problem_file():
    assert rel.form(rel.load_problem(V1 / "problem.yaml")).beta.tolist() == pytest.approx(
        [50 / 500**0.5, 100 / 500**0.5], abs=1e-6
    )


def test_run_record():
    record = json.loads((V1 / "run.json").read_text("utf-8"))
    again = rel.Problem(**record["problem"])
    assert record["format_version"] == 1 and rel.form(again).beta[0].item() == pytest.approx(
        2.236068
    )


@pytest.mark.parametrize("kind", ["network", "polynomial", "xgboost"])
def test_models(kind):
    if kind == "xgboost":
        pytest.importorskip("xgboost")
    model = surrogates.load(V1 / kind)  # each was fitted to y = a + (1 if hoops is OH else 0)
    assert model(a=1.5, hoops=["OH", "SH"]).tolist() == pytest.approx([2.5, 1.5], abs=0.1)
    assert model.inputs == {"a": (1, 2), "hoops": ("OH", "SH")}


def test_trees_that_xgboost_misreads_are_refused(monkeypatch):
    booster = pytest.importorskip("xgboost").Booster
    predict = booster.inplace_predict
    monkeypatch.setattr(booster, "inplace_predict", lambda *given: predict(*given) + 0.5)
    with pytest.raises(rel.InputError, match="Upgrade xgboost"):
        surrogates.load(V1 / "xgboost")


def test_call_store(tmp_path):
    with open_store(shutil.copy(V1 / "calls.sqlite", tmp_path / "c.sqlite"), "model") as store:
        assert store.get('{"u": 1.0}').value == 2 and store.get('{"u": 2.0}').error == "diverged"
        assert store.get('{"u": 3.0}') is None


def test_checkpoint():
    assert torch.equal(
        Checkpoint(V1 / "checkpoints", "fixture").load("call0")["done"], torch.tensor(3)
    )


def test_table_of_solver_runs():
    assert read_runs(V1 / "drifts.csv", ("record",), ("drift",))["drift"].tolist() == [0.01, 0.02]
