"""A size is right, or its status says why it may not be."""

import inspect
import math
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import reliability as rel
from tests.support import array, standard

SQUARES = " + ".join(f"u{i}**2" for i in range(2, 11))
CURVED = standard(f"t - u1 - 0.05 * ({SQUARES})", 10, design={"t": [3, 6]}, target_beta=3.8)
QUICK_FORM = {"method": rel.form, "cross_check": False}


def curved_beta(t):
    return stats.norm.isf(stats.chi2(9).expect(lambda squares: stats.norm.sf(t - 0.05 * squares)))


def test_the_default_gives_the_true_beta():
    assert inspect.signature(rel.size).parameters["method"].default is rel.auto
    sizing = rel.size(CURVED, "t")
    assert curved_beta(sizing.value.item()) == pytest.approx(3.8, abs=0.015)
    assert sizing.status == ("ok",) and "confirms 1 of 1" in repr(sizing)


def test_form_gives_the_classical_answer_and_is_disputed(device):
    sizing = rel.size(CURVED, "t", method=partial(rel.form, device=device))
    assert sizing.value.item() == pytest.approx(3.8, abs=1e-5)
    assert sizing.status == ("disagreement",)
    assert float(sizing.details[0].split()[-1][:-1]) == pytest.approx(curved_beta(3.8), abs=0.02)


@pytest.mark.parametrize("options", [{"values": [3.5, 4, 5]}, {"bounds": [3.9, 5]}])
def test_so_is_a_buildable_value_or_the_lower_bound(options):
    assert rel.size(CURVED, "t", method=rel.form, **options).status == ("disagreement",)


def test_the_check_can_be_left_out():
    sizing = rel.size(CURVED, "t", **QUICK_FORM)
    assert sizing.status == ("ok",) and "not confirmed" in repr(sizing)


@pytest.mark.parametrize("target", [3.2, 3.6, 3.9, 4.2])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_failed_samples_are_not_trusted(target, seed):
    few = partial(rel.monte_carlo, samples=50_000, seed=seed, compile=False)
    problem = standard("t - u", design={"t": [2, 6]}, target_beta=target)
    sizing = rel.size(problem, "t", method=few, cross_check=False)
    assert sizing.status != ("ok",) and not sizing.value.item() < target - 0.05


def test_too_few_samples_do_not_make_a_target_unreachable():
    few = partial(rel.monte_carlo, samples=20_000, compile=False)
    sizing = rel.size(standard("t - u", design={"t": [2, 3.35]}), "t", target_beta=3.3, method=few)
    assert sizing.status == ("budget_exhausted",)


@pytest.mark.parametrize("slope", [0, 0.5], ids=["only a peak", "a peak before a later crossing"])
def test_a_peak_on_the_users_grid_is_found(slope):
    def beta(t, centre):
        return 2 + slope * (t - 2) + 2.5 * math.exp(-(((t - centre) / 0.25) ** 2))

    problem = standard(
        f"2 + {slope} * (t - 2) + 2.5 * exp(-((t - centre) / 0.25)**2) - u",
        design={"t": np.linspace(1, 6, 51), "centre": [1.9, 2.25, 3.2]},
        target_beta=3.8,
    )
    exact = [optimize.brentq(lambda t, c=c: beta(t, c) - 3.8, 1, c) for c in (1.9, 2.25, 3.2)]
    sizing = rel.size(problem, "t", **QUICK_FORM)
    assert array(sizing.value) == pytest.approx(exact, abs=1e-5) and sizing.status == ("ok",) * 3
    assert "a larger t is not always safer" in sizing.notes()[0]


def sized_in_table(**columns):
    constants = {} if "load" in columns else {"load": 1}
    problem = standard("area - load - u", design_table=columns, constants=constants, target_beta=3)
    return rel.size(problem, "area", bounds=[1, 9], **QUICK_FORM)


@pytest.mark.parametrize(
    "columns",
    [
        {"area": [4, 5, 6], "load": [1, 2, 3]},
        {"area": [4, 5, 5], "profile": ["A", "B", "C"]},
        {"area": [4, 5, 4, 5], "profile": ["A", "B", "A", "B"], "load": [1, 1, 2, 2]},
    ],
)
def test_a_column_that_belongs_to_its_rows_is_refused(columns):
    with pytest.raises(rel.InputError, match="lightest row.*choose=area"):
        sized_in_table(**columns)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"area": [4, 5, 6]}, [4]),
        ({"area": [2, 2], "load": [1, 2], "member": ["A", "B"]}, [4, 5]),
        ({"area": [4, 5, 4, 5], "load": [1, 1, 2, 2]}, [4, 5]),
        ({"area": [4, 5, 5], "load": [1, 1, 2], "wall": ["W1", "W2", "W3"]}, [4, 5]),
    ],
)
def test_a_column_that_is_free_of_the_others_is_sized(columns, expected):
    assert array(sized_in_table(**columns).value) == pytest.approx(expected, abs=1e-5)
