"""A table of designs times a grid, and columns of text wherever the designs are changed."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reliability as rel
import surrogates
from reliability.design.some_designs import at_rows
from reliability.problem.describe import describe
from tests.support import array, standard

TABLE = "Name,Curve,r [kN]\nA,b,5\nB,c,5\nC,b,7\n"
LOSS = 'where(Curve == "b", 1, 2)'
BETAS = [4, 3, 3, 2, 6, 5]  # r - loss - s


@pytest.fixture(params=["file", "frame"])
def product(request):
    Path("t.csv").write_text(TABLE)
    table = "t.csv" if request.param == "file" else pd.read_csv("t.csv")
    return standard(
        "r - loss - s - u",
        design_table=table,
        design={"s": [0, 1]},
        formulas={"loss": LOSS},
        target_beta=3.5,
    )


@pytest.mark.parametrize(
    "method",
    [rel.form, rel.sorm, rel.fosm, rel.auto, rel.importance, rel.line_sampling, rel.subset],
)
def test_every_row_at_every_point(product, method, device):
    result = method(product, device=device)
    assert array(result.beta) == pytest.approx(BETAS, abs=0.1)
    frame = result.to_frame()
    assert frame["Name"].tolist() == list("AABBCC") and frame["s"].tolist() == [0, 1] * 3


def test_evaluate_and_sample(product):
    assert product.evaluate()["g"].tolist() == BETAS
    assert product.sample(2)["loss"].tolist() == [1] * 4 + [2] * 4 + [1] * 4


def test_sizing_a_parameter_of_the_grid_for_each_row(product, device):
    problem = product.replace(limit_state="r - loss + s - u", design={"s": [-5, 5]})
    sizing = rel.size(problem, "s", method=partial(rel.form, device=device))
    assert sizing.value.tolist() == pytest.approx([-0.5, 0.5, -2.5], abs=1e-4)
    assert sizing.to_frame()["Name"].tolist() == list("ABC") and set(sizing.status) == {"ok"}
    with pytest.raises(rel.InputError, match="choose="):
        rel.size(problem, "r")


def test_replacing_one_factor_keeps_the_other(product):
    assert product.replace(design={"s": [2]}).evaluate()["g"].tolist() == [2, 1, 4]
    other = product.replace(design_table={"Curve": ["c", "b"], "r": [9, 9]})
    assert other.evaluate()["g"].tolist() == [7, 6, 8, 7]


def test_some_rows_keep_their_texts_without_a_warning(product):
    with warnings.catch_warnings(action="error"):
        assert at_rows(product, np.array([3, 2])).evaluate()["g"].tolist() == [2, 3]


def test_results_are_matched_by_their_texts(product):
    turned = product.replace(design_table={"Curve": ["c", "b", "b"], "r": [5, 7, 5]})
    both = rel.combine_cases([rel.form(product), rel.form(turned)], [0.5, 0.5])
    assert array(both.beta) == pytest.approx(BETAS)


def test_an_axis_of_texts():
    problem = standard(f"r - {LOSS} - u", design={"Curve": ["b", "c"], "r": [4, 9]}, target_beta=3)
    assert problem.evaluate()["g"].tolist() == [3, 8, 2, 7]
    assert rel.size(problem, "r", method=rel.form).value.tolist() == pytest.approx([4, 5], abs=1e-4)
    assert describe(problem)["design"] == {"Curve": ["b", "c"], "r": [4, 9]}


def test_the_description_has_each_factor_once(product):
    described = describe(product)
    assert described["design"] == {"s": [0, 1]}
    assert described["design_table"] == {"r": [5, 5, 7], "Curve": ["b", "c", "b"]}


def test_a_name_in_both_factors_and_too_many_designs_are_refused(product):
    with pytest.raises(rel.InputError, match="'r' is in design, and design_table has"):
        product.replace(design={"s": [0], "r": [1]})
    with pytest.raises(rel.InputError, match="too many"):
        product.replace(design={"s": {"start": 0, "stop": 1, "num": 4_000_000}})


@pytest.fixture
def problem_file():
    Path("t.csv").write_text(TABLE)
    Path("p.yaml").write_text(
        "variables: {u: {dist: normal, mean: 0, std: 1}}\ndesign_table: t.csv\nconstants: {s: 0}\n"
        f"limit_state: r - {LOSS} - s - u\ntarget_beta: 3.5\n"
    )
    return "problem_file=p.yaml"


def test_the_command_adds_a_grid_to_a_table(simulate, problem_file):
    ran = simulate(problem_file, "+problem.design.s=[0,1]", "method=form", report=True)
    assert ran.table()["beta"].tolist() == pytest.approx(BETAS)
    assert ran.table("cross_check")["agrees"].all()
    assert "β by Name (down) and s (across)" in ran.out and (ran.folder / "report.html").exists()


@pytest.mark.parametrize("source", ["data=response", "method=form"])
def test_training_takes_a_text_as_a_category(train, problem_file, source):
    quick = ["data.samples=64", "cv.folds=2", "model=linear", "rivals=[]"]
    ran = train(problem_file, source, *quick)
    assert ran.status == 0, ran.err
    model = surrogates.load(ran.folder / "model")
    numbers = {name: value for name, value in {"r": 6.0, "u": 0.0}.items() if name in model.inputs}
    predicted = [float(model(Curve=curve, **numbers)) for curve in "bc"]
    assert predicted == pytest.approx([5, 4], abs=0.02)
