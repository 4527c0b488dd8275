"""Hundreds to 20,000 coordinates, against closed forms and a sampler written in NumPy."""

import numpy as np
import pytest
import torch
from scipy import integrate, linalg, stats
from torch.overrides import TorchFunctionMode

import reliability as rel
import surrogates
from reliability.methods.sampling.subset_simulation import smaller_runs
from tests.support import array, holds, standard

N = 150
HALF = N // 2
tail = stats.norm.sf


def normals(g, size=N, **options):
    return rel.Problem({"x": rel.Normal(mean=0, std=1, size=size)}, g, **options)


def plane(x):
    return x.sum(-1) / x.shape[-1] ** 0.5


def squares_below(x, p):
    """A margin that fails with the probability p."""
    return stats.chi2(x.shape[-1]).isf(p) - x.square().sum(-1)


def oscillator(steps):
    """x = H u for x'' + 2ζω x' + ω² x = W, with W held over each step."""
    omega, zeta, dt = 7.85, 0.02, 0.02
    step = linalg.expm(dt * np.array([[0, 1, 0], [-(omega**2), -2 * zeta * omega, 1], [0, 0, 0]]))
    pulse = [np.linalg.matrix_power(step[:2, :2], k)[0] @ step[:2, 2] for k in range(steps)]
    return linalg.toeplitz(pulse, np.zeros(steps)) * np.sqrt(2 * np.pi / dt)


def first_passage(response, barrier, samples=20_000):
    """Au and Beck's sampler, which is told every plane. It is good to 0.7%."""
    random = np.random.default_rng(0)
    std = np.linalg.norm(response, axis=1)
    each = tail(barrier / std)
    instant = random.choice(len(each), samples, p=each / each.sum())
    normal = response[instant] / std[instant, None]
    u = random.standard_normal(normal.shape)
    beyond = stats.norm.isf(each[instant] * random.random(samples))
    u += (beyond - (u * normal).sum(1))[:, None] * normal
    return 2 * each.sum() * np.mean(1 / (np.abs(u @ response.T) >= barrier).sum(1))


def test_first_passage_at_every_threshold(device):
    response, barriers = oscillator(250), [1.2, 1.7, 2.1]
    matrix = torch.as_tensor(response, device=device)
    problem = normals(lambda x, b: b - (x @ matrix.T).abs().amax(-1), 250, design={"b": barriers})
    result = rel.auto(problem, target_cov=0.015, audit_calls=4096, device=device)
    assert result.status == ("ok",) * 3
    exact = [first_passage(response, barrier) for barrier in barriers]
    assert exact[-1] < 1e-6
    assert array(result.pf) == pytest.approx(exact, rel=0.05)
    assert int(result.calls.max()) < 150_000
    assert rel.form(problem, device=device).status == ("multiple_points",) * 3


def weakest_link():
    def failing(load):
        return -np.expm1(N * stats.norm.logsf(0.5 * load - 6)) * stats.norm.pdf(load)

    variables = {"x": rel.Normal(mean=0, std=1, size=N), "s": rel.Normal(mean=0, std=1)}
    return rel.Problem(variables, "6 + min(x) - 0.5 * s"), integrate.quad(failing, -8, 10)[0]


def long_sum():
    variables = {"x": rel.Exponential(mean=1, size=N)}
    return rel.Problem(variables, f"{stats.gamma(N).isf(1e-6)} - sum(x)"), 1e-6


def in_halves(join, first, second, pf):
    return normals(lambda x: join(first(x[..., :HALF]), second(x[..., HALF:]))), pf


def too_wide_or_too_narrow(x):
    return torch.minimum(5 * squares_below(x, 1e-5), -squares_below(x, 1 - 1e-5))


