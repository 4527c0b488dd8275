"""What Monte Carlo asks of a GPU: few launches, and few waits for the host."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import reliability as rel
from reliability.methods.sampling.crude import counting, kernel, rounds
from tests.pretend_gpu import pretend
from tests.support import array, holds, standard, wind_beta


@pytest.mark.parametrize(
    ("design", "stated_device", "most_launches"),
    [({"thickness": 0.2, "fc_mean": 0.4}, "cuda", 800), (None, "auto", 2000)],
)
def test_ten_million_samples(design, stated_device, most_launches):
    problem = rel.load_problem("earth_wind")
    problem = problem.replace(design=design) if design else problem
    with pretend() as seen:
        result = rel.monte_carlo(problem, samples=10**7, device=stated_device)
        waits = seen.waits.total()
        launches = seen.launches
        pf = stats.norm.sf(wind_beta(*map(array, problem.design.values())))
        assert holds(result, pf, widen=2) and np.all(array(result.calls) == 10**7)
    assert waits < 40, seen.waits
    assert 100 < launches < most_launches


def test_the_cold_first_chunk_does_not_decide_to_compile(monkeypatch):
    """By this clock the first chunk takes a minute, and the others take no time."""
    chunks = []
    count = counting.Counter.__call__
    monkeypatch.setattr(counting.Counter, "__call__", lambda *x: chunks.append(1) or count(*x))
    monkeypatch.setattr(counting, "time", SimpleNamespace(perf_counter=lambda: 60 * bool(chunks)))
    monkeypatch.setattr(kernel, "seconds_to_compile", lambda *_: 1.0)
    tried = []
    monkeypatch.setattr(counting.Counter, "_compile", lambda *_: tried.append(1))
    monkeypatch.setattr(rounds, "_WORTH_TIMING", {"cuda": 0})
    with pretend():
        rel.monte_carlo(standard("2 - u"), samples=2**17, device="cuda")
    assert len(chunks) == 4 and not tried
