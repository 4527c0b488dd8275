"""Every sampled result says what could have escaped its plain draws."""

import pytest
from scipy import stats

import reliability as rel
import surrogates
from tests.support import ROOT, standard

sf = stats.norm.sf


def unseen(result):
    return result.diagnostics["pf_unseen"].item()


def with_island(u1, u2):
    """A plane, and a small island of failure to which nothing leads."""
    return (4.75 - u1 - 0.3 * u2).where((u2 + 3).abs() > 0.002, -1.0)


PLANE = sf(4.75 / 1.09**0.5)
ISLAND = sf(2.998) - sf(3.002)


def test_for_monte_carlo_it_is_three_over_the_samples():
    assert unseen(rel.monte_carlo(standard("3 - u"), samples=60_000)) == pytest.approx(5e-5)


@pytest.mark.parametrize(
    "method", [rel.auto, rel.importance, rel.line_sampling, rel.subset, surrogates.active]
)
def test_what_is_missed_lies_within_it(method):
    result = method(standard(with_island, 2))
    assert result.pf_high.item() + unseen(result) > PLANE + ISLAND
    assert "pf_unseen" in result.tables()["diagnostics"]


def test_a_larger_audit_narrows_it():
    problem = standard("5.2 - u")
    assert unseen(rel.auto(problem)) == pytest.approx(3 / 2**18, rel=0.05)
    result = rel.auto(problem, audit_calls=3e6)
    assert unseen(result) == pytest.approx(1e-6, rel=0.01) and result.calls.item() > 3e6
    with pytest.raises(rel.InputError, match="audit_calls"):
        rel.auto(problem, audit_calls=10**6, max_calls=10**5)


def test_an_audit_keeps_active_learning_from_a_wrong_ok():
    result = surrogates.active(standard(with_island, 2), audit_calls=10**6, max_calls=60)
    assert result.status != ("ok",) and unseen(result) < 1e-5


def test_a_solver_s_second_mode_is_found_by_its_idle_inputs():
    def anchors(u1, u2, u3):
        return min(0.001 * (4.7 - u1), 20 * max(u2 + 2.35, u3 + 2.35))

    problem = standard("y", 3, models={"y": rel.Solver(anchors, workers=1)})
    result = rel.auto(problem, target_cov=0.05)
    assert result.status == ("ok",)
    assert result.pf.item() == pytest.approx(sf(4.7) + sf(2.35) ** 2, rel=0.15)
    assert "Not seen" in repr(result) and "audit_calls" in repr(result)


def test_the_verdict_and_the_report_say_it(simulate):
    tie = f"problem_file={ROOT / 'examples' / 'tie.yaml'}"
    ran = simulate(tie, "method=importance", report=True)
    assert "Not seen" in ran.out and "method.audit_calls=" in ran.out
    assert "pf_unseen" in (ran.folder / "report.html").read_text("utf-8")
    assert (ran.table("diagnostics")["pf_unseen"] > 0).all()
    assert "Not seen" not in simulate(tie, "method=monte_carlo", folder="plain").out
