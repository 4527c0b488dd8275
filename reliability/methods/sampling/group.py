"""Designs that are sampled together, with what every rare-event method needs for them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TypeVar

import torch
from torch import Tensor

from reliability.methods.execution import Run, rows_of
from reliability.methods.sampling.answer import Answer, answer_from
from reliability.methods.sampling.budget import CallBudget
from reliability.methods.sampling.estimate import Estimate, Estimator
from reliability.methods.sampling.history import HISTORY_STEPS, MOST_DESIGNS_WITH_HISTORY
from reliability.methods.sampling.pilot import Pilot
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.failure_modes import has_structure
from reliability.problem.standard import StandardProblem
from reliability.runtime.records import Record

R = TypeVar("R", bound=Record)

# Designs in a group on a CPU. They wait for the slowest among them, and small groups fill threads.
_MOST_DESIGNS = 32
_USUAL_SAMPLES = 4096  # held at once for each design, as in the pilot
# Where a design takes few calls, the time goes to starting small operations, and large groups pay.
_LIGHT_DESIGNS = (64, 320)
_LIGHT_GROUPS = 4  # or more, so that threads and ranks have some to share
_LIGHT_SAMPLES = 1024  # with coordinates of their own in each design, as in subset simulation

# Unguided draws dispute an estimate that lies this many standard errors below their own.
_FAR_BELOW = 4.0


class Draws(IntEnum):
    """The random stream of each step. The numbers are part of what a seed means.

    Stored solver calls are found by their exact inputs, so never renumber these.
    """

    pilot = 0
    cross_entropy = 1
    importance = 2
    subset = 3
    subset_route = 4
    monte_carlo_route = 5
    second_check = 6
    centring_chains = 7
    audit = 8
    splitting = 9
    second_pilot = 10
    guiding_run = 11
    plane_search = 12
    testing_run = 13
    lines = 14


def group_blocks(
    run: Run, samples_held: int = _USUAL_SAMPLES, few_calls: bool = False
) -> list[slice]:
    """The blocks of designs that are each to be one group.

    Args:
        few_calls: Whether a design is likely to need only some thousand calls, as with lines.
    """
    problem = run.problem
    if not few_calls or problem.first_design.models:
        return run.blocks(samples_held * problem.dimensions, _MOST_DESIGNS)
    least, greatest = _LIGHT_DESIGNS
    most = min(max(math.ceil(problem.size / _LIGHT_GROUPS), least), greatest)
    return run.blocks(max(samples_held, _LIGHT_SAMPLES * problem.dimensions), most)


@dataclass(frozen=True)
class DesignGroup:
    """Some designs, with their pilot, their call budget and their random streams.

    Where failure is the likelier outcome, the sign of G is reversed in `batch`. So to an estimator
    the rare event is always G ≤ 0, and a negative β is as accurate as a positive one.
    """

    problem: StandardProblem
    batch: Batch
    pilot: Pilot
    budget: CallBudget
    seed: int
    block_history: Tensor  # [block, steps, (calls, pf)]; all groups of a block write to it
    key: tuple[int, ...] = ()  # sets the streams of one failure mode apart from another's

    @classmethod
    def start(
        cls, problem: StandardProblem, rows: slice, calls_allowed: int, seed: int
    ) -> "DesignGroup":
        """The designs at `rows`, once their pilot has been drawn and paid for."""
        batch = problem.batch(rows)
        pilot = Pilot.draw(batch, calls_allowed, Stream(batch.device, seed, int(Draws.pilot)))
        budget = CallBudget.for_block(batch, calls_allowed)
        budget.charge(pilot.u.shape[1])
        history = pilot.g.new_full((batch.size, HISTORY_STEPS, 2), torch.nan)
        return cls(problem, batch.flipped(pilot.flipped), pilot, budget, seed, history)

    def select(self, rows: Tensor) -> "DesignGroup":
        """Some of these designs, by index. What they spend is charged to this group too."""
        return replace(
            self,
            batch=self.batch.select(rows),
            pilot=self.pilot.select(rows),
            budget=self.budget.select(rows),
        )

    def small_groups(self, rows: Tensor) -> Sequence[Tensor]:
        """The designs at `rows`, in lots of the usual size for fitting and drawing mixtures."""
        return rows.split(_MOST_DESIGNS) if self.batch.device.type == "cpu" else [rows]

    def for_mode(self, batch: Batch, calls_allowed: int, number: int) -> "DesignGroup":
        """These designs with one of their failure modes as the limit state, and its own account."""
        group = replace(self.with_own_budget(calls_allowed), batch=batch, key=(number,))
        pilot = Pilot.draw(batch, calls_allowed, group.stream(Draws.pilot), self.pilot.flipped)
        group.budget.charge(pilot.u.shape[1])
        return replace(group, pilot=pilot)

    def with_own_budget(self, calls_allowed: int) -> "DesignGroup":
        """These designs with a new account, which the caller must charge to this one afterward."""
        budget = CallBudget.for_block(self.batch, calls_allowed)
        return replace(self, budget=budget, block_history=self.block_history[self.budget.rows])

    def by_event(self, solve: Callable[["DesignGroup"], R]) -> R:
        """`solve(self)`, or, for a system, `solve` of the flipped designs and of the others apart.

        The modes by which a system survives are not those by which it fails.
        """
        flipped = self.pilot.flipped
        if not has_structure(self.batch) or bool(flipped.all() | ~flipped.any()):
            return solve(self)
        rows = [rows_of(~flipped), rows_of(flipped)]
        parts = [solve(self.select(some)) for some in rows]
        return parts[0].concatenate(parts).select(torch.cat(rows).argsort())

    def stream(self, draws: Draws) -> Stream:
        """The random stream of one step."""
        return Stream(self.batch.device, self.seed, int(draws), *self.key)

    @property
    def stops_at_nan(self) -> bool:
        """Whether NaN leaves a design without an answer, so that sampling it further is waste."""
        return self.problem.on_nan == "stop"

    def pf_of(self, probability: Tensor) -> Tensor:
        """pf from the probability of the rare event, [designs] or [designs, steps]."""
        flipped = self.pilot.flipped.view(-1, *[1] * (probability.ndim - 1))
        return torch.where(flipped, 1 - probability, probability)

    def settle(self, estimator: Estimator) -> Estimate:
        """Pay for an estimator's calls, keep its history for the report, and give its estimate.

        A later estimator's history replaces it.
        """
        steps = estimator.history.steps()
        if steps is not None:
            steps[..., 0] += self.budget.spent[:, None]
            steps[..., 1] = self.pf_of(steps[..., 1])
            self.block_history[self.budget.rows] = steps
        self.budget.charge(estimator.calls)
        return estimator.estimate()

    def answer(self, estimate: Estimate, target_cov: float | None, plain_draws: Tensor) -> Answer:
        """The answer for these designs, checked against their pilot.

        Args:
            plain_draws: All those made beyond the pilot's, [designs].
        """
        # Only the pilot may have met NaN, and its bound may be the tighter one.
        from_pilot = self.pilot.estimate
        upper_bound = torch.minimum(estimate.upper_bound, from_pilot.upper_bound)
        missed_nan = self.pilot.met_likely_nan & (estimate.nan_count == 0)
        estimate = replace(from_pilot.where(missed_nan, estimate), upper_bound=upper_bound)
        estimate.plain_draws = plain_draws + from_pilot.plain_draws

        spent = self.budget.spent
        answer = answer_from(estimate, spent, self.pilot.flipped, target_cov, self.problem)
        self.dispute_if_too_low(answer, estimate, from_pilot)
        if self.problem.size <= MOST_DESIGNS_WITH_HISTORY:
            answer.history = self.block_history[self.budget.rows]
        return answer

    def dispute_if_too_low(self, answer: Answer, estimate: Estimate, unguided: Estimate) -> None:
        """Mark a disagreement where `estimate` lies far below what unguided draws found.

        Those draws have no blind spot, so a guided method that finds less has missed a region.
        They hold only a few failures, so their excess must also be unlikely as a Poisson count's.
        For k failures where m are expected, the deviance 2 (k ln(k/m) - k + m) measures that, as a
        squared number of standard errors. Here k/m is `ratio`.
        """
        ratio = unguided.probability / estimate.probability
        poisson_deviance = 2 * unguided.effective_samples * (ratio.log() - 1 + 1 / ratio)
        too_low = estimate.standard_errors_below(unguided) > _FAR_BELOW
        too_low &= poisson_deviance > _FAR_BELOW**2
        too_low |= estimate.missed_what_was_found_by(unguided)
        answer.dispute(too_low, self.pf_of(unguided.probability))
