"""Several named outputs from one call of a solver or a command."""

import json
import math
import shutil
import sqlite3
import sys
from concurrent.futures import Executor, Future
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import reliability as rel
import surrogates
from tests.support import FIXTURES, ROOT, array, holds, lognormal, standard

MODEL = """
import numpy as np

def run(u1, u2):
    with open("calls.log", "a") as log:
        print(repr(u1), repr(u2), file=log)
    if u1 == 101: raise ValueError("diverged")
    if u1 == 102: return {"a": 1.0, "b": float("nan")}
    if u1 == 103: return {"a": 1.0}
    if u1 == 104: return 1.0
    b = np.float64(0.6 * u1 + 0.8 * u2)
    return {"a": u1, "b": b, "peak drift": 2 * b, "note": "fine", "history": np.zeros(3)}
"""
MODES = {"first": "2 - a", "second": "2.5 - b"}
BOTH_SAFE = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([2, 2.5])


@pytest.fixture
def calls():
    """The inputs of each call that was really made."""
    Path("several.py").write_text(MODEL)
    Path("calls.log").touch()
    return lambda: Path("calls.log").read_text().splitlines()


class AtOnce(Executor):
    """Ends each call as it is handed over, so that the store is written a batch at a time."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def solver(outputs=("a", "b"), **options):
    return rel.Solver("several.py:run", outputs=outputs, executor=AtOnce(), **options)


def framed(g, outputs=("a", "b"), **options):
    return standard(g, 2, models={"frame": solver(outputs)}, **options)


def test_outputs_are_names_like_any_other(calls):
    later = rel.Solver("several.py:run", inputs={"u1": "total", "u2": "c"}, outputs={"d": "a"})
    problem = standard(
        "9 - d",
        2,
        models={"frame": solver({"a": "a", "c": "peak drift"}), "later": later},
        formulas={"total": "a + c"},
    )
    found = problem.evaluate(u1=[1, 2], u2=0.5)
    assert found["c"].tolist() == pytest.approx([2.0, 3.2])
    assert found["g"].tolist() == pytest.approx([6.0, 3.8])
    assert len(calls()) == 4 and "frame" not in found
    draws = problem.sample(3)
    assert draws["total"].to_numpy() == pytest.approx(2.2 * draws["u1"] + 1.6 * draws["u2"])


def test_each_sample_is_one_call(calls, device):
    result = rel.monte_carlo(framed(MODES), samples=300, device=device)
    assert len(calls()) == int(result.calls[0]) == 300
    assert holds(result, 1 - BOTH_SAFE)


def test_form_by_differences_of_each_output(calls, device):
    result = rel.form(framed(MODES), device=device)
    assert [float(part.beta[0]) for part in result.components.values()] == pytest.approx([2, 2.5])
    assert float(result.pf[0]) == pytest.approx(1 - BOTH_SAFE, rel=2e-3)
    assert len(set(calls())) == len(calls()) <= int(result.calls[0])
    # a + b = 1.6 u1 + 0.8 u2
    joined = rel.form(framed("t - a - b", design={"t": [4.0]}), device=device)
    assert float(joined.beta[0]) == pytest.approx(4 / math.hypot(1.6, 0.8))
    assert float(joined.dbeta["t"][0]) == pytest.approx(1 / math.hypot(1.6, 0.8), rel=1e-4)


@pytest.mark.parametrize("kind", ["series", "parallel"])
@pytest.mark.parametrize("method", [rel.auto, rel.subset, surrogates.active])
def test_systems_over_the_outputs(calls, method, kind):
    options = {"max_calls": 40 if method is surrogates.active else 10_000, "target_cov": 0.1}
    result = method(framed({kind: MODES}), **options)
    either = 1 - BOTH_SAFE
    both = stats.norm.sf(2) + stats.norm.sf(2.5) - either
    assert holds(result, either if kind == "series" else both)
    assert len(set(calls())) == len(calls()) <= int(result.calls[0]) <= options["max_calls"]


@pytest.mark.parametrize(
    ("u1", "error"),
    [(101, "diverged"), (102, "no finite number for 'b'"), (103, "no 'b'"), (104, "not a dict")],
)
def test_a_failed_call_has_no_outputs_and_is_never_safe(calls, u1, error):
    (outcome,) = solver().run([{"u1": float(u1), "u2": 0.0}])
    assert error in outcome.error and outcome.outputs == {}
    frame = solver(inputs={"u1": f"where(u1 > 1, {u1}, u1)"})
    problem = standard("where(a > 50, 1, 2)", 2, models={"frame": frame})
    stopped = rel.monte_carlo(problem, samples=50)
    assert stopped.status == ("solver_failed",) and error in stopped.details[0]
    counted = rel.monte_carlo(problem.replace(on_nan="fail"), samples=50)
    assert holds(counted, stats.norm.sf(1)) and counted.pf[0] > 0


def test_a_failed_call_is_repeated_once_for_all_its_outputs(calls):
    problem = standard("a + b", 2, models={"frame": solver(retry_failed=True)})
    for count in (1, 2):
        assert problem.evaluate(u1=102)["a"].isnan().all() and len(calls()) == count


def test_naming_another_output_costs_no_call(calls):
    point = [{"u1": 1.0, "u2": 0.5}]
    assert solver(["a"]).run(point)[0].outputs == {"a": 1.0}
    assert solver({"c": "peak drift"}).run(point)[0].outputs == {"c": 2.0}
    assert "no finite number" in solver(["history"]).run(point)[0].error
    assert len(calls()) == 1


def test_a_call_that_failed_for_want_of_outputs_is_not_held_against_them(calls):
    point = [{"u1": 1.0, "u2": 0.5}]
    assert "under 'outputs'" in solver(None).run(point)[0].error
    assert solver().run(point)[0].outputs == {"a": 1.0, "b": 1.0}


def test_a_released_store_takes_outputs_and_keeps_its_form(calls):
    shutil.copy(FIXTURES / "v1" / "calls.sqlite", "old.sqlite")
    point = [{"u1": 1.0, "u2": 0.5}]
    with closing(sqlite3.connect("old.sqlite")) as store:
        before = store.execute("SELECT * FROM calls").fetchall()
        solver(store="old.sqlite").run(point)
        assert store.execute("SELECT * FROM calls").fetchall() == before
        assert store.execute("PRAGMA user_version").fetchone() == (1,)
        ((stored,),) = store.execute("SELECT outputs FROM output_calls").fetchall()
        assert json.loads(stored)["version"] == 1
        with store:
            store.execute("UPDATE output_calls SET outputs = ?", ['{"version": 2}'])
    with pytest.raises(rel.InputError, match="Upgrade"):
        solver(store="old.sqlite").run(point)


PROGRAM = """
import sys
log, u = sys.argv[1], float(sys.argv[2])
print(u, file=open(log, "a"))
print("sag = 0\\nsag =", 2 * u)
if u < 5:
    print("stress =", u + 1)
