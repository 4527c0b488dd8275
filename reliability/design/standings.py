"""How each design stands against the target, and which is then the lightest that meets it.

"Light" stands for a small objective, whatever that measures. A case is a set of designs that
compete, such as all the sections of a catalogue at one length.
"""

from dataclasses import dataclass

import numpy as np
import torch

from reliability.design.cross_check import APPROXIMATIONS
from reliability.numerics.quantiles import Array
from reliability.results.result import Result

NONE = -1  # in place of a design's row
# With one of these statuses the interval can be trusted, however wide it is.
ROUGH_AT_WORST = ("ok", "no_failures", "budget_exhausted")


@dataclass
class Standings:
    """The best that is known of each design. Every array is [designs].

    Attributes:
        target: The β to reach.
        method: The method that gave the answer.
        status: Its status word.
        beta: β, or NaN where there is only a bound or no answer.
        low: The lower end of β's 95% interval; NaN after an approximation.
        high: The upper end.
        meets: Which designs are known to meet the target.
        fails: Which are known not to. One whose interval spans the target is in neither.
    """

    target: float
    method: np.ndarray
    status: np.ndarray
    beta: Array
    low: Array
    high: Array
    meets: np.ndarray
    fails: np.ndarray

    @classmethod
    def of(cls, result: Result) -> "Standings":
        """From the result of a problem that has a target."""
        target = result.problem.target_beta
        assert target is not None
        low = -torch.special.ndtri(result.pf_high.detach()).cpu().numpy()
        high = -torch.special.ndtri(result.pf_low.detach()).cpu().numpy()
        spans_target = (low < target) & (high >= target)
        status = np.array(result.status, dtype=object)
        cannot_reject = spans_target | (
            status == "uneven_weights"
        )  # its interval may be too narrow
        verdicts = result.meets_target
        return cls(
            target=target,
            method=np.array(result.method, dtype=object),
            status=status,
            beta=result.beta.detach().cpu().numpy().copy(),
            low=low,
            high=high,
            meets=np.array([verdict is True for verdict in verdicts]) & ~spans_target,
            fails=np.array([verdict is False for verdict in verdicts]) & ~cannot_reject,
        )

    def put(self, rows: np.ndarray, newer: "Standings", where: np.ndarray) -> None:
        """Replace what is known of the designs at `rows`, in those `where` [rows] is true."""
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray):
                values[rows[where]] = getattr(newer, name)[where]

    def in_words(self, row: int) -> str:
        """One design's β, or its interval if that spans the target, and a status other than ok."""
        parts = []
        if np.isfinite(self.low[row]) and np.isposinf(self.high[row]):
            parts.append(f"β above {self.low[row]:.3f}")
        elif self.low[row] < self.target <= self.high[row]:
            parts.append(f"β from {self.low[row]:.3f} to {self.high[row]:.3f}")
        elif np.isfinite(self.beta[row]):
            parts.append(f"β = {self.beta[row]:.3f}")
        if self.status[row] != "ok":
            parts.append(self.status[row])
        return ", ".join(parts)

    @property
    def undecided(self) -> np.ndarray:
        """The designs that may or may not meet the target."""
        return ~self.meets & ~self.fails

    @property
    def is_approximate(self) -> np.ndarray:
        """The designs whose β is FORM's, say. It has an interval only if a check disputed it."""
        return np.isin(self.method, APPROXIMATIONS) | (np.isnan(self.low) & np.isnan(self.high))

    @property
    def beta_or_bound(self) -> Array:
        """β or, where no sample failed, the least that it can be. It is -∞ if neither is known."""
        known = np.where(np.isnan(self.beta), self.low, self.beta)
        return np.where(np.isnan(known), -np.inf, known)


@dataclass(frozen=True)
class Contest:
    """Which designs compete, and by what. Both fields are [designs].

    Attributes:
        case: The number of each design's case, from 0.
        objective: The value that is to be least.
    """

    case: np.ndarray
    objective: Array

    @property
    def cases(self) -> int:
        """The number of cases."""
        return int(self.case.max()) + 1

    def chosen(self, standings: Standings) -> np.ndarray:
        """The row of the lightest design that meets the target, or `NONE`: [cases].

        Of designs that are equally light, it is the safest.
        """
        return self.first(standings.meets, self.objective, -standings.beta_or_bound)

    def passed_over(self, chosen: np.ndarray) -> np.ndarray:
        """A mask [designs] of those lighter than the choice; of all, in a case that has none."""
        weight_of_choice = np.where(chosen == NONE, np.inf, self.objective[chosen])
        return self.objective < weight_of_choice[self.case]

    def runner_up(self, standings: Standings, chosen: np.ndarray) -> np.ndarray:
        """The row of the safest design that was passed over, or `NONE`: [cases]."""
        return self.first(self.passed_over(chosen), -standings.beta_or_bound, -self.objective)

    def first(self, among: np.ndarray, *keys: Array) -> np.ndarray:
        """In each case, the row that sorts first by `keys` of those in the mask `among`."""
        rows = np.flatnonzero(among)
        rows = rows[np.lexsort([rows, *(key[rows] for key in reversed(keys))])]
        cases, places = np.unique(self.case[rows], return_index=True)
        first = np.full(self.cases, NONE)
        first[cases] = rows[places]
        return first
