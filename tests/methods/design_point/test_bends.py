"""Smooth limit states that can have a peak of their own must get the guarded search."""

import numpy as np
import pytest
import torch
from scipy import optimize

import reliability as rel
from reliability.methods.design_point.smoothness import look_at_origin
from tests.methods.design_point.test_shortcut import batch_of, least_distance
from tests.support import standard

VARIABLES = {
    "a": rel.Normal(mean=0, std=1),
    "b": rel.Normal(mean=0, std=1),
    "h": rel.Normal(mean=1, cov=0.05),
    "r": rel.Lognormal(mean=1, cov=0.4),
}


def takes_shortcut(problem):
    return look_at_origin(batch_of(problem), "autograd").is_smooth


@pytest.mark.parametrize(
    "g",
    [
        "4 - a - exp(-(b - 1)^2)",
        "4 - a - exp(b) * exp(-b * b)",
        "4 - a - b * exp(-b)",
        "4 - a - exp(b) + exp(2 * b)",
        "4 - a - 1 / (1 + b^2)",
        "4 - a - (1 + b^2)^-1",
        "4 - a - 1 / (1 + exp(-b))",
        "4 - a - 1 / (b - 2)",
        "4 - a / b",
        "4 - a - b^3",
        "4 - a - b * b * b",
        "4 - a - h^3 + 3 * h^2",
        "4 - a - (b - 1) * (b - 2) * (b + 1)",
        "4 - a + log(0.1 + b^2)",
        "4 - a + (0.1 + b^2)^0.1",
        "4 - a + sqrt(sqrt(0.1 + b^2))",
        "4 - a + sqrt(1 + b^2) - sqrt(1 + (b - 1)^2)",
        lambda a, b: 4 - a - b.square().neg().exp(),
        lambda a, b: 4 - a - (1 + b * b).reciprocal(),
        lambda a, b: 4 - a - torch.stack([b, b - 1, b + 1]).prod(0),
        lambda a, b: 4 - a - torch.stack([b, 2 * b]).exp().sum(0),
    ],
)
def test_what_may_have_a_peak_or_a_pole_is_guarded(g):
    assert not takes_shortcut(rel.Problem(VARIABLES, g))


@pytest.mark.parametrize(
    "g",
    ["4 - a - b^2", "4 - a * b", "9 - sqrt(a^2 + b^2)", "9 - r / h^3", "2 + log(r * h) - a"],
)
def test_one_bend_keeps_the_shortcut(g):
    assert takes_shortcut(rel.Problem(VARIABLES, g))


@pytest.mark.parametrize("name", ["earth_wind", "earth_seismic"])
def test_the_walls_keep_the_shortcut(name):
    assert takes_shortcut(rel.load_problem(name))


@pytest.mark.parametrize("as_function", [False, True])
def test_the_design_point_on_a_bump_is_not_jumped_over(as_function, device):
    def g(u1, u2, exp=torch.exp):
        return 4 - u1 - 3 * exp(-((u1 - 1.1) ** 2 + (u2 - 1.7) ** 2) / 1.5)

    text = "4 - u1 - 3 * exp(-((u1 - 1.1)^2 + (u2 - 1.7)^2) / 1.5)"
    problem = standard((lambda u1, u2: g(u1, u2)) if as_function else text, 2)
    beta = least_distance(lambda u: g(*u, np.exp), [1.2, 1.3])
    assert rel.form(problem, device=device).beta.item() == pytest.approx(beta, abs=1e-5)


def test_nan_beside_a_bent_surface_is_reported():
    """The root has no value from u2 = -1.88 down, which is nearer than the design point."""
    result = rel.form(standard("4.288 - u1 - 0.822 * u2 - 0.375 * sqrt(6.678 - (u2 - 0.704)^2)", 2))

    def distance(u2):
        return np.hypot(4.288 - 0.822 * u2 - 0.375 * np.sqrt(6.678 - (u2 - 0.704) ** 2), u2)

    beta = optimize.minimize_scalar(distance, bounds=(-1.8, 3.2)).fun
    assert np.sqrt(6.678) - 0.704 < beta
    assert result.status == ("limit_state_nan",)