open("force.txt", "w").write("1.5D+01")
"""


def test_a_command_with_several_patterns(calls, tmp_path):
    Path("program.py").write_text(PROGRAM)
    outputs = {"sag": r"sag = (\S+)", "stress": r"stress = (\S+)", "force": {"output": "force.txt"}}
    arguments = [sys.executable, "-S", "program.py", f"{tmp_path}/calls.log", "{{u}}"]
    entry = {"command": arguments, "outputs": outputs}
    problem = standard("force - sag - stress", models={"fe": entry})
    assert array(problem.evaluate(u=[1, 2, 6])["g"]) == pytest.approx([11, 8, np.nan], nan_ok=True)
    assert len(calls()) == 3
    (failed,) = rel.Command(arguments, outputs=outputs).run([{"u": 6.0}])
    assert "stress: the output has no match" in failed.error


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outputs": "a"}, "models.frame: outputs: expected a list"),
        ({"outputs": []}, "from 1 to"),
        ({"outputs": ["a", "a"]}, "listed twice"),
        ({"outputs": ["peak drift"]}, "{name: key}"),
        ({"outputs": ["a", "u1"]}, "'u1' is in both variables and models"),
        ({"outputs": ["a", "other"]}, "'other' is given by both"),
        ({"g": "frame - 1"}, "no value of its own. Use the names of its outputs: a, b"),
    ],
)
def test_bad_outputs(calls, changes, message):
    entry = {"solver": "several.py:run", "outputs": changes.get("outputs", ["a", "b"])}
    models = {"frame": entry, "other": {"solver": "several.py:run"}}
    with pytest.raises(rel.InputError, match=message.replace("{", r"\{")):
        standard(changes.get("g", "a"), 2, models=models)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": ["a"]}, "its pattern"),
        ({"outputs": {"a": "(x)"}, "pattern": "(x)"}, "not both"),
        ({"outputs": {"a": "(x)(y)"}}, "a: pattern needs one group"),
        ({"outputs": {"a": {"output": "../elsewhere"}}}, "inside the run's folder"),
    ],
)
def test_bad_outputs_of_a_command(options, message):
    with pytest.raises(rel.InputError, match=message):
        rel.Command([sys.executable, "{{u}}"], **options)


def test_the_portal_frame(simulate, tmp_path):
    """Given the other variables, either mode fails above a certain wind."""
    shutil.copytree(ROOT / "examples" / "solver", tmp_path / "solver")
    u = stats.norm.ppf(stats.qmc.Sobol(3, seed=0).random(2**14)).T
    weight, E = 18 + 1.8 * u[0], 210e6 * (1 + 0.03 * u[1])
    fy = lognormal(300e3, 0.07).ppf(stats.norm.cdf(u[2]))
    # The beam and the columns are equally stiff: sway = H h³ / 4EI, and M = wL² / 20 + Hh / 2.
    wind = np.minimum(0.05 * 4 * E * 8e-5 / 4**3, (6e-4 * fy - weight * 8**2 / 20) / 2)
    scale = 5 * math.sqrt(6) / math.pi
    pf = stats.gumbel_r(20 - np.euler_gamma * scale, scale).sf(wind).mean()
    ran = simulate("problem_file=solver/portal.yaml", "method=active")
    assert ran.status == 0 and ran.table()["pf"][0] == pytest.approx(pf, rel=0.05)
