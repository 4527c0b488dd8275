"""The Nataf model of correlation, and the moments that it rests on."""

import math

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
from reliability.numerics.streams import Stream
from reliability.problem.problem import checked
from reliability.variables.moments import moments
from reliability.variables.nataf import normal_correlation
from tests.support import array


def marginal(variable):
    given = {
        name: torch.tensor(value, dtype=torch.float64, device="cpu")
        for name, value in variable.parameters.items()
    }
    return variable.marginal(given)


def test_nataf_agrees_with_closed_forms():
    pearson = torch.tensor(0.5, dtype=torch.float64, requires_grad=True)
    skewed = marginal(rel.Lognormal(mean=1, cov=1))
    flat = marginal(rel.Uniform(lower=2, upper=3))
    normal = normal_correlation(skewed, skewed, pearson)
    normal.backward()
    assert (normal.item(), pearson.grad.item()) == pytest.approx(
        (math.log2(1.5), 1 / (1.5 * math.log(2))), rel=1e-10
    )
    assert normal_correlation(flat, flat, pearson).item() == pytest.approx(
        2 * math.sin(math.pi / 12), rel=1e-10
    )


def test_samples_have_the_stated_pearson_correlation(device):
    """One marginal and one correlation both change with the design."""
    variables = {
        "a": rel.Gamma(mean=2, cov="c"),
        "b": rel.Weibull(mean=3, cov=0.4),
        "d": rel.Gumbel(mean=1, std=1),
    }
    problem = rel.Problem(
        variables, "a", design={"c": [0.2, 0.8]}, correlation=[["d", "a", -0.4], ["a", "b", "c"]]
    )
    where = torch.device(device)
    x = checked(problem).batch(where).transform(Stream(where, 0).normal(3, 1, 200_000))
    for row, c in enumerate((0.2, 0.8)):
        found = np.corrcoef([array(v.expand(2, -1)[row]) for v in x.values()])
        assert [found[0, 1], found[0, 2], found[1, 2]] == pytest.approx([c, -0.4, 0], abs=0.01)


def test_moments_after_a_cut():
    found = moments(marginal(rel.TruncatedNormal(mean=5, std=2, lower=2, upper=12)))
    frozen = stats.truncnorm(-1.5, 3.5, 5, 2)
    assert [float(v) for v in found] == pytest.approx([frozen.mean(), frozen.std()], rel=1e-8)
