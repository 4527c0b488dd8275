"""The families that take lists or come from SciPy, nominal values, and percentages."""

import math
import pickle

import numpy as np
import pytest
import torch
from scipy import integrate, special, stats

import reliability as rel
from reliability.errors import InputWarning
from reliability.variables.families import as_variable
from tests.support import array

U = torch.linspace(-8, 8, 321, dtype=torch.float64) + 0.003
DIE = {"values": [1, 2, 3, 4, 5, 6], "probabilities": [1 / 6] * 6}
TWO_PARTS = {"of": [rel.Normal(mean=0, std=1), rel.Normal(mean=30, std=2)], "weights": [0.9, 0.1]}


def test_a_truncation_keeps_the_values_on_its_bounds():
    die = rel.Discrete(**DIE, shift=0.1, truncate=[2.1, 4.1])
    np.testing.assert_allclose(die.from_normal(2 * U).unique(), [2.1, 3.1, 4.1])
    np.testing.assert_allclose(die.cdf([2, 2.1, 3.5, 4.1]), [0, 1 / 3, 2 / 3, 1], atol=1e-14)
    assert (die.mean, die.std) == pytest.approx((3.1, math.sqrt(2 / 3)))


def test_the_larger_of_two_dice():
    larger = rel.Discrete(**DIE, maximum_of=2)
    np.testing.assert_allclose(larger.cdf(np.arange(7)), np.arange(7) ** 2 / 36)
    assert larger.mean == pytest.approx(161 / 36)
    assert larger.ppf(larger.cdf(np.arange(1, 6))).tolist() == [1, 2, 3, 4, 5]


def test_random_discrete_variables_by_design_agree_with_scipy(device):
    rng = np.random.default_rng(1)
    values, shares = rng.normal(size=(7, 5)), rng.dirichlet(np.ones(7), 5).T
    by_design = [torch.as_tensor(table[..., None], device=device) for table in (values, shares)]
    x = rel.Discrete(values=by_design[0], probabilities=by_design[1]).from_normal(U.to(device) / 2)
    for design, row in enumerate(array(x)):
        frozen = stats.rv_discrete(values=(values[:, design], shares[:, design]))
        np.testing.assert_array_equal(row, frozen.ppf(special.ndtr(array(U) / 2)))


def test_a_mixture_with_an_atom_and_a_gap(device):
    parts = [rel.Uniform(lower=0, upper=2), rel.Constant(value=1), rel.Exponential(mean=1, shift=9)]
    variable = rel.Mixture(of=parts, weights=[0.5, 0.25, 0.25])
    p, q = special.ndtr(array(U)), special.ndtr(-array(U))
    expected = np.select([p < 0.25, p < 0.5, p < 0.75], [4 * p, 1, 4 * p - 1], 9 - np.log(4 * q))
    np.testing.assert_allclose(array(variable.from_normal(U.to(device))), expected, rtol=1e-9)
    np.testing.assert_allclose(array(variable.from_normal(U[::9].to(device))), expected[::9])


def test_a_mixture_moves_with_its_weights_its_parts_and_its_atoms():
    def mapped(weight, mean, atom):
        parts = [rel.Gamma(mean=mean, std=1), rel.Constant(value=atom)]
        variable = rel.Mixture(of=parts, weights=[weight, 1 - weight], truncate=[None, 9])
        return variable.from_normal(torch.tensor([-3.0, 0.0, 2.0]))

    free = [torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in (0.4, 4.0, 3.5)]
    assert torch.autograd.gradcheck(mapped, free, atol=1e-5)


