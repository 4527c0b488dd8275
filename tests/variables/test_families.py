"""Every family of distributions against SciPy, with its derivatives."""

import math

import numpy as np
import pytest
import torch
from scipy import integrate, special, stats

import reliability as rel
from reliability.variables.families import FAMILIES
from tests.support import array, lognormal

U = np.linspace(-9, 9, 181) + 0.013


def by_moments(frozen):
    return {"mean": frozen.mean(), "std": frozen.std()}


class Exponentiated:
    """exp(X), for a SciPy distribution of X."""

    def __init__(self, logarithm):
        self.logarithm = logarithm
        self.dist = logarithm.dist

    def ppf(self, p):
        return np.exp(self.logarithm.ppf(p))

    def isf(self, p):
        return np.exp(self.logarithm.isf(p))

    def pdf(self, x):
        return self.logarithm.pdf(np.log(x)) / x


# A family, its parameters, and the same distribution in SciPy.
CONTRACT = [
    (rel.Normal, {"mean": -1, "cov": 0.1}, stats.norm(-1, 0.1)),
    (rel.Lognormal, {"mean": 300, "cov": 0.35}, lognormal(300, 0.35)),
    (rel.Lognormal, {"log_mean": 1, "log_std": 0.5}, stats.lognorm(0.5, scale=math.e)),
    (rel.Gumbel, {"location": 10, "scale": 2}, stats.gumbel_r(10, 2)),
    (rel.GumbelMin, {"location": 100, "scale": 2}, stats.gumbel_l(100, 2)),
    (rel.Frechet, {"shape": 4.5, "scale": 3}, stats.invweibull(4.5, scale=3)),
    (rel.Weibull, {"shape": 0.8, "scale": 3}, stats.weibull_min(0.8, scale=3)),
    (rel.Weibull, {"shape": 60, "scale": 3}, stats.weibull_min(60, scale=3)),
    *((rel.Gamma, {"shape": k, "scale": 2}, stats.gamma(k, scale=2)) for k in (0.1, 0.7, 4, 2500)),
    (rel.Exponential, {"mean": 20}, stats.expon(scale=20)),
    (rel.Uniform, {"lower": 0, "upper": 3}, stats.uniform(0, 3)),
    *(
        (rel.Beta, by_moments(frozen) | {"lower": 0, "upper": 5}, frozen)
        for frozen in (
            stats.beta(2, 5, 0, 5),
            stats.beta(0.3, 0.6, 0, 5),
            stats.beta(400, 30, 0, 5),
        )
    ),
    (
        rel.TruncatedNormal,
        {"mean": 5, "std": 2, "lower": 2, "upper": 12},
        stats.truncnorm(-1.5, 3.5, 5, 2),
    ),
    (rel.TruncatedNormal, {"mean": 0, "std": 1, "lower": 8, "upper": 10}, stats.truncnorm(8, 10)),
    *(
        (family, {"location": 20, "scale": 3, "shape": shape}, scipy_family(sign * shape, 20, 3))
        for family, scipy_family, sign in (
            (rel.GEV, stats.genextreme, -1),
            (rel.GeneralizedPareto, stats.genpareto, 1),
        )
        for shape in (-0.4, -1e-9, 0.0, 0.03, 0.3)
    ),
    *(
        (rel.StudentT, {"dof": dof, "location": 30, "scale": 2}, stats.t(dof, 30, 2))
        for dof in (1, 2.5, 6, 5000)
    ),
    (rel.LogStudentT, {"dof": 6, "location": 3, "scale": 0.1}, Exponentiated(stats.t(6, 3, 0.1))),
]
IDS = [family.dist for family, _, _ in CONTRACT]


def quantile(frozen, u):
    if frozen.dist.name == "truncnorm":  # SciPy's isf loses digits there, and its ppf does not
        a, b, mean, std = (*frozen.args, 0, 1)[:4]
        above = mean - std * stats.truncnorm(-b, -a).ppf(special.ndtr(-u))
        return np.where(u < 0, frozen.ppf(special.ndtr(u)), above)

    return np.where(u < 0, frozen.ppf(special.ndtr(u)), frozen.isf(special.ndtr(-u)))


