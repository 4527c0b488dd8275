"""The automatic method reaches the right answer, or says that its estimates disagree."""

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
from benchmarks.reference import REFERENCES
from reliability.methods.automatic.audit import Audit
from reliability.methods.sampling.importance_sampling import modes
from reliability.numerics.streams import Stream
from reliability.problem.standard import StandardProblem
from tests.methods.support import hidden
from tests.support import array, holds, standard, wind_beta

HARDER = {
    "indicator": (standard("where(u1 + u2 > 6, 0, 1)", 2), stats.norm.sf(6 / 2**0.5)),
    "island": (standard("(u1 - 3)**2 + (u2 + 2)**2 - 0.25", 2), stats.ncx2(2, 13).cdf(0.25)),
    "sphere": (
        standard("36 - " + " - ".join(f"u{i}**2" for i in range(1, 7)), 6),
        stats.chi2(6).sf(36),
    ),
    "forty in series": (
        standard("4.5 - max(" + ", ".join(f"u{i}" for i in range(1, 41)) + ")", 40),
        40 * stats.norm.sf(4.5),
    ),
    "very rare": (standard("12 - u1 - u2", 2), stats.norm.sf(12 / 2**0.5)),
    "zero is failure": (standard("max(u - 2, 0)"), stats.norm.cdf(2)),
}


@pytest.mark.parametrize("name", REFERENCES)
def test_auto_on_the_reference_problems(name):
    reference = REFERENCES[name]
    full, short = rel.auto(reference.problem), rel.auto(reference.problem, max_calls=30_000)
    assert (full.pf.item(), full.status[0]) == (pytest.approx(reference.pf, rel=0.05), "ok")
    assert short.pf.item() == pytest.approx(reference.pf, rel=0.1) and short.calls <= 30_000


@pytest.mark.parametrize("name", HARDER)
def test_auto_where_design_points_say_little(name):
    problem, pf = HARDER[name]
    result = rel.auto(problem, target_cov=0.03)
    assert holds(result, pf) and result.status == ("ok",)


def test_auto_replaces_or_reports_a_route_that_missed_a_region(monkeypatch):
    cover = modes.place_modes

    def one_sided(*arguments):
        regions, is_cut_short = cover(*arguments)
        regions.centres.fill_(6.0)
        return regions, is_cut_short

    monkeypatch.setattr(modes, "place_modes", one_sided)
    problem = standard("5.5 - abs(u - 0.5)")  # a min or a where would be split into its two sides
    replaced = rel.auto(problem, target_cov=0.05)
    assert replaced.method == ("subset",) and holds(replaced, stats.norm.sf([5, 6]).sum())
    monkeypatch.setattr("reliability.methods.automatic.rules.MOST_UNDRAWN", 2.0)
    result = rel.auto(problem)
    assert result.status == ("disagreement",) and result.pf_high > 50 * result.pf


def test_the_wind_grid_down_to_2e_10(device):
    wind = rel.load_problem("earth_wind")
    result = rel.auto(wind, device=device)
    assert set(result.status) == {"ok"} and result.cov.max() <= 0.01
    assert array(result.beta) == pytest.approx(
        wind_beta(*map(array, wind.design.values())), abs=0.012
    )


@pytest.mark.parametrize(
    ("region", "mass"),
    [
        ("abs(u1 - 2) < 0.0005", 0.001 * stats.norm.pdf(2)),
        ("(u1 + 2)**2 + (u2 + 1)**2 < 0.002", stats.ncx2(2, 5).cdf(0.002)),
    ],
)
def test_auto_finds_a_speck_of_failure_by_plain_draws(region, mass, device):
    result = rel.auto(hidden(region, 3), max_calls=3e6, device=device)
    assert holds(result, mass + stats.norm.sf(4.6)) and result.pf_low > mass / 2


def test_the_audit_of_many_designs_finds_what_plain_evaluation_does(device):
    problem = standard("b - u1 - 0.1 * u2^2", 2, design={"b": np.linspace(2, 6, 40)})
    batch = StandardProblem(problem, torch.empty(0, device=device).device).batch()
    audit = Audit(batch, Stream(batch.device, 0))
    audit.sample(torch.full_like(audit.calls, 100_000))

    stream = Stream(batch.device, 0)
    rounds = (4096, 4096, 8192, 16_384, 32_768, 34_464)
    u = np.concatenate([array(stream.normal(2, draws)) for draws in rounds], 1)
    found = audit.findings()
    for row, b in enumerate(array(problem.design["b"])):
        drawn = u[:, : int(audit.calls[row])]
        failures = drawn[:, b - drawn[0] - 0.1 * drawn[1] ** 2 <= 0]
        assert int(found.estimate.effective_samples[row]) == failures.shape[1]
        assert failures.shape[1] >= 24 or drawn.shape[1] == 100_000
        kept = array(found.failures.u[row])[:, array(found.failures.filled[row])]
        np.testing.assert_array_equal(kept, failures[:, :24])


def test_many_likely_designs_are_counted_together(device):
    betas = np.linspace(-1.5, 1.5, 30)
    result = rel.auto(standard("b - u", design={"b": betas}), device=device)
    assert set(result.method) == {"monte_carlo"}
    assert set(result.status) == {"ok"}
    assert holds(result, stats.norm.sf(betas))


def test_nan_among_many_likely_designs_is_found():
    result = rel.auto(standard("b - sqrt(u + 3.5)", design={"b": np.linspace(2, 2.2, 12)}))
    assert "limit_state_nan" in result.status
    assert "u=-" in result.details[11].replace(" ", "")


def test_threads_do_not_change_the_answer():
    curvatures = np.linspace(0, 1, 40)
    problem = standard("4 - u1 + k * (u2^2 + u3^2)", 3, design={"k": curvatures})
    alone = rel.auto(problem, target_cov=0.03)
    torch.set_num_threads(2)
    assert torch.equal(rel.auto(problem, target_cov=0.03).pf, alone.pf)
