"""Line sampling, against closed forms and quadrature."""

import math

import numpy as np
import pytest
import torch
from scipy import integrate, optimize, stats

import reliability as rel
from reliability.methods.sampling.lines.across import REPLICATES, LinePattern, placed, turned_toward
from reliability.methods.sampling.lines.crossings import find_crossings
from reliability.methods.sampling.lines.directions import Directions
from reliability.numerics.streams import Stream
from tests.support import array, holds, standard, wind_beta

CPU = torch.device("cpu")


def paraboloid(beta, curvature, bent, dimensions):
    """g = β - u1 + curvature / 2 · (u2² + ...), in `bent` coordinates; and its pf."""
    squares = " + ".join(f"u{i + 2}^2" for i in range(bent))

    def integrand(radius):
        return stats.norm.sf(beta + curvature / 2 * radius**2) * stats.chi.pdf(radius, bent)

    pf, _ = integrate.quad(integrand, 0, 14, epsabs=0, limit=200)
    return standard(f"{beta} - u1 + {curvature / 2} * ({squares})", dimensions), pf


def along_one_axis(g):
    """P(g(u) ≤ 0) for one standard normal, on a fine grid."""
    c = np.linspace(-9, 9, 2_000_001)
    return float((stats.norm.pdf(c) * (g(c) <= 0)).sum() * (c[1] - c[0]))


def test_the_wind_grid_takes_128_lines_a_design(device):
    problem = rel.load_problem("earth_wind")
    result = rel.line_sampling(problem, device=device)
    exact = stats.norm.sf(wind_beta(*(array(column) for column in problem.design.values())))
    assert set(result.status) == {"ok"}
    assert set(result.method) == {"line"}
    assert array(result.diagnostics["lines"]).max() == 128
    assert holds(result, exact)


@pytest.mark.parametrize("dimensions", [1, 2, 30, 300])
def test_a_plane_is_exact_at_any_beta(dimensions):
    betas = [-9.0, -1.0, 0.5, 4.0, 12.0, 30.0]
    variables = {"x": {"dist": "normal", "mean": 0, "std": 1, "size": dimensions}}
    problem = rel.Problem(variables, f"b - sum(x) / sqrt({dimensions})", design={"b": betas})
    result = rel.line_sampling(problem)
    assert set(result.status) == {"ok"}
    np.testing.assert_allclose(array(result.beta), betas, atol=1e-3)


def test_a_limit_state_through_the_origin_has_no_direction_and_needs_none():
    result = rel.line_sampling(standard("u1 + u2 + u3", 3))
    assert result.status == ("ok",)
    assert holds(result, 0.5)


def test_two_roots_on_each_line(device):
    problem = standard("2.5 + 0.1 * (u1 - u2)^2 - abs(u1 + u2) / sqrt(2)", 2)
    result = rel.line_sampling(problem, device=device)
    assert result.status == ("ok",)
    assert holds(result, 8.41461e-3)


@pytest.mark.parametrize(
    "g",
    [
        lambda c, f: (c - 3) * (c - 3.3),  # a band
        lambda c, f: (c - 3) * (c - 3.02),  # a thin one
        lambda c, f: (3 - c) * (c - 3.1) * (c - 3.2),  # a safe gap within failure
        lambda c, f: 3 - c + 0.1 * f.sin(40 * c),  # ripples far closer than the nodes
        lambda c, f: 3 - c + 0.8 * f.sin(11 * c),
        lambda c, f: f.minimum(1e-6 * (4 - c), 1e6 * (3 - c)),  # a kink right beside the root
        lambda c, f: 2.5 - f.floor(c),  # no slope at all
    ],
)
def test_whatever_lies_along_the_line(g):
    problem = standard(lambda u1, u2: g((u1 + u2) / math.sqrt(2), torch), 2)
    result = rel.line_sampling(problem)
    assert result.status == ("ok",)
    assert holds(result, along_one_axis(lambda c: g(c, np)))


def test_regions_that_overlap_are_counted_once(device):
    rho, betas = 0.7, (3.0, 3.2)
    second = f"{betas[1]} - {rho} * u1 - sqrt(1 - {rho}^2) * u2"
    problem = standard({"series": [f"{betas[0]} - u1", second, f"5 * ({second})"]}, 2)
    result = rel.line_sampling(problem, device=device)

    def both_safe(u1):
        return stats.norm.pdf(u1) * stats.norm.cdf((betas[1] - rho * u1) / math.sqrt(1 - rho**2))

    assert int(result.diagnostics["directions"]) == 2
    assert holds(result, 1 - integrate.quad(both_safe, -10, betas[0], epsabs=1e-13)[0])


@pytest.mark.parametrize("shape", [(4, 0.03, 3, 4), (4, -0.2, 1, 3)])
def test_about_95_in_100_intervals_hold(shape):
    problem, pf = paraboloid(*shape)
    results = [rel.line_sampling(problem, seed=seed) for seed in range(50)]
    assert sum(float(x.pf_low) <= pf <= float(x.pf_high) for x in results) >= 43
    # Nor are they needlessly wide.
    errors = [math.log(float(x.pf) / pf) / float(x.cov) for x in results]
    assert 0.5 < np.std(errors) < 1.3


def test_a_surface_too_curved_for_its_calls_is_not_ok():
    problem, _ = paraboloid(0.5, 0.6, 19, 20)
    assert rel.line_sampling(problem, max_calls=50_000).status != ("ok",)


