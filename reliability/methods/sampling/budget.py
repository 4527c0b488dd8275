"""The calls to the limit state that each design may make, and has made."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.errors import whole
from reliability.methods.dimensions import points_that_fit
from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch
from reliability.problem.standard import StandardProblem

_DEFAULT_CALLS = 10**7  # a few seconds of a tensor function
_DEFAULT_SOLVER_CALLS = 10**5
_DEFAULT_NUMBERS = 10**10  # calls times coordinates: some minutes of drawing them
_LEAST_CALLS = 200  # a pilot, and a few levels of subset simulation at their smallest
_CALLS_TO_TRY_PYTHON = 64  # kept back for the checks of a Python limit state and its gradient


def calls_allowed(problem: StandardProblem, max_calls: int | None) -> int:
    """The calls that a method may plan on for each design, given the user's `max_calls`."""
    if max_calls is None:
        usual = _DEFAULT_SOLVER_CALLS if problem.external else _DEFAULT_CALLS
        return points_that_fit(usual, problem.dimensions, _DEFAULT_NUMBERS)
    kept_back = _CALLS_TO_TRY_PYTHON if problem.first_design.has_python else 0
    return whole("max_calls", max_calls, _LEAST_CALLS) - kept_back


@dataclass(frozen=True)
class CallBudget:
    """The account of some designs. Budgets made by `select` charge the same account."""

    limit: int  # for each design
    account: Tensor  # the calls of every design of the block, [block]
    rows: Tensor  # the places of these designs in it

    @classmethod
    def for_block(cls, batch: Batch, limit: int) -> "CallBudget":
        """A budget from which nothing is yet spent."""
        account = torch.zeros(batch.size, dtype=DTYPE, device=batch.device)
        return cls(limit, account, torch.arange(batch.size, device=batch.device))

    def select(self, rows: Tensor) -> "CallBudget":
        """The budget of some of these designs."""
        return replace(self, rows=self.rows[rows])

    @property
    def spent(self) -> Tensor:
        """[designs]."""
        return self.account[self.rows]

    @property
    def left(self) -> Tensor:
        """[designs]."""
        return self.limit - self.spent

    def charge(self, calls: Tensor | int) -> None:
        """Add calls that were made: [designs], or one number for all."""
        self.account[self.rows] += calls
