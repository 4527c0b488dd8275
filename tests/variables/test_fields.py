"""A random field has exactly its stated correlation, whichever factor makes it."""

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

import reliability as rel
from reliability.variables.fields.field import Field
from tests.support import array

RNG = np.random.default_rng(0)
POWER = {"exponential": 1, "gaussian": 2}


def grid(*lines):
    return np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, len(lines))


LAYOUTS = {
    "one point": np.array([[2.0]]),
    "uneven line with a repeat": np.array([[3.0], [0.1], [0.7], [3.0], [0.0], [1.9], [5.0]]),
    "line in a plane": np.stack([np.full(9, 4.0), RNG.uniform(0, 5, 9)], 1),
    "shuffled grid": RNG.permutation(grid(np.linspace(0, 3, 5), np.array([0, 0.4, 2.0]))),
    "scattered in space": RNG.uniform(0, 3, (30, 3)),
    "far from the origin": RNG.uniform(0, 3, (12, 2)) + 5e6,
    "long line": np.linspace(0, 300, 1100)[:, None],
    "large grid": grid(np.linspace(0, 30, 40), np.linspace(0, 20, 30)),
    "line of 20,000": np.linspace(0, 5000, 20_000)[:, None],
}


@pytest.mark.parametrize("kernel", POWER)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_correlation_is_the_stated_one_in_each_design(layout, kernel, device):
    points, lengths = LAYOUTS[layout], [0.9, 0.3, 0.9]
    field = Field(points, kernel, lengths)
    length = torch.tensor(lengths, dtype=torch.float64, device=device)[:, None]
    picked = np.unique(np.r_[0, 1, 2, len(points) // 2, len(points) - 1] % len(points))
    # The gradient of z_i is row i of A, and A times that row is column i of the correlations.
    u = length.new_zeros(field.factor.dimensions, 3, len(picked)).requires_grad_()
    z = field.normals(u, length)
    (rows,) = torch.autograd.grad(sum(z[i, :, j].sum() for j, i in enumerate(picked)), u)
    found = array(field.normals(rows, length))
    distance = cdist(points, points[picked])[:, None]
    expected = np.exp(-((distance / np.array(lengths)[:, None]) ** POWER[kernel]))
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("kernel", "at", "length"),
    [
        ("exponential", [0.0, 2.5, 0.4, 1.0, 1.0, 4.0], 1.5),
        ("gaussian", np.linspace(0, 4, 25), 1.5),
        ("exponential", grid([0.0, 1, 2], [0.0, 0.5, 3]), 1.5),
        ("gaussian", grid([0.0, 1, 2], [0.0, 0.5, 3]), 1.5),
    ],
)
def test_a_weighted_sum_of_a_normal_field(kernel, at, length, device):
    """β is the margin over √(wᵀ C w), and its derivatives follow from that."""
    points = np.reshape(at, (len(at), -1))
    weights = np.linspace(1, 2, len(points)).round(6)
    limit = 1.8 * weights.sum()

    def beta(length, mean=1.0, std=0.3):
        correlation = np.exp(-((cdist(points, points) / length) ** POWER[kernel]))
        return (limit - mean * weights.sum()) / (std * np.sqrt(weights @ correlation @ weights))

    field = rel.Normal(mean=1, std=0.3, correlation_length="ell", kernel=kernel, at=at)
    problem = rel.Problem(
        {"q": field},
        f"{limit} - sum(w * q)",
        constants={"w": weights.tolist()},
        design_table={"ell": [length, length / 3]},
    )
    lengths, h = [length, length / 3], 1e-6
    result = rel.form(problem, device=device)
    assert result.status == ("ok", "ok")
    np.testing.assert_allclose(array(result.beta), [beta(x) for x in lengths], rtol=1e-8)
    np.testing.assert_allclose(array(rel.fosm(problem, device=device).beta), array(result.beta))
    by_length = [(beta(x + h) - beta(x - h)) / (2 * h) for x in lengths]
    np.testing.assert_allclose(array(result.dbeta["ell"]), by_length, rtol=1e-4)
    by_mean = [beta(x, mean=1.3) - beta(x) for x in lengths]
    np.testing.assert_allclose(array(result.delta)[:, 0], by_mean, rtol=1e-5)
    np.testing.assert_allclose(array(result.eta)[:, 0], -array(result.beta), rtol=1e-5)
    np.testing.assert_allclose(array(result.entries["q"]) @ weights, limit, rtol=1e-7)


@pytest.mark.parametrize(
    ("kernel", "at"),
    [
        ("exponential", {"start": 0, "stop": 9, "num": 40}),
        ("gaussian", {"start": 0, "stop": 200, "num": 1100}),
        ("exponential", {"x": {"start": 0, "stop": 39, "step": 1}, "y": list(range(30))}),
    ],
)
def test_fosm_uses_the_correlation_of_the_values_and_not_of_their_normals(kernel, at, device):
    field = rel.Lognormal(mean=1, cov=0.8, correlation_length=2, kernel=kernel, at=at)
    points = field.extent.points
    of_normals = np.exp(-((cdist(points, points) / 2) ** POWER[kernel]))
    variance = np.expm1(np.log1p(0.8**2) * of_normals).mean()
    result = rel.fosm(rel.Problem({"q": field}, "2 - mean(q)"), device=device)
    assert float(result.beta) == pytest.approx(1 / np.sqrt(variance), rel=1e-8)


def test_a_torus_may_have_too_many_coordinates_for_sobol_points():
    field = rel.Normal(mean=0, std=1, correlation_length=2, at=grid(range(90), range(90)))
    with pytest.raises(rel.InputError, match="Use draws=random"):
        rel.monte_carlo(rel.Problem({"q": field}, "1 - mean(q)"), samples=64, draws="sobol")


def test_gradients_reach_a_correlation_length_that_is_a_tensor():
    length = torch.tensor([1.0, 2.0], dtype=torch.float64, requires_grad=True)
    field = rel.Normal(mean=0, std=1, correlation_length=length, at=[0, 1])
    result = rel.form(rel.Problem({"q": field}, "5 - sum(q)"))
    (found,) = torch.autograd.grad(result.beta.sum(), length)
    (expected,) = torch.autograd.grad((5 / (2 + 2 * (-1 / length).exp()).sqrt()).sum(), length)
    torch.testing.assert_close(found, expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"correlation_length": 1, "size": 4}, "takes its size from 'at'"),
        ({"at": [0, 1]}, "needs a correlation_length"),
        ({"correlation_length": 0, "at": [0, 1]}, "correlation_length"),
        ({"correlation_length": "ell - 1", "at": [0, 1]}, r"q \(in the design ell=1\): corr"),
        ({"correlation_length": "r", "at": [0, 1]}, "cannot depend on the variable r"),
        ({"correlation_length": 1, "at": [0, 1], "kernel": "gauss"}, "gaussian"),
        ({"correlation_length": 1, "at": [0, 1], "size": 3}, "'at' has 2 points"),
        ({"correlation_length": 1, "at": [[0, 1], [2]]}, "at: expected a list"),
        ({"correlation_length": 1, "at": {"start": 0, "stop": 1, "num": 10**9}}, "limit of 20,000"),
        ({"correlation_length": 1, "at": RNG.uniform(size=(5000, 2))}, "limit of 4,096"),
        (
            {"correlation_length": 1e4, "at": {"x": list(range(100)), "y": list(range(100))}},
            "too long for a grid of 10,000 points",
        ),
    ],
)
def test_a_field_that_is_badly_stated(keys, message):
    variables = {
        "r": rel.Lognormal(mean=3, std=1),
        "q": {"dist": "normal", "mean": 0, "std": 1, **keys},
    }
    with pytest.raises(rel.InputError, match=message):
        rel.Problem(variables, "r - mean(q)", design={"ell": [2, 1]})
