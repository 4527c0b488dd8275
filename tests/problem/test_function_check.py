"""A Python limit state that mixes samples or designs is refused, and a harmless one is not."""

import functools

import numpy as np
import pytest
import torch

import reliability as rel

VARIABLES = {
    "r": rel.Lognormal(mean=200, cov=0.1),
    "s": rel.Gumbel(mean=100, std=20),
    "d": rel.Normal(mean=20, std=4),
}


def wall(g, thicknesses=(1.2,), **options):
    return rel.Problem(VARIABLES, g, design={"t": list(thicknesses)}, **options)


def weaker_if(condition):
    def g(r, s, d, t):
        if condition(r, s, t):
            return 0.8 * r * t - s - d
        return r * t - s - d

    return g


def guarded_and_wrong(r, s, d, t):
    if (d < 0).any():
        raise ValueError("a negative weight")
    return weaker_if(lambda r, s, t: (s > 190).all())(r, s, d, t)


def in_numpy(r, s, d, t):
    load = s.detach().numpy()
    return r * t - torch.from_numpy(load * (1.2 if ((load > 190) & (load < 210)).all() else 1)) - d


def only_in_the_tail(r, s, d, t):
    return r * t - d - torch.where(s > 220, s.max(), s)


MIXING = [
    (weaker_if(lambda r, s, t: (s > 190).all()), r"all\(\) \(test_function_check.py, line \d+\)"),
    (weaker_if(lambda r, s, t: (s > 300).any()), r"any\(\)"),
    (weaker_if(lambda r, s, t: torch.all(r < 130)), r"all\(\)"),
    (weaker_if(lambda r, s, t: ((s > 190) & (s < 200)).all()), r"all\(\)"),
    (weaker_if(lambda r, s, t: ((s > 170) & (r < 170)).any()), r"any\(\)"),
    (weaker_if(lambda r, s, t: s.min().item() > 190), r"min\(\)"),
    (weaker_if(lambda r, s, t: s[0, 0] > 190), "indexing"),
    (weaker_if(lambda r, s, t: len(s[(s > 200) & (s < 215)])), "indexing"),
    (weaker_if(lambda r, s, t: np.abs(s.detach().cpu().numpy() - 210).max() < 12), r"max\(\)"),
    (guarded_and_wrong, r"all\(\)"),
    (in_numpy, r"all\(\)"),
    (only_in_the_tail, r"max\(\)"),
    (lambda r, s, t: r * t - torch.max(s), r"max\(\)"),
    (lambda r, s, t: r * t - s - 0.1 * s.std(), r"std\(\)"),
    (lambda r, s, t: r * t - s.mean(0, keepdim=True), r"mean\(\)"),
    (lambda r, s, t: r * t - s - (s - 250).relu().sum(), r"sum\(\)"),
    (lambda r, s, t: r * t - s.sort().values, r"sort\(\)"),
    (lambda r, s, t: r * t - s.cumsum(-1), r"cumsum\(\)"),
    (lambda r, s, t: r * t - s[..., -1:], "indexing"),
    (lambda r, s, t: r * t - s + torch.randn_like(s), r"randn_like\(\)"),
    (lambda r, s, t: r * float(t) - s, r"float\(\)"),
    (lambda r, s, t: r * t.item() - s, r"item\(\)"),
    (lambda r, s, t: torch.stack([r * t - s, r - 90]).min(), r"min\(\)"),
]


@pytest.mark.parametrize(("g", "operation"), MIXING)
def test_mixing_samples_is_refused_by_name(g, operation, device):
    if g is in_numpy:  # which a GPU refuses in any case
        device = "auto"
    with pytest.raises(rel.InputError, match=operation):
        rel.form(wall(g), device=device)


