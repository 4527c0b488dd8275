"""`shift` and `truncate` on any family, heavy tails, and a variable's own functions."""

import json
import math

import numpy as np
import pytest
import torch
from scipy import integrate, special, stats

import reliability as rel
from tests.support import array, lognormal
from tests.variables.test_families import CONTRACT, IDS, has_atoms, mapped, quantile

U = np.linspace(-8, 8, 33)


def cut(frozen, lower, upper, u):
    """The quantiles of a SciPy distribution between two bounds, from the nearer tail."""
    kept = frozen.sf(lower) - frozen.sf(upper)
    below = frozen.cdf(lower) + kept * special.ndtr(u)
    above = frozen.sf(upper) + kept * special.ndtr(-u)
    return np.where(below < above, frozen.ppf(below), frozen.isf(above))


def solved(variable, limit_state, method=rel.form, **options):
    return method(rel.Problem({"x": variable}, limit_state, **options))


@pytest.mark.parametrize(("family", "parameters", "frozen"), CONTRACT, ids=IDS)
def test_every_family_shifts_truncates_and_inverts(family, parameters, frozen, device):
    shifted = family(**parameters, shift=100)
    np.testing.assert_allclose(mapped(shifted, U, device), 100 + quantile(frozen, U), rtol=1e-9)

    lower, upper = frozen.ppf(0.2), frozen.ppf(0.9)
    x = mapped(family(**parameters, shift=100, truncate=[100 + lower, 100 + upper]), U, device)
    first, last = 0.2, 0.9
    if has_atoms(frozen):  # the values on the bounds are kept whole
        first, last = frozen.cdf(lower) - frozen.pmf(lower), frozen.cdf(upper)
    expected = frozen.ppf(first + (last - first) * special.ndtr(U)).clip(lower, upper)
    np.testing.assert_allclose(x, 100 + expected, rtol=1e-9)
    assert x.min() >= 100 + lower and x.max() <= 100 + upper

    p = np.array([1e-4, 0.3, 0.99])
    below = frozen.cdf(frozen.ppf(p)) if has_atoms(frozen) else p
    np.testing.assert_allclose(array(family(**parameters).cdf(frozen.ppf(p))), below, rtol=1e-6)
    np.testing.assert_allclose(array(family(**parameters).ppf(p)), frozen.ppf(p), rtol=1e-8)


@pytest.mark.parametrize(("lower", "upper"), [(12, None), (None, 14), (70, None), (60, 61)])
def test_one_bound_or_a_far_window(lower, upper):
    x = mapped(rel.Gumbel(location=10, scale=2, truncate=[lower, upper]), U)
    expected = cut(stats.gumbel_r(10, 2), lower or -np.inf, upper or np.inf, U)
    np.testing.assert_allclose(x, expected, rtol=1e-9)


def test_bounds_outside_the_range_cut_nothing():
    x = mapped(rel.Lognormal(mean=3, cov=0.2, truncate=[0, math.inf]), U)
    np.testing.assert_allclose(x, quantile(lognormal(3, 0.2), U), rtol=1e-9)
    assert array(rel.Uniform(lower=0, upper=1).cdf([-1, 0, 1, 2])).tolist() == [0, 0, 1, 1]
    assert array(rel.Constant(value=2, shift=1).cdf([2.5, 3])).tolist() == [0, 1]


def test_derivatives_of_a_truncated_variable():
    u = torch.tensor([-4.0, 0.0, 1.5, 4.0], dtype=torch.float64, requires_grad=True)
    values = [
        torch.tensor(value, dtype=torch.float64, requires_grad=True)
        for value in (3.0, 2.0, 1.0, 3.0, 12.0, -5.0)
    ]

    def mapping(shape, scale, shift, lower, upper, outside):
        gamma = rel.Gamma(shape=shape, scale=scale, shift=shift, truncate=[lower, upper])
        weibull = rel.Weibull(shape=shape, scale=scale, truncate=[outside, None], maximum_of=3)
        return gamma.from_normal(u.detach()) + weibull.from_normal(u.detach())

    assert torch.autograd.gradcheck(mapping, values, atol=1e-5)
    variable = rel.GEV(location=1, scale=2, shape=0.1, truncate=[0, 9])
    assert torch.autograd.gradgradcheck(variable.from_normal, u)


@pytest.mark.parametrize("shape", [-0.7, -0.011, -0.009, 0, 0.009, 0.2])
def test_moments_of_the_extreme_families(shape):
    for family, frozen in (
        (rel.GEV, stats.genextreme(-shape, 20, 3)),
        (rel.GeneralizedPareto, stats.genpareto(shape, 20, 3)),
    ):
        variable = family(location=20, scale=3, shape=shape, shift=1)
        assert (variable.mean - 1, variable.std) == pytest.approx((frozen.mean(), frozen.std()))


def test_moments_of_heavy_tails_exist_only_once_they_are_cut():
    assert rel.StudentT(dof=5, location=1, scale=2).std == pytest.approx(stats.t(5, 1, 2).std())
    assert rel.GEV(location=0, scale=1, shape=0.6, maximum_of=5).std.isinf()
    assert rel.StudentT(dof=2, location=0, scale=1, truncate=[None, 3]).std.isinf()
    assert rel.LogStudentT(dof=6, location=3, scale=0.1).mean.isinf()
    logarithm = stats.t(6, 3, 0.1)
    integral, _ = integrate.quad(lambda y: np.exp(y) * logarithm.pdf(y), -20, np.log(30))
    variable = rel.LogStudentT(dof=6, location=3, scale=0.1, truncate=[None, 30])
    assert variable.mean == pytest.approx(integral / logarithm.cdf(np.log(30)), rel=1e-6)
    means = rel.Normal(mean=torch.tensor([0.0, 1.0]), std=1, truncate=[0, None]).mean
    np.testing.assert_allclose(means, stats.truncnorm([0, -1], np.inf, [0, 1]).mean())


