"""The probability that a surrogate is used outside its range, against SciPy's distributions."""

from functools import partial

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
import surrogates
from surrogates.surrogate.features import Feature
from surrogates.surrogate.scaled import Scaled
from tests.support import lognormal


class Capacity(torch.nn.Module):
    def forward(self, inputs):
        return 10 * inputs[..., 0] * (1 - 0.005 * inputs[..., 1])


def trained_on(fc=(10, 50), x=(8, 18)):
    zero, one = torch.zeros((), dtype=torch.float64), torch.ones((), dtype=torch.float64)
    scaling = {"x_centre": zero, "x_scale": one, "y_centre": zero, "y_scale": one}
    features = [Feature("fc", *fc), Feature("x", *x)]
    return surrogates.Surrogate(
        "exact", "capacity", features, Scaled(Capacity(), scaling, False), {}
    )


VARIABLES = {
    "fc": rel.Lognormal(mean=30, cov=0.1),
    "x": rel.Lognormal(mean=13, cov=0.15),
    "load": rel.Lognormal(mean=140, cov=0.1),
}
X = lognormal(13, 0.15)
NARROW = trained_on()
OUTSIDE = X.sf(18.01) + X.cdf(7.99)  # a thousandth of the range is allowed for rounding
TRUE_PF = 3.3e-5  # if the capacity falls by (18 / x)² beyond x = 18


def under_models(model=NARROW, inputs=None, variables=VARIABLES, **options):
    models = {"capacity": model.as_model(inputs)}
    return rel.Problem(variables, "capacity - load", models=models, **options)


def called(fc, x, load):
    return NARROW(fc=fc, x=x) - load


def flattened(fc, x, load):
    return NARROW(fc=fc.flatten(), x=x.flatten()).view_as(fc) - load


def stacked(fc, x, load):
    return NARROW(fc=torch.stack([fc, 1.1 * fc]), x=x).amin(0) - load


def masked(fc, x, load):
    capacity, short = 9 * fc, x < 18
    capacity[short] = NARROW(fc=fc[short], x=x[short])
    return capacity - load


@pytest.mark.filterwarnings("error::surrogates.ExtrapolationWarning")
@pytest.mark.parametrize(
    "method", [rel.auto, rel.importance, rel.line_sampling, rel.subset, surrogates.active]
)
@pytest.mark.parametrize("problem", [under_models(), rel.Problem(VARIABLES, called)])
def test_the_bounds_hold_whatever_happens_outside(method, problem):
    result = method(problem, target_cov=0.2)
    assert result.status == ("extrapolated",) and result.pf_low <= TRUE_PF <= result.pf_high
    assert result.diagnostics["outside_range"].item() == pytest.approx(OUTSIDE, rel=0.01)
    assert "x is above 18 in the surrogate of capacity with probability 0.012" in result.notes()[0]


@pytest.mark.parametrize("method", [rel.form, rel.sorm, rel.fosm])
@pytest.mark.parametrize("g", [called, {"series": [called, "400 - load"]}])
def test_approximations_are_marked_too(method, g):
    assert method(rel.Problem(VARIABLES, g)).status == ("extrapolated",)


def test_a_mere_bound_is_widened(device):
    with torch.device("cpu"):
        problem = under_models()
    result = rel.monte_carlo(problem, samples=10_000, device=device)
    assert result.status == ("no_failures",) and result.pf_high > OUTSIDE
    assert "x is above 18" in result.notes()[0]


@pytest.mark.parametrize(
    ("g", "expected"), [(flattened, OUTSIDE), (stacked, OUTSIDE), (masked, X.cdf(7.99))]
)
def test_a_function_may_call_it_in_any_shape(g, expected):
    outside = rel.form(rel.Problem(VARIABLES, g)).diagnostics["outside_range"].item()
    assert outside == pytest.approx(expected, rel=0.4)


def test_leaving_may_be_as_rare_as_failure():
    def with_end_at(probability):
        return rel.auto(under_models(trained_on((5, 80), (2, X.isf(probability)))), target_cov=0.05)

    rare, negligible = with_end_at(1e-6), with_end_at(1e-9)
    assert rare.status == ("extrapolated",) and negligible.status == ("ok",)
    assert rare.pf_high - negligible.pf_high == pytest.approx(1e-6, rel=0.05)


