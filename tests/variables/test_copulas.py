"""Copulas of pairs, against their textbook formulas and the case of Lebrun and Dutfoy (2009)."""

import math

import mpmath
import numpy as np
import pytest
import torch
from scipy import integrate, special, stats

import reliability as rel
from reliability.problem.dependence import COPULA_FAMILIES
from tests.support import array, holds

TEXTBOOK = {  # C(p, v), from Nelsen (2006)
    "clayton": lambda p, v, t: (p**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda p, v, t: mpmath.exp(
        -(((-mpmath.log(p)) ** t + (-mpmath.log(v)) ** t) ** (1 / t))
    ),
    "frank": lambda p, v, t: (
        -mpmath.log1p(mpmath.expm1(-t * p) * mpmath.expm1(-t * v) / mpmath.expm1(-t)) / t
    ),
}
EACH = [
    {"family": "clayton", "theta": 2.0},
    {"family": "gumbel", "tau": 0.4},
    {"family": "frank", "theta": -4.0},
    {"family": "student", "rho": 0.6, "dof": 4.0},
    {"family": "gaussian", "tau": 0.3},
]
each_family = pytest.mark.parametrize("stated", EACH, ids=lambda stated: stated["family"])
POINTS = [-8.0, -3.0, 0.0, 0.7, 4.0, 8.0]


def tensor(values, device="cpu"):
    return torch.tensor(values, dtype=torch.float64, device=device)


def copula(family, device="cpu", **given):
    return COPULA_FAMILIES[family].of({key: tensor(x, device) for key, x in given.items()})


def pair(stated, g="a + b", **options):
    variables = {"a": rel.Normal(mean=0, std=1), "b": rel.Normal(mean=0, std=1)}
    return rel.Problem(variables, g, copulas=[{"between": ["a", "b"], **stated}], **options)


def lebrun_dutfoy(order, **stated):
    rates = {"x1": 1, "x2": 3}
    variables = {name: rel.Exponential(rate=rates[name]) for name in order}
    copulas = [{"between": ["x1", "x2"], **stated}]
    return rel.Problem(variables, "8 * x1 + 2 * x2 - 1", copulas=copulas)


@pytest.mark.parametrize(
    ("family", "theta"),
    [
        ("clayton", 0.2),
        ("clayton", 5),
        ("gumbel", 1.1),
        ("gumbel", 6),
        ("frank", -7),
        ("frank", 30),
    ],
)
def test_the_conditional_fractile_out_to_eight_sigma(family, theta, device):
    first, u = torch.cartesian_prod(tensor(POINTS, device), tensor(POINTS, device)).T
    second = copula(family, device, theta=theta).second(first, u)
    with mpmath.workdps(120):
        t = mpmath.mpf(theta)
        for z1, z2, wanted in zip(first.tolist(), second.tolist(), u.tolist(), strict=True):
            p, v, step = mpmath.ncdf(z1), mpmath.ncdf(z2), mpmath.mpf(10) ** -50
            below, above = (TEXTBOOK[family](p + sign * step, v, t) for sign in (-1, 1))
            q = (above - below) / (2 * step)
            found = stats.norm.ppf(float(q)) if q < 0.5 else stats.norm.isf(float(1 - q))
            assert found == pytest.approx(wanted, abs=1e-8)


@pytest.mark.parametrize(("rho", "dof"), [(0.6, 1), (-0.3, 4), (0.95, 30)])
def test_students_conditional_fractile_out_to_eight_sigma(rho, dof, device):
    def student(z, dof):
        return np.sign(z) * stats.t.isf(stats.norm.sf(np.abs(z)), dof)

    first, u = torch.cartesian_prod(tensor(POINTS, device), tensor(POINTS, device)).T
    t1, own = student(array(first), dof), student(array(u), dof + 1)
    t2 = rho * t1 + np.sqrt((1 - rho**2) * (dof + t1**2) / (dof + 1)) * own
    exact = np.sign(t2) * stats.norm.isf(stats.t.sf(np.abs(t2), dof))
    found = copula("student", device, rho=rho, dof=dof).second(first, u)
    assert array(found) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("family", "given"),
    [
        *(("clayton", {"theta": theta}) for theta in (0, 1e-3, 1000)),
        *(("gumbel", {"theta": theta}) for theta in (1, 1.001, 1000)),
        *(("frank", {"theta": theta}) for theta in (-1000, 0, 1000)),
        *(("student", {"rho": 0.9, "dof": dof}) for dof in (1, 1e6)),
    ],
)
def test_finite_and_rising_at_the_ends_of_every_range(family, given):
    axis = tensor([-60, -37, -20, -8, -1, 0, 1, 8, 20, 37, 60])
    first, u = (x.clone().requires_grad_() for x in torch.meshgrid(axis, axis, indexing="ij"))
    second = copula(family, **given).second(first, u)
    slopes = torch.autograd.grad(second.sum(), [first, u])
    assert second.isfinite().all() and all(slope.isfinite().all() for slope in slopes)
    assert (second.diff(dim=1) > -1e-9).all()


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "student", "gaussian"])
def test_draws_have_the_stated_tau_and_keep_their_marginals(family):
    extra = {"dof": 3} if family == "student" else {}
    draws = pair({"family": family, "tau": 0.45, **extra}).sample(20_000, seed=3)
    assert stats.kendalltau(draws["a"], draws["b"]).statistic == pytest.approx(0.45, abs=0.012)
    assert stats.kstest(draws["b"], "norm").pvalue > 1e-3


