"""The landslide study's engines, and reliability directly on a model of α."""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reliability as rel
from reliability.paths import CONF
from reliability.problem.expression import Expression
from reliability.problem.models import Model
from reliability.studies.landslide.comparisons import engines_table, gaps_between
from reliability.studies.landslide.direct_form import form_on_elements
from reliability.studies.landslide.direct_sampling import sample_on_elements
from reliability.studies.landslide.evidence import TENSOR, Evidence, changed
from reliability.studies.landslide.frame_model import INPUTS
from reliability.studies.landslide.tensor_solver import TensorSolver
from reliability.tables.yaml_file import read_yaml

STUDY = read_yaml(CONF / "study/landslide.yaml")
LINE = "column:corner,beam:side,wall:0.3,openings:3.2,strut:true,tie:true"
SMALL_FRAME = (
    "study=landslide",
    "study.frame.storeys=1",
    "study.frame.lost_storeys=1",
    "study.frame.deflection_limit=0.04",
    "study.frame.lost_columns=[1,2]",
    f"study.frame.lines=[{{y:0,{LINE}}},{{y:4.75,{LINE}}}]",
)


@pytest.fixture(autouse=True)
def _no_opensees(monkeypatch):
    monkeypatch.setitem(sys.modules, "openseespy.opensees", None)


def test_a_users_own_frame_needs_no_opensees(simulate):
    quick = ("study.runs={intact:24,damaged_bare:24,damaged_infilled:40}", "study.samples=1e4")
    few = ("study.frame_samples=32", "study.masonry_means=[13]", "study.alternatives=null")
    ran = simulate(*SMALL_FRAME, *quick, *few, "~study.engine", report=True)  # as an old config
    assert ran.status == 0 and "by the tensor engine" in " ".join(ran.out.split())
    assert "could not" not in ran.err and not (ran.folder / "engines.csv").exists()
    assert "error, by sampling" in (ran.folder / "report.html").read_text("utf-8")

    results = ran.table().set_index(["approach", "state", "case"]).sort_index()
    exact, sampled = results.loc["FORM/FE"], results.loc["IS/FE"]
    assert set(exact["status"]) == set(sampled["status"]) == {"ok"} and len(exact) == 9
    assert np.allclose(exact["beta"], results.loc["FORM1/RSM", "beta"], atol=0.01)
    assert np.allclose(sampled["beta"], exact["beta"], atol=0.3)
    errors = ran.table("surrogate_error").astype({"case": str}).set_index(["state", "case"])
    by_differences = results.loc["FORM2/FD+ANN", "beta"] - exact["beta"]
    assert np.allclose(errors["form_error"], by_differences[errors.index], atol=1e-3)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("study.engine=opensees", "pip install '.[opensees]'"),
        ("study.regenerate=true", "pip install '.[opensees]'"),
        ("study.engine=tensors", "unknown engine"),
        ("study.frame_samples=3", "study.frame_samples"),
        ("~study.frame.span", "the frame lacks 'span'"),
        ("~study.frame.tie_bars", "a frame with ties lacks 'tie_bars'"),
        ("~study.frame.sections.side.top", "sections.side: the section lacks 'top'"),
        ("study.frame.sections.corner.bars=8", "bars must be [count, diameter in mm]"),
        ("study.frame.span=1.5", "the openings of a line with a strut must be less than its panel"),
        ("study.frame.masonry_modulus_ratio=4e-4", "the panel is too short"),
    ],
)
def test_what_is_refused_before_any_run(simulate, setting, message):
    ran = simulate(*SMALL_FRAME, setting)
    assert ran.status == 2 and message in " ".join(ran.err.split())


def evidence(**options):
    keys = ("variables", "runs", "fm_mean", "masonry_means", "alternatives")
    inputs = [STUDY[key] for key in keys]
    return Evidence(STUDY["frame"], inputs, Path("calls.sqlite"), False, **options)


def test_the_tensor_engine_never_takes_the_shipped_runs():
    assert evidence().shipped and not evidence(engine=TENSOR).shipped


def test_the_engines_are_compared_on_the_same_runs():
    shipped, stronger = evidence(), evidence()
    stronger.runs["alpha"] *= 1.04
    stronger.runs.index += 7  # as where the two have other numbers of further runs
    table = engines_table(stronger, shipped).set_index("state")
    assert np.allclose(table[["gap_p05", "gap_p95"]], 4)
    assert table["beyond_3"].tolist() == (table["runs"] - table["failed_opensees"]).tolist()
    assert table.loc["damaged_infilled", "beta_opensees"] == pytest.approx(1.548, abs=1e-3)


def test_an_impossible_assumption_is_a_failed_run():
    solver = TensorSolver(changed(STUDY["frame"], "cover", -1), "intact", "cpu")
    (outcome,) = solver.run([dict.fromkeys(INPUTS, 1.0)])
    assert math.isnan(outcome.value) and "cover" in outcome.error


def test_the_gaps_between_the_engines():
    gaps = gaps_between(pd.Series([1.01, 0.95, 2, np.nan, 1]), pd.Series([1, 1, 2, 1, np.nan]))
    assert (gaps["gap_median"], gaps["gap_greatest"]) == pytest.approx((0, -5))
    assert (gaps["beyond_3"], gaps["failed_tensor"], gaps["failed_opensees"]) == (1, 1, 1)