def mapped(variable, u, device="cpu"):
    return array(variable.from_normal(torch.as_tensor(u, device=device)))


def test_the_contract_covers_every_family():
    assert set(IDS) | {"constant"} == set(FAMILIES)


@pytest.mark.parametrize(("family", "parameters", "frozen"), CONTRACT, ids=IDS)
def test_quantiles_agree_with_scipy_in_both_tails(family, parameters, frozen, device):
    forms = [parameters]
    if ("fractile", "p", "cov") in family.forms:
        cov = frozen.std() / abs(frozen.mean())
        forms += [by_moments(frozen), {"fractile": frozen.ppf(0.98), "p": 0.98, "cov": cov}]
    u = U[np.abs(U) < 8.1] if family is rel.LogStudentT else U  # beyond that, exp soon overflows
    for form in forms:
        np.testing.assert_allclose(
            mapped(family(**form), u, device), quantile(frozen, u), rtol=1e-9
        )


@pytest.mark.parametrize(("family", "parameters", "frozen"), CONTRACT, ids=IDS)
def test_derivatives_in_u_and_in_the_parameters(family, parameters, frozen):
    """dx/du is φ(u) / f(x). The other derivatives are checked against finite differences."""
    u = torch.tensor([-3.0, -0.4, 0.0, 1.1, 3.0], dtype=torch.float64, requires_grad=True)
    variable = family(**parameters)
    (slope,) = torch.autograd.grad(variable.from_normal(u).sum(), u)
    np.testing.assert_allclose(
        slope, stats.norm.pdf(array(u)) / frozen.pdf(quantile(frozen, array(u))), rtol=1e-6
    )
    assert torch.autograd.gradgradcheck(variable.from_normal, u, atol=1e-4)
    forms = [parameters]
    if ("fractile", "p", "cov") in family.forms:
        forms.append(by_moments(frozen))
    for form in forms:
        values = [
            torch.tensor(float(v), dtype=torch.float64, requires_grad=True) for v in form.values()
        ]

        def mapping(*values, names=tuple(form)):
            return family(**dict(zip(names, values, strict=True))).from_normal(u.detach())

        assert torch.autograd.gradcheck(mapping, values, atol=1e-4)


def test_parameters_are_batched_over_designs(device):
    shapes = np.array([[0.5], [4.0], [0.5]])
    x = mapped(rel.Gamma(shape=torch.as_tensor(shapes, device=device), scale=1), U, device)
    np.testing.assert_allclose(x, quantile(stats.gamma(shapes), U), rtol=1e-9)


def test_the_largest_of_many_occurrences(device):
    x = mapped(rel.Gumbel(location=10, scale=2, maximum_of=50), U, device)
    np.testing.assert_allclose(x, quantile(stats.gumbel_r(10 + 2 * math.log(50), 2), U), rtol=1e-9)


def test_a_truncated_normal_keeps_its_distance_from_a_bound_at_zero():
    x = mapped(rel.TruncatedNormal(mean=1, std=1, lower=0), np.array([-9.0, -5.0, -3.4]))
    masses = [
        integrate.quad(stats.norm(1).pdf, 0, end, epsabs=0)[0] / stats.norm.cdf(1) for end in x
    ]
    np.testing.assert_allclose(masses, special.ndtr([-9, -5, -3.4]), rtol=1e-9)


def test_gamma_has_a_derivative_in_its_shape():
    shape = torch.tensor(4.0, dtype=torch.float64, requires_grad=True)
    pf = rel.form(rel.Problem({"x": rel.Gamma(shape=shape, scale=1)}, "15 - x")).pf
    pf.backward()
    assert (pf.item(), shape.grad.item()) == pytest.approx((2.113785e-4, 3.227825e-4), rel=1e-6)
