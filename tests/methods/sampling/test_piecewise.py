"""Expressions that join their failure regions by `where`, by comparisons or by arithmetic."""

import math

import numpy as np
import pytest
import torch
from scipy import integrate, stats

import reliability as rel
import surrogates
from benchmarks import hard
from benchmarks.hard_problems import hard_problem
from reliability.methods.sampling.importance_sampling import cross_entropy
from reliability.methods.sampling.importance_sampling.mixture import Mixture
from reliability.numerics.streams import Stream
from reliability.problem.standard import StandardProblem
from tests.support import array, holds, standard

sf, cdf = stats.norm.sf, stats.norm.cdf

# A small island of failure, and a plane to which every gradient leads.
ISLAND = "((u1 - 2.26)**2 + (u2 + 3.65)**2 - 0.016)"
PLANE = "(0.1 * (5.0 - u3))"
EITHER = stats.ncx2(2, 2.26**2 + 3.65**2).cdf(0.016) + sf(5.0)

SPLIT = [
    "where({a} < {b}, {a}, {b})",
    "where({a} < 0, {a}, {b})",
    "where({a} >= 0, {b}, -1)",
    "where(({a} < 0) + ({b} < 0), -1, 1)",
    "{b} - 100 * ({a} < 0)",
]
GUARDED = [
    "{a} + {b} - abs({a} - {b})",
    "{a} * {b}",
    "{b} + 100 * (sign({a}) - 1)",
    "{b} + 100 * floor(tanh({a}) / 2)",
]


@pytest.mark.parametrize("form", SPLIT + GUARDED)
def test_an_island_is_found_however_it_is_joined(form):
    problem = standard(form.format(a=ISLAND, b=PLANE), 3)
    for seed in range(4):  # any one may meet the island by luck
        result = rel.auto(problem, target_cov=0.03, seed=seed)
        assert result.status == ("ok",) and holds(result, EITHER)


@pytest.mark.parametrize("method", [rel.importance, rel.line_sampling, rel.subset])
@pytest.mark.parametrize(
    ("limit_state", "pf"),
    [
        (f"where({ISLAND} < 0, {ISLAND}, {PLANE})", EITHER),
        (f"-where({ISLAND} < 0, {ISLAND}, {PLANE})", 1 - EITHER),
        (f"where(4 < u1 < 4.02, -1, {PLANE}) + 0 * u2", sf(4) - sf(4.02) + sf(5.0)),
        (
            "where(u1 > 3.5, 100 * (2 - u2), 0.01 * (4.6 - u3))",
            sf(3.5) * sf(2) + cdf(3.5) * sf(4.6),
        ),
        # The inner test has no value where the outer one is false.
        (
            "where(u1 > 0, where(log(u1) > 1, 2 - u2, 5 - u3), 5 + u3)",
            sf(math.e) * sf(2) + cdf(math.e) * sf(5),
        ),
    ],
)
def test_each_regime_is_searched(method, limit_state, pf):
    result = method(standard(limit_state, 3))
    assert result.status == ("ok",) and holds(result, pf)


def test_a_branch_that_has_no_value_outside_its_regime():
    inside, _ = integrate.quad(lambda x: stats.norm.pdf(x) * sf(math.sqrt(x - 4)), 4, 12)
    problem = standard("where(u1 > 4, 1e6 * (sqrt(u1 - 4) - u2), 1e-3 * (4.5 - u3))", 3)
    result = rel.importance(problem, max_calls=200_000)
    assert result.status == ("ok",) and holds(result, inside + cdf(4) * sf(4.5))


def test_a_test_that_has_no_value_is_still_reported():
    problem = standard("where(sqrt(3.5 - u1) > 1, 4 - u2, 4 - u2)", 2)
    assert rel.subset(problem).status == ("limit_state_nan",)


@pytest.mark.parametrize("method", [rel.importance, rel.line_sampling, rel.subset])
def test_a_design_on_the_edge_of_a_test_takes_one_side(method):
    text = "where(t < 2, where(u1 > 1, 3 - u2, 9 - u2), 4 - u2)"
    result = method(standard(text, 2, design={"t": [1, 2, 3]}))
    assert holds(result, np.array([sf(1) * sf(3), sf(4), sf(4)]))


def test_a_hard_problem_joined_by_where():
    assert hard.outcome(hard.solved("auto", 270, hard_problem(270, "where"))) == "right"


def test_form_and_active_learning_on_a_piecewise_margin():
    problem = standard("where(u1 < 1, 5 - 2 * u1, 4 - u1) - u2", 2)
    assert rel.form(problem).beta.item() == pytest.approx(4 / math.sqrt(2), abs=1e-4)

    def given(x):
        return stats.norm.pdf(x) * sf(5 - 2 * x if x < 1 else 4 - x)

    pf, _ = integrate.quad(given, -9, 9, points=[1])
    assert surrogates.active(problem, max_calls=60).pf.item() == pytest.approx(pf, rel=0.1)


def test_modes_on_thin_bands_are_not_drawn_off_by_the_lowest_g():
    """Under 2% of the draws fail, and the lowest g belong to a margin that never does."""

    def least(u1, u2, u3):
        bands = ((u1 - 4).abs() - 0.015).minimum((u2 - 4).abs() - 0.015)
        return bands.minimum(1e-6 * (40 - u3))

    batch = StandardProblem(standard(least, 3), torch.device("cpu")).batch()
    centres = torch.tensor([[[4, 0, 0], [0, 4, 0]]], dtype=torch.float64, device="cpu")
    start = Mixture.around(centres, torch.ones_like(centres[..., 0]))
    max_calls = centres.new_full((1,), 20_000)
    fitted, _ = cross_entropy.adapt(batch, start, 1024, max_calls, Stream(batch.device, 0))
    assert array(fitted.mean) == pytest.approx(array(centres), abs=0.5)
