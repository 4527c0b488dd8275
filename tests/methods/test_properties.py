"""On seeded random problems the methods agree, whatever the units and the order."""

import math
import random

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
from tests.support import array, holds


@pytest.mark.parametrize("seed", range(8))
def test_all_methods_agree_on_linear_gaussian_problems(seed):
    rng = np.random.default_rng(seed)
    n, beta = rng.integers(2, 8), rng.uniform(-2, 3)
    mean, std, slope = rng.normal(0, 10, n), rng.lognormal(0, 2, n), rng.normal(size=n)
    matrix = np.corrcoef(rng.normal(size=(n, 3 * n)))
    offset = beta * math.sqrt((slope * std) @ matrix @ (slope * std)) - slope @ mean
    problem = rel.Problem(
        {f"x{i}": rel.Normal(mean=mean[i], std=std[i]) for i in range(n)},
        f"{offset} + " + " + ".join(f"{slope[i]} * x{i}" for i in range(n)),
        correlation=[[f"x{i}", f"x{j}", matrix[i, j]] for i in range(n) for j in range(i)],
    )
    for method in (rel.fosm, rel.form, rel.sorm):
        assert method(problem).beta.item() == pytest.approx(beta, abs=1e-6)
    for method in (rel.monte_carlo, rel.importance, rel.line_sampling, rel.subset, rel.auto):
        assert holds(method(problem, seed=seed), stats.norm.sf(beta), widen=2)


@pytest.mark.parametrize("seed", range(6))
def test_units_and_order_change_nothing(seed):
    rng = random.Random(seed)
    families = [
        rng.choice([rel.Lognormal, rel.Weibull, rel.Gamma, rel.Gumbel, rel.Frechet])
        for _ in range(3)
    ]
    covs, grid = [rng.uniform(0.05, 0.3) for _ in range(3)], [2.5, 3.0, 4.0]

    def problem(unit=1.0, order=1, values=grid):
        variables = [
            (k, f(mean=unit, cov=cov)) for k, f, cov in zip("rst", families, covs, strict=True)
        ]
        return rel.Problem(
            dict(variables[::order]),
            "k * r - s - t",
            design={"k": values},
            correlation=[["s", "t", 0.4]],
        )

    base, unit = rel.form(problem()), 10 ** rng.uniform(-6, 9)
    reordered = rel.form(problem(unit, -1, grid[::-1]))
    for key in ("gamma", "delta", "eta"):
        np.testing.assert_allclose(
            array(getattr(reordered, key))[::-1, ::-1], getattr(base, key), atol=1e-5
        )
    np.testing.assert_allclose(array(reordered.beta)[::-1], base.beta, atol=1e-6)
    counts = [
        rel.monte_carlo(p, samples=30_000).pf for p in (problem(), problem(unit, 1, grid[::-1]))
    ]
    assert torch.equal(counts[0], counts[1].flip(0))
    np.testing.assert_allclose(
        rel.auto(problem(unit, -1)).beta, rel.auto(problem()).beta, atol=0.03
    )
