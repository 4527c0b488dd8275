"""Named formulas, the three ways to state failure, and the values behind them, against NumPy."""

import pickle
import random
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import special, stats

import reliability as rel
from reliability.problem import functions
from reliability.problem.expression import MAX_DEPTH
from reliability.problem.problem import checked
from tests.support import ROOT

R_AND_S = {"R": rel.Normal(mean=200, std=30), "S": rel.Normal(mean=100, std=40)}
U = {"u": rel.Normal(mean=0, std=1)}
DRAWS = 1_000_000


def lognormal(normals, mean, cov):
    log_std = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(log_std * normals - log_std**2 / 2)


def gumbel(rng, mean, cov):
    scale = mean * cov * np.sqrt(6) / np.pi
    return rng.gumbel(mean - np.euler_gamma * scale, scale, DRAWS)


def assert_agrees(result, fails):
    """Within four standard errors of the two estimates together."""
    assert result.to_frame()["status"].tolist() == ["ok"]
    pf = float(result.pf[0])
    error = np.hypot(pf * float(result.cov[0]), np.sqrt(fails.mean() / len(fails)))
    assert abs(pf - fails.mean()) < 4 * error


def test_the_beam():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(7, DRAWS))
    fc, fy = lognormal(u[0], 38, 0.15), lognormal(u[1], 560, 30 / 560)
    d = 550 + 10 * u[2]
    load = (20 + 2 * u[3] + gumbel(rng, 9, 0.35)) * lognormal(u[4], 1, 0.1)
    force = 3 * np.pi * 100 * fy
    moment = force * (d - 0.4 * force / (204 * fc)) / 1e6 * lognormal(u[5], 1.1, 0.1)
    shear = 101 / 400 * 0.9 * d * fy * 2.5 / 1000 * lognormal(u[6], 1.2, 0.2)
    fails = (load * 49 / 8 > moment) | (load * 3.5 > shear)

    beam = rel.load_problem(ROOT / "examples/beam.yaml")
    assert_agrees(rel.auto(beam.replace(design={"n": 3, "phi": 20, "s": 400})), fails)


def test_a_wind_that_is_bounded_above():
    rng = np.random.default_rng(0)
    winds = stats.genextreme(0.12, 28, 3.5).rvs(DRAWS, random_state=rng)
    variables = {
        "wind": {"dist": "gev", "location": 28, "scale": 3.5, "shape": -0.12},
        "limit": {"dist": "normal", "mean": 48, "std": 3},
    }
    result = rel.auto(rel.Problem(variables, "limit - wind"))
    assert_agrees(result, winds > rng.normal(48, 3, DRAWS))


def test_the_footing():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(3, DRAWS))
    rho = np.log1p(-0.5 * 0.3 * 0.1) / np.sqrt(np.log1p(0.3**2) * np.log1p(0.1**2))
    c = lognormal(u[0], 10, 0.3)
    phi = np.radians(lognormal(rho * u[0] + np.sqrt(1 - rho**2) * u[1], 30, 0.1))
    gamma = 18 + 0.9 * u[2]
    nq = np.exp(np.pi * np.tan(phi)) * (1 + np.sin(phi)) / (1 - np.sin(phi))
    bearing = c * (nq - 1) / np.tan(phi) + gamma * nq + gamma * (nq - 1) * np.tan(phi)

    footing = rel.load_problem(ROOT / "examples/footing.yaml")
    assert_agrees(rel.auto(footing.replace(design={"B": 1})), gumbel(rng, 400, 0.2) > bearing)


