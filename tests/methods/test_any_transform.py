"""Every method works on a transform that it has never met, with no change of its own.

Here the load owns two coordinates of u, and is conditional on the resistance:

    r = 200 + 20 u0,    s = 0.25 r + 50 + 12 u1 + 16 u2

So g = r - s - d is normal, with a mean of 100 - d and a standard deviation of 25.
"""

from dataclasses import dataclass, replace

import pytest
import torch
from scipy import stats

import reliability as rel
import surrogates
from reliability.problem.joint_distribution import FreeMoments, JointDistribution, free_copy
from reliability.variables.marginal import take
from reliability.variables.nataf_transform import NatafTransform
from reliability.variables.transform import Correlation, PhysicalPoint, Transform
from tests.support import array, holds

BETA = [4.0, 3.0]


@dataclass(frozen=True)
class Conditional(Transform):
    moments: tuple  # the mean and the spread of r, and of what s adds to 0.25 r

    @property
    def coordinates(self):
        return {"r": range(1), "s": range(1, 3)}

    def select(self, rows):
        return replace(self, moments=tuple(take(value, rows) for value in self.moments))

    def prepare(self, u):
        return [u[0], 0.6 * u[1] + 0.8 * u[2]]

    def finish(self, prepared):
        mean_r, std_r, mean_s, std_s = self.moments
        r = mean_r + std_r * prepared[0]
        return {"r": r, "s": 0.25 * r + mean_s + std_s * prepared[1]}

    def at_design_point(self, u, alpha):
        along_r, along_s = self.prepare(alpha)
        slope_s = -along_s / 20
        slope_r = -along_r / 20 - 0.25 * slope_s
        slopes = torch.stack([slope_r, slope_s])[..., None]
        return PhysicalPoint(self(u), torch.stack([along_r, along_s]), slopes)

    def redraw(self, name, u, fresh):
        own = torch.tensor([i in self.coordinates[name] for i in range(3)])[:, None]
        return torch.where(own, u, fresh), torch.where(own, fresh, u)

    def second_moments(self):
        std_s = 425**0.5
        normals = {"r": rel.Normal(mean=200, std=20), "s": rel.Normal(mean=100, std=std_s)}
        marginals = {
            name: normal.marginal({k: tensor(v) for k, v in normal.parameters.items()})
            for name, normal in normals.items()
        }
        return NatafTransform(marginals), [Correlation(0, 1, tensor(5 / std_s))]

    def signature(self):
        return "conditional"


def tensor(value):
    return torch.tensor(value, dtype=torch.float64)


@pytest.fixture
def problem(monkeypatch):
    transform = Conditional(tuple(tensor(value) for value in (200, 20, 50, 20)))

    def with_free_moments(self, transform, values, designs):
        free = [free_copy(value, designs) for value in transform.moments]
        return FreeMoments(Conditional(tuple(free)), free[::2], free[1::2], [])

    def resolve(self, values):  # `active` makes a problem of its own, which stays as it is
        return (transform, {}) if "s" in self.variables else usual_resolve(self, values)

    usual_resolve = JointDistribution.resolve
    monkeypatch.setattr(JointDistribution, "resolve", resolve)
    monkeypatch.setattr(JointDistribution, "with_free_moments", with_free_moments)
    placeholders = {name: rel.Normal(mean=0, std=1) for name in ("r", "s")}
    return rel.Problem(placeholders, "r - s - d", design={"d": [0, 25]})


@pytest.mark.parametrize(
    "method",
    [rel.auto, rel.importance, rel.line_sampling, rel.subset, rel.monte_carlo, surrogates.active],
)
def test_sampling(method, problem):
    result = method(problem)
    assert result.status == ("ok", "ok")
    assert holds(result, stats.norm.sf(BETA))


@pytest.mark.parametrize("method", [rel.form, rel.sorm, rel.fosm])
def test_approximations(method, problem):
    assert array(method(problem).beta) == pytest.approx(BETA)


def test_sensitivities_have_one_column_for_each_variable(problem):
    result = rel.form(problem)
    assert array(result.alpha)[0] == pytest.approx([-0.6, 0.8])
    assert array(result.x_star)[0] == pytest.approx([152, 152])
    assert array(result.delta)[0] == pytest.approx([0.6, -0.8])
    assert array(result.dbeta["d"]) == pytest.approx(-1 / 25)


def test_a_system_takes_its_correlations_from_every_coordinate(problem):
    system = problem.replace(limit_state={"parallel": ["r - s - d", "150 - s"]})
    correlation = (-15 * 5 + 20 * 20) / (25 * 425**0.5)
    both = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    exact = both.cdf([-3.0, -50 / 425**0.5])
    assert rel.form(system).pf[1].item() == pytest.approx(exact, rel=0.01)


def test_sobol_indices(problem):
    indices = rel.sobol_indices(problem.replace(limit_state="r - 150"))
    assert array(indices.total)[0] == pytest.approx([1, 0], abs=0.02)