@pytest.mark.parametrize(
    ("x", "end", "expected"),
    [
        ("a**2 + b**2", 28, stats.chi2(2).sf(28.028)),
        ("max(a + 0.5, b)", 5, stats.norm.sf(4.505) + stats.norm.sf(5.005)),
    ],
)
def test_an_input_of_several_variables(x, end, expected):
    variables = VARIABLES | dict.fromkeys("ab", rel.Normal(mean=0, std=1))
    model = trained_on((5, 80), (0, end))
    result = rel.importance(under_models(model, {"x": f"abs({x})"}, variables), target_cov=0.1)
    assert 0.5 < result.diagnostics["outside_range"].item() / expected < 2
    assert result.status == ("extrapolated",) and result.pf_high > expected


def test_an_input_from_another_model():
    models = {
        "first": trained_on((5, 80), (2, 40)),
        "second": NARROW.as_model({"fc": "first / 6", "x": 13}),
    }
    result = rel.form(rel.Problem(VARIABLES, "second / 1.6 - load", models=models))
    assert result.status == ("extrapolated",) and "fc is above 50" in result.details[0]


def test_an_input_that_is_held_at_its_end_is_inside():
    model = trained_on((10, 33), (2, 40))
    assert rel.form(under_models(model)).status == ("extrapolated",)
    assert rel.form(under_models(model, {"fc": "min(fc, 33)"})).status == ("ok",)


def test_each_design_is_judged_and_the_interval_may_still_decide():
    variables = VARIABLES | {"x": rel.Lognormal(mean="typical", cov=0.02)}
    problem = under_models(
        trained_on((5, 80)),
        variables=variables,
        design={"typical": [13, 16.5, 19]},
        target_beta=3.8,
    )
    result = rel.auto(problem, target_cov=0.05)
    assert result.status == ("ok", "extrapolated", "extrapolated")
    assert result.meets_target == (True, True, None)
    expected = [lognormal(mean, 0.02).sf(18.01) for mean in (13, 16.5, 19)]
    np.testing.assert_allclose(result.diagnostics["outside_range"], expected, rtol=0.01, atol=1e-12)


@pytest.mark.parametrize("method", [rel.form, partial(rel.auto, target_cov=0.1)])
def test_sizing_keeps_the_mark(method):
    problem = rel.Problem(
        VARIABLES, lambda fc, x, load, t: called(fc, x, load / t), design={"t": [0.5, 2]}
    )
    assert rel.size(problem, "t", target_beta=3.8, method=method).status == ("extrapolated",)


def test_an_input_from_a_solver():
    def slenderness(x):
        return 1.0 * x

    models = {"s": rel.Solver(slenderness, workers=1), "capacity": NARROW.as_model({"x": "s"})}
    result = rel.form(rel.Problem(VARIABLES, "capacity - load", models=models))
    assert result.status == ("extrapolated",)
    assert 0.3 < result.diagnostics["outside_range"].item() / OUTSIDE < 3


def test_a_surrogate_inside_a_solver_cannot_be_vouched_for():
    def capacity(fc, x):
        return float(NARROW(fc=fc, x=x))

    models = {"capacity": rel.Solver(capacity, workers=1)}
    result = rel.fosm(rel.Problem(VARIABLES, "capacity - load", models=models))
    assert result.status == ("extrapolated",) and "inside a solver" in result.notes()[0]


def test_a_surrogate_that_is_called_only_in_a_tail():
    model = trained_on(fc=(1, 100), x=(1, 22))

    def g(fc, x, load):
        fc, x, load = torch.broadcast_tensors(fc, x, load)
        capacity = 8 * fc
        slender = x > 21
        capacity[slender] = model(fc=fc[slender], x=x[slender])
        return capacity - load

    result = rel.auto(rel.Problem(VARIABLES, g), target_cov=0.05)
    assert result.status == ("extrapolated",)
    assert result.diagnostics["outside_range"].item() == pytest.approx(X.sf(22), rel=0.5)