@pytest.mark.parametrize(
    "failure",
    [
        {"limit_state": "margin"},
        {"limit_state": lambda margin: margin},
        {"limit_state": {"only": "margin"}},
        {"limit_state": {"series": {"first": {"fails_when": "S > R"}, "never": "1000 - S"}}},
        {"fails_when": "R <= S"},
        {"fails_when": "not margin > 0"},
        {"fails_when": "S > R or S > 1000"},
        {"fails_when": "S > R and S > -1000"},
        {"utilisation": "S / R"},
        {"fails_when": ["S > R", "S > 1000"]},
        {"fails_when": {"c_parallel": "2 * [S - R] > 0"}},
    ],
    ids=range(11),
)
@pytest.mark.filterwarnings("ignore:A denominator")
def test_every_way_to_state_failure_gives_one_answer(failure):
    problem = rel.Problem(R_AND_S, formulas={"margin": "R - S"}, **failure)
    assert float(rel.form(problem).beta) == pytest.approx(2, abs=1e-4)
    assert float(rel.fosm(problem).beta) == pytest.approx(2, abs=1e-4)
    sampled = rel.auto(problem)
    assert float(sampled.pf) == pytest.approx(stats.norm.sf(2), rel=4 * float(sampled.cov))


def test_a_tie_fails_only_if_the_comparison_says_so():
    def fails(**failure):
        return bool(rel.Problem(U, **failure).evaluate(u=2)["g"] <= 0)

    assert fails(fails_when="u >= 2") and fails(utilisation="u / 2")
    assert not fails(fails_when="u > 2") and not fails(fails_when="2 < u")


@pytest.mark.parametrize(
    ("failure", "warning"),
    [
        ({"limit_state": "S > R"}, "SAFE state.*fails_when.*utilisation"),
        ({"limit_state": "R / (R + 10)"}, "quotient.*utilisation.*fails_when"),
        ({"fails_when": "S - R <= 0"}, "already true.*turn the comparison round"),
        ({"fails_when": "S > max(0,6*R, 50)"}, "0,6 is read as two arguments"),
        ({"utilisation": "R / S"}, "can pass through zero"),
    ],
)
def test_a_likely_slip_gets_a_warning(failure, warning):
    with pytest.warns(UserWarning, match=warning):
        rel.Problem(R_AND_S, **failure)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"formulas": {"a": "b + u", "b": "c", "c": "2 * a"}}, "a → b → c → a"),
        ({"formulas": {"a": "a + u"}}, "a → a"),
        ({"formulas": {"a": "u", "u": "2"}}, "'u'"),
        ({"formulas": {"a": "u * w"}}, "formulas.a: unknown name 'w'"),
        ({"formulas": {"a": "u"}, "constants": {"k": "2 * a"}}, "constants.k"),
        ({"formulas": {"a": "u"}, "fails_when": "a > 1"}, "not both"),
        ({"limit_state": None, "fails_when": "3 - u"}, "expected a comparison"),
        ({"limit_state": None, "utilisation": "u > 3"}, "no utilisation"),
        ({"limit_state": {"paralel": ["u", "1 - u"]}}, "parallel"),
        ({"limit_state": {"fail_when": "u > 3"}}, "fails_when"),
        ({"limit_state": "asinh(u)"}, "in terms of the known ones"),
        ({"limit_state": "interp(u, [2, 1], [0, 1])"}, "must rise"),
        ({"limit_state": "0,6 * u"}, "decimals with a point"),
        ({"limit_state": "12 u"}, "To multiply"),
        ({"limit_state": "(1 + u)(2 - u)"}, "To multiply"),
        ({"limit_state": "IF(u > 1, 2, 3)"}, r"where\(test, a, b\)"),
        ({"limit_state": "DD - u", "constants": {"D": 1, "d": 2}}, "mean 'D'.*D, d"),
    ],
)
def test_bad_input_names_its_cause(stated, message):
    with pytest.raises(rel.InputError, match=message):
        rel.Problem(U, **{"limit_state": "a", **stated})


def test_what_is_shared_is_computed_once(monkeypatch):
    calls = []

    def counted(x):
        calls.append(x)
        return x.exp()

    monkeypatch.setitem(functions.OF_ONE_ARGUMENT, "exp", counted)
    modes = {"a": "9 - k - exp(u / 2)", "b": "5 - exp(u / 2) * k"}
    problem = rel.Problem(U, modes, formulas={"k": "1 + exp(u / 2)"})
    calls.clear()
    checked(problem).limit_state({"u": torch.zeros(1, 1, dtype=torch.float64, device="cpu")})
    assert len(calls) == 1