@pytest.mark.parametrize("theta", [-20, 0.3, 1, 10])
def test_franks_theta_from_tau(theta):
    debye = integrate.quad(lambda t: 1 / special.exprel(t), 0, theta)[0] / theta
    assert copula("frank", tau=1 - 4 / theta * (1 - debye)).theta == pytest.approx(theta, rel=1e-9)


def test_lebrun_and_dutfoy(device):
    for order, by_frank in [(["x1", "x2"], 0.106969), (["x2", "x1"], 0.121868)]:
        frank = lebrun_dutfoy(order, family="frank", theta=10)
        form = rel.form(frank, device=device)
        assert form.pf.item() == pytest.approx(by_frank, abs=1e-6)
        assert f"{order[0]} before {order[1]} (frank)" in repr(form)
        assert holds(rel.auto(frank, device=device), 0.103839)

        gaussian = lebrun_dutfoy(order, family="gaussian", rho=0.5)
        form = rel.form(gaussian, device=device)
        assert form.pf.item() == pytest.approx(0.097581, abs=1e-6) and not form.notes()
        assert holds(rel.auto(gaussian, device=device), 0.087185)


@pytest.mark.parametrize("method", [rel.auto, rel.importance, rel.line_sampling, rel.subset])
@pytest.mark.parametrize("family", TEXTBOOK)
def test_a_rare_joint_failure_is_the_copula_itself(family, method, device):
    thetas = [1.5, 4]
    both_low = {"parallel": ["a + 3.5", "b + 3"]}
    problem = pair({"family": family, "theta": "t"}, both_low, design={"t": thetas})
    p, v = stats.norm.cdf([-3.5, -3])
    exact = [float(TEXTBOOK[family](p, v, theta)) for theta in thetas]
    assert holds(method(problem, device=device), exact)


def test_students_second_variable_fails_in_both_tails_of_the_first():
    problem = pair({"family": "student", "rho": 0.0, "dof": 2}, "4.5 - b")
    result = rel.auto(problem)
    assert result.status == ("ok",) and holds(result, stats.norm.sf(4.5))
    assert rel.form(problem).status == ("multiple_points",)


@pytest.mark.parametrize(
    ("stated", "method"), [*((stated, rel.sorm) for stated in EACH), (EACH[0], rel.form)]
)
def test_derivatives_of_beta_agree_with_differences(stated, method):
    def solved(mean=0.0, std=1.0, **changes):
        variables = {"a": rel.Gumbel(mean=0, std=1), "b": rel.Normal(mean=mean, std=std)}
        copulas = [{"between": ["a", "b"], **stated, **changes}]
        problem = rel.Problem(variables, "7 - a - 1.5 * b", copulas=copulas)
        return method(problem, tolerance=1e-9)

    def difference(key, value):
        return (solved(**{key: value + 1e-3}).beta - solved(**{key: value - 1e-3}).beta) / 2e-3

    result = solved()
    assert result.delta[0, 1].item() == pytest.approx(difference("mean", 0.0).item(), rel=2e-3)
    assert result.eta[0, 1].item() == pytest.approx(difference("std", 1.0).item(), rel=2e-3)
    for key in stated.keys() - {"family"}:
        slope = pytest.approx(difference(key, stated[key]).item(), rel=2e-3)
        assert result.dbeta[f"{key}(a,b)"].item() == slope
        free = tensor(stated[key]).requires_grad_()
        assert torch.autograd.grad(solved(**{key: free}).beta.sum(), free)[0].item() == slope


