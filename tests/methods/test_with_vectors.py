"""Every method on problems with vectors, against closed forms and published cases."""

import runpy
from functools import partial

import numpy as np
import pytest
import torch
from scipy import integrate, linalg, stats

import reliability as rel
import surrogates
from surrogates.data.simulated import from_response
from tests.support import ROOT, array, holds

# A vector stands between two correlated scalars, and a constant before them all.
VARIABLES = {
    "k": rel.Constant(value=1),
    "r": rel.Normal(mean=16, std=1.5),
    "x": rel.Normal(mean="m", std=0.5, size=8),
    "s": rel.Normal(mean=2, std=1),
}
MEANS = np.array([0.9, 1.1])
STD = np.sqrt(1.5**2 + 8 * 0.25 + 1 - 2 * 0.4 * 1.5)
BETA = (14 - 8 * MEANS) / STD


def linear(limit_state="k * r - sum(x) - s"):
    return rel.Problem(
        VARIABLES, limit_state, correlation=[["r", "s", 0.4]], design={"m": MEANS.tolist()}
    )


@pytest.mark.parametrize(
    "method", [rel.auto, rel.importance, rel.line_sampling, rel.subset, rel.monte_carlo]
)
def test_sampling(method, device):
    options = {"samples": 100_000} if method is rel.monte_carlo else {"target_cov": 0.05}
    result = method(linear(), device=device, **options)
    assert result.status == ("ok", "ok")
    assert holds(result, stats.norm.sf(BETA))


@pytest.mark.parametrize("method", [rel.form, rel.sorm, rel.fosm])
def test_approximations(method, device):
    np.testing.assert_allclose(array(method(linear(), device=device).beta), BETA, rtol=1e-8)


def test_a_vector_has_one_row_of_sensitivities(device):
    result = rel.form(linear(), device=device)
    tables = result.tables()
    rows = tables["sensitivities"].query("variable == 'x'")
    entry = MEANS + 0.5 * BETA * 0.5 / STD
    np.testing.assert_allclose(rows["alpha"], np.sqrt(2) / STD)
    np.testing.assert_allclose(rows["gamma"], np.sqrt(2) / STD)
    np.testing.assert_allclose(rows["u_star"], BETA * np.sqrt(2) / STD)
    np.testing.assert_allclose(rows["x_star"], entry)
    np.testing.assert_allclose(rows["delta"], -8 * 0.5 / STD)
    np.testing.assert_allclose(rows["eta"], -BETA * 2 / STD**2)
    np.testing.assert_allclose(array(result.dbeta["m"]), -8 / STD)
    np.testing.assert_allclose(array(result.dbeta["rho(r,s)"]), BETA * 1.5 / STD**2)
    np.testing.assert_allclose(array(result.gamma.norm(dim=1)), 1)
    entries = tables["entries"]
    assert entries.columns.tolist() == ["m", "variable", "entry", "median", "x_star"]
    np.testing.assert_allclose(entries["x_star"], entry.repeat(8))
    np.testing.assert_allclose(entries["median"], MEANS.repeat(8))


@pytest.mark.parametrize(
    "entry",
    [
        {"dist": "gamma", "mean": "m", "std": 0.3},
        {"dist": "beta", "mean": "m", "std": 0.3, "lower": 0, "upper": 4},
        {"dist": "weibull", "mean": "m", "cov": 0.3, "shift": 0.1},
        {"dist": "gumbel", "fractile": "m", "p": 0.5, "cov": 0.2, "maximum_of": 5},
        {"dist": "lognormal", "mean": "m", "cov": 0.3, "truncate": [0.5, 3]},
        {"dist": "student_t", "dof": "6 * m", "location": 1, "scale": 0.3},
    ],
    ids=lambda entry: entry["dist"],
)
def test_a_vector_is_its_entries_written_out(entry, device):
    """But for δ and η, which add up over the entries."""
    shared = {"design": {"m": [1.0, 1.1]}}
    vector = rel.Problem({"x": entry | {"size": 2}}, "5 - sum([1, 2] * x)", **shared)
    apart = rel.Problem({"x0": entry, "x1": entry}, "5 - x0 - 2 * x1", **shared)
    found, expected = rel.sorm(vector, device=device), rel.sorm(apart, device=device)
    torch.testing.assert_close(found.beta, expected.beta)
    torch.testing.assert_close(found.entries["x"], expected.x_star)
    torch.testing.assert_close(found.dbeta["m"], expected.dbeta["m"])
    torch.testing.assert_close(found.delta[:, 0], expected.delta.sum(1))
    torch.testing.assert_close(found.eta[:, 0], expected.eta.sum(1))
    for method in (rel.fosm, partial(rel.monte_carlo, samples=2000)):
        torch.testing.assert_close(
            method(vector, device=device).pf, method(apart, device=device).pf
        )


