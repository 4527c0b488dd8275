"""A second opinion on β, by `auto`: for an approximation's designs, and for sized ones.

FORM's own checks can show that it found the design point, but not that a plane describes the
failure surface. Only sampling can. On a large grid it checks some of the designs, and a design that
was left out is in doubt if the worst error found elsewhere would make it miss the target.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from reliability.design.some_designs import at_rows
from reliability.errors import InputError, choice
from reliability.methods.automatic.auto import auto
from reliability.methods.execution import MOST_DETAILS, Device
from reliability.numerics import normal
from reliability.numerics.quantiles import Array
from reliability.problem.problem import Problem, checked
from reliability.results.modes import MOST_DIFFERENCE
from reliability.results.printable import design_frame
from reliability.results.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

APPROXIMATIONS = ("form", "sorm", "fosm")
_MOST_DESIGNS = 100  # that are checked unasked; they take a few seconds


@dataclass(frozen=True)
class Effort:
    """How hard a check works on each design, and what it then overlooks.

    Attributes:
        target_cov: As in `auto`.
        max_calls: As in `auto`.
        allowance: An error in β up to this counts for nothing, even across the target.
    """

    target_cov: float
    max_calls: int | None
    allowance: float = 0.0


QUICK = Effort(target_cov=0.02, max_calls=200_000)  # gives β to about ±0.01
_WITH_A_SOLVER = Effort(target_cov=0.05, max_calls=10_000)  # to about ±0.03


@dataclass(frozen=True)
class CrossCheck:
    """What sampling makes of the β that another run claimed. Every array is [designs].

    Attributes:
        problem: The designs, with their target.
        claimed: The β that is being checked, or NaN where there is none.
        sampled: Which designs were sampled.
        beta: β by sampling. Like the ends of its interval, it is NaN in the other designs.
        low: The lower end of its 95% interval.
        high: The upper end.
        allowance: As in `Effort`.
        why_not: If no design was sampled, the reason.
    """

    problem: Problem
    claimed: Array
    sampled: np.ndarray
    beta: Array
    low: Array
    high: Array
    allowance: float = 0.0
    why_not: str = ""

    @property
    def differs(self) -> np.ndarray:
        """Where the claimed β is far outside the interval."""
        return np.maximum(self.claimed - self.high, self.low - self.claimed) > MOST_DIFFERENCE

    @property
    def falls_short(self) -> np.ndarray:
        """Where the target is met by the claim but not by sampling, and not by chance."""
        too_high = self.claimed - self.high > self.allowance
        return too_high & (self.claimed >= self._target) & (self._beta_or_bound < self._target)

    @property
    def disagrees(self) -> np.ndarray:
        """Where the claimed β is far off, or on the other side of the target."""
        too_low = self.low - self.claimed > self.allowance
        meets_after_all = too_low & (self.claimed < self._target) & (self.beta >= self._target)
        return self.differs | self.falls_short | meets_after_all

    @property
    def agrees(self) -> np.ndarray:
        """Where sampling does not disagree, and was accurate enough to have done so."""
        return (self.high - self.low < 2 * MOST_DIFFERENCE) & ~self.disagrees

    @cached_property
    def worst_excess(self) -> float:
        """The most by which a claimed β is too high, among the designs that disagree."""
        return float(np.max((self.claimed - self._beta_or_bound)[self.disagrees], initial=0.0))

    @property
    def in_doubt(self) -> np.ndarray:
        """The designs that were not sampled, and that meet the target by less than that."""
        spare = self.claimed - self._target
        return ~self.sampled & (spare >= 0) & (spare < self.worst_excess)

    @property
    def _target(self) -> float:
        """NaN if there is none, so that every comparison with it is false."""
        return np.nan if self.problem.target_beta is None else self.problem.target_beta

    @property
    def _beta_or_bound(self) -> Array:
        """β by sampling or, where there is only a bound, the most that it can be."""
        return np.fmin(self.beta, self.high)

    def details(self, disputed: np.ndarray) -> dict[int, str]:
        """By row, the `disputed` designs in words. The gravest comes first, to be the example."""
        rows = np.flatnonzero(disputed)
        excess = np.nan_to_num(self.claimed - self.high, nan=-np.inf)
        gravest_first = rows[np.lexsort((-excess[rows], ~self.falls_short[rows]))]
        return {row: self._detail(row) for row in gravest_first[:MOST_DETAILS].tolist()}

    def _detail(self, row: int) -> str:
        name = checked(self.problem).designs.name_of(row)
        start = f"{f'At {name}, ' if name else ''}β is {self.claimed[row]:.2f}"
        if not self.sampled[row]:
            return (
                f"{start}. That was not checked, but in a design that was, β is "
                f"{self.worst_excess:.2f} too high."
            )
        if np.isfinite(self.beta[row]):
            return f"{start}, but sampling gives {self.beta[row]:.2f}."
        return f"{start}, but sampling gives {self.low[row]:.2f} to {self.high[row]:.2f}."

    def to_frame(self) -> "DataFrame":
        """A row for each design that was sampled. `agrees` is empty where it could not tell."""
        import pandas as pd

        agrees = np.where(self.agrees | self.disagrees, self.agrees, np.array(None))
        columns = {
            "beta": self.claimed,
            "beta_sampled": self.beta,
            "beta_low": np.where(np.isfinite(self.low), self.low, np.nan),
            "beta_high": np.where(np.isfinite(self.high), self.high, np.nan),
            "agrees": pd.array(agrees, dtype="boolean"),
        }
        return design_frame(self.problem, columns)[self.sampled].reset_index(drop=True)


def extent_of(cross_check: bool | str) -> str:
    """The user's `cross_check` as one of "auto", "true" and "false"."""
    return choice("cross_check", cross_check, ("auto", "true", "false"))


