import json
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict

import reliability as rel
import surrogates
from benchmarks.reference import REFERENCES
from reliability.runtime.checkpoint import Checkpoint
from reliability.runtime.session import Session
from surrogates.data.dataset import assemble
from surrogates.data.simulated import from_designs, from_response
from surrogates.fit import fit_all, refit
from surrogates.learners import Training, mlp, polynomial
from surrogates.networks.module import Fit
from surrogates.networks.objective import Objective
from surrogates.networks.stack import Rows, Stack
from surrogates.validation import cross_validate, folds_of
from tests.support import ROOT, array, standard, wind_beta

QUICK = ("cv.folds=3", "training.epochs=8", "rivals=[linear]")
TABLE = ("data.table=tests.csv", "data.target=drift")


@pytest.fixture
def tests(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "a": rng.uniform(1, 2, 120),
            "b": rng.uniform(0, 1, 120),
            "hoops": rng.choice(["OH", "SH"], 120),
            "lab": rng.choice(list("pqrstu"), 120),
        }
    )
    frame["drift"] = (frame["a"] + frame["b"] ** 2 + (frame["hoops"] == "OH")) * rng.lognormal(
        0, 0.02, 120
    )
    frame.to_csv(tmp_path / "tests.csv", index=False)
    return frame


def smooth_data():
    x = np.random.default_rng(1).uniform(1, 2, (2, 90))
    return assemble({"a": x[0], "b": x[1]}, "y", x[0] * np.sin(3 * x[1]) + 3, {})


def test_the_default_run_learns_the_wind_study(train):
    ran = train(
        "method=importance",
        "data.samples=512",
        "cv.folds=3",
        "training.epochs=40",
        "rivals=[linear,quadratic]",
        report=True,
    )
    board = ran.table("leaderboard")
    assert (
        ran.status == 0
        and board["model"].tolist() == ["mlp[32,32]", "quadratic", "linear"]
        and board["r2_mean"][0] > 0.9995
    )
    assert list(ran.table("folds")) == ["model", "fold", "mse", "r2"] and list(
        (ran.folder / "tensorboard").rglob("events.*")
    )
    assert len(list((ran.folder / "plots").iterdir())) == 5
    assert {path.name for path in (ran.folder / "model").iterdir()} == {
        "model.json",
        "weights.safetensors",
    }
    model, design = surrogates.load(ran.folder / "model"), rel.load_problem("earth_wind").design
    assert array(model(**design)) == pytest.approx(
        wind_beta(*map(array, design.values())), abs=0.03
    )
    with pytest.warns(surrogates.ExtrapolationWarning, match="thickness from 0.2 to 0.5"):
        model(thickness=0.9, fc_mean=1)


def test_a_bound_is_never_a_label():
    data = from_designs(
        standard("t - u", design={"t": [1, 8]}),
        partial(rel.monte_carlo, samples=2000),
        64,
        False,
        0,
    )
    assert (
        data.x.max() < 4.5
        and np.isfinite(data.y).all()
        and f"{64 - len(data.y)} of 64 rows" in data.notes[0]
    )


def test_scores_agree_with_scikit_learn():
    data = smooth_data()
    folds = folds_of(data, 10, 0)
    validation = cross_validate(polynomial(1), data, folds, Training())
    theirs = cross_val_predict(LinearRegression(), data.x, data.y, cv=folds)
    np.testing.assert_allclose(validation.predictions["linear"], theirs)
    ratio = data.y / theirs
    assert validation.scores("linear")["ratio_cov"] == pytest.approx(
        ratio.std(ddof=1) / ratio.mean()
    )


@pytest.mark.parametrize("optimizer", [Training.optimizer, partial(torch.optim.Adam, lr=0.01)])
def test_members_of_a_stack_see_nothing_of_each_other_or_of_held_out_rows(optimizer, request):
    data, training = (
        smooth_data(),
        Training(
            epochs=3,
            optimizer=optimizer,
            batch_size=32,
            device=request.config.getoption("--device"),
        ),
    )
    (train, test), (other, _) = folds_of(data, 3, 0)[:2]
    together = fit_all(mlp(architectures=[[6, 7], [3]]), data, [train, other], training, "a")[1][0]
    spoiled = replace(data, x=data.x.copy(), y=data.y.copy())
    spoiled.x[test], spoiled.y[test] = 1e3, -1e3
    alone = fit_all(mlp([3]), spoiled, [train], training, "b")[0][0]
    np.testing.assert_allclose(alone.predict(data.x), together.predict(data.x), atol=0.02)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_written_out_gradient_is_autograds(threads, device, monkeypatch):
    monkeypatch.setattr("surrogates.networks.objective._WORTH_THREADS", 0)
    stack = Stack(mlp(architectures=[[1, 2], [7], [5, 9, 1, 4]]), 3, 2)
    random = np.random.default_rng(0)
    x, y, weight = (torch.from_numpy(random.random((2, n, 30))).to(device) for n in (3, 1, 1))
    rows, theta = Rows(x, y, weight, None), stack.initial(0, [0, 1]).to(device, torch.float64)
    objective = Objective(stack, theta, rows, Training(weight_decay=0.1), threads)
    losses, leaf = objective(rows, [0, 1, 2], learn=True), theta.clone().requires_grad_()
    expected = torch.cat(
        [
            stack.losses(stack.layers(leaf, index), index, rows)
            + 0.1 * sum(w[..., :-1].square().sum((1, 2)) for w in stack.layers(leaf, index))
            for index in range(3)
        ]
    )
    expected.sum().backward()
    assert torch.allclose(losses, expected) and torch.allclose(objective.gradient, leaf.grad)