CASES = {
    "weakest link": weakest_link,
    "sum of exponentials": long_sum,
    "sum of squares": lambda: (normals(lambda x: squares_below(x, 1e-6)), 1e-6),
    "two shells": lambda: (normals(too_wide_or_too_narrow), 2e-5),
    "both sides": lambda: (normals(f"4.5 - abs(sum(x)) / sqrt({N})"), 2 * tail(4.5)),
    "survival is rare": lambda: (normals(lambda x: plane(x) - 3), tail(-3)),
    "a corner": lambda: in_halves(
        torch.maximum, lambda x: 3 - plane(x), lambda x: 3 - plane(x), tail(3) ** 2
    ),
    "a steep plane behind a shell": lambda: in_halves(
        torch.minimum,
        lambda x: 300 * (4.5 - plane(x)),
        lambda x: squares_below(x, 2e-6),
        tail(4.5) + 2e-6,
    ),
    "a steep shell behind a plane": lambda: in_halves(
        torch.minimum,
        lambda x: 4.5 - plane(x),
        lambda x: 100 * squares_below(x, 2e-6),
        tail(4.5) + 2e-6,
    ),
    "a stated series": lambda: (
        normals({"series": [f"4.5 - sum(x) / sqrt({N})", f"99 * (4.4 + sum(x) / sqrt({N}))"]}),
        tail(4.5) + tail(4.4),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_importance_sampling(case, device):
    problem, pf = CASES[case]()
    result = rel.importance(problem, target_cov=0.03, device=device)
    assert result.status == ("ok",)
    assert holds(result, pf, widen=2)  # four standard errors, as there are dozens of such runs


@pytest.mark.parametrize("case", CASES)
def test_line_sampling_is_right_or_says_that_it_is_not(case):
    problem, pf = CASES[case]()
    result = rel.line_sampling(problem, target_cov=0.03, max_calls=100_000)
    assert result.status != ("ok",) or holds(result, pf)


def test_subset_simulation_owns_up_to_a_region_that_it_lost():
    problem, pf = CASES["a steep plane behind a shell"]()
    result = rel.subset(problem, samples=4000)
    assert result.status == ("disagreement",)
    assert holds(result, pf)


def test_without_a_gradient_auto_turns_to_subset_simulation():
    """The planes are too many to find by differences, and importance sampling says so."""
    response = oscillator(N)

    def in_numpy(x):
        return torch.from_numpy(1.7 - np.abs(x.detach().cpu().numpy() @ response.T).max(-1))

    problem = normals(in_numpy)
    assert rel.importance(problem, max_calls=30_000, device="cpu").status != ("ok",)
    result = rel.auto(problem, target_cov=0.15, max_calls=300_000, device="cpu")
    assert result.status == ("ok",)
    assert holds(result, first_passage(response, 1.7))


def test_a_run_that_is_too_large_is_made_in_parts(monkeypatch, device):
    monkeypatch.setattr(smaller_runs, "_LEVEL_NUMBERS", 1000 * N)
    result = rel.subset(normals(lambda x: squares_below(x, 1e-4)), device=device)
    assert result.status == ("ok",)
    assert holds(result, 1e-4)
    assert 0.05 < float(result.cov) < 0.15  # as for one run of 10,000 samples a level


class LargestTensor(TorchFunctionMode):
    numbers = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        value = function(*args, **(kwargs or {}))
        if isinstance(value, torch.Tensor):
            self.numbers = max(self.numbers, value.numel())
        return value


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (rel.form, {}),
        (rel.auto, {"max_calls": 3000}),
        (rel.importance, {"max_calls": 2000}),
        (rel.subset, {"max_calls": 2000}),
        (rel.monte_carlo, {"samples": 2000}),
    ],
)
def test_20_000_coordinates_need_no_matrix(method, options):
    problem = normals("2 - sum(x) / sqrt(20000)", 20_000)
    with LargestTensor() as largest:
        result = method(problem, **options)
    assert 20_000 < largest.numbers <= 20_000 * 1000
    assert float(result.beta) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("gradient", ["autograd", "central", "response_surface"])