@pytest.mark.parametrize("step", ["({0} + {0}) / 2", "min({0}, {0} + 1)", "max({0}, 2 * {0} - 50)"])
def test_a_chain_that_would_double_at_each_formula(step):
    formulas = {"f0": "3 - u"} | {f"f{n + 1}": step.format(f"f{n}") for n in range(40)}
    problem = rel.Problem(U, "f40", formulas=formulas)
    assert float(rel.form(problem).beta) == pytest.approx(3, abs=1e-4)
    assert float(rel.auto(problem).beta) == pytest.approx(3, abs=0.05)


def test_the_deepest_chain_runs_and_a_deeper_one_is_refused():
    def chain(length):
        formulas = {f"f{n + 1}": f"0 + f{n}" for n in range(length)}
        return rel.Problem(U, f"f{length}", formulas={"f0": "3 - u"} | formulas)

    assert float(rel.auto(chain(MAX_DEPTH - 2)).beta) == pytest.approx(3, abs=0.05)
    with pytest.raises(rel.InputError, match="nests deeper"):
        chain(1000)


def test_a_formula_of_the_design_serves_a_distribution_and_a_search():
    problem = rel.Problem(
        {"R": rel.Normal(mean="strength", std=30), "S": R_AND_S["S"]},
        "R - S",
        formulas={"strength": "2 * area", "area": "t^2"},
        design={"t": [9, 10, 12]},
        target_beta=2,
    )
    assert rel.form(problem).beta.tolist() == pytest.approx([62 / 50, 2, 188 / 50], abs=1e-5)
    least = rel.size(problem, "t", method=rel.form, cross_check=False).to_frame()["t"]
    assert least.tolist() == pytest.approx([10], rel=2e-3)
    assert len(pickle.loads(pickle.dumps(problem))) == 3


def test_evaluate_gives_every_quantity():
    beam = rel.load_problem(ROOT / "examples/beam.yaml")
    at = beam.evaluate(fc=30, fy=500, G=20, Q=12, n=4, phi=20)
    area = 4 * np.pi * 100
    assert float(at["A_s"]) == pytest.approx(area)
    assert float(at["M_R"]) == pytest.approx(area * 500 * (550 - 0.4 * area * 500 / 6120) / 1e6)
    assert float(at["theta_E"]) == pytest.approx(1 / np.sqrt(1.01))
    assert float(at["g"]) == min(float(at["bending"]), float(at["shear"]))
    assert beam.evaluate(fy=[400, 500])["M_R"].shape == (6, 2)
    with pytest.raises(rel.InputError, match="fyk"):
        beam.evaluate(fyk=500)


def test_evaluate_picks_a_row_by_its_text():
    column = rel.load_problem(ROOT / "examples/column.yaml")
    one = column.evaluate(Section="SHS 140x5 hot", L=4)
    assert one["g"].tolist() == [column.evaluate()["g"].view(19, 4)[8, 1]]
    with pytest.raises(rel.InputError, match="Did you mean 'SHS 140x5 hot'"):
        column.evaluate(Section="SHS 140x5hot")


def test_a_field_or_a_random_list_read_at_a_position():
    variables = {"x": rel.Normal(mean=3, std=1, size=3)} | U
    stated = {"constants": {"z": [0, 2, 4]}, "design": {"L": [1, 2]}}
    for margin, variance in (("interp(L, z, x)", 0.5), ("interp(L, z, [3, x[1], 3])", 0.25)):
        problem = rel.Problem(variables, f"where(u < 9, {margin}, 1)", **stated)
        assert rel.form(problem).beta.tolist() == pytest.approx([3 / variance**0.5, 3], abs=1e-4)