def test_no_group_is_on_both_sides():
    data = replace(smooth_data(), groups=np.arange(90) // 7)
    assert all(
        set(data.groups[train]).isdisjoint(data.groups[test])
        for train, test in folds_of(data, 5, 0)
    )


def test_fitting_gradients_improves_them():
    problem = rel.load_problem("earth_wind")
    data, truth = (
        from_designs(problem, rel.form, 16, True, 0),
        from_designs(problem, rel.form, 64, True, 1),
    )
    errors = []
    for weight in (0.0, 1.0):
        x = torch.tensor(truth.x, requires_grad=True)
        refit(
            mlp([8], "tanh")[0], data, Training(epochs=15, validation=0, gradient_weight=weight)
        ).function(x).sum().backward()
        errors.append(np.abs(array(x.grad) - truth.gradients).mean())
    assert errors[1] < 0.7 * errors[0]


def test_training_resumes_to_the_unbroken_result(tmp_path, monkeypatch):
    data, step, epochs = smooth_data(), Fit.training_step, []

    def fit():
        with Session(checkpoint=Checkpoint(tmp_path, "one run", interval=0)).active():
            return refit(mlp([8])[0], data, Training(epochs=6)).predict(data.x)

    def interrupted(self, batch):
        epochs.append(self.current_epoch)
        if len(epochs) == 4:
            raise KeyboardInterrupt
        step(self, batch)

    unbroken = refit(mlp([8])[0], data, Training(epochs=6)).predict(data.x)
    monkeypatch.setattr(Fit, "training_step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit()
    np.testing.assert_array_equal(fit(), unbroken)
    assert epochs == [0, 1, 2, 3, 3, 4, 5]


@pytest.mark.parametrize(
    "options",
    [
        ["optimizer=adam", "scheduler=cosine", "training.batch_size=8"],
        [
            "optimizer=adamw",
            "scheduler=plateau",
            "training.batch_size=8",
            "training.scaling=standard",
        ],
        ["optimizer=sgd", "training.batch_size=8", "model.activation=tanh"],
        [
            "optimizer._target_=torch.optim.LBFGS",
            "+optimizer.line_search_fn=strong_wolfe",
            "training.log_target=true",
        ],
        [
            "cv.nested=true",
            "cv.inner_folds=2",
            "data.group=lab",
            "cv.grouped=both",
            "training.weight_decay=1e-5",
        ],
        ["experiment=compare_architectures", "training.epochs=2"],
    ],
    ids=lambda options: options[0],
)
def test_every_way_to_train(options, train, tests):
    ran = train(*TABLE, "data.features=[a,b,hoops]", *QUICK, *options)
    assert ran.status == 0, ran.err
    board = ran.table("leaderboard")
    assert (
        board[board["model"].str.startswith("mlp")]["r2_mean"].max() > 0.9
        and board["mse_mean"].is_monotonic_increasing
    )


def test_the_wind_papers_protocol(train):
    ran = train(
        "experiment=wind_scenarios",
        "data.samples=40",
        "optimizer.lr=0.02",
        "training.epochs=20",
        "cv.folds=4",
        "rivals=[]",
    )
    assert ran.table("leaderboard")["mse_mean"][0] > ran.table("leaderboard_random")["mse_mean"][0]


@pytest.mark.parametrize("name", ["rp22", "rp8", "short_column", "cantilever_2d"])
def test_a_response_surrogate_gives_the_true_beta(name):
    reference = REFERENCES[name]
    data = from_response(reference.problem, None, 2048, 5, 0, "cpu")
    function = refit(mlp()[0], data, Training(epochs=30)).function
    problem = reference.problem.replace(
        limit_state="g", models={"g": surrogates.Surrogate("net", "g", data.features, function, {})}
    )
    first, sampled = rel.form(problem), rel.auto(problem)
    assert first.beta.item() == pytest.approx(reference.beta, abs=0.05) and first.status == ("ok",)
    assert sampled.beta.item() == pytest.approx(
        -torch.special.ndtri(torch.tensor(reference.pf)).item(), abs=0.05
    )
    assert sampled.status == ("ok",)


def using(tmp_path, mean):
    (tmp_path / "p.yaml").write_text(
        f"variables:\n  x: {{dist: normal, mean: {mean}, std: 0.05}}\n  demand: "
        f"{{dist: normal, mean: 2.4, std: 0.1}}\n"
        "models:\n  capacity: {surrogate: out/model, inputs: {a: x, b: 0.5, hoops: oh}, "
        "error: ratio}\n"
        "limit_state: ratio * capacity - demand\n"
    )
    return rel.load_problem("p.yaml")


def test_a_table_model_with_its_error_enters_a_problem(train, tests, tmp_path):
    ran = train(*TABLE, "data.features=[a,b,hoops]", "model=quadratic")
    cov = ran.table("leaderboard").set_index("model")["ratio_cov"]["quadratic"]
    expected = 0.35 / (0.05**2 + 0.1**2 + (2.75 * cov) ** 2) ** 0.5
    for method in (rel.form, rel.auto):
        assert method(using(tmp_path, 1.5)).beta.item() == pytest.approx(expected, abs=0.12)
    for method in (rel.form, rel.auto, rel.monte_carlo, rel.subset):
        assert method(using(tmp_path, 0.9)).status == ("extrapolated",)


@pytest.mark.parametrize(("r2", "error", "warnings"), [(0.7, None, 1), (0.7, "e", 0), (1, None, 0)])
def test_a_rough_model_without_its_error_is_warned_of(caplog, r2, error, warnings):
    data = smooth_data()
    scores = {"r2_pooled": r2, "ratio_mean": 1, "ratio_cov": 0.1, "one_sign": True}
    function = refit(mlp()[0], data, Training(epochs=1)).function
    surrogate = surrogates.Surrogate("net", "y", data.features, function, scores)
    rel.Problem(
        variables=dict.fromkeys("ab", rel.Normal(mean=1.5, std=0.05)),
        models={"m": {"surrogate": surrogate, "error": error}},
        limit_state="e * m - 2" if error else "m - 2",
    )
    assert caplog.text.count("leaves its error out") == warnings


def test_trees_can_be_sampled_but_not_differentiated(train, tests, tmp_path):
    pytest.importorskip("xgboost")
    assert train(*TABLE, "data.features=[a,b,hoops]", "model=xgboost", "cv.folds=3").status == 0
    assert "learner" in json.loads((tmp_path / "out/model/trees.json").read_text())
    assert 1.5 < rel.auto(using(tmp_path, 1.5), target_cov=0.05).beta < 3.5
    with pytest.raises(rel.InputError, match="no gradient"):
        rel.form(using(tmp_path, 1.5))


def test_predicting_a_table_keeps_every_row(train, tests, tmp_path):
    train(*TABLE, "data.features=[a,b,hoops]", "model=quadratic", "rivals=[]")
    (tmp_path / "new.csv").write_text("Name;A;B;Hoops\n=x;1,5;0,5;OH\ny;9;0,5;sh\nz;;0,5;OH\n")
    ran = train("predict.model=out/model", "predict.table=new.csv", folder="new")
    table = ran.table("predictions")
    assert ran.status == 1 and table["status"].tolist() == ["ok", "extrapolated", "missing_input"]
    assert table["drift"][0] == pytest.approx(2.75, abs=0.05) and table["Name"][0] == "'=x"


@pytest.mark.parametrize(
    ("change", "options", "status", "message"),
    [
        (
            lambda t: t.assign(a=t["a"].mask(t.index < 3)),
            ["model=linear"],
            0,
            "3 of 120 rows were left out: 'a' is missing",
        ),
        (lambda t: t.assign(b=1), ["model=linear"], 0, "'b' is constant"),
        (
            lambda t: t.assign(a=t["a"].astype(object).mask(t.index == 5, "broken")),
            [],
            2,
            "line 7, column 'a': 'broken' is not a number",
        ),
        (lambda t: t.assign(drift=1), [], 2, "'drift' is constant"),
        (lambda t: t.head(6), [], 2, "fewer rows (6) than folds (10)"),
        (lambda t: t, ["optimizer=sgd", "optimizer.lr=1e4"], 2, "diverged"),
        (lambda t: t, ["data.features=[a,hops]"], 2, "Did you mean 'hoops'"),
        (lambda t: t, ["data.samples=5"], 2, "would be ignored"),
    ],
)
def test_awkward_tables_get_a_clear_message(change, options, status, message, train, tests):
    change(tests).to_csv("tests.csv", index=False)
    ran = train(*TABLE, "rivals=[]", *options)
    assert ran.status == status and message in ran.out + ran.err


@pytest.mark.parametrize("damage", ["model.json", "weights.safetensors", None])
def test_a_damaged_model_folder(damage, tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/v1/network", tmp_path / "model")
    if damage:
        (folder / damage).write_bytes((folder / damage).read_bytes()[:-9])
    else:
        (folder / "weights.safetensors").unlink()
    with pytest.raises(rel.InputError, match="damaged|no such file"):
        surrogates.load(folder)