@pytest.mark.parametrize(
    ("g", "operation"),
    [
        (weaker_if(lambda r, s, t: (t > 1.9).all()), "all"),
        (weaker_if(lambda r, s, t: (t < 0.9).any()), "any"),
        (lambda r, s, t: r * t.clamp(min=1.5).max() - s, "max"),
        (lambda r, s, t: r * t.flatten()[0] - s, "indexing"),
    ],
)
def test_mixing_designs_is_refused_wherever_they_stand(g, operation):
    with pytest.raises(rel.InputError, match=operation):
        rel.monte_carlo(wall(g, [1, 1, 1.1, 2, 1.2, 1.3, 1.3, 0.8, 1.4, 1.4]), samples=100)


def stacked(r, s, d, t):
    return torch.stack([r * t - s - d, 10 * r], -1).sort(-1).values[..., 0]


def converging(r, s, d, t):
    capacity = torch.zeros_like(r)
    while ((r * t - capacity).abs() > 0.05).any():
        capacity = capacity + 0.7 * (r * t - capacity)
    return capacity - s - d


def endless_far_out(r, s, d, t):
    root = torch.ones_like(d)
    while ((root**2 - d).abs() > 1e-9).any():  # Newton's method never settles for d < 0
        root = (root + d / root) / 2
    return r * t - s - root**2


def guarded(r, s, d, t):
    if (d <= 0).any() or not torch.isfinite(s).all():
        raise ValueError("a negative weight")
    return r * t - s - d


def masked(r, s, d, t):
    g = r * t - s
    heavy = s > 150
    if heavy.any():
        g[heavy] -= d[heavy]
    g[~heavy] -= d[~heavy]
    return g


def through_numpy(r, s, d, t):
    loads = np.stack(np.broadcast_arrays(s.detach().numpy(), d.detach().numpy()))
    return r * t - torch.from_numpy(loads.sum(axis=0))


@pytest.mark.parametrize(
    "g",
    [
        stacked,
        converging,
        endless_far_out,
        guarded,
        masked,
        through_numpy,
        lambda r, s, d, t: r.float() * t.float() - s.float() - d.float(),
        lambda r, s, d, t: torch.vmap(torch.sub)(*torch.broadcast_tensors(r * t, s + d)),
    ],
)
@pytest.mark.parametrize("thicknesses", [[0.8], [0.7, 0.8, 0.9]])
def test_harmless_operations_are_let_through(g, thicknesses):
    expected = rel.monte_carlo(wall("r * t - s - d", thicknesses), samples=20_000).pf
    found = rel.monte_carlo(wall(g, thicknesses), samples=20_000).pf
    np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.parametrize(("g", "most"), [(lambda r, s, d, t: r * t - s - d, 12), (stacked, 40)])
def test_the_check_makes_few_calls(g, most):
    counted = []

    def counting(r, s, d, t):
        counted.append(r.numel())
        return g(r, s, d, t)

    rel.monte_carlo(wall(counting), samples=1000)
    assert sum(counted) <= 1000 + most


def test_a_misspelt_argument_with_a_default_is_refused():
    def g(r, s, d, thicknes=1.0):
        return r * thicknes - s - d

    for stated in ("design", "constants"):
        with pytest.raises(rel.InputError, match="'thicknes'.*Did you mean 'thickness'"):
            rel.Problem(VARIABLES, g, **{stated: {"thickness": 1.2}})
    with pytest.raises(rel.InputError, match="models.m.*Did you mean 'thickness'"):
        rel.Problem(VARIABLES, "m", design={"thickness": [1.2]}, models={"m": rel.Solver(g)})
    rel.Problem(VARIABLES, functools.partial(g, thicknes=2.0), design={"thickness": [1.2]})


def test_a_weaker_sign_is_warned_of_and_an_ordinary_default_is_not(caplog):
    wall(lambda r, s, d, t, factor=0.9: factor * r * t - s - d)
    assert not caplog.text
    wall({"series": ["r * t - s - d", lambda r, s, T=1.0: r * T - s]})
    assert "'T'" in caplog.text and "Did you mean 't'" in caplog.text
