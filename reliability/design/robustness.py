"""The robustness index: how much of its reliability a structure keeps when it is damaged."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from reliability.design.matching import at_designs_of
from reliability.problem.problem import Problem
from reliability.results.placement import on_one_device
from reliability.results.printable import Printable, design_frame
from reliability.results.result import Result
from reliability.results.status import gravest

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Robustness(Printable):
    """β_damaged / β_intact by design, between `low` and `high`. NaN is unknown, or unbounded."""

    problem: Problem
    index: Tensor
    low: Tensor
    high: Tensor
    status: tuple[str, ...]
    details: dict[int, str]

    def to_frame(self) -> "DataFrame":
        """The designs, with `robustness`, its interval and a status."""
        columns = {
            "robustness": self.index,
            "robustness_low": self.low,
            "robustness_high": self.high,
        }
        return design_frame(self.problem, {**columns, "status": self.status})


def robustness(damaged: Result, intact: Result) -> Robustness:
    """The robustness index, β_damaged / β_intact. It needs β_intact > 0.

    The interval pairs the worst ends of the two 95% intervals, so it is conservative, and it holds
    where one of them is only a bound.

    Args:
        damaged: The result of the damaged structure.
        intact: That of the intact one. Each damaged design is compared with the intact one that has
            the same parameters. A result of just one design serves them all.

    Returns:
        A `Robustness`, whose `index`, `low` and `high` are [designs]. Only sampled results give
        an interval.

    Example:
        >>> load = {"s": rel.Normal(mean=0, std=1)}
        >>> intact = rel.form(rel.Problem(load, "4 - s"))
        >>> damaged = rel.form(rel.Problem(load, "4 - loss - s", design={"loss": [1, 2]}))
        >>> rel.robustness(damaged, intact).index.numpy().round(2).tolist()
        [0.75, 0.5]
    """
    damaged, intact = on_one_device([damaged, intact])
    intact = at_designs_of(damaged.problem, intact)
    damaged_low, damaged_high = _beta_interval(damaged)
    intact_low, intact_high = _beta_interval(intact)
    # β_damaged may have either sign, so any of the four ratios may be the least or the greatest.
    ratios = torch.stack(
        [
            damaged_low / intact_low,
            damaged_low / intact_high,
            damaged_high / intact_low,
            damaged_high / intact_high,
        ]
    )
    # Not written as > 0, because a β or an interval that is NaN must not rule the other out.
    applies = ~(intact.beta <= 0) & ~(intact_low <= 0)

    def where_known(value: Tensor) -> Tensor:
        return value.where(applies & value.isfinite(), math.nan)

    status = [gravest(pair) for pair in zip(damaged.status, intact.status, strict=True)]
    for row, index_applies in enumerate(applies.tolist()):
        if not index_applies:
            status[row] = "not_applicable"

    return Robustness(
        problem=damaged.problem,
        index=where_known(damaged.beta / intact.beta),
        low=where_known(ratios.amin(0)),
        high=where_known(ratios.amax(0)),
        status=tuple(status),
        details={},
    )


def _beta_interval(result: Result) -> tuple[Tensor, Tensor]:
    """The lower and the upper end of β's interval. An end is infinite where pf's is 0 or 1."""
    return -torch.special.ndtri(result.pf_high), -torch.special.ndtri(result.pf_low)
