"""A slice of the hard problems of `python -m benchmarks.hard`: no wrong number is marked `ok`."""

import pytest

import reliability as rel
from benchmarks import hard
from benchmarks.hard_problems import FORMS, hard_problem


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("method", ["auto", "importance", "line", "subset"])
def test_no_wrong_ok(method, seed):
    case = hard_problem(seed, most_members=8)
    allowed = ("right",) if case.form in ("system", "expression") else ("right", "flagged")
    assert hard.outcome(hard.solved(method, seed, case)) in allowed


@pytest.mark.parametrize("seed", [270, 607])
def test_a_thin_band_keeps_its_mode_beside_regions_that_fail_often(seed):
    """In these two, the first draws around the band meet hardly any failure of its own."""
    assert hard.outcome(hard.solved("auto", seed, hard_problem(seed))) == "right"


@pytest.mark.parametrize("form", FORMS)
def test_the_exact_answer_is_that_of_the_stated_problem(form):
    """By plain Monte Carlo, on the first seed whose failure is likely enough for it."""
    cases = (hard_problem(seed, form, most_members=3) for seed in range(100))
    case = next(case for case in cases if case.pf > 5e-4 and "band" in case.summary)
    result = rel.monte_carlo(case.problem, samples=2_000_000, compile=False)
    assert result.pf.item() == pytest.approx(case.pf, rel=4 * result.cov.item())