def test_a_vector_among_conditional_variables_and_copulas(device):
    entry = rel.Lognormal(mean=1, std=0.4)

    def with_entries(entries, total):
        variables = {
            "h": rel.Weibull(shape=2, scale=2),
            "a": rel.Normal(mean=1, std=0.3),
            **entries,
            "t": rel.Lognormal(mean="1 + h", cov=0.2),
            "b": rel.Gumbel(mean=1, std=0.3),
        }
        copulas = [{"between": ["a", "b"], "family": "frank", "theta": 5}]
        return rel.Problem(variables, f"13 - t - a - b - ({total})", copulas=copulas)

    vector = with_entries({"x": rel.Lognormal(mean=1, std=0.4, size=2)}, "sum(x)")
    apart = with_entries({"x0": entry, "x1": entry}, "x0 + x1")
    found, expected = rel.form(vector, device=device), rel.form(apart, device=device)
    torch.testing.assert_close(found.beta, expected.beta)
    torch.testing.assert_close(found.delta[:, [0, 1, 3, 4]], expected.delta[:, [0, 1, 4, 5]])
    torch.testing.assert_close(found.dbeta["theta(a,b)"], expected.dbeta["theta(a,b)"])
    torch.testing.assert_close(
        rel.fosm(vector, device=device).beta, rel.fosm(apart, device=device).beta
    )


def test_sobol_indices_take_a_vector_whole(device):
    variables = {"x": rel.Normal(mean=0, std=0.5, size=12), "s": rel.Normal(mean=0, std=1)}
    found = rel.sobol_indices(rel.Problem(variables, "4 - sum(x) - s"), device=device).to_frame()
    pf = stats.norm.sf(2)

    def first_order(share):
        def both_fail(z):
            given_z = stats.norm.sf((2 - np.sqrt(share) * z) / np.sqrt(1 - share))
            return given_z**2 * stats.norm.pdf(z)

        return (integrate.quad(both_fail, -8, 8)[0] - pf**2) / (pf * (1 - pf))

    assert found["variable"].tolist() == ["x", "s"]
    expected = np.array([first_order(0.75), first_order(0.25)])
    np.testing.assert_allclose(found["first_order"], expected, atol=0.02)
    np.testing.assert_allclose(found["total"], 1 - expected[::-1], atol=0.02)


def test_a_system_whose_modes_read_different_entries(device):
    """One entry is a load and one a resistance, and a third mode reads a correlated scalar."""
    normal = {"dist": "normal", "mean": 0, "std": 1}
    problem = rel.Problem(
        {"a": normal, "x": normal | {"size": 3}, "b": normal},
        {"load": "3 - x[0]", "resistance": "1000 * (3 + x[2])", "other": "3 - b"},
        correlation=[["a", "b", 0.6]],
    )
    pf = 1 - stats.norm.cdf(3) ** 3
    assert holds(rel.auto(problem, device=device, target_cov=0.03), pf)
    result = rel.form(problem, device=device)
    assert float(result.pf) == pytest.approx(pf, rel=1e-3)
    assert abs(float(result.alpha[0, 1])) == pytest.approx(np.sqrt(2 / 3), rel=1e-2)
    assert abs(float(result.gamma[0, 1])) == pytest.approx(np.sqrt(2 / 3), rel=1e-2)
    assert array(result.components["resistance"].entries["x"])[0] == pytest.approx([0, 0, -3])


@pytest.mark.parametrize("size", [10, 80])
def test_the_weakest_link_of_a_chain(size):
    problem = rel.Problem({"links": rel.Weibull(shape=12, scale=100, size=size)}, "min(links) - 40")
    pf = -np.expm1(-size * 0.4**12)
    result = rel.auto(problem, target_cov=0.05)
    assert holds(result, pf)
    assert rel.form(problem).status != ("ok",)  # each link has a design point of its own


def test_sizing_and_load_cases():
    variables = {"r": rel.Normal(mean=10, std=1), "x": rel.Normal(mean=1, std=0.5, size=4)}
    problem = rel.Problem(variables, "a * r - sum(x)", design={"a": [0.5, 2]}, target_beta=3)
    a = float(rel.size(problem, "a", method=rel.form).value)
    assert (10 * a - 4) / np.hypot(a, 1) == pytest.approx(3, abs=1e-4)

    on_one_floor = problem.replace(limit_state="a * 6 - x[3]", design={"a": [0.5]})
    (case,) = rel.turkstra(on_one_floor, {"x": 50}).values()
    assert float(rel.form(case).pf) == pytest.approx(1 - stats.norm.cdf(4) ** 50, rel=1e-6)


