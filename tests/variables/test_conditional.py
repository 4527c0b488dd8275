"""Variables whose parameters read other variables, against closed forms and quadrature."""

import itertools
import math

import numpy as np
import pytest
import torch
from scipy import integrate, optimize, stats

import reliability as rel
import surrogates
from reliability.errors import InputWarning
from reliability.problem.problem import checked
from tests.support import ROOT, array, holds

BATCH = {
    "batch": {"dist": "normal", "mean": 38, "std": 3},
    "fc": {"dist": "normal", "mean": "batch", "std": 4},
}
SEA = {  # Vanem and Bitner-Gregersen (2012)
    "hs": rel.Weibull(scale=2.776, shape=1.471, shift=0.8888),
    "tz": rel.Lognormal(
        log_mean="0.1 + 1.489 * hs^0.1901", log_std="0.04 + 0.1748 * exp(-0.2243 * hs)"
    ),
}
SAMPLING = [rel.auto, rel.monte_carlo, rel.importance, rel.line_sampling, rel.subset]


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def over_normal(function):
    return integrate.quad(lambda z: stats.norm.pdf(z) * function(z), -9, 9, epsabs=0)[0]


@pytest.mark.parametrize("method", [*SAMPLING, rel.form, rel.sorm, rel.fosm])
def test_a_strength_within_a_batch(method, device):
    variables = {"fc": normal("batch", "within"), "batch": BATCH["batch"]}
    problem = rel.Problem(variables, "fc - need", design={"need": [22, 26], "within": [4, 2]})
    beta = np.array([16 / 5, 16 / 13**0.5, 12 / 5, 12 / 13**0.5])
    result = method(problem, device=device)
    if method in SAMPLING:
        assert holds(result, stats.norm.sf(beta))
    else:
        assert array(result.beta) == pytest.approx(beta, abs=1e-6)


def test_sensitivities_and_partial_factors(device):
    characteristic = {"fc": {"p": 0.05}, "batch": {"p": 0.05}}
    result = rel.form(rel.Problem(BATCH, "fc - 22", characteristic=characteristic), device=device)
    for found in (-result.alpha, -result.gamma, result.delta):
        assert array(found[0]) == pytest.approx([0.6, 0.8])
    assert array(result.eta[0]) == pytest.approx([-3.2 * 0.36, -3.2 * 0.64])
    fractiles = stats.norm.ppf(0.05, 38, [3, 5])  # of fc, over all batches
    assert array(result.characteristic[0]) == pytest.approx(fractiles, rel=3e-4)
    assert array(result.partial_factors[0]) == pytest.approx(fractiles / [32.24, 22], rel=3e-4)


def test_a_fractile_that_reads_a_variable_is_no_characteristic_value():
    variables = BATCH | {"fc": rel.Normal(fractile="batch - 8", p=0.05, cov=0.1)}
    assert "partial_factors" not in rel.form(rel.Problem(variables, "fc - 22")).tables()


def test_any_order_and_through_formulas():
    variables = {"c": normal("twice", 2), "b": normal("a + 1", 1), "a": normal(3, 2)}
    for order in itertools.permutations(variables):
        listed = {name: variables[name] for name in order}
        result = rel.form(rel.Problem(listed, "c - a", formulas={"twice": "2 * b"}))
        assert result.beta.item() == pytest.approx(5 / math.sqrt(12)) and not result.notes()


def test_sea_states(device):
    """The greatest values on the circle of β = 4.19424 are limits that have this β."""
    for g in ("15.2324 - hs", "13.9597 - tz"):
        result = rel.form(rel.Problem(SEA, g), device=device)
        assert result.beta.item() == pytest.approx(4.19424, abs=1e-4)

    def longer(z):
        hs = stats.weibull_min.isf(stats.norm.sf(z), 1.471, 0.8888, 2.776)
        log_std = 0.04 + 0.1748 * math.exp(-0.2243 * hs)
        return stats.norm.sf(math.log(13.9597), 0.1 + 1.489 * hs**0.1901, log_std)

    result = rel.auto(rel.Problem(SEA, "13.9597 - tz"), device=device)
    assert result.status == ("ok",) and holds(result, over_normal(longer))