def test_sample_gives_a_table_of_draws():
    problem = rel.Problem(R_AND_S, "NR - S", formulas={"NR": "a * R"}, design={"a": [1, 2]})
    table = problem.sample(2000, seed=1)
    assert list(table) == ["a", "R", "S", "NR", "g"] and len(table) == 4000
    np.testing.assert_allclose(table["g"], table["a"] * table["R"] - table["S"])
    assert stats.kstest(table["R"][:2000], stats.norm(200, 30).cdf).pvalue > 1e-3
    assert table.equals(problem.sample(2000, seed=1))


def test_formulas_from_the_command_line(simulate):
    Path("p.yaml").write_text(
        "variables: {u: {dist: normal, mean: 0, std: 1}}\nformulas: {k: 3}\nlimit_state: k - u"
    )
    edits = ("problem.formulas.k=max(2, 1.5^2)", "problem.fails_when=u > k and (u >= 0)")
    ran = simulate("problem_file=p.yaml", "method=form", *edits)
    assert ran.table()["beta"].tolist() == pytest.approx([2.25], abs=1e-4)


# Each form as a user writes it, and as NumPy computes it.
NUMBERS = [
    ("({} + {})", np.add),
    ("({} − {})", np.subtract),
    ("({} × {})", np.multiply),
    ("(-{}^2)", lambda a: -(a**2)),
    ("({}² * 12.5%)", lambda a: a**2 / 8),
    ("atan2({}, 0.1 + abs({}))", lambda a, b: np.arctan2(a, 0.1 + abs(b))),
    ("hypot({}, {})", np.hypot),
    ("min({}, {})", np.minimum),
    ("max([{}, {}, 0.5])", lambda a, b: np.maximum(np.maximum(a, b), 0.5)),
    ("mean(2 * [{}, {}])", np.add),
    ("clip({}, -1, 2)", lambda a: np.clip(a, -1, 2)),
    ("interp({}, [-1, 0, 2], [3, 1, 4])", lambda a: np.interp(a, [-1, 0, 2], [3, 1, 4])),
    ("erf({})", special.erf),
]


def random_number(rng, known, depth):
    if depth == 0:
        return rng.choice(list(known.items()))
    if rng.random() < 0.2:
        test, holds = random_test(rng, known, depth - 1)
        (a, if_true), (b, if_false) = (random_number(rng, known, depth - 1) for _ in range(2))
        return f"where({test}, {a}, {b})", np.where(holds, if_true, if_false)
    form, function = rng.choice(NUMBERS)
    texts, values = zip(
        *(random_number(rng, known, depth - 1) for _ in range(form.count("{}"))), strict=True
    )
    return form.format(*texts), function(*values)


def random_test(rng, known, depth):
    kind = rng.choice(["<", ">=", "and", "or", "not"] if depth else ["<", ">="])
    if kind in ("<", ">="):
        text, value = random_number(rng, known, depth)
        bound = round(rng.uniform(-1, 2), 3) + 0.0004
        return f"{text} {kind} {bound}", (value < bound) == (kind == "<")
    (a, first), (b, second) = (random_test(rng, known, depth - 1) for _ in range(2))
    if kind == "not":
        return f"(not {a})", ~first
    return f"({a} {kind} {b})", first & second if kind == "and" else first | second


@pytest.mark.filterwarnings("ignore::reliability.errors.InputWarning")
def test_random_formulas_mean_what_numpy_computes():
    rng = random.Random(0)
    points = np.random.default_rng(0).normal(size=(2, 50))
    for _ in range(150):
        known = {"lambda": points[0], "β": points[1]}
        formulas = {}
        for name in ("p", "q", "r"):
            formulas[name], known[name] = random_number(rng, known, 2)
        test, fails = random_test(rng, known, 2)
        variables = dict.fromkeys(["lambda", "β"], U["u"])
        shuffled = dict(rng.sample(list(formulas.items()), 3))
        problem = rel.Problem(variables, formulas=shuffled, fails_when=test)

        found = problem.evaluate(**{name: known[name] for name in variables})
        np.testing.assert_allclose(found["r"], known["r"], rtol=1e-10, atol=1e-12)
        np.testing.assert_array_equal(found["g"] <= 0, fails)