# With α, θ_R and θ_E lognormal, ln(α·θ_R / θ_E) is normal, so FORM is exact and β is known.
LOG_STD = {"fy": 0.08, "theta_r": 0.12, "theta_e": 0.1}
LOG_STD_OF_ALL = math.hypot(*LOG_STD.values())
LEVELS = [2.5, 0.25]  # the median of α in the two designs, of which the second fails almost surely
BETAS = np.log(LEVELS) / LOG_STD_OF_ALL


class Formula(Model):
    may_fail = True

    def __init__(self, text):
        self.text = text

    def wanted(self):
        return ()

    def bind(self, known):
        bound = Formula(self.text)
        bound.expression = Expression(self.text, known)
        bound.names = bound.expression.names
        return bound

    def __call__(self, names):
        return self.expression(names)

    def describe(self):
        return {"formula": self.text}


def problem_of(alpha, **others):
    variables = {
        name: rel.Lognormal(mean=math.exp(s * s / 2), cov=math.sqrt(math.expm1(s * s)))
        for name, s in LOG_STD.items()
    }
    return rel.Problem(
        variables | others,
        "alpha * theta_r - theta_e",
        design={"level": LEVELS},
        models={"alpha": Formula(alpha)},
        on_nan="omit",
    )


def directly(problem, network, device="cpu", frames=32, seed=0, by_planes=None):
    by_planes = by_planes or rel.form(problem_of("level * fy"), device=device)
    start = rel.form(network, device=device)
    first_order, points = form_on_elements(problem, start, by_planes, device)
    sampled = sample_on_elements(problem, network, first_order, points, frames, seed, device)
    return first_order, *sampled


def test_beta_and_the_networks_error_against_the_closed_form(device):
    strong_network = problem_of("1.02 * level * fy")
    first_order, sampled, error = directly(problem_of("level * fy"), strong_network, device)
    assert first_order.status == sampled.status == ("ok", "ok")
    assert first_order.beta.tolist() == pytest.approx(BETAS, abs=1e-3)
    assert sampled.beta.tolist() == pytest.approx(BETAS, abs=0.03)
    assert error.beta.tolist() == pytest.approx([math.log(1.02) / LOG_STD_OF_ALL] * 2, abs=0.01)
    assert error.alpha_rms.tolist() == pytest.approx([0.02, 0.02])


def test_the_intervals_cover():
    problem, network = problem_of("level * fy"), problem_of("1.02 * level * fy")
    first_order = rel.form(problem, device="cpu")
    centre, pf = first_order.u_coordinates.T, stats.norm.cdf(-BETAS[0])
    covered = np.zeros(2)
    for seed in range(60):
        found, error = sample_on_elements(problem, network, first_order, centre, 16, seed, "cpu")
        covered += [
            bool(found.pf_low[0] <= pf <= found.pf_high[0]),
            bool(error.beta_low[0] <= math.log(1.02) / LOG_STD_OF_ALL <= error.beta_high[0]),
        ]
    assert (covered >= stats.binom.ppf(0.001, 60, 0.95)).all()


def test_a_frame_with_no_answer_is_never_counted_as_safe():
    # Weak and strong steel have no answer, and each lies near the design point of one design.
    problem = problem_of("level * fy + 0 * sqrt(1.5 - fy) + 0 * sqrt(fy - 0.8)")
    network = problem_of("level * fy")
    first_order = rel.form(network, device="cpu")
    centre = first_order.u_coordinates.T
    sampled, _ = sample_on_elements(problem, network, first_order, centre, 64, 0, "cpu")
    assert sampled.status == ("calls_omitted", "calls_omitted")
    no_answer = stats.norm.cdf(math.log(0.8) / LOG_STD["fy"])  # 30,000 times pf
    assert no_answer / 2 < sampled.pf_high[0] < 2 * no_answer


def test_a_rival_design_point_casts_doubt_on_both_answers():
    problem = problem_of("level * fy")
    with_rivals = replace(rel.form(problem, device="cpu"), status=("multiple_points", "ok"))
    first_order, sampled, _ = directly(problem, problem, by_planes=with_rivals)
    assert first_order.status == ("multiple_points", "ok")
    assert sampled.status == ("regions_missed", "ok")


def test_a_design_point_that_the_papers_form_does_not_find_is_disputed():
    first_order, _, _ = directly(problem_of("1.1 * level * fy"), problem_of("level * fy"))
    assert first_order.status == ("disagreement", "disagreement")


def test_a_discrete_variable_is_not_held_at_its_median():
    damage = {"damage": rel.Discrete(values=[1.0, 0.9], probabilities=[0.7, 0.3])}
    problem = problem_of("level * fy * damage", **damage)
    first_order, sampled, _ = directly(problem, problem, frames=128)
    pf = [0.7, 0.3] @ stats.norm.cdf(-np.log([2.5, 2.25]) / LOG_STD_OF_ALL)
    assert float(first_order.pf[0]) == pytest.approx(pf, rel=0.01)
    assert sampled.pf_low[0] < pf < sampled.pf_high[0]
