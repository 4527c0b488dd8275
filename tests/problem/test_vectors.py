"""Vectors as users state them: in expressions, in Python functions, and as a solver's input."""

import sys

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
import surrogates
from tests.support import array

X = rel.Normal(mean=1, std=0.5, size=5)
R = rel.Normal(mean=10, std=1)
LOADS = {"r": R, "x": X}
DESIGN = {"a": [1.0, 1.2]}
BETA = [(10 * a - 5) / np.sqrt(a**2 + 5 * 0.25) for a in DESIGN["a"]]  # of a * r - sum(x)

# Each expression, and the same for one point in NumPy. w is a list under `constants`.
EXPRESSIONS = {
    "x[1] - x[-1] * r": lambda x, r, a, w: x[1] - x[-1] * r,
    "sum(a * x - r) / mean(x^2)": lambda x, r, a, w: (a * x - r).sum() / (x**2).mean(),
    "min(x * w) + max(r / (9 + x))": lambda x, r, a, w: (x * w).min() + (r / (9 + x)).max(),
    "sum(max(x, a)) - min(mean(x), a)": lambda x, r, a, w: x.clip(a).sum() - min(x.mean(), a),
    "sum(x > 1) + mean((x - mean(x))^2)": lambda x, r, a, w: (x > 1).sum() + x.var(),
    "sum(where(x > 1, sqrt(x - 1), r))": lambda x, r, a, w: sum(
        np.sqrt(one - 1) if one > 1 else r for one in x
    ),
    "where(r > 10, sum(sqrt(x^2 * (r - 10))), max(x))": lambda x, r, a, w: (
        np.sqrt(x**2 * (r - 10)).sum() if r > 10 else x.max()
    ),
    "sum(where(a > 1.1, r, x))": lambda x, r, a, w: len(x) * r if a > 1.1 else x.sum(),
    "sum([r, a, x[0], 2] * [1, 2, 3, mean(x)])": lambda x, r, a, w: (
        r + 2 * a + 3 * x[0] + 2 * x.mean()
    ),
    "(w * x)[2] + sum(clip(x, 0.5, a) * hypot(x, r))": lambda x, r, a, w: (
        w[2] * x[2] + (x.clip(0.5, a) * np.hypot(x, r)).sum()
    ),
}


@pytest.mark.parametrize("size", [3, 70])
@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_expression_and_its_slopes_agree_with_numpy(text, size):
    """Three designs, samples and entries would hide a mistaken axis from any check of shapes."""
    w, designs = np.arange(1.0, size + 1), [1.0, 1.2, 1.4]
    variables = {"x": rel.Normal(mean=1, std=0.5, size=size), "r": R}
    problem = rel.Problem(variables, text, constants={"w": w.tolist()}, design={"a": designs})
    x, r = np.random.default_rng(1).normal(1, 0.5, (3, size)), np.array([9.0, 10.5, 12.0])

    def expected(step):
        points = list(zip(x + step * w, r + step, strict=True))
        return np.array([[EXPRESSIONS[text](*point, a, w) for point in points] for a in designs])

    step = torch.zeros((), dtype=torch.float64, requires_grad=True)
    g = problem.evaluate(x=torch.tensor(x) + step * torch.tensor(w), r=torch.tensor(r) + step)["g"]
    np.testing.assert_allclose(array(g), expected(0), rtol=1e-12)
    slope = (expected(1e-7) - expected(-1e-7)).sum() / 2e-7
    assert float(torch.autograd.grad(g.sum(), step)[0]) == pytest.approx(slope, rel=1e-5)


def test_evaluate_and_sample():
    problem = rel.Problem(LOADS, "a * r - sum(y)", formulas={"y": "a * x"}, design=DESIGN)
    found = problem.evaluate(x=[1, 2, 3, 4, 5])
    np.testing.assert_allclose(found["y"], np.outer([1, 1.2], [1, 2, 3, 4, 5]))
    assert found["g"].tolist() == pytest.approx([-5, -6])
    assert problem.evaluate(x=2, a=1)["g"].tolist() == [0]
    with pytest.raises(rel.InputError, match="x: expected a vector of 5 entries"):
        problem.evaluate(x=[1, 2])

    draws = problem.sample(2000).query("a == 1.2")
    x = draws[[f"x[{place}]" for place in range(5)]].to_numpy()
    np.testing.assert_allclose(draws["g"], 1.2 * (draws["r"] - x.sum(1)))
    np.testing.assert_allclose(np.corrcoef(x.T), np.eye(5), atol=0.08)
    assert stats.kstest(x.ravel(), stats.norm(1, 0.5).cdf).pvalue > 0.01


def test_the_longest_vector_and_a_list_to_go_with_it():
    weights = -np.random.default_rng(0).uniform(1e-6, 1e-5, 20_000)
    variables = {"x": rel.Normal(mean=0, std=1, size=20_000)}
    problem = rel.Problem(variables, "0.002 - sum(w * x)", constants={"w": weights.tolist()})
    assert float(rel.fosm(problem).beta) == pytest.approx(0.002 / np.linalg.norm(weights))
    with pytest.raises(rel.InputError, match="at most 300 random values"):
        surrogates.active(problem)


