"""Every family of distributions against SciPy, with its derivatives."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy import integrate, special, stats
from scipy.optimize import elementwise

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


class Mixed:
    """Σ weight · F, for SciPy distributions. Its fractiles are roots that SciPy finds."""

    dist = SimpleNamespace(name="mixture")

    def __init__(self, *weighted):
        self.weighted = weighted

    def __getattr__(self, method):  # cdf, sf, pdf and mean
        return lambda *x: sum(w * getattr(part, method)(*x) for w, part in self.weighted)

    def std(self):
        return math.sqrt(sum(w * part.moment(2) for w, part in self.weighted) - self.mean() ** 2)

    def ppf(self, p):
        return self._roots(p, self.cdf)

    def isf(self, p):
        return self._roots(p, self.sf)

    def _roots(self, p, tail):
        with np.errstate(all="ignore"):
            return elementwise.find_root(lambda x, p: tail(x) / p - 1, (-1e3, 1e3), args=(p,)).x


class Atoms:
    """SciPy's distribution of listed values. Its own isf has no digits in the upper tail."""

    dist = SimpleNamespace(name="atoms")

    def __init__(self, values, probabilities):
        self.own = stats.rv_discrete(values=(values, probabilities))
        self.mirrored = stats.rv_discrete(values=(-np.array(values), probabilities))

    def __getattr__(self, method):
        return getattr(self.own, method)

    def isf(self, p):
        return -self.mirrored.ppf(p)


class Counts:
    """A discrete family, whose fractiles are looked up in SciPy's cdf and sf."""

    def __init__(self, frozen):
        self.frozen = frozen
        self.whole = np.arange(200)

    def __getattr__(self, method):
        return getattr(self.frozen, method)

    def isf(self, p):
        return np.searchsorted(-self.frozen.sf(self.whole), -p)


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
    *(
        (rel.Triangular, {"lower": 2, "mode": 2 + 5 * c, "upper": 7}, stats.triang(c, 2, 5))
        for c in (0.2, 0.9)
    ),
    (rel.Rayleigh, {"scale": 2}, stats.rayleigh(scale=2)),
    (rel.Rayleigh, {"mean": math.sqrt(2 * math.pi)}, stats.rayleigh(scale=2)),
    (
        rel.Discrete,
        {"values": [5, -1, 2.5, 40], "probabilities": [0.3, 1e-12, 0.7 - 2e-12, 1e-12]},
        Atoms([5, -1, 2.5, 40], [0.3, 1e-12, 0.7 - 2e-12, 1e-12]),
    ),
    (rel.Empirical, {"values": [31, 28, 35, 28, 40]}, Atoms([28, 31, 35, 40], [0.4] + [0.2] * 3)),
    (
        rel.Mixture,
        {
            "of": [rel.Normal(mean=10, std=2), {"dist": "gumbel", "location": 14, "scale": 3}],
            "weights": [0.9, 0.1],
        },
        Mixed((0.9, stats.norm(10, 2)), (0.1, stats.gumbel_r(14, 3))),
    ),
    (
        rel.Mixture,
        {
            "of": [rel.Gamma(shape=3, scale=1), rel.Weibull(shape=8, scale=500), stats.fisk(9)],
            "weights": [0.7, 1e-6, 0.3 - 1e-6],
        },
        Mixed(
            (0.7, stats.gamma(3)),
            (1e-6, stats.weibull_min(8, scale=500)),
            (0.3 - 1e-6, stats.fisk(9)),
        ),
    ),
    (
        rel.Scipy,
        {"name": "burr12", "c": 4, "d": 3, "loc": 1, "scale": 30},
        stats.burr12(4, 3, 1, 30),
    ),
    (rel.Scipy, {"name": "logistic", "scale": 2}, stats.logistic(scale=2)),
    (rel.Scipy, {"name": "exponnorm", "K": 1.5}, Mixed((1, stats.exponnorm(1.5)))),
    (rel.Scipy, {"name": "poisson", "mu": 3.5}, Counts(stats.poisson(3.5))),
]
IDS = [family.dist for family, _, _ in CONTRACT]
FROM_TRIANGULAR_ON = CONTRACT[IDS.index("triangular") :]


