"""What every method returns."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from reliability.methods.status import REMEDIES, UNANSWERED
from reliability.numerics.normal import pf_of
from reliability.problem.problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame


def design_frame(problem: Problem, columns: Mapping[str, Any], repeat: int = 1) -> "DataFrame":
    """The design parameters, each row `repeat` times, and then `columns`.

    A design parameter that has the name of one of those columns is written as `design.<name>`.
    """
    import pandas as pd

    data = {
        f"design.{name}" if name in columns else name: np.repeat(values, repeat)
        for name, values in problem._designs.plain().items()
    }
    for name, values in columns.items():
        data[name] = values.detach().cpu().numpy().ravel() if isinstance(values, Tensor) else values
    return pd.DataFrame(data)


class Printable:
    """A result that prints its main table, in a terminal and in a notebook."""

    status: tuple[str, ...]
    details: dict[int, str]

    def to_frame(self) -> "DataFrame":
        """Its main table."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        """A line for each status other than `ok`: how many designs, the remedy, and an example."""
        examples = {self.status[row]: text for row, text in reversed(self.details.items())}
        return [
            f"{status} ({count:,} of {len(self.status):,}): {REMEDIES[status]} "
            f"{examples.get(status, '')}".strip()
            for status, count in Counter(self.status).items()
            if status != "ok"
        ]

    @property
    def answered(self) -> bool:
        """Whether every design has an answer or a bound."""
        return UNANSWERED.isdisjoint(self.status)

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, max_rows=30, na_rep="", float_format=_short)
        return "\n".join([table, *self.notes()])

    def _repr_html_(self) -> str:
        from html import escape

        table = self.to_frame().to_html(index=False, max_rows=60, na_rep="", float_format=_short)
        return table + "".join(f"<p>{escape(note)}</p>" for note in self.notes())


def _short(value: float) -> str:
    return f"{value:.4g}"


@dataclass(frozen=True, repr=False, eq=False)
class Result(Printable):
    """One entry a design in every field. A number that is not known is NaN.

    `pf_low` and `pf_high` bound a 95% interval. `diagnostics` holds what is particular to the
    method, and `details` words what happened in some designs, by row.
    """

    problem: Problem
    method: tuple[str, ...]
    pf: Tensor
    beta: Tensor
    pf_low: Tensor
    pf_high: Tensor
    cov: Tensor
    calls: Tensor
    status: tuple[str, ...]
    diagnostics: dict[str, Any] = field(default_factory=dict)
    details: dict[int, str] = field(default_factory=dict)
    _history: Tensor | None = None  # [designs, steps, (calls, pf)]

    @property
    def meets_target(self) -> tuple[bool | None, ...]:
        """By β where the status is `ok`; otherwise only where the interval decides it."""
        if (target := self.problem.target_beta) is None:
            return (None,) * len(self.status)
        beta, low, high = (v.detach().cpu().numpy() for v in (self.beta, self.pf_low, self.pf_high))
        status = np.array(self.status)
        ok, rivals = status == "ok", status == "multiple_points"
        bounded = ~ok & (status != "extrapolated")
        meets = np.where(ok, beta >= target, bounded & (high <= pf_of(target)))
        fails = np.where(ok | rivals, beta < target, bounded & (low > pf_of(target)))
        return tuple(np.where(meets | fails, meets, np.array(None)).tolist())

    def to_frame(self) -> "DataFrame":
        """The columns of results.csv."""
        import pandas as pd

        names = ("method", "pf", "beta", "pf_low", "pf_high", "cov", "calls", "status")
        columns = {name: getattr(self, name) for name in names}
        if self.problem.target_beta is not None:
            columns["meets_target"] = pd.array(self.meets_target, dtype="boolean")
        return design_frame(self.problem, columns)

    def tables(self) -> dict[str, "DataFrame"]:
        """Every table of this result, by the name of its file."""
        tables = {"results": self.to_frame()}
        extra = dict(self.diagnostics)
        if self.details:
            extra["detail"] = [self.details.get(row, "") for row in range(len(self.status))]
        if extra:
            tables["diagnostics"] = design_frame(self.problem, extra)
        return tables


def blank(like: Tensor) -> Tensor:
    """NaN in the shape of `like`."""
    return torch.full_like(like, math.nan, dtype=torch.float64)
