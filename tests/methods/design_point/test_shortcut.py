"""The quick search of a smooth limit state: its answers, when it is taken, and what it costs."""

import math

import numpy as np
import pytest
import torch
from scipy import optimize, stats

import reliability as rel
import surrogates
from reliability.methods.design_point import rays, shortcut
from reliability.methods.design_point.smoothness import look_at_origin
from reliability.methods.design_point.surface import Surface
from reliability.problem.batch import Batch
from reliability.problem.standard import StandardProblem
from tests.pretend_gpu import pretend
from tests.support import ROOT, array, gumbel_by_fractile, lognormal, standard


def batch_of(problem):
    return StandardProblem(problem, torch.device("cpu")).batch()


def least_distance(g, start):
    """|u| at the design point that SciPy reaches from `start`."""
    on_surface = {"type": "eq", "fun": g}
    found = optimize.minimize(lambda u: u @ u, start, constraints=on_surface, tol=1e-12)
    return math.sqrt(found.fun)


def wind_by_scipy(t, fc_mean):
    strength, speed = lognormal(fc_mean, 0.35), gumbel_by_fractile(31.94, 0.5)

    def g(u):
        ft = 0.1 * strength.ppf(stats.norm.cdf(u[0]))
        gamma, load, h, d = (1900 + 133 * u[1]) * 9.81e-6, (1.5e-3 + 1.05e-4 * u[2]) * 12, 3, 4
        root = np.sqrt((load + d * t * ft) * (4 * load + d * t * (ft + 4 * h * gamma)))
        w = (5 * load * t + 2 * d * t**2 * (ft + 2 * h * gamma) + 2 * t * root) / (3 * d * h**2)
        return w / (speed.isf(stats.norm.sf(u[3])) ** 2 * 1e-5 / 16.3) - 1

    return least_distance(g, [-1, 0, 0, 3])


def test_the_wind_grid_keeps_to_its_budget_on_a_gpu():
    problem = rel.load_problem("earth_wind")
    with pretend() as seen:
        result = rel.form(problem, device="cuda")
        launches, waits = seen.launches, seen.waits.total()
        beta = array(result.beta)
    assert launches < 2500 and waits < 80, (launches, seen.waits)
    assert set(result.status) == {"ok"}
    designs = np.stack([array(column) for column in problem.design.values()], 1)
    for row in (0, 34, 55):
        assert beta[row] == pytest.approx(wind_by_scipy(*designs[row]), abs=1e-6)


@pytest.mark.parametrize(("share", "status"), [(0.95, "multiple_points"), (0.3, "ok")])
def test_two_long_tailed_loads_each_have_a_design_point(share, status, device):
    result = rel.form(standard(f"25 - exp(u1) - exp({share} * u2)", 2), device=device)
    u2 = np.linspace(0, 3, 300_000)
    beta = np.hypot(np.log(25 - np.exp(share * u2)), u2).min()
    assert (result.beta.item(), result.status[0]) == (pytest.approx(beta, abs=1e-6), status)


@pytest.mark.parametrize("bend", [0.16, 0.17, 0.2])
def test_a_shallow_saddle_is_not_taken_for_the_design_point(bend, device):
    """At (3, 0), 1 + β κ is 1 - 6 · bend."""
    result = rel.form(standard(f"3 - u1 - {bend} * u2**2", 2), device=device)
    beta = 3 if 6 * bend < 1 else math.sqrt(3 / bend - 1 / (4 * bend**2))
    assert result.beta.item() == pytest.approx(beta, abs=1e-6)


def test_a_design_gets_the_same_answer_in_a_large_grid_as_alone():
    """The grid shares its probes and drops its finished designs. Some have a second point."""
    shares = np.linspace(0.2, 1.2, 3000)
    problem = standard("25 - exp(u1) - exp(k * u2) + 0.5 * u3", 3, design={"k": shares})
    together = rel.form(problem)
    assert set(together.status) == {"ok", "multiple_points"}
    for row in range(0, len(shares), 333):
        alone = rel.form(problem.replace(design={"k": shares[row : row + 1]}))
        assert alone.status[0] == together.status[row]
        assert array(alone.u_star[0]) == pytest.approx(array(together.u_star[row]), abs=1e-6)