@torch.no_grad()
def check_by_sampling(
    problem: Problem, claimed: Array, *, extent: str, effort: Effort, seed: int, device: Device
) -> CrossCheck:
    """Hold `claimed`, a β for each design of `problem`, against `auto`.

    Args:
        extent: "true" checks every design that has a β, and "false" none. "auto" checks up to a
            hundred, but none if that would call a solver.
    """
    blank = np.full(len(claimed), np.nan)
    nothing = CrossCheck(problem, claimed, np.zeros(len(claimed), dtype=bool), blank, blank, blank)
    has_solver = checked(problem).external
    rows = np.flatnonzero(np.isfinite(claimed))
    if extent == "false":
        return replace(nothing, why_not="cross_check is false.")
    if not len(rows):
        return replace(nothing, why_not="there is no β to check.")
    if extent == "auto" and has_solver:
        cost = f"up to {_WITH_A_SOLVER.max_calls:,} calls to the solver for each design"
        return replace(nothing, why_not=f"that takes {cost}. To spend them, set cross_check=true.")
    if extent == "auto":
        rows = _most_telling(rows, claimed, problem.target_beta)

    spend = _WITH_A_SOLVER if has_solver else effort
    try:
        result = auto(
            _only(problem, rows),
            target_cov=spend.target_cov,
            max_calls=spend.max_calls,
            seed=seed,
            device=device,
        )
    except InputError as error:  # such as a Python limit state that breaks in the far tails
        return replace(nothing, why_not=f"it failed: {error}")

    def among_all(values: Tensor) -> Array:
        widened = blank.copy()
        widened[rows] = values.cpu().numpy()
        return widened

    return replace(
        nothing,
        sampled=np.isin(np.arange(len(claimed)), rows),
        beta=among_all(result.beta),
        low=among_all(-torch.special.ndtri(result.pf_high)),
        high=among_all(-torch.special.ndtri(result.pf_low)),
        allowance=effort.allowance,
    )


def _most_telling(rows: np.ndarray, beta: Array, target: float | None) -> np.ndarray:
    """Of too many `rows`, half that only just meet the target, and the rest spread over all."""
    if len(rows) <= _MOST_DESIGNS:
        return rows
    meeting = rows[:0] if target is None else rows[beta[rows] >= target]
    nearest = meeting[np.argsort(beta[meeting], kind="stable")][: _MOST_DESIGNS // 2]
    others = np.setdiff1d(rows, nearest)
    spread = np.linspace(0, len(others) - 1, _MOST_DESIGNS - len(nearest)).round().astype(int)
    return np.union1d(nearest, others[spread])


def _only(problem: Problem, rows: np.ndarray) -> Problem:
    """The problem with only the designs at `rows`."""
    return problem if len(rows) == len(problem) else at_rows(problem, rows)


def with_disagreements(result: Result, check: CrossCheck) -> Result:
    """The result, with the status `disagreement` in place of an `ok` that the check disputes.

    β and pf stay the approximation's. As in `auto`, the interval then spans both answers, so a
    design keeps its verdict only if both give the same. One that is in doubt has no interval.
    """
    status = np.array(result.status, dtype=object)
    # With many variables FORM has a rough check of its own, whose interval this one replaces.
    disputed = np.isin(status, ("ok", "disagreement")) & (check.disagrees | check.in_doubt)
    status[disputed] = "disagreement"
    spans_both = torch.as_tensor(disputed & check.sampled, device=result.pf.device)
    pf = result.pf.detach()
    sampled_low = normal.cdf(-pf.new_tensor(check.high))
    sampled_high = normal.cdf(-pf.new_tensor(check.low))
    return replace(
        result,
        status=tuple(status),
        pf_low=torch.where(spans_both, torch.minimum(pf, sampled_low), result.pf_low),
        pf_high=torch.where(spans_both, torch.maximum(pf, sampled_high), result.pf_high),
        details=result.details | check.details(disputed),
    )