def in_a_loop(a, r, x):
    total = torch.zeros_like(r)
    for place in range(x.shape[-1]):
        total = total + x[..., place]
    return a * r - total


def in_place(a, r, x):
    x *= -1
    return a * r + x.sum(-1)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, r, x: a * r - x.sum(-1),
        lambda a, r, x: ((a * r)[..., None] / 5 - x).sum(dim=-1),
        lambda a, r, x: a * r - x.sort(-1).values.cumsum(-1)[..., -1],
        lambda a, r, x: a * r - x @ x.new_ones(5),
        lambda a, r, x: torch.cat([(a * r)[..., None], -x], -1).sum(-1),
        lambda a, r, x: a * r - torch.from_numpy(np.sum(x.detach().cpu().numpy(), -1)).to(x),
        lambda a, r, x, ones: a * r - x @ ones.neg_().neg() * ones.abs()[3],
        lambda a, r, doubled: a * r - doubled.sum(-1) / 2,
        in_a_loop,
        in_place,
    ],
)
def test_a_function_may_mix_the_entries(function, device):
    problem = rel.Problem(
        LOADS, function, formulas={"doubled": "2 * x"}, constants={"ones": [1] * 5}, design=DESIGN
    )
    np.testing.assert_allclose(array(rel.form(problem, device=device).beta), BETA, rtol=1e-6)


@pytest.mark.parametrize("size", [1, 2, 5, 40])
@pytest.mark.parametrize(
    "function",
    [
        lambda r, x: r - x.sum(),
        lambda r, x: r - x[0].sum(-1) - x[1].sum(-1),
        lambda r, x: r - x.sum(1),
        lambda r, x: (r - x).sum(-1),
        lambda r, x: r - (x - x.mean(-2, keepdim=True)).sum(-1),
        lambda r, x: r - x.cumsum(1)[..., -1],
        lambda r, x: r - x.sum(-1) * (2 if (x > 2.5).any() else 1),
    ],
)
def test_a_function_may_not_mix_the_samples(function, size):
    problem = rel.Problem({"r": R, "x": rel.Normal(mean=1, std=0.5, size=size)}, function)
    with pytest.raises(rel.InputError, match="x has its entries on the last axis"):
        rel.monte_carlo(problem, samples=100)


def total(loads, factor):
    assert isinstance(loads, list)
    return factor * sum(loads)


def test_a_solver_gets_a_list():
    solver = rel.Solver(total, inputs={"loads": "x / 2", "factor": 2}, workers=1)
    problem = rel.Problem(LOADS, "a * r - s", models={"s": solver}, design=DESIGN)
    result = rel.form(problem)
    np.testing.assert_allclose(array(result.beta), BETA, rtol=1e-6)
    np.testing.assert_allclose(
        array(result.entries["x"].sum(1)), DESIGN["a"] * array(result.x_star)[:, 0]
    )


def test_a_command_gets_the_entries_with_spaces_between_them():
    code = "print(sum(map(float, '{{x:.2f}}'.split(' '))))"
    models = {"s": rel.Command([sys.executable, "-c", code], workers=1)}
    problem = rel.Problem(LOADS, "r - s", models=models)
    assert float(problem.evaluate(x=[1, 2, 3, 4, 0.504])["s"]) == 10.5


def test_a_point_without_a_value_is_put_in_words():
    result = rel.monte_carlo(rel.Problem(LOADS, "r - sum(sqrt(x))"), samples=1000)
    assert "x=[5 values from -" in result.details[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limit_state": "r - x"}, "a vector of 5, and one number is needed"),
        ({"limit_state": "r - x[5]"}, "counted from 0 to 4"),
        ({"limit_state": "sum(x * [1, 2])"}, "vectors of 2 and 5 entries"),
        ({"correlation": [["r", "x", 0.3]]}, "correlation: x is a vector"),
        ({"copulas": [{"between": ["r", "x"], "family": "frank", "theta": 2}]}, "x is a vector"),
        ({"x": {"size": 0}}, "size"),
        ({"x": {"size": 2.5}}, "size"),
        ({"x": {"size": 20_000}, "r": {"size": 2}}, "20,002 entries of vectors in all"),
        ({"x": {"mean": "r"}}, "cannot depend on the variable r"),
        ({"x": {"mean": "half"}, "formulas": {"half": "r / 2"}}, "depend on the variable r"),
        ({"r": {"mean": "sum(x)"}}, "variables.r: x is a vector"),
        ({"x": {"mean": np.arange(5.0)}}, "x.mean: all entries of a vector have one distribution"),
        ({"constants": {"w": np.ones(5)}}, "constants.w: an array is one value for each design"),
        ({"x": {"mean": "m"}, "constants": {"m": [1, 2, 3, 4, 5]}}, "have one distribution"),
    ],
)
def test_what_is_refused(changes, message):
    changes = dict(changes)
    normal = {"dist": "normal", "mean": 1, "std": 1}
    variables = {
        "r": normal | changes.pop("r", {}),
        "x": normal | {"size": 5} | changes.pop("x", {}),
    }
    with pytest.raises(rel.InputError, match=message):
        rel.Problem(variables, **{"limit_state": "r - sum(x)"} | changes)
