"""Mixed precision gives float64's counts, and is refused wherever it could not."""

import numpy as np
import pytest
import torch

import reliability as rel
from reliability.methods.sampling.crude import band, rounding, strips
from reliability.methods.sampling.crude.band import Band
from reliability.methods.sampling.crude.strips import StripCounter
from reliability.methods.sampling.crude.tape import in_float32
from reliability.numerics.streams import Stream
from reliability.problem.standard import StandardProblem

CPU = torch.device("cpu")
WIND = rel.load_problem("earth_wind")
VARIABLES = {
    "R": rel.Lognormal(mean=3, cov=0.2),
    "S": rel.Gumbel(mean=1.5, cov=0.2),
    "u": rel.Normal(mean=0, std=1),
}
GRID = {"t": np.linspace(0.7, 1.4, 9)}
TABLE = torch.tensor([0.5, 1.0, 2.0], dtype=torch.float64, device="cpu")


def problem_of(g, design=GRID, **more):
    return rel.Problem(VARIABLES, g, design=design, **more)


def same_counts(problem, monkeypatch, samples=50_001, device="cpu"):
    """The precision that `mixed` used, once its answer has matched a run that has no tape."""
    options = {"samples": samples, "device": device, "compile": False}
    mixed = rel.monte_carlo(problem, precision="mixed", **options)
    monkeypatch.setattr(strips, "record", lambda *_, **__: None)
    plain = rel.monte_carlo(problem, precision="float64", **options)
    assert set(plain.diagnostics["precision"]) == {"float64"}
    assert torch.equal(mixed.pf, plain.pf) and mixed.status == plain.status
    assert mixed.details == plain.details
    assert bool(((plain.pf > 0) & (plain.pf < 1)).any())
    return mixed.diagnostics["precision"][0]


def in_place(R, S, t):
    g = R * t
    g -= S
    return torch.maximum(g, torch.zeros_like(g) - 1).clamp(max=2)


def with_own_tensors(R, S, t):
    weight = (TABLE.to(t.device) * t[..., None]).mean(-1)
    return R * weight - S.where(S > 1, 1 / S)


def by_numpy(R, S, t):
    return R * t - torch.from_numpy(np.sqrt(S.detach().numpy() ** 2))


SMOOTH = [
    "R * t - S",
    "1 - S / (R * t)",
    "2 / (R + t) + 40 * (R + t) ** -2 - (u * t / 2) ** 3",
    "sqrt((R * t) ** 2 + (u * t) ** 2) - abs(S * t - 4)",
    "exp(R * t / 9) - 1.1 ** (S / t)",
    "ln(R * t) - log10(S / t + 9) + sin(u * t) * cos(radians(30 * u * t)) * tanh(t * S)",
    "min(R * t - S, 3 - u * t, max(t - u, R - 2 * t))",
    "R ** (t / 2) - S * (R * t) ** -0.3",
    "3 - hypot(u * t, S / t)",
    "where(u > 1, R * t, R / t) - S - floor(u) / 10",  # its steps are the same in every design
    "where(t > 1, R * t, 0.1 + R * t * t) - S",
    "1e20 * (R * t - S)",
    "1e-25 * (R * t - S)",
    in_place,
    with_own_tensors,
]


@pytest.mark.parametrize("g", SMOOTH)
def test_smooth_limit_states_are_mixed(g, monkeypatch):
    assert same_counts(problem_of(g), monkeypatch) == "mixed"


@pytest.mark.parametrize("g", SMOOTH)
@torch.no_grad()
def test_the_band_holds_the_error_far_into_the_tails(g):
    batch = StandardProblem(problem_of(g), CPU).batch()
    tape = StripCounter.of(batch, (9,), mixed=True).tape
    u = Stream(CPU, 1).normal(3, 1, 20_000).mul(2).clamp(-4.5, 9)
    terms = in_float32(tape.shared_terms(batch.transform.prepare(u)))
    error = (tape.margin(terms, in_float32(tape.constants)) - batch.g(u)).abs().amax(-1)
    half_width = Band(tape, (9,)).half_width(terms)
    assert bool((error < half_width / 2).all()) and bool(half_width.isfinite().all())


@pytest.mark.parametrize(
    "g",
    [
        "(R * t + 1e9) - (S + 1e9)",  # cancellation
        "1e50 * (R * t - S)",  # overflow
        "1e-50 * (R * t - S)",  # underflow
        "(1e-50 * R * (1e29 * t) * 1e22) ** 2 - 400 * S",  # underflow, later scaled up
        "exp(30 * u * t) - exp(60)",  # overflow in the tail alone
        "1 / (u * t + 2) - 0.2",  # a pole, across which g changes sign while it is huge
        "floor(R * t * 1e6) - 2 * floor(R * t * 5e5) - 0.5",  # steps that rounding moves
        "where(R * t == R * (t + 1e-9), -1, 2 - u)",  # true in float32 alone
        "sqrt(u * t + 3) - 1",  # NaN in the tail
        by_numpy,
    ],
)
def test_what_float32_would_get_wrong_runs_in_float64(g, monkeypatch, caplog):
    assert same_counts(problem_of(g, on_nan="fail"), monkeypatch) == "float64"
    assert caplog.text.count("Running in float64") == 1


