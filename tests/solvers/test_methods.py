"""The reliability methods on a limit state that calls a solver."""

import pytest
from scipy import stats

import reliability as rel
from tests.solvers.support import through
from tests.support import holds, standard


def test_the_policies_for_failed_calls():
    def fragile(u):
        if u < -1.5:
            raise RuntimeError("no convergence")
        return u

    def run(policy):
        return rel.monte_carlo(through(fragile, "where(y > 1, -1, 1)", on_nan=policy), samples=1024)

    stopped = run("stop")
    omitted = run("omit")
    assert (
        stopped.status == ("solver_failed",)
        and stopped.calls < 300
        and "no convergence" in stopped.details[0]
    )
    assert holds(run("fail"), stats.norm.sf(1) + stats.norm.sf(1.5))
    assert omitted.status == ("calls_omitted",) and omitted.pf_low < 0.17 and omitted.pf_high > 0.21


def test_a_python_if_works_as_a_solver():
    problem = through(lambda u: 3 - u if u > 0 else 3 + 0.75 * u)
    assert holds(rel.auto(problem, target_cov=0.03), 1.381569e-3)


@pytest.mark.parametrize(
    ("gradient", "used"), [("auto", "central"), ("response_surface", "response_surface")]
)
def test_form_on_a_solver(gradient, used):
    exact = standard("t - u1 - 0.05 * (u2 - 1)**2", 2, design={"t": [2, 3]})
    result = rel.form(
        through(lambda u1, u2, t: t - u1 - 0.05 * (u2 - 1) ** 2, count=2, design={"t": [2, 3]}),
        gradient=gradient,
    )
    assert result.beta.tolist() == pytest.approx(rel.form(exact).beta.tolist(), abs=2e-3)
    assert result.dbeta["t"].tolist() == pytest.approx(
        rel.form(exact).dbeta["t"].tolist(), abs=0.01
    )
    assert (
        result.diagnostics["gradient"][0] == used
        and result.status == ("ok", "ok")
        and result.calls.max() < 100
    )


def test_the_other_methods_on_a_solver():
    curved = "2.5 - u1 + 0.1 * u2**2"
    problem = through(lambda u1, u2: 2.5 - u1 + 0.1 * u2**2, count=2)
    assert rel.sorm(problem).pf.item() == pytest.approx(
        rel.sorm(standard(curved, 2)).pf.item(), rel=1e-3
    )
    assert rel.fosm(problem).beta.item() == pytest.approx(2.5)
    for method in (rel.importance, rel.line_sampling, rel.subset):
        assert holds(method(problem, max_calls=2500), 4.9e-3, widen=2)