def test_samples_are_lines_and_a_finer_target_takes_more():
    problem, pf = paraboloid(4, 0.1, 2, 3)
    assert int(rel.line_sampling(problem, samples=100).diagnostics["lines"]) == 64
    fine = rel.line_sampling(problem, target_cov=1e-3)
    assert float(fine.cov) <= 1e-3
    assert holds(fine, pf)
    with pytest.raises(rel.InputError, match="samples"):
        rel.line_sampling(problem, samples=8)
    with pytest.raises(rel.InputError, match="max_calls"):
        rel.line_sampling(problem, max_calls=500)


def test_auto_takes_lines_where_the_surface_is_nearly_flat(device):
    problem = standard("4 - u1 + k * (u2^2 + u3^2 + u4^2)", 4, design={"k": [0.01, 1.0]})
    result = rel.auto(problem, device=device)
    assert result.method == ("line", "importance")
    assert set(result.status) == {"ok"}
    assert holds(result, [paraboloid(4, 2 * k, 3, 4)[1] for k in (0.01, 1.0)])
    assert float(result.diagnostics["pf_unseen"].max()) < 1.2e-5  # the audit is kept


def test_each_replicate_is_evenly_spread_and_lies_across_its_direction():
    pattern, fraction = LinePattern(4, Stream(CPU, 3)).lines(0, 64 * REPLICATES)
    z, weights = placed(pattern, None)
    strata = (fraction.view(64, REPLICATES) * 64).long().sort(0).values
    assert (strata == torch.arange(64)[:, None]).all()
    assert float(weights.mean()) == pytest.approx(1, abs=0.02)
    alpha = torch.tensor([[1, 0, 0, 0], [-1, 0, 0, 0], [0.5, -0.5, 0.5, 0.5]]).double()
    turned = turned_toward(alpha, z)
    assert float((alpha[:, None] @ turned).abs().max()) < 1e-12
    torch.testing.assert_close(turned.norm(dim=1), z.norm(dim=1).expand(3, -1))


def test_every_point_lies_in_just_one_cone():
    stream = Stream(CPU, 0)
    directions = Directions.toward(stream.normal(1, 7, 3), torch.ones(1, 7, dtype=torch.bool))
    u = stream.normal(3, 500)
    cones = torch.zeros(500)
    for k in range(int(directions.count)):
        alpha = directions.alpha[0, k]
        c = alpha @ u
        z = (u - alpha[:, None] * c)[None]
        cones += c >= directions.start_of_cone(torch.tensor([0]), torch.tensor([k]), z)[0]
    assert (cones == 1).all()


def test_crossings_agree_with_scipy():
    shifts = torch.linspace(-1.9, 1.9, 9, dtype=torch.float64)
    nodes = torch.tensor([-6.0, 0.1, 6.0], dtype=torch.float64).view(1, 3, 1)

    def g(c, shift):
        return 5 - (c - shift) ** 2 - 0.1 * 2.0**c

    tolerance = torch.full((1, 1), 1e-9, dtype=torch.float64)
    roots, _ = find_crossings(
        lambda line, c, _: g(c, shifts[line]), nodes, g(nodes, shifts), tolerance, 10**4
    )
    for line, shift in enumerate(shifts.tolist()):
        exact = [optimize.brentq(g, *ends, args=(shift,)) for ends in ((-6, 0.1), (0.1, 6))]
        assert roots[0, :, line].tolist() == pytest.approx(exact, abs=1e-8)


def test_a_near_band_is_not_left_to_the_lines_of_far_members():
    band = stats.norm.sf(2.4) - stats.norm.sf(2.42)
    members = [f"4.3 - u{i}" for i in range(2, 18)]
    result = rel.line_sampling(standard({"series": ["abs(u1 - 2.41) - 0.01", *members]}, 17))
    assert result.status == ("ok",)
    assert holds(result, 1 - (1 - band) * stats.norm.cdf(4.3) ** 16)


def ridge(beta, depth, at, width):
    """A plane with a narrow ridge toward the origin, far to the side of its design point."""
    across = np.linspace(-9, 9, 400_001)
    root = beta - depth * np.exp(-(((across - at) / width) ** 2))
    pf = integrate.trapezoid(stats.norm.pdf(across) * stats.norm.sf(root), across)
    return standard(f"{beta} - u1 - {depth} * exp(-((u2 - {at}) / {width})^2)", 2), pf


def band_in_front(beta, at, width):
    def g(u1, u2):
        return torch.where((u1 - at).abs() < width / 2, -1.0, beta - u1 + 0 * u2)

    pf = stats.norm.sf(beta) + stats.norm.sf(at - width / 2) - stats.norm.sf(at + width / 2)
    return standard(g, 2), pf


@pytest.mark.parametrize("method", [rel.line_sampling, rel.auto])
@pytest.mark.parametrize(
    "case",
    [ridge(5.86, 2.52, 3.45, 0.12), ridge(4.5, 1, 2, 0.05), band_in_front(4, 3.2, 0.004)],
    ids=["a far ridge", "a near ridge", "a band"],
)
def test_what_the_first_lines_all_miss_is_found_or_flagged(method, case):
    problem, pf = case
    for seed in range(4):
        result = method(problem, seed=seed, max_calls=400_000)
        assert result.status != ("ok",) or float(result.pf) == pytest.approx(pf, rel=0.05)