@each_family
def test_gamma_is_the_gradient_in_the_variables_own_normals(stated):
    assert array(rel.form(pair(stated, "20 - 4 * a - 3 * b")).gamma[0]) == pytest.approx(
        [0.8, 0.6], abs=1e-6
    )


@each_family
def test_evaluate_stands_at_the_medians(stated):
    found = pair(stated).evaluate(a=2)
    assert found["b"].item() == 0 and found["g"].item() == 2


def test_fosm_has_the_pearson_correlation_of_the_copula(device):
    """That of two uniform variables is Spearman's: 12 ∫∫ C - 3."""
    spearman = 12 * integrate.dblquad(TEXTBOOK["clayton"], 0, 1, 0, 1, args=[2])[0] - 3
    variables = {name: rel.Uniform(lower=0, upper=1) for name in "ab"}
    copulas = [{"between": ["a", "b"], "family": "clayton", "theta": 2}]
    result = rel.fosm(rel.Problem(variables, "a + b", copulas=copulas), device=device)
    assert result.beta.item() == pytest.approx(math.sqrt(6 / (1 + spearman)), rel=1e-4)


@pytest.mark.parametrize(("read", "other"), [(0, 1), (1, 0)])
def test_sobol_indices_draw_each_variable_given_the_other(read, other, device):
    limit = stats.norm.cdf(-2.5)

    def given(p):  # ∂C/∂p of Clayton's copula with θ = 2
        return p**-3 * (p**-2 + limit**-2 - 1) ** -1.5

    squared = integrate.quad(lambda p: given(p) ** 2, 0, 1, points=[limit, 10 * limit])[0]
    explained = (squared - limit**2) / (limit * (1 - limit))
    problem = pair({"family": "clayton", "theta": 2}, f"{'ab'[read]} + 2.5")
    indices = rel.sobol_indices(problem, samples=8192, device=device)
    first_order, total = array(indices.first_order[0]), array(indices.total[0])
    assert first_order[[read, other]] == pytest.approx([1, explained], abs=0.03)
    assert total[[read, other]] == pytest.approx([1 - explained, 0], abs=0.03)


def test_a_system_with_a_copula_and_correlations_in_separate_members(device):
    variables = {name: rel.Normal(mean=0, std=1) for name in "pbqa"}
    problem = rel.Problem(
        variables,
        {"series": ["a + 4", "1000 * (b + 4.2)", "4.1 - q"]},
        correlation=[["p", "q", 0.7]],
        copulas=[{"between": ["a", "b"], "family": "clayton", "theta": 3}],
    )
    a, b, q = stats.norm.sf([4, 4.2, 4.1])
    exact = 1 - (1 - q) * (1 - a - b + TEXTBOOK["clayton"](a, b, 3))
    assert holds(rel.auto(problem, device=device), exact)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"family": "frnk", "theta": 2}, "copulas.0.*frank"),
        ({"theta": 2}, "'family' is missing"),
        ({"family": "frank", "rho": 0.2}, "frank got rho.*theta; tau"),
        ({"family": "student", "rho": 0.2}, "rho, dof"),
        ({"family": "gumbel", "theta": 0.5}, "copula of a, b: theta must lie from 1"),
        ({"family": "clayton", "tau": -0.2}, "negative dependence"),
        ({"family": "gaussian", "rho": 1}, "strictly between"),
        ({"family": "frank", "theta": math.nan}, "theta must lie"),
        ({"family": "frank", "theta": "a"}, "copulas.0.theta"),
        ({"family": "frank", "theta": 2, "between": ["a", "b", "a"]}, "two different"),
        ({"family": "frank", "theta": 2, "between": ["a", "z"]}, "random variable 'z'"),
    ],
)
def test_a_bad_copula_is_refused(stated, message):
    with pytest.raises(rel.InputError, match=message):
        pair(stated)


def test_statements_that_overlap_are_refused():
    variables = {name: rel.Normal(mean=0, std=1) for name in "abc"}
    frank = {"between": ["a", "b"], "family": "frank", "theta": 2}
    for options, message in [
        ({"copulas": [frank], "correlation": [["b", "c", 0.2]]}, "b is already in the correlation"),
        ({"copulas": [frank], "correlation": [["b", "a", 0.2]]}, "this pair has"),
        ({"copulas": [frank, frank | {"between": ["c", "a"]}]}, "a is already in the copula"),
        ({"copulas": frank}, "write a list"),
    ]:
        with pytest.raises(rel.InputError, match=message):
            rel.Problem(variables, "a + b + c", **options)