def without_gradients(u):
    with torch.no_grad():
        return 2 * u


HELD = torch.tensor(2.0, dtype=torch.float64)


@pytest.mark.parametrize(
    ("g", "is_smooth", "in_full_view"),
    [
        ("t * exp(u1) - sqrt(4 + u2**2)", True, {"u1", "u2", "t"}),
        ("max(t, 2) - u1 * u2", True, {"u1", "u2"}),
        ("min(3 - u1, t)", False, {"u2"}),
        ("t - abs(u1) - u2", False, {"u2", "t"}),
        ("t - u1 + sin(u2)", False, {"u1", "t"}),
        (lambda u1, u2, t: t - u1 - (u2 > 3).double(), False, {"u1", "t"}),
        (lambda u1, u2, t: t - u1 - u2.data, False, {"u1", "t"}),
        (lambda u1, u2, t: t - u1 - u2.to(torch.int64), False, {"u1", "t"}),
        (lambda u1, u2, t: t - u1 - without_gradients(u2), False, {"u1", "t"}),
        (lambda u1, u2, t: t - u1 - torch.div(u2, 2, rounding_mode="floor"), False, {"u1", "t"}),
        (lambda u1, u2, t: (t if bool((t > 0).all()) else -t) - u1 - u2, True, set()),
        (lambda u1, u2, t: t - u1 - HELD * u2, True, set()),
    ],
)
def test_what_the_operations_show(g, is_smooth, in_full_view):
    origin = look_at_origin(batch_of(standard(g, 2, design={"t": [3, 4]})), "autograd")
    assert (origin.is_smooth, origin.in_full_view) == (is_smooth, in_full_view)


def test_no_part_of_a_problem_with_a_solver_takes_the_shortcut(monkeypatch):
    """Its points would move the solver's inputs, by which stored calls are found."""
    taken = []
    take = shortcut.take
    monkeypatch.setattr(shortcut, "take", lambda *given: taken.append(1) or take(*given))
    system = {"series": ["y", "3 - u2"]}
    problem = standard(system, 2, models={"y": rel.Solver(lambda u1: 3 - u1)})
    assert rel.form(problem).pf.item() == pytest.approx(2.697974e-3, rel=1e-3)
    surrogates.active(problem, max_calls=16)
    assert not taken
    rel.form(standard("3 - u"))
    assert taken


@pytest.mark.parametrize("rows", [1, 600, 3000])
def test_joined_halvings_end_where_single_ones_do(rows):
    """The failures lie in several bands, so that a finer search would end elsewhere."""
    failures = np.linspace(1, 9, rows)
    shares = np.ones(rows)
    for halvings in range(1, 10):
        nearer = shares - 0.5**halvings
        shares = np.where(np.cos(3 * failures * nearer) > 0, shares, nearer)
    surface = Surface(batch_of(standard("cos(3 * u)")), "autograd")
    design = torch.zeros(rows, dtype=torch.int64)
    crossings = rays.crossing(surface, design, torch.from_numpy(failures)[None])
    assert array(crossings[0]).tolist() == (failures * shares).tolist()


def test_a_pushover_is_called_few_times(monkeypatch):
    calls = []
    margin = Batch.margin
    monkeypatch.setattr(Batch, "margin", lambda *given: calls.append(1) or margin(*given))
    result = rel.form(rel.load_problem(ROOT / "examples" / "plastic_portal.yaml"))
    moment, force = lognormal(134.9, 0.1), lognormal(50, 0.3)

    def sway(u):
        p = stats.norm.cdf(u)
        return moment.ppf(p[:4]).sum() / (5 * force.ppf(p[4])) - 1

    assert result.beta.item() == pytest.approx(least_distance(sway, [0, 0, 0, 0, 2]), abs=1e-3)
    assert result.status == ("multiple_points",) and len(calls) < 50