def has_atoms(frozen):
    return isinstance(frozen, Atoms | Counts)


def can_move(key, value):
    """Whether differences can check it: a step keeps probabilities positive, and ties whole."""
    if key in ("name", "of"):
        return False
    return not isinstance(value, list) or (
        min(map(abs, value)) > 1e-3 and len(set(value)) == len(value)
    )


def quantile(frozen, u):
    if frozen.dist.name == "truncnorm":  # SciPy's isf loses digits there, and its ppf does not
        a, b, mean, std = (*frozen.args, 0, 1)[:4]
        above = mean - std * stats.truncnorm(-b, -a).ppf(special.ndtr(-u))
        return np.where(u < 0, frozen.ppf(special.ndtr(u)), above)
    if frozen.dist.name == "triang":  # and there too
        c, lower, width = frozen.args
        above = lower + width - stats.triang(1 - c, 0, width).ppf(special.ndtr(-u))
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
    density = np.inf if has_atoms(frozen) else frozen.pdf(quantile(frozen, array(u)))
    np.testing.assert_allclose(slope, stats.norm.pdf(array(u)) / density, rtol=1e-6)
    assert torch.autograd.gradgradcheck(variable.from_normal, u, atol=1e-4)
    forms = [parameters]
    if ("fractile", "p", "cov") in family.forms:
        forms.append(by_moments(frozen))
    for form in forms:
        free = {key: value for key, value in form.items() if can_move(key, value)}
        values = [torch.tensor(v, dtype=torch.float64, requires_grad=True) for v in free.values()]

        def mapping(*values, names=tuple(free), form=form):
            return family(**form | dict(zip(names, values, strict=True))).from_normal(u.detach())

        assert not values or torch.autograd.gradcheck(mapping, values, atol=1e-4)


@pytest.mark.parametrize(
    ("family", "parameters", "frozen"), FROM_TRIANGULAR_ON, ids=IDS[-len(FROM_TRIANGULAR_ON) :]
)
def test_probabilities_and_moments_agree_with_scipy(family, parameters, frozen):
    variable = family(**parameters)
    x = quantile(frozen, np.array([-8.0, -3.0, 0.3, 2.0, 5.0]))
    np.testing.assert_allclose(variable.cdf(x), frozen.cdf(x), rtol=1e-6)
    np.testing.assert_allclose(variable.ppf([0.05, 0.98]), frozen.ppf(np.array([0.05, 0.98])))
    assert (variable.mean, variable.std) == pytest.approx((frozen.mean(), frozen.std()), rel=1e-8)
    assert torch.equal(family(**variable.stated).ppf(0.9), variable.ppf(0.9))


@pytest.mark.parametrize(("family", "parameters", "frozen"), CONTRACT, ids=IDS)
def test_the_far_tails_are_finite_and_in_order(family, parameters, frozen):
    x = mapped(family(**parameters), np.linspace(-37, 37, 75))
    assert np.isfinite(x).all()
    assert (x[1:] >= x[:-1] - 1e-12 * np.abs(x[1:])).all()


@pytest.mark.parametrize(("family", "parameters", "frozen"), CONTRACT, ids=IDS)
def test_a_mixture_of_a_variable_with_itself_has_its_probabilities(family, parameters, frozen):
    variable = family(**parameters)
    x = mapped(variable, np.array([-5.0, -0.3, 1.0, 3.0]))
    twice = rel.Mixture(of=[variable, variable], weights=[0.4, 0.6])
    np.testing.assert_allclose(twice.cdf(x), variable.cdf(x), rtol=1e-7)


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