def test_active_learning():
    variables = {"x": rel.Normal(mean=0, std=1, size=4)}
    result = surrogates.active(rel.Problem(variables, "6 - sum(x)"))
    assert float(result.beta) == pytest.approx(3, abs=0.03)


def test_a_surrogate_learns_from_the_entries_and_finds_them_again(train, tmp_path):
    (tmp_path / "loads.yaml").write_text(
        "variables: {x: {dist: normal, mean: 0, std: 1, size: 3}}\n"
        "limit_state: 9 - sum([1, 2, 2] * x)\n"
    )
    ran = train("problem_file=loads.yaml", "data=response", "data.samples=200", "model=linear")
    assert ran.status == 0, ran.err
    stated = rel.load_problem("loads.yaml")
    problem = stated.replace(
        models={"m": {"surrogate": str(ran.folder / "model")}}, limit_state="m"
    )
    assert float(rel.form(problem).beta) == pytest.approx(3, abs=0.01)
    assert holds(rel.auto(problem, target_cov=0.05), stats.norm.sf(3))

    model = surrogates.load(ran.folder / "model")
    problem = stated.replace(
        limit_state=lambda x: model(x_0=x[..., 0], x_1=x[..., 1], x_2=x[..., 2])
    )
    assert holds(rel.auto(problem, target_cov=0.05), stats.norm.sf(3))

    long = rel.Problem({"x": rel.Normal(mean=0, std=1, size=500)}, "9 - sum(x)")
    with pytest.raises(rel.InputError, match="500 entries"):
        from_response(long, None, 64, 5, 0, "cpu")


def test_the_report_shows_each_vector(simulate, tmp_path):
    (tmp_path / "slab.yaml").write_text(
        "variables:\n"
        "  x: {dist: gumbel, mean: 1, std: 0.3, size: 4}\n"
        "  q: {dist: normal, mean: 1, std: 0.2, correlation_length: 2, at: [0, 1, 3]}\n"
        "  f: {dist: lognormal, mean: 9, std: 1, correlation_length: 2, kernel: gaussian,\n"
        "      at: {x: {start: 0, stop: 4, num: 5}, y: [0, 1, 2]}}\n"
        "limit_state: mean(f) - sum(x) - q[1]\n"
    )
    ran = simulate("problem_file=slab.yaml", "method=form", "cross_check=false", report=True)
    assert (ran.status, ran.err) == (0, "")
    assert ran.table("sensitivities")["variable"].tolist() == ["x", "q", "f"]
    entries = ran.table("entries").set_index(["variable", "entry"])
    assert entries.loc[("f", 5), ["at_1", "at_2"]].tolist() == [1, 2]
    x_star = entries["x_star"]
    assert x_star["f"].mean() == pytest.approx(x_star["x"].sum() + x_star["q", 1])
    page = (ran.folder / "report.html").read_text("utf-8")
    assert "15 points (0 to 4 by 0 to 2)" in page
    assert "Vectors at the design point" in page


def test_the_bar_with_a_random_field():
    """Without a term left out it is 1.877e-4; 150 Karhunen-Loève terms would give 1.578e-4."""
    bar = rel.load_problem(ROOT / "examples" / "random_field_bar.yaml")
    result = rel.importance(bar.replace(design={"allowed": [0.535]}), target_cov=0.02)
    assert result.status == ("ok",)
    assert holds(result, 1.877e-4)
    assert float(result.pf_low) > 1.7e-4


def test_the_oscillator_of_the_example_is_integrated_exactly():
    example = runpy.run_path(str(ROOT / "examples" / "first_passage.py"))
    omega, zeta, step = 7.85, 0.02, 0.02
    # One step of (x, x', W) with W held.
    advance = linalg.expm(
        step * np.array([[0, 1, 0], [-(omega**2), -2 * zeta * omega, 1], [0] * 3])
    )
    draws = example["problem"].replace(design={"barrier": [1.5]}).sample(4)
    w = draws[[f"w[{k}]" for k in range(1501)]].to_numpy()
    assert w.std() == pytest.approx(np.sqrt(2 * np.pi / step), rel=0.03)
    state, history = np.zeros((3, 4)), []
    for load in w.T:
        history.append(state[0])
        state = advance @ np.vstack([state[:2], load])
    found = example["displacements"](torch.tensor(w))
    np.testing.assert_allclose(array(found), np.transpose(history), atol=1e-10)
    np.testing.assert_allclose(draws["g"], 1.5 - np.abs(history).max(0))

    result = rel.monte_carlo(example["problem"].replace(design={"barrier": [1.5]}), samples=10_000)
    assert holds(result, 1.996e-2)
