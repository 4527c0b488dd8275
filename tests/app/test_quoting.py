"""Paths and headers on the command line reach the program as they were typed."""

import json
import random
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from reliability.app.overrides import prepare
from reliability.errors import InputError
from tests.support import TIE

PATHS = [
    r"\\server\share\x.yaml",
    r"\\server\c$\Smith, Jones\x.yaml",
    r"\\?\C:\long\x.yaml",
    r"C:\Smith,Jones\x.yaml",
    "C:\\Jobs (2026)\\run\\",
    "C:\\",
    r"C:\Jobs\(old)\[2]\{3}\x.csv",
    r"D:\Brücke Süd\橋\β=3.8, 50%\O'Neil's & #1.xlsx",
    r".\new\table.csv",
    "Smith, Jones/x.yaml",
    "[draft]",
    "[a] and [b]",
    "{1234}",
    "2026.10",
    "1_000",
    "007",
    "true",
    "range(3)",
    "str(x)",
]
PATH_KEYS = [
    *("problem_file", "fit.table", "data.table", "predict.model", "predict.table"),
    *("hydra.run.dir", "hydra.sweep.dir", "checkpoint.dir"),
    *("study.records", "study.table", "study.store", "study.capacity"),
    *("problem.design_table.path", "+problem.models.fe.store", "problem.models.fe.template"),
    "problem.limit_state.python",
]
NAMES = ["fc [MPa]", "[mm]", "Load, kN", "fc,cube", "ρ (%)", "a=b", "1.50", "Young's modulus", 'd"']


def job_values(argument, *options):
    """The value that each job gets, by way of the text that Hydra's sweeper passes on."""
    parser = OverridesParser.create()
    parsed = parser.parse_override(prepare([argument, *options], 0)[0])
    if not parsed.is_sweep_override():
        return [parser.parse_override(f"key={parsed.get_value_element_as_str()}").value()]
    return [parser.parse_override(f"key={text}").value() for text in parsed.sweep_string_iterator()]


@pytest.mark.parametrize("key", PATH_KEYS)
def test_every_path_arrives_as_typed(key):
    for path in PATHS:
        assert job_values(f"{key}={path}") == [path]
    assert job_values(f"{key}=null") == [None]


def test_any_text_arrives_as_typed():
    generator = random.Random(0)
    for _ in range(300):
        path = "C:\\J" + "".join(generator.choices("ab1 ,\\/()[]{}='%&#;:.éβ", k=8)).strip()
        assert job_values(f"fit.table={path}") == [path]


@pytest.mark.parametrize("key", ["fit.column", "data.target", "data.group", "predict.sheet"])
def test_every_header_arrives_as_typed(key):
    for name in NAMES:
        assert job_values(f"{key}={name}") == [name]


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ('data.features=[Höhe,"fc,cube"]', ["Höhe", "fc,cube"]),
        ("data.features=[ 'a, b' , ρ %, b [mm], f(c,d)]", ["a, b", "ρ %", "b [mm]", "f(c,d)"]),
        ("data.features=[Young's modulus,Poisson's ratio]", ["Young's modulus", "Poisson's ratio"]),
        ('data.categorical=["a]b",1.50,[mm]]', ["a]b", "1.50", "[mm]"]),
        (r"problem.models.fe.files=[\\srv\a.inp,C:\b (1)\c]", [r"\\srv\a.inp", r"C:\b (1)\c"]),
        (r"problem.design_table={path: \\s\ä, header_row: 2}", {"path": r"\\s\ä", "header_row": 2}),
        ("problem.limit_state={series: [min(a, b) - c, γ]}", {"series": ["min(a, b) - c", "γ"]}),
        ("fit.missing=[-999,fehlt ä]", [-999, "fehlt ä"]),
        ("'problem.design.area=[450,550]'", [450, 550]),  # as cmd.exe hands it on
        ('hydra.run.dir=C:\\my runs"', "C:\\my runs\\"),  # what Windows makes of "C:\my runs\"
        ("hydra.run.dir='C:\\my runs\\'", "C:\\my runs\\"),
        # Hydra's own quotes and escapes keep their meaning.
        ("problem_file='a, b.yaml'", "a, b.yaml"),
        (r"problem_file=a\,\ b.yaml", "a, b.yaml"),
        (r"problem_file=\\\\server\\x.yaml", r"\\server\x.yaml"),
        (r"data.features=[a\,b,c]", ["a,b", "c"]),
    ],
)
def test_lists_mappings_and_quotes(argument, value):
    assert job_values(argument) == [value]


