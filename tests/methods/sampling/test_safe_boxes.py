"""No draw that fails, or has no value, is ever passed over as safe."""

import numpy as np
import pytest
import torch

import reliability as rel
from reliability.methods.sampling.crude.strips import StripCounter
from reliability.methods.sampling.safe_boxes import SafeBoxes
from reliability.numerics.streams import Stream
from reliability.problem.standard import StandardProblem

VARIABLES = {
    "r": rel.Lognormal(mean="t", cov=0.15),
    "s": rel.Gumbel(mean=1, std=0.2),
    "e": rel.Normal(mean=0.3, std=0.2),
}
SIZES = np.linspace(1, 12, 12)


def doubtful_draws(problem, device, flipped=False):
    """For each design on its own: the draws that are left to be evaluated, and those that fail."""
    batch = StandardProblem(problem, torch.empty(0, device=device).device).batch()
    batch = batch.flipped(torch.full((batch.size,), flipped, device=device))
    tape = StripCounter.of(batch, (batch.size,), mixed=False).tape
    u = Stream(batch.device, 0).normal(batch.dimensions, 50_000)
    boxes = SafeBoxes(batch, tape, u[:, :4096])
    fails = ~(batch.g(u[:, None]) > 0)
    for row in range(batch.size):
        doubtful = boxes.doubtful(torch.tensor([row], device=device), u)
        is_left = torch.full_like(fails[0], doubtful is None)
        if doubtful is not None:
            is_left[doubtful] = True
        yield is_left, fails[row]


@pytest.mark.parametrize("correlation", [None, [["r", "s", 0.4]]])
@pytest.mark.parametrize(
    "g",
    [
        "r - s",
        "r * (1 - e^2) - s",
        "r - s - sqrt(e)",  # NaN in the shared terms
        "r - s - log(e + 0.05 * t)",  # and in those of each design
        "r - s / e",  # a pole
        "r - s - 0.001 / (0.0001 + (e - 0.3)^2)",  # a narrow peak in the middle of the box
        "min(r - s, t - 9 * abs(e - 0.3))",
        "where(e > 0.31, r - s, 3 - t * s)",
        "where(t > 6, r - s, s - r)",
        "r - s - 4 * sin(20 * e)",
        "t - 5",
    ],
)
def test_every_failure_is_left_to_be_evaluated(g, correlation):
    problem = rel.Problem(VARIABLES, f"({g}) + 0 * e", design={"t": SIZES}, correlation=correlation)
    for flipped in (False, True):
        for is_left, fails in doubtful_draws(problem, "cpu", flipped):
            assert not (fails & ~is_left).any()


def test_a_safe_design_leaves_few_draws(device):
    problem = rel.Problem(VARIABLES, "r - s - e", design={"t": SIZES})
    shares = [float(is_left.double().mean()) for is_left, _ in doubtful_draws(problem, device)]
    assert shares[0] == 1
    assert shares[-1] < 0.01