def test_form_on_a_plane_with_unequal_slopes(gradient, device):
    slopes = torch.linspace(-1, 2, N, dtype=torch.float64, device=device)
    problem = normals(lambda x, b: b - x @ slopes, design={"b": [-20, 40]})
    result = rel.form(problem, gradient=gradient, device=device)
    assert result.status == ("ok", "ok")
    assert array(result.beta) == pytest.approx(np.array([-20, 40]) / float(slopes.norm()))


def test_form_leaves_a_saddle():
    """On 4 - a - b²/4 the search from the origin ends at (4, 0), and (2, ±√8) are nearer."""
    result = rel.form(
        normals(lambda x: 4 - plane(x[..., :200]) - plane(x[..., 200:]) ** 2 / 4, 999)
    )
    assert float(result.beta) == pytest.approx(np.sqrt(12))
    assert result.status == ("multiple_points",)


def test_form_finds_a_steep_rival_that_lies_along_no_axis():
    def two_planes(x):
        return torch.minimum(4.5 - plane(x[..., :1000]), 1000 * (4.4 - plane(x[..., 1000:])))

    result = rel.form(normals(two_planes, 2000))
    assert float(result.beta) == pytest.approx(4.4)
    assert result.status == ("multiple_points",)


@pytest.mark.parametrize("method", [rel.form, rel.sorm])
def test_slight_curvatures_that_add_up_are_not_ok(method, device):
    problem, pf = long_sum()
    result = method(problem, device=device)
    assert result.status != ("ok",)
    if method is rel.form:
        assert result.status == ("disagreement",)
        assert float(result.pf_low) <= float(result.pf) < pf < float(result.pf_high) < 10 * pf


def test_sorm_is_ok_where_it_is_right():
    problem = normals(lambda x: 4 - x[..., 0] + 0.002 * x[..., 1:].square().sum(-1))
    exact = stats.chi2(N - 1).expect(lambda squares: tail(4 + 0.002 * squares))
    result = rel.sorm(problem)
    assert result.status == ("ok",)
    assert float(result.beta) == pytest.approx(stats.norm.isf(exact), abs=0.05)
    assert rel.form(problem).status == ("disagreement",)


def test_the_derivative_of_a_system_whose_planes_turn(device):
    def beta(turn):
        correlation = turn / np.hypot(1, turn)
        both = stats.norm.expect(
            lambda a: tail((2 - correlation * a) / np.sqrt(1 - correlation**2)), lb=2
        )
        return stats.norm.isf(both)

    def second(x, t):
        return 2 - (t * plane(x[..., :HALF]) + plane(x[..., HALF:])) / (1 + t**2).sqrt()

    parallel = {"parallel": [lambda x: 2 - plane(x[..., :HALF]), second]}
    result = rel.form(normals(parallel, design={"t": [0.5]}), device=device)
    assert float(result.beta) == pytest.approx(beta(0.5), abs=1e-3)
    assert float(result.dbeta["t"]) == pytest.approx((beta(0.51) - beta(0.49)) / 0.02, rel=0.01)


def test_sobol_indices_of_a_long_vector():
    variables = {"x": rel.Normal(mean=0, std=1, size=N), "s": rel.Normal(mean=0, std=1)}
    indices = rel.sobol_indices(rel.Problem(variables, f"3 - sum(x) / sqrt({N})"), samples=2048)
    assert indices.status == ("ok",)
    assert array(indices.total)[0] == pytest.approx([1, 0], abs=0.02)


def test_methods_that_cannot_grow_so_far_refuse():
    with pytest.raises(rel.InputError, match=r"SORM takes at most 2,000 .* has 20,000"):
        rel.sorm(normals("500 - sum(x)", 20_000))
    with pytest.raises(rel.InputError, match=r"active learning takes at most 300 .* has 512"):
        surrogates.active(normals("70 - sum(x)", 512))
    with pytest.raises(rel.InputError, match=r"Sobol indices take at most 1,000 .* has 1,001"):
        rel.sobol_indices(standard("3 - u1", 1001))
