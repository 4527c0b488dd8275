"""The automatic method reaches the right answer, or says that its estimates disagree."""

import pytest
from scipy import stats

import reliability as rel
from benchmarks.reference import REFERENCES
from reliability.methods.sampling.importance_sampling import modes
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
