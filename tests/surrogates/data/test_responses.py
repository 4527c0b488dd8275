"""Responses with their exact derivatives, against closed forms."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

import reliability as rel
import surrogates
from reliability.structures.finite_elements.analysis import OnDevice
from surrogates.data.simulated import from_designs, from_response
from surrogates.learners import Training, mlp
from surrogates.training.fitting import refit

# A cantilever with a force P[0] and a moment P[1] at its tip. Its length is a design parameter.
CANTILEVER = {
    "variables": {
        "E": {"dist": "lognormal", "mean": 2e8, "cov": 0.1},
        "P": {"dist": "normal", "mean": 10, "std": 2, "size": 2},
    },
    "design": {"L": [2.0, 3.0]},
    "models": {
        "beam": {
            "structure": {
                "nodes": {1: [0, 0], 2: ["L", 0]},
                "supports": {1: "fixed"},
                "members": {1: {"type": "beam", "nodes": [1, 2], "E": "E", "A": 0.01, "I": 1e-4}},
                "loads": [{"node": 2, "fy": "P[0]", "mz": "P[1]"}],
                "outputs": {
                    "tip": {"node": 2, "result": "uy"},
                    "turns": {"nodes": "all", "result": "rz"},
                },
            }
        }
    },
    "limit_state": "0.01 - tip",
}
NORMAL = {"a": rel.Normal(mean=0, std=1)}


def rows_of(problem, target, count=64, device="cpu"):
    data = from_response(problem, target, count, 5, 0, device, gradients=True)
    names = [feature.name for feature in data.features]
    return (
        data,
        dict(zip(names, data.x.T, strict=False)),
        dict(zip(names, data.gradients.T, strict=False)),
    )


def tip_of(E, P_0, P_1, L):
    return (P_0 * L**3 / 3 + P_1 * L**2 / 2) / (E * 1e-4)


def assert_is_the_cantilever(data, x, slopes):
    E, force, moment, L = x["E"], x["P_0"], x["P_1"], x["L"]
    expected = {
        "E": -tip_of(**x) / E,
        "P_0": L**3 / (3e-4 * E),
        "P_1": L**2 / (2e-4 * E),
        "L": (force * L**2 + moment * L) / (1e-4 * E),
    }
    np.testing.assert_allclose(data.y, tip_of(**x), rtol=1e-9)
    for name, slope in expected.items():
        np.testing.assert_allclose(slopes[name], slope, rtol=1e-8)


def test_a_structure_gives_its_derivatives_by_variables_entries_and_the_design(device):
    assert_is_the_cantilever(*rows_of(rel.Problem(**CANTILEVER), "tip", device=device))


def test_many_rows_take_few_calls(monkeypatch):
    calls = []
    outputs = OnDevice.outputs
    monkeypatch.setattr(OnDevice, "outputs", lambda *given: calls.append(1) or outputs(*given))
    data, x, slopes = rows_of(rel.Problem(**CANTILEVER), "tip", count=10_000)
    assert len(calls) <= 12
    assert_is_the_cantilever(data, x, slopes)


def test_the_points_gather_at_the_nearest_mode_whatever_its_units():
    modes = {"far": "0.05 - tip", "near": "1000 * (16 - P[0])"}
    _, x, _ = rows_of(rel.Problem(**CANTILEVER | {"limit_state": modes}), "tip", count=512)
    assert x["P_0"][256:].mean() == pytest.approx(16, abs=0.2)


def test_samples_without_an_answer_are_left_out_and_spoil_no_other():
    variables = CANTILEVER["variables"] | {"E": rel.Normal(mean=2e8, std=1e8)}
    data, x, slopes = rows_of(rel.Problem(**CANTILEVER | {"variables": variables}), "tip", 256)
    assert len(data.y) < 256 and f"{256 - len(data.y)} of 256 rows were left out" in data.notes[0]
    assert_is_the_cantilever(data, x, slopes)


def test_a_formula_picks_an_entry():
    _, x, slopes = rows_of(rel.Problem(**CANTILEVER, formulas={"turn": "turns[1]"}), "turn")
    np.testing.assert_allclose(slopes["P_1"], x["L"] / (1e-4 * x["E"]), rtol=1e-8)


@pytest.mark.parametrize("gradients", [False, True])
@pytest.mark.parametrize(
    ("target", "message"),
    [("turns", r"vector of 2 entries.*turns\[0\]"), ("beam", "one of its outputs: tip, turns")],
)
def test_a_target_must_be_one_number(target, message, gradients):
    with pytest.raises(rel.InputError, match=message):
        from_response(rel.Problem(**CANTILEVER), target, 64, 5, 0, "cpu", gradients=gradients)


def never_called(a):
    raise AssertionError("the solver was called")


def test_a_solver_is_refused_only_if_the_target_rests_on_it():
    models = {"S": rel.Solver(never_called)}
    problem = rel.Problem(NORMAL, "3 - S", models=models, formulas={"on": "2 * S", "off": "a^3"})
    for target in (None, "S", "on"):
        with pytest.raises(rel.InputError, match=r"models\.S, an external solver"):
            rows_of(problem, target)
    _, x, slopes = rows_of(problem, "off")
    np.testing.assert_allclose(slopes["a"], 3 * x["a"] ** 2)


def test_a_python_function_must_show_autograd_all_its_terms():
    design = {"t": [2.0, 3.0]}
    data, x, slopes = rows_of(rel.Problem(NORMAL, lambda a, t: t**2 - a, design=design), None)
    near = np.abs(data.y) < np.median(np.abs(data.y))  # the far values are drawn in
    np.testing.assert_allclose(slopes["t"][near], 2 * x["t"][near])
    with pytest.raises(rel.InputError, match="disagree with its differences"):
        rows_of(rel.Problem(NORMAL, lambda a, t: t.detach() ** 2 - a, design=design), None)


def test_the_slopes_of_a_tail_that_is_drawn_in():
    data, x, slopes = rows_of(rel.Problem(NORMAL, "exp(-a) - 0.5"), None, count=4096)
    assert "drawn in" in data.notes[-1]
    a, first = np.unique(x["a"], return_index=True)
    by_differences = np.gradient(data.y[first], a)
    np.testing.assert_allclose(slopes["a"][first][1:-1], by_differences[1:-1], rtol=0.02)


def test_a_category_has_no_slope_and_the_rest_are_fitted():
    table = {"kind": ["oak", "pine"], "t": [2.0, 3.0]}
    problem = rel.Problem(NORMAL, 'where(kind == "oak", 2, 1) * t - a', design_table=table)
    of_beta = from_designs(problem, partial(rel.form), 64, True, 0)
    data = from_response(problem, None, 128, 5, 0, "cpu", gradients=True)
    for rows in (of_beta, data):
        assert rows.gradients.shape == rows.x.shape
        assert np.isnan(rows.gradients).all(0).sum() == 2
    fit = refit(mlp([8], "tanh")[0], data, Training(epochs=10))
    assert np.abs(fit.predict(data.x) - data.y).max() < 0.1 * data.y.std()


def test_a_row_without_a_derivative_keeps_its_value():
    problem = rel.Problem(NORMAL, "3 - a + sqrt(t)", design={"t": [0.0, 1.0]})
    data, x, slopes = rows_of(problem, None, count=128)
    assert len(data.y) == 128 and (np.isnan(slopes["t"]) == (x["t"] == 0)).all()
    assert f"{(x['t'] == 0).sum()} rows have no derivative by 't'" in data.notes[0]


def test_the_command_fits_few_rows_better_with_gradients(train):
    Path("p.yaml").write_text(yaml.safe_dump(CANTILEVER))
    rng = np.random.default_rng(0)
    ranges = {"E": (1.7e8, 2.3e8), "P_0": (8, 13), "P_1": (8, 13), "L": (2.1, 2.9)}
    points = {name: torch.from_numpy(rng.uniform(*ends, 200)) for name, ends in ranges.items()}
    errors = []
    for gradients in ("false", "true"):
        ran = train(
            *("data=response", "problem_file=p.yaml", "data.target=tip", "data.samples=32"),
            *(f"data.gradients={gradients}", "model.activation=tanh", "model.hidden=[16]"),
            *("cv.folds=2", "training.epochs=15", "rivals=[]"),
            folder=gradients,
        )
        assert ran.status == 0
        model = surrogates.load(ran.folder / "model")
        errors.append(float((model(**points) - tip_of(**points)).square().mean().sqrt()))
    assert errors[1] < errors[0] / 2