@pytest.mark.parametrize("method", [rel.form, rel.sorm, rel.auto, rel.monte_carlo])
def test_a_grid_of_bounds_and_shifts_with_a_maximum(method, device):
    load = {"dist": "gev", "location": 20, "scale": 3, "shape": "xi", "shift": "d"}
    load |= {"truncate": [None, "cap"], "maximum_of": 5}
    design = {"xi": [-0.05, 0.1], "d": [0, 2], "cap": [40, 60]}
    result = method(rel.Problem({"x": load}, "36 - x", design=design), device=device)
    xi, d, cap = (axis.ravel() for axis in np.meshgrid(*design.values(), indexing="ij"))
    frozen = stats.genextreme(-xi, 20 + d, 3)
    exact = 1 - (frozen.cdf(36) / frozen.cdf(cap)) ** 5
    is_exact = method in (rel.form, rel.sorm)
    np.testing.assert_allclose(array(result.pf), exact, rtol=1e-5 if is_exact else 0.06)


@pytest.mark.parametrize(
    ("entry", "family"),
    [
        ({"dist": "gev", "shape": 0.1}, stats.genextreme(-0.1)),
        ({"dist": "generalized_pareto", "shape": 0.1}, stats.genpareto(0.1)),
        ({"dist": "student_t", "dof": 5}, stats.t(5)),
    ],
)
def test_sensitivities_move_the_parent_and_hold_the_bounds(entry, family):
    def beta(mean, std, cap=60):
        scale = std / family.std()
        frozen = family.dist(*family.args, loc=mean - scale * family.mean(), scale=scale)
        return special.ndtri(frozen.cdf(40) / frozen.cdf(cap))

    mean, std, step = 22 + 3 * family.mean(), 3 * family.std(), 1e-5
    variable = entry | {"location": 20, "scale": 3, "shift": 2, "truncate": [None, "cap"]}
    result = solved(variable, "40 - x", design={"cap": [60]})
    expected = [
        std * (beta(mean + step, std) - beta(mean - step, std)) / (2 * step),
        std * (beta(mean, std + step) - beta(mean, std - step)) / (2 * step),
        (beta(mean, std, 60 + step) - beta(mean, std, 60 - step)) / (2 * step),
    ]
    found = [result.delta.item(), result.eta.item(), result.dbeta["cap"].item()]
    assert found == pytest.approx(expected, rel=1e-4)


def test_a_correlation_holds_after_truncation():
    variables = {
        "a": rel.LogStudentT(dof=4, location=0, scale=0.3, truncate=[None, 3]),
        "b": rel.GEV(location=1, scale=1, shape=0.1, shift=2, truncate=[3, None]),
    }
    seen = []

    def keep(a, b):
        seen.append(torch.stack(torch.broadcast_tensors(a, b)).detach().reshape(2, -1))
        return a + b - 4

    problem = rel.Problem(variables, keep, correlation=[["a", "b", 0.5]])
    rel.monte_carlo(problem, samples=60_000, compile=False)
    draws = max(seen, key=torch.Tensor.numel)
    assert torch.corrcoef(draws)[0, 1].item() == pytest.approx(0.5, abs=0.02)
    variables["a"] = rel.LogStudentT(dof=4, location=0, scale=0.3)
    with pytest.raises(rel.InputError, match="finite std .truncate"):
        rel.Problem(variables, "a - b", correlation=[["a", "b", 0.5]])


def test_a_variable_with_no_moments_says_what_it_cannot_give():
    strength = rel.LogStudentT(dof=6, location=3.4, scale=0.1)
    result = solved(strength, "x - 18")
    assert result.pf.item() == pytest.approx(stats.t(6, 3.4, 0.1).cdf(np.log(18)), rel=1e-5)
    assert result.delta.isnan().all() and "no finite standard deviation" in result.notes()[0]
    assert solved(strength, "x - 18", rel.fosm).status == ("not_applicable",)


def test_a_stated_fractile_is_shifted_as_a_characteristic_value():
    load = rel.Gumbel(fractile=30, p=0.98, cov=0.2, shift=5, truncate=[0, None])
    assert solved(load, "50 - x").characteristic.item() == 35
    leading = rel.turkstra(rel.Problem({"x": load}, "50 - x"), {"x": 50})["x"].variables["x"]
    assert leading.cdf(40) == pytest.approx(load.cdf(40) ** 50)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"truncate": 3}, r"must be \[lower, upper\]"),
        ({"truncate": [3, 2]}, "must exceed the lower one"),
        ({"truncate": [None, -1]}, "must keep some of the distribution"),
        ({"shift": [1, 2]}, "shift must be a number"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(rel.InputError, match=message):
        rel.Lognormal(mean=3, cov=0.1, **keys)


def test_a_file_its_record_and_its_report(simulate, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "variables:\n"
        "  r: {dist: log_student_t, dof: 6, location: 4, scale: 0.1}\n"
        "  s: {dist: weibull, shape: 2, scale: 5, shift: 20, truncate: [null, cap]}\n"
        "design: {cap: [30, 40]}\n"
        "limit_state: r - s\n"
    )
    ran = simulate("problem_file=p.yaml", "method=form", report=True)
    record = json.loads((ran.folder / "run.json").read_text())["problem"]["variables"]["s"]
    assert (ran.status, record["shift"], record["truncate"]) == (0, 20, [None, "cap"])
    page = (ran.folder / "report.html").read_text("utf-8")
    assert "truncate [null, cap]" in page and ">none<" in page
    assert "delta and eta are empty for r" in ran.out