# A variable given p, which is lognormal about 2, and the same in SciPy.
GIVEN_P = {
    "gamma": (rel.Gamma(shape="3 * p", scale=2), lambda p: stats.gamma(3 * p, scale=2)),
    "weibull": (rel.Weibull(shape="p", scale="p"), lambda p: stats.weibull_min(p, scale=p)),
    "gumbel": (rel.Gumbel(location=1, scale="p"), lambda p: stats.gumbel_r(1, p)),
    "uniform": (rel.Uniform(lower="-p", upper="p"), lambda p: stats.uniform(-p, 2 * p)),
    "gev": (rel.GEV(location=0, scale=1, shape="p / 20"), lambda p: stats.genextreme(-p / 20)),
    "student": (rel.StudentT(dof="4 * p", location=0, scale=1), lambda p: stats.t(4 * p)),
    "shift": (rel.Exponential(rate=1, shift="p"), lambda p: stats.expon(p)),
    "truncate": (
        rel.Normal(mean=0, std=1, truncate=["-p", None]),
        lambda p: stats.truncnorm(-p, np.inf),
    ),
    "maximum": (
        rel.Gumbel(location=0, scale=1, maximum_of="10 * p"),
        lambda p: stats.gumbel_r(np.log(10 * p)),
    ),
}


