"""The results of the cases, and their total. Tensors are [cases, designs] unless they say."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.execution import MOST_DETAILS, Device, nan_status, running
from reliability.numerics import normal
from reliability.problem.problem import Problem
from reliability.results.result import Result
from reliability.results.status import Status, all_ok, has_answer, mark, status_words

NEGLIGIBLE = 1e-4  # of pf: a case that is less likely than this cannot change β by 1e-4
_LITTLE = 1e-3  # of pf: a case that adds less may be wrong tenfold, and no harm is done

# With these statuses a case's pf is in doubt, but its size is known.
_ROUGHLY_RIGHT = (
    Status.budget_exhausted,
    Status.disagreement,
    Status.uneven_weights,
    Status.multiple_points,
)


def check_whole(problem: Problem, device: Device) -> None:
    """Make the checks of a run once, on the whole problem, so that no case repeats them."""
    with running(problem, device):
        pass


def certain_result(problem: Problem, method: str, device: Device) -> Result:
    """The result of a case in which G reads nothing random: pf is 0 or 1."""
    with running(problem, device) as run:
        batch = run.problem.batch()
        g = batch.g_at_origin()
        pf = (~(g > 0)).to(g.dtype)
        status = all_ok(g)
        if batch.has_range:
            outside = batch.outside_range_at(g.new_zeros(batch.dimensions, 1, 1))[:, 0]
            status = mark(status, outside, Status.extrapolated)
        if problem.on_nan != "fail":
            status = mark(status, g.isnan(), nan_status(run.problem))
            pf = pf.masked_fill(g.isnan(), math.nan)
    return Result(
        problem=problem,
        method=(method,) * len(g),
        pf=pf,
        beta=torch.full_like(pf, math.nan),
        pf_low=pf,
        pf_high=pf,
        cov=torch.zeros_like(pf),
        calls=torch.ones_like(pf, dtype=torch.int64),
        status=status_words(status),
    )


@dataclass(frozen=True)
class Total:
    """Cases that have been solved, with their probabilities `weights`."""

    labels: Sequence[str]
    results: Sequence[Result]
    weights: Tensor

    def stacked(self, field: str) -> Tensor:
        """One field of all the results."""
        return torch.stack([getattr(result, field) for result in self.results])

    def outcomes(self) -> tuple[Tensor, Tensor]:
        """The probability of failure and of survival in each case; 0 where it has no answer."""
        pf, beta = self.stacked("pf"), self.stacked("beta")
        has_beta = beta.isfinite()
        beta = beta.where(has_beta, 0.0)
        without_beta = pf.detach()
        return (
            normal.cdf(-beta).where(has_beta, without_beta.nan_to_num()),
            normal.cdf(beta).where(has_beta, (1 - without_beta).nan_to_num()),
        )

    def pf_and_beta(self) -> tuple[Tensor, Tensor]:
        """Of the whole, [designs]. β comes from the rarer outcome, which has the more digits."""
        failure, survival = ((self.weights * outcome).sum(0) for outcome in self.outcomes())
        mostly_fails = failure > survival
        rarer = torch.where(mostly_fails, survival, failure)
        beta = normal.beta_of(rarer.where(rarer > 0, 0.5)).where(rarer > 0, math.nan)
        return torch.where(mostly_fails, 1 - survival, failure), beta.where(~mostly_fails, -beta)

    @torch.no_grad()
    def rarer(self) -> Tensor:
        """The probability of failure, or of survival if that is less: [designs]."""
        failure, survival = ((self.weights * outcome).sum(0) for outcome in self.outcomes())
        return torch.minimum(failure, survival)

    def shares(self) -> Tensor:
        """Each case's share of pf. Where nothing fails, its probability stands in."""
        weights = self.weights.detach()
        added = weights * self.outcomes()[0].detach()
        return (added / added.sum(0)).where(added.sum(0) > 0, weights)

    @torch.no_grad()
    def statuses(self) -> Tensor:
        """Each case's code, with `ok` where its trouble cannot reach the total."""
        by_case = [[Status[word] for word in result.status] for result in self.results]
        codes = torch.tensor(by_case, dtype=torch.int8, device=self.weights.device)
        failure, survival = self.outcomes()
        width = (self.stacked("pf_high") - self.stacked("pf_low")).nan_to_num()
        adds = self.weights * torch.maximum(torch.minimum(failure, survival), width)
        is_roughly_right = torch.isin(codes, codes.new_tensor(_ROUGHLY_RIGHT))
        is_harmless = is_roughly_right & (adds < _LITTLE * self.rarer())
        if not self.weights.requires_grad:  # however small a weight is, its slope may be large
            is_harmless |= self.weights <= NEGLIGIBLE * self.rarer()
        is_harmless |= (codes == Status.no_failures) | (codes == Status.all_failures)
        return mark(codes, is_harmless, Status.ok)

    def details(self) -> dict[int, str]:
        """By row, the case with the gravest status, and what went wrong in it."""
        gravest, case = self.statuses().max(0)
        details = {}
        for row in gravest.nonzero().flatten()[:MOST_DETAILS].tolist():
            result, label = self.results[int(case[row])], self.labels[int(case[row])]
            where = f"The status {result.status[row]} is that of the case {label}."
            details[row] = f"{where} {result.details.get(row, '')}".strip()
        return details


def unless_unanswered(value: Tensor, status: Tensor) -> Tensor:
    """A value [designs], with NaN where the status says that there is no answer."""
    return value.where(has_answer(status), math.nan)