@pytest.mark.parametrize(
    ("variable", "density"),
    [
        (
            rel.Mixture(**TWO_PARTS, truncate=[-1, 31]),
            lambda x: 0.9 * stats.norm.pdf(x) + 0.1 * stats.norm.pdf(x, 30, 2),
        ),
        (
            rel.Triangular(lower=-5, mode=3, upper=45, truncate=[-1, 31]),
            stats.triang(0.16, -5, 50).pdf,
        ),
        (rel.Scipy(name="cauchy", loc=3, truncate=[-1, 31]), stats.cauchy(3).pdf),
        (rel.Rayleigh(scale=9, shift=-4, truncate=[-1, 31]), stats.rayleigh(-4, 9).pdf),
    ],
)
def test_moments_after_a_truncation(variable, density):
    kept, first, second = (
        integrate.quad(lambda x, k=k: x**k * density(x), -1, 31, points=[3])[0] for k in range(3)
    )
    std = math.sqrt(second / kept - (first / kept) ** 2)
    assert (variable.mean, variable.std) == pytest.approx((first / kept, std), rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*It is empirical")
@pytest.mark.parametrize(
    "first",
    [
        rel.Discrete(**DIE),
        rel.Mixture(**TWO_PARTS),
        rel.Empirical(values=[1, 2, 2, 7]),
        rel.Triangular(lower=0, mode=0, upper=1),
        stats.poisson(0.7),
    ],
)
@pytest.mark.parametrize("second", [stats.gumbel_r(), stats.bernoulli(0.3)])
def test_samples_have_the_stated_correlation(first, second):
    problem = rel.Problem({"a": first, "b": second}, "9 - a - b", correlation=[["a", "b", 0.35]])
    assert problem.sample(60_000).corr().loc["a", "b"] == pytest.approx(0.35, abs=0.015)


def test_a_scipy_family_with_expressions_of_the_design(device):
    entry = {"dist": "scipy", "name": "fisk", "c": "2 * c", "scale": 3}
    result = rel.form(rel.Problem({"x": entry}, "20 - x", design={"c": [3, 5]}), device=device)

    def beta(c):
        return stats.norm.isf(1 / (1 + (20 / 3) ** (2 * c)))

    c = np.array([3, 5])
    np.testing.assert_allclose(array(result.beta), beta(c), rtol=1e-7)
    slope = (beta(c + 1e-5) - beta(c - 1e-5)) / 2e-5
    np.testing.assert_allclose(array(result.dbeta["c"]), slope, rtol=1e-5)


def test_scipys_arguments_keep_their_letter_case():
    drawn = as_variable({"Dist": "scipy", "name": "hypergeom", "M": 20, "n": 7, "N": 12})
    assert drawn.mean == pytest.approx(4.2)
    assert pickle.loads(pickle.dumps(drawn)).ppf(0.5) == 4


def test_an_empirical_table_is_found_beside_the_problem_file(tmp_path):
    (folder := tmp_path / "job").mkdir()
    (folder / "tests.csv").write_text("id,fc [MPa]\na,30\nb,-999\nc,34\nd,38\ne,\nf,26\n")
    entry = "{dist: empirical, table: tests.csv, column: fc, missing: [-999]}"
    (folder / "p.yaml").write_text(
        f"variables:\n  fc: {entry}\n  mixed: {{dist: mixture, of: [{entry}], weights: [1]}}\n"
        "limit_state: fc - 27\n"
    )
    with pytest.warns(InputWarning, match="its 4 values, 26 to 38.* 1 in 5") as caught:
        problem = rel.load_problem(folder / "p.yaml")
    assert len(caught) == 2
    assert problem.variables["fc"].mean == problem.variables["mixed"].mean == 32
    assert rel.auto(problem).pf == 0.25


@pytest.mark.parametrize(
    "entry",
    [
        *({"dist": dist, "cov": "10%"} for dist in ("normal", "lognormal", "gumbel", "weibull")),
        {"dist": "gamma", "std": 3},
        {"dist": "beta", "cov": "10 %", "lower": 0, "upper": 50},
        {"dist": "exponential"},
        {"dist": "rayleigh"},
        {"dist": "uniform", "lower": 0.8, "upper": 1.3},
        {"dist": "triangular", "lower": 0.8, "mode": 1, "upper": 1.3},
        {"dist": "gev", "location": 1, "scale": 0.1, "shape": 0.1},
        {"dist": "scipy", "name": "fisk", "c": 9},
        {"dist": "mixture"} | TWO_PARTS,
        {"dist": "discrete"} | DIE,
    ],
    ids=lambda entry: entry["dist"],
)
def test_the_mean_is_nominal_times_bias(entry):
    variable = as_variable(entry | {"nominal": 30, "bias": "110%"})
    z = torch.linspace(-7, 7, 14_001, dtype=torch.float64)
    by_quadrature = array(variable.from_normal(z)) @ stats.norm.pdf(array(z)) * 1e-3
    assert variable.mean == pytest.approx(33)
    assert by_quadrature == pytest.approx(33, rel=2e-3)


def test_the_nominal_is_the_characteristic_value():
    variables = {
        "r": rel.Normal(nominal="rk", bias=1.25, cov="10%"),
        "s": rel.Normal(nominal=120, mean=100, std=15),
    }
    result = rel.form(rel.Problem(variables, "r - s", design={"rk": [160]}))
    assert result.beta.item() == pytest.approx(4)
    assert result.dbeta["rk"].item() == pytest.approx(1.25 / 25 - 4 * 20 * 0.125 / 25**2)
    np.testing.assert_allclose(result.partial_factors, [[160 / 136, 136 / 120]])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"dist": "normal", "nominal": 3, "cov": 0.1}, "nominal needs a bias"),
        ({"dist": "normal", "mean": 3, "bias": 1, "cov": 0.1}, "bias needs a nominal"),
        ({"dist": "normal", "mean": 3, "nominal": 3, "bias": 1, "cov": 0.1}, "both fix the mean"),
        ({"dist": "normal", "nominal": 3, "bias": -1, "cov": 0.1}, "bias must be positive"),
        ({"dist": "scipy", "name": "cauchy", "nominal": 3, "bias": 1}, "mean is finite"),
        ({"dist": "triangular", "lower": 0, "mode": 2, "upper": 1}, "mode must lie"),
        ({"dist": "rayleigh", "mean": 1, "scale": 1}, "one of these sets"),
        ({"dist": "discrete", "values": [1, 2], "probabilities": [0.5, 0.4]}, "add up to 1"),
        ({"dist": "discrete", "values": [1, 2], "probabilities": [1.5, -0.5]}, "not be negative"),
        ({"dist": "discrete", "values": [1, 2], "probabilities": [1]}, "2 values and 1 prob"),
        ({"dist": "discrete", "values": 3, "probabilities": [1]}, "values must be a list"),
        ({"dist": "discrete", "values": [0] * 1001, "probabilities": [1]}, "from 1 to 1,000"),
        ({"dist": "discrete", "truncate": [1.2, 1.8]} | DIE, "must keep some"),
        ({"dist": "mixture", "of": [{"dist": "normal"}], "weights": [1]}, r"of\[0\]: normal got"),
        ({"dist": "mixture"} | TWO_PARTS | {"weights": [3, 1]}, "weights must add up to 1"),
        ({"dist": "empirical", "values": [2, 2]}, "two different values"),
        ({"dist": "empirical", "values": [2, math.nan]}, "finite numbers"),
        ({"dist": "empirical", "values": [2, "a"]}, "one number"),
        ({"dist": "empirical", "table": "none.csv", "column": "a"}, "none.csv"),
        ({"dist": "scipy"}, "name must be"),
        ({"dist": "scipy", "name": "fiskk"}, "Did you mean 'fisk'"),
        ({"dist": "scipy", "name": "ttest_ind"}, "unknown SciPy family"),
        ({"dist": "scipy", "name": "fisk"}, "fisk needs c"),
        ({"dist": "scipy", "name": "fisk", "c": -1}, "does not accept c=-1"),
        ({"dist": "scipy", "name": "poisson", "mu": 1, "scale": 2}, "unknown argument"),
    ],
)
def test_bad_entries_are_refused_with_their_key(entry, message):
    with pytest.raises(rel.InputError, match=f"variables.x.*{message}"):
        rel.Problem({"x": entry}, "x")