def test_an_interpolation_may_follow_a_backslash():
    (folder,) = job_values(r"hydra.run.dir=C:\runs (1)\${seed}")
    assert OmegaConf.create({"seed": 7, "folder": folder}).folder == r"C:\runs (1)\7"


def test_arguments_that_windows_joined_are_refused():
    with pytest.raises(InputError, match="Leave that backslash out"):
        prepare(['hydra.run.dir=C:\\my runs" method=form'], 0)


@pytest.mark.parametrize(
    ("argument", "values"),
    [
        ("seed=0,1", [0, 1]),
        ("seed=range(2)", [0, 1]),
        ("model.hidden=[4],[8,8]", [[4], [8, 8]]),
        ("problem_file=choice(a.yaml,b.yaml)", ["a.yaml", "b.yaml"]),
        ("problem_file=a.yaml, b.yaml", ["a.yaml", "b.yaml"]),
        (r"problem_file=\\s\A, B\a.yaml,C:\(1)\b.yaml", [r"\\s\A, B\a.yaml", r"C:\(1)\b.yaml"]),
        (r"problem_file=C:\Smith, Jones\a.yaml", [r"C:\Smith, Jones\a.yaml"]),
        (r"predict.model=A, B\one,A, B\two", [r"A, B\one", r"A, B\two"]),
        ("predict.model='a,b','c'", ["a,b", "c"]),
        ("hydra.sweep.dir=Smith,Jones", ["Smith,Jones"]),
        ("fit.column=a,b", ["a", "b"]),
        ('fit.column=Höhe,fc [MPa],"fc,cube"', ["Höhe", "fc [MPa]", "fc,cube"]),
        ("fit.column=Höhe, mm", ["Höhe, mm"]),
        ("data.features=[Höhe,b],[b]", [["Höhe", "b"], ["b"]]),
        ("problem.limit_state=min(a, b) - c", ["min(a, b) - c"]),
    ],
)
def test_sweeps(argument, values):
    assert job_values(argument, "--multirun") == values


def test_two_files_need_a_sweep():
    Path("a.yaml").touch()
    Path("b.yaml").touch()
    with pytest.raises(InputError, match="add --multirun"):
        prepare(["problem_file=a.yaml,b.yaml"], 0)


AWKWARD = "Smith, Jones (2026) [β=3.8] 50%"


def test_a_sweep_over_files_in_an_awkward_folder(simulate):
    Path(AWKWARD).mkdir()
    files = [shutil.copy(TIE, f"{AWKWARD}/{name}") for name in ("a.yaml", "b,c.yaml")]
    ran = simulate(
        "--multirun",
        f"problem_file={','.join(files)}",
        f"checkpoint.dir={AWKWARD}/saved",
        "method=fosm",
        folder=f"{AWKWARD}/out",
    )
    records = [json.loads((ran.folder / f"{job}/run.json").read_bytes()) for job in (0, 1)]
    assert ran.status == 0
    assert [record["settings"]["problem_file"] for record in records] == files
    assert records[0]["settings"]["checkpoint"]["dir"] == f"{AWKWARD}/saved"


@pytest.mark.skipif(sys.platform == "win32", reason="it would look for the server")
def test_a_network_path_keeps_its_backslashes(simulate):
    path = r"\\server\share\x.yaml"
    shutil.copy(TIE, path)  # here that is one file's name
    assert simulate(f"problem_file={path}", "check=true").status == 0


def test_training_and_predicting_with_awkward_names(train):
    Path(AWKWARD).mkdir()
    table = f"{AWKWARD}/names.csv"
    rows = [f"{200 + 7 * i},{30 + i * i % 17},{i},{2 * (30 + i * i % 17)}" for i in range(30)]
    Path(table).write_text("\n".join(['Höhe,"fc,cube",other,"V, kN (%)"', *rows]), "utf-8")
    trained = train(
        f"data.table={table}",
        "data.target=V, kN (%)",
        'data.features=[Höhe,"fc,cube"]',
        *("training.epochs=2", "cv.folds=2", "rivals=[linear]", "checkpoint.interval=0"),
        folder=f"{AWKWARD}/fit",
    )
    assert trained.status == 0, trained.err
    card = json.loads((trained.folder / "model/model.json").read_bytes())
    assert [feature["name"] for feature in card["features"]] == ["Höhe", "fc,cube"]

    ran = train(f"predict.model={AWKWARD}/fit/model", f"predict.table={table}")
    predicted = pd.read_csv(ran.folder / "predictions.csv")
    assert predicted["predicted_V, kN (%)"].tolist() == pytest.approx(
        2 * predicted["fc,cube"], 1e-3
    )