@pytest.mark.parametrize(("design", "used"), [({"t": 2.0}, "float64"), (GRID, "mixed")])
def test_a_mean_of_a_billion(design, used, monkeypatch):
    """In a grid the difference is shared, and so is taken in float64."""
    variables = {"x": rel.Normal(mean=1e9, std=1)}
    problem = rel.Problem(variables, "t - (x - 1e9)", design=design)
    assert same_counts(problem, monkeypatch) == used


def test_draws_within_the_band_are_counted_again(monkeypatch):
    """Float32 alone gets some signs wrong here."""
    problem = problem_of("(3 * t - u + 3000) - 3000")
    batch = StandardProblem(problem, CPU).batch()
    counter = StripCounter.of(batch, (9,), mixed=True)
    u = Stream(CPU, 0).normal(3, 200_000)
    u[2, :2000] = 2.1 + torch.linspace(-1e-3, 1e-3, 2000, dtype=torch.float64)
    t = torch.tensor(GRID["t"])[:, None]
    expected = (u[2] >= 3 * t).sum(-1)
    in_float32_alone = ((3 * t).float() - u[2].float() + 3000 - 3000 <= 0).sum(-1)
    assert counter.is_mixed and not torch.equal(in_float32_alone, expected)
    assert torch.equal(counter.counts(u)[0], expected)


def test_draws_beyond_the_trial_are_as_safe():
    """The trial meets no NaN and no overflow, and later draws meet both."""
    batch = StandardProblem(
        problem_of("exp(u * t) / exp(u * t) * sqrt(12 + u * t) - 3"), CPU
    ).batch()
    counter = StripCounter.of(batch, (9,), mixed=True, trial=Stream(CPU, 0).normal(3, 256) / 9)
    u = Stream(CPU, 0).normal(3, 5000)
    u[2, [5, 1500, 4999]] = u.new_tensor([-12.0, 200.0, -30.0])
    g = batch.g(u[:, None])
    failed, nan = counter.counts(u)
    assert counter.is_mixed and int(nan.sum()) > 9
    assert torch.equal(failed, (g <= 0).sum(-1)) and torch.equal(nan, g.isnan().sum(-1))


def test_a_bound_that_the_trial_breaks_is_dropped(monkeypatch, caplog):
    monkeypatch.setattr(band, "error_bound", lambda *given: rounding.error_bound(*given) / 1e4)
    assert same_counts(WIND, monkeypatch) == "float64"
    assert "differed" in caplog.text


def test_ties_at_zero_fail(monkeypatch):
    variables = {"k": rel.Discrete(values=[3, 9, 12], probabilities=[0.8, 0.1, 0.1])}
    problem = rel.Problem(variables, "t / 10 - k / 10", design={"t": list(range(9, 18))})
    same_counts(problem, monkeypatch)
    monkeypatch.undo()
    pf = rel.monte_carlo(problem, samples=10**5, precision="mixed").pf
    assert pf[:5].tolist() == pytest.approx([0.2, 0.1, 0.1, 0.1, 0], abs=0.005)


@pytest.mark.parametrize("name", ["earth_wind", "earth_seismic"])
def test_the_shipped_grids(name, monkeypatch, device):
    assert same_counts(rel.load_problem(name), monkeypatch, 5000, device) == "mixed"


@pytest.mark.parametrize("g", ["R * t - S * s", "R * s - S", "R * t - S"])
def test_many_designs_go_a_few_rows_at_a_time(g, monkeypatch):
    problem = problem_of(g, {"t": np.linspace(0.7, 1.4, 47), "s": np.linspace(0.9, 1.1, 11)})
    assert same_counts(problem, monkeypatch, samples=3000) == "mixed"


def test_auto_mixes_a_grid_and_not_one_design():
    one = WIND.replace(design={"thickness": 0.2, "fc_mean": 0.4})
    used = [rel.monte_carlo(x, samples=10**5).diagnostics["precision"][0] for x in (WIND, one)]
    assert used == ["mixed", "float64"]
    with pytest.raises(rel.InputError, match="precision"):
        rel.monte_carlo(one, precision="float32")


@pytest.mark.parametrize("mixed", [False, True])
@torch.no_grad()
def test_the_first_failures_of_each_design(mixed):
    problem = StandardProblem(WIND, CPU)
    u = Stream(CPU, 3).normal(4, 30_001)
    counter = StripCounter.of(problem.grid_batch(), problem.grid_shape, mixed)
    count, places = counter.first_failures(u, 24)
    for design, g in enumerate(problem.batch().g(u[:, None]).numpy()):
        expected = np.flatnonzero(g <= 0).tolist()
        assert int(count[design]) == len(expected)
        assert places[design].tolist() == (expected + [-1] * 24)[:24]
    assert int(count.max()) > 24 and counter.is_mixed == mixed
