"""Weighted samples of a Gaussian process, over every region that it cannot call safe."""

from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.sampling.group import DesignGroup
from reliability.methods.sampling.importance_sampling.density import Density
from reliability.methods.sampling.many_coordinates.blend import plain_density
from reliability.methods.sampling.survey import survey
from reliability.numerics.normal import Z95
from reliability.numerics.streams import Stream
from reliability.problem.problem import Problem, with_limit_state
from reliability.problem.standard import StandardProblem
from reliability.variables.unbounded import Normal
from surrogates.active_learning.belief import Belief

POPULATION = 16_384  # gives pf to about 2%, well inside the default tolerance
_CALLS_FOR_MIXTURE = 40_000  # to the process, which is cheap: a full pilot, a search and a fit


@dataclass(frozen=True)
class Population:
    """Each field is [samples], but for `u`."""

    u: Tensor  # [samples, n]
    weights: Tensor
    score: Tensor  # μ/σ: see `belief.py`
    near_failed_call: Tensor  # the nearest call gave NaN, so nothing is known of g here

    def terms(self) -> Tensor:
        """[4, samples], whose means are pf, its least and its greatest, and the unknown part."""
        failures = (self.score <= 0, self.score <= -Z95, self.score <= Z95)
        known_failures = [failed & ~self.near_failed_call for failed in failures]
        return torch.stack([*known_failures, self.near_failed_call]) * self.weights


class ProcessSampler:
    """Importance sampling of what the processes say.

    Args:
        calls: Every point at which the model was called, [calls, n].
        is_nan: Which of them gave NaN.
        seed: For building the density.
    """

    def __init__(self, belief: Belief, calls: Tensor, is_nan: Tensor, seed: int) -> None:
        self._belief = belief
        self._calls = calls
        self._is_nan = is_nan
        self._density = self._build_density(seed)

    def sample(self, stream: Stream) -> Population:
        """A new population."""
        drawn = self._density.draw(POPULATION, stream)
        u = drawn[0].T
        near_failed_call = torch.zeros_like(u[:, 0], dtype=torch.bool)
        if bool(self._is_nan.any()):
            near_failed_call = self._is_nan[torch.cdist(u, self._calls).argmin(1)]
        weights = self._density.weights(drawn)[0]
        return Population(u, weights, self._belief.score(u), near_failed_call)

    def _build_density(self, seed: int) -> Density:
        """The density that `importance` would build for the limit state μ - 1.96 σ."""
        names = [f"u{i}" for i in range(self._calls.shape[1])]
        stated = Problem(dict.fromkeys(names, Normal(mean=0, std=1)), names[0])
        stated = with_limit_state(stated, self._belief.may_fail(names))
        problem = StandardProblem(stated, self._calls.device)
        group = DesignGroup.start(problem, slice(None), _CALLS_FOR_MIXTURE, seed)
        if bool(group.pilot.flipped):  # failure is likely, and plain draws will do
            return plain_density(group.batch)
        return survey(group, "autograd").proposal.density
