"""What every method returns."""

import math
import pkgutil
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.normal import pf_of
from reliability.problem.limit_state import System
from reliability.problem.problem import Problem, checked
from reliability.results.modes import modes_table
from reliability.results.printable import Printable, design_frame
from reliability.results.unseen import unseen_in_words
from reliability.runtime.devices import Device

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = ("method", "pf", "beta", "pf_low", "pf_high", "cov", "calls", "status")
_FORM = "reliability.methods.approximation.form:form"  # in a layer above, so imported on first use


@dataclass(frozen=True, repr=False, eq=False)
class Result(Printable):
    """The answer for every design. Each tensor is [designs], and NaN where it is not known.

    Args:
        problem: The problem that was solved.
        method: For each design, the method that gave its answer.
        pf: The probability of failure.
        beta: The reliability index, -Φ⁻¹(pf).
        pf_low: The lower end of a 95% interval for pf. Only sampling methods give one.
        pf_high: Its upper end.
        cov: The coefficient of variation of a sampled pf.
        calls: How often the limit state was evaluated.
        status: For each design, a word such as "ok". `notes()` explains the others.
        diagnostics: Further columns, which differ by method.
        details: By row, what went wrong in a design.
        device: Where the work was done, such as "cpu" or "cuda:0".
        device_reason: Why `device="auto"` chose that; empty if the device was named.

    Example:
        >>> load = rel.Problem({"s": rel.Normal(mean=0, std=1)}, "r - s", design={"r": [2, 9]})
        >>> result = rel.monte_carlo(load, samples=100_000)
        >>> result.status
        ('ok', 'no_failures')
        >>> round(float(result.beta[0]), 1)
        2.0
        >>> list(result.to_frame().columns)
        ['r', 'method', 'pf', 'beta', 'pf_low', 'pf_high', 'cov', 'calls', 'status']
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
    _history: Tensor | None = None  # see `convergence_of`
    device: str = "cpu"
    device_reason: str = ""

    @property
    def meets_target(self) -> tuple[bool | None, ...]:
        """By β where the status is `ok`; otherwise only where the interval decides it."""
        target = self.problem.target_beta
        if target is None:
            return (None,) * len(self.status)
        beta, low, high = (v.detach().cpu().numpy() for v in (self.beta, self.pf_low, self.pf_high))
        status = np.array(self.status)
        ok = status == "ok"
        range_is_in_interval = "outside_range" in self.diagnostics
        interval_holds = ~ok & ((status != "extrapolated") | range_is_in_interval)
        meets = np.where(ok, beta >= target, interval_holds & (high <= pf_of(target)))
        # Rival design points can only lower β, so a β that is too low already settles it.
        beta_is_upper_bound = ok | (status == "multiple_points")
        fails = np.where(beta_is_upper_bound, beta < target, interval_holds & (low > pf_of(target)))
        return tuple(np.where(meets | fails, meets, np.array(None)).tolist())

    def to_frame(self) -> "DataFrame":
        """The columns of results.csv."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in _COLUMNS}
        if self.problem.target_beta is not None:
            columns["meets_target"] = pd.array(self.meets_target, dtype="boolean")
        frame = design_frame(self.problem, columns)
        # A design table's own headers, with their units, stand beside the names that they gave.
        designs = checked(self.problem).designs
        for name, header in designs.headers.items():
            if header not in frame.columns:
                frame[header] = designs.values[name].detach().cpu().numpy()
        return frame

    def tables(self) -> dict[str, "DataFrame"]:
        """Every table of this result, by the name of its file."""
        tables = {"results": self.to_frame()}
        columns = dict(self.diagnostics)
        if self.details:
            columns["detail"] = [self.details.get(row, "") for row in range(len(self.status))]
        if columns:
            tables["diagnostics"] = design_frame(self.problem, columns)
        return tables

    def modes(self) -> "DataFrame":
        """Each failure mode's β and share of pf, by name: the columns of components.csv.

        Only the system is sampled, so this runs FORM on each mode, which calls any solver. In a
        design where FORM's β of the system is over 0.1 outside this result's interval, the modes
        have the status `disagreement`.

        Example:
            >>> variables = {"a": rel.Normal(mean=0, std=1), "b": rel.Normal(mean=0, std=1)}
            >>> result = rel.auto(rel.Problem(variables, {"bending": "2 - a", "shear": "3 - b"}))
            >>> result.modes()[["component", "beta", "share", "status", "method"]].round(2)
              component  beta  share status method
            0   bending   2.0   0.95     ok   form
            1     shear   3.0   0.05     ok   form
        """
        if not isinstance(checked(self.problem).limit_state, System):
            raise InputError("the problem has one limit state, and so no failure modes to list.")
        form = pkgutil.resolve_name(_FORM)
        with torch.no_grad():
            return modes_table(form(self.problem, device=device_for_more(self)), self)

    def _footnotes(self) -> list[str]:
        """A printed result also says what its plain draws may have missed."""
        return [*self.notes(), *what_was_not_seen(self)]


def convergence_of(result: Result) -> Tensor | None:
    """How a sampled estimate converged, for the report: [designs, steps, (calls, pf)]."""
    # It is private, so that its layout is not promised to users.
    return result._history  # noqa: SLF001


def device_for_more(result: Result) -> Device:
    """What further work on a result is to ask for: `auto` again, or the device that was named."""
    return "auto" if result.device_reason else result.beta.device


def what_was_not_seen(result: Result) -> list[str]:
    """A sentence, if a sampled result could have missed more than it found."""
    if "pf_unseen" not in result.diagnostics:
        return []
    unseen = result.diagnostics["pf_unseen"]
    return unseen_in_words(result.pf, unseen, result.method, result.problem.target_beta)


def blank(like: Tensor) -> Tensor:
    """NaN in the shape of `like`."""
    return torch.full_like(like, math.nan, dtype=torch.float64)