@pytest.mark.parametrize("kind", GIVEN_P)
def test_any_parameter_may_be_random(kind, device):
    variable, given = GIVEN_P[kind]
    problem = rel.Problem({"x": variable, "p": rel.Lognormal(log_mean=0.7, log_std=0.1)}, "x")
    axis = torch.tensor([-8.0, -2, 0, 1, 8], dtype=torch.float64, device=device)
    u = torch.cartesian_prod(axis, axis).T[:, None]
    found = array(checked(problem).batch(u.device).transform(u)["x"][0])
    own, p = array(u[0, 0]), np.exp(0.7 + 0.1 * array(u[1, 0]))
    tail = stats.norm.sf(np.abs(own))
    exact = np.where(own < 0, given(p).ppf(tail), given(p).isf(tail))
    resolved = (own < 8) | (kind != "truncate")  # SciPy's truncnorm loses its upper tail
    assert found[resolved] == pytest.approx(exact[resolved], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("family", "method"),
    [
        (rel.Lognormal, rel.form),
        (rel.Gumbel, rel.sorm),
        (rel.Weibull, rel.sorm),
        (rel.Gamma, rel.form),
    ],
)
def test_derivatives_of_beta_agree_with_differences(family, method):
    def solved(mean=10.0, std=1.0, k=1.0, own_mean=0.0, own_std=0.0):
        variables = {
            "s": family(mean=f"k * q + {own_mean} * 0.2 * p", std=f"0.2 * p * (1 + {own_std})"),
            "q": rel.Normal(mean="p", std=0.5),
            "p": rel.Lognormal(mean=mean, std=std),
        }
        problem = rel.Problem(variables, "22 - s - 0.2 * p", design={"k": [k]})
        return method(problem, tolerance=1e-9)

    def difference(key, value):
        slope = (solved(**{key: value + 1e-3}).beta - solved(**{key: value - 1e-3}).beta) / 2e-3
        return pytest.approx(slope.item(), rel=3e-3)

    result = solved()
    assert result.dbeta["k"].item() == difference("k", 1.0)
    assert result.delta[0, 0].item() == difference("own_mean", 0.0)
    assert result.eta[0, 0].item() == difference("own_std", 0.0)
    assert result.eta[0, 2].item() == difference("std", 1.0)
    mean = torch.tensor(10.0, dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(solved(mean=mean).beta.sum(), mean)
    assert slope.item() == difference("mean", 10.0)
    assert result.delta[0, 2].item() == pytest.approx(slope.item())


def test_members_of_a_system_share_their_batch(device):
    members = {f"fc{i}": normal("batch", 4) for i in range(6)}
    variables = {"other": normal(0, 1), **members, "batch": BATCH["batch"]}
    modes = [f"{10**i} * (fc{i} - 16)" for i in range(6)]
    problem = rel.Problem(variables, {"series": modes}, correlation=[["other", "batch", 0.5]])
    exact = over_normal(lambda z: -np.expm1(6 * stats.norm.logsf(16, 38 + 3 * z, 4)))
    assert holds(rel.auto(problem, device=device), exact)
    assert rel.form(problem, device=device).pf.item() == pytest.approx(exact, rel=0.01)


def test_regions_that_a_parameter_hides_are_found():
    variables = {"a": normal(0, 1), "b": normal(0, 1), "s": normal("max(a, 0.98 * b)", 0.2)}
    result = rel.auto(rel.Problem(variables, "4.8 - s"))
    exact = stats.norm.sf(4.8 / np.hypot([1, 0.98], 0.2)).sum()
    assert result.status == ("ok",) and holds(result, exact)


def test_parents_with_a_copula_or_a_correlation(device):
    variables = {"s": normal("a + b", 1), "a": normal(0, 1), "b": normal(0, 1)}
    correlated = rel.Problem(variables, "7 - s - a", correlation=[["a", "b", 0.5]])
    for method in (rel.form, rel.fosm):
        assert method(correlated, device=device).beta.item() == pytest.approx(7 / math.sqrt(8))

    copulas = [{"between": ["a", "b"], "family": "gumbel", "theta": 3}]
    variables["s"] = normal("b", 1)
    joined = rel.Problem(variables, "5 - s", copulas=copulas)
    assert holds(rel.auto(joined, device=device), stats.norm.sf(5 / math.sqrt(2)))
    assert rel.fosm(joined, device=device).beta.item() == pytest.approx(5 / math.sqrt(2), rel=1e-3)
    assert "a before b" in rel.form(joined, device=device).notes()[0]


def test_a_parent_may_be_a_constant(device):
    variables = BATCH | {"batch": rel.Constant(value="m")}
    problem = rel.Problem(variables, "fc - 22", design={"m": [34, 38]})
    for method in (rel.form, rel.fosm):
        assert array(method(problem, device=device).beta) == pytest.approx([3, 4])
    assert problem.evaluate(batch=30)["fc"].tolist() == [30, 30]


def test_fosm_has_the_total_variance(device):
    variables = {"p": rel.Lognormal(mean=2, std=0.6), "x": normal("p * p", "p")}
    square, fourth = 4 * 1.09, 16 * 1.09**6  # the means of p² and p⁴
    result = rel.fosm(rel.Problem(variables, "x"), device=device)
    assert result.beta.item() == pytest.approx(
        square / math.sqrt(fourth - square**2 + square), 1e-3
    )

    heavy = {"p": rel.StudentT(dof=2, location=5, scale=1), "x": normal("p", 1)}
    assert rel.fosm(rel.Problem(heavy, "x"), device=device).status == ("not_applicable",)


def test_sobol_indices_are_those_of_each_variables_own_scatter():
    indices = rel.sobol_indices(rel.Problem(BATCH, "fc - 26"))
    same = {"batch": normal(38, 3), "own": normal(0, 4)}
    independent = rel.sobol_indices(rel.Problem(same, "batch + own - 26"))
    assert array(indices.total) == pytest.approx(array(independent.total), abs=0.02)
    assert array(indices.first_order) == pytest.approx(array(independent.first_order), abs=0.02)
    assert "own scatter: fc given batch" in indices.notes()[0]


def test_evaluate_and_sample():
    problem = rel.Problem(BATCH | {"core": normal("0.8 * fc", 1)}, "core - 20")
    assert problem.evaluate()["core"].item() == pytest.approx(30.4)
    assert problem.evaluate(batch=[30, 40])["core"].tolist() == pytest.approx([24, 32])
    assert problem.evaluate(batch=30, fc=25)["g"].item() == pytest.approx(0)
    draws = problem.sample(40_000)
    assert draws["fc"].std() == pytest.approx(5, rel=0.02)
    assert draws["fc"].corr(draws["batch"]) == pytest.approx(0.6, abs=0.015)


def test_sizing_a_parameter_that_only_a_conditional_variable_reads():
    variables = BATCH | {"fc": normal("k * batch", 4)}
    problem = rel.Problem(variables, "fc - 22", design={"k": [0.8, 1.5]}, target_beta=3.8)
    exact = optimize.brentq(lambda k: (38 * k - 22) / math.hypot(3 * k, 4) - 3.8, 0.8, 1.5)
    found = rel.size(problem, "k", method=rel.form, cross_check=False).to_frame()["k"]
    assert found.item() == pytest.approx(exact, rel=2e-3)


def test_turkstras_rule():
    loads = {"climate": normal(10, 1), "snow": rel.Gumbel(location="climate", scale=2)}
    roof = rel.Problem(loads, "35 - snow")
    exact = over_normal(lambda z: stats.gumbel_r.sf(35, 10 + z + 2 * math.log(50), 2))
    assert holds(rel.auto(rel.turkstra(roof, {"snow": 50})["snow"]), exact)
    with pytest.raises(rel.InputError, match="snow is conditional on the load climate"):
        rel.turkstra(roof, {"snow": 50, "climate": 50})


def sometimes_out_of_range(g, **options):
    variables = {"s": normal(2, 1), "x": normal(0, "s"), "y": normal("where(x > 0, 1, 0)", 1)}
    with pytest.warns(InputWarning, match="variables.x: std must be positive.* from 2.0 standard"):
        return rel.Problem(variables, g, **options)


@pytest.mark.parametrize("method", [*SAMPLING, rel.form])
@pytest.mark.parametrize(
    "g", ["9 - x", "where(x > 9, -1, 1)", "5 - y", lambda x: 9 - x.nan_to_num()]
)
def test_a_parameter_out_of_range_is_never_safe(g, method):
    result = method(sometimes_out_of_range(g))
    assert result.status == ("limit_state_nan",)
    assert "The cause is variables.x: std must be positive" in result.notes()[0]


@pytest.mark.parametrize(
    ("on_nan", "status"),
    [("stop", "limit_state_nan"), ("fail", "no_design_point"), ("omit", "calls_omitted")],
)
def test_form_finds_it_where_g_gives_no_hint(on_nan, status, device):
    parents = {f"a{i}": normal(0, 1) for i in range(9)}
    variables = parents | {"x": normal(0, f"0.1 * (k + ({' + '.join(parents)}) / 3)")}
    options = {"design": {"k": [8, 4.3]}, "on_nan": on_nan}
    with pytest.warns(InputWarning, match=r"from 4\.3 standard .* in the design k=4\.3"):
        problem = rel.Problem(variables | {"s": normal(0, 1)}, "6.5 - x - s", **options)
    assert rel.form(problem, device=device).status == ("ok", status)


def test_active_learning_allows_for_what_its_calls_have_not_met():
    variables = {"a": normal(0, 1), "x": normal(0, "0.1 * (4 + a)"), "s": normal(0, 1)}
    with pytest.warns(InputWarning):
        problem = rel.Problem(variables, lambda x, s: 4.5 - x - s)
    assert surrogates.active(problem).status == ("limit_state_nan",)


def test_it_may_count_as_failure():
    exact = stats.norm.cdf(-2) + over_normal(lambda z: stats.norm.sf(9 / (2 + z)) * (z > -2))
    assert holds(rel.auto(sometimes_out_of_range("9 - x", on_nan="fail")), exact)


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"a": normal("a", 1)}, {}, "circle: a → a"),
        (
            {"a": normal("f", 1), "b": normal(0, "1 + a^2")},
            {"formulas": {"f": "2 * h", "h": "b + 1"}},
            "circle: a → f → h → b → a",
        ),
        ({"a": normal(0, "b"), "b": normal(-1, 1)}, {}, "a, given the median of b: std must be"),
        (
            {"a": normal(0, "b - t"), "b": normal(9, 0.1)},
            {"design": {"t": [1, 10]}},
            "in the design t=10",
        ),
        ({"a": normal("bach", 1), "batch": normal(0, 1)}, {}, "variables.a.mean.*batch"),
        ({"a": rel.Constant(value="b"), "b": normal(0, 1)}, {}, "'a: b' under formulas"),
        (
            {"a": normal("b", 1), "b": normal(0, 1), "c": normal(0, 1)},
            {"correlation": [["a", "c", 0.5]]},
            "a is conditional",
        ),
        (
            {"a": normal("f", 1), "b": normal(0, 1) | {"size": 3}},
            {"formulas": {"f": "sum(b)"}},
            "b is a vector",
        ),
        (
            {"a": normal(0, 1)} | {f"x{i}": normal("a", 1) for i in range(501)},
            {},
            "at most 500",
        ),
    ],
)
def test_bad_input_is_refused(variables, options, message):
    with pytest.raises(rel.InputError, match=message):
        rel.Problem(variables, "a", **options)


def test_the_example_and_its_report(simulate):
    ran = simulate(f"problem_file={ROOT / 'examples/sea_wall.yaml'}", "method=form", report=True)
    page = (ran.folder / "report.html").read_text("utf-8")
    assert ran.status == 0 and "on the order of the variables" in ran.out
    assert "Tz given Hs" in page and "yes: Hs is first" in page
