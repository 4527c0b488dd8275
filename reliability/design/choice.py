"""The lightest design of a catalogue that meets the target, for each length or load.

`objective.py` weighs the designs, `standings.py` ranks them, and `settling.py` samples again those
on which the choice turns.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from reliability.design.cross_check import extent_of
from reliability.design.given_parameters import Cases, cases_of
from reliability.design.objective import objective_of
from reliability.design.settling import Settled, settle
from reliability.design.standings import NONE, Contest
from reliability.design.trials import Method
from reliability.errors import InputError, brief, located, warn
from reliability.methods.automatic.auto import auto
from reliability.problem.problem import Problem, checked
from reliability.problem.sections import target_of
from reliability.results.printable import Printable, design_frame
from reliability.results.result import Result, what_was_not_seen
from reliability.results.status import REMEDIES
from reliability.tables.remarks import listed

if TYPE_CHECKING:
    from pandas import DataFrame

# What a status means for a choice. Any other is the chosen design's own.
_MEANINGS = {
    "lighter_undecided": "The chosen design meets the target, but a lighter one may too.",
    "undecided": "No design is known to meet the target, but some may.",
    "unreachable": "No design meets the target. Add stronger ones, or change another parameter.",
}
# A design with one of these meets the target by its whole interval, and only its β is rough.
_YIELD_TO_A_LIGHTER_DESIGN = ("ok", "no_failures", "budget_exhausted")


@dataclass(frozen=True, repr=False, eq=False)
class Choice(Printable):
    """One entry for each case, such as each length; NaN or None where no design was chosen.

    Attributes:
        minimise: The column or the expression that was made least.
        result: The method's own answer for every design.
        row: The row of the chosen design in that result.
        name: The chosen design in words, such as "HEA 200".
        objective: Its value of `minimise`, [cases].
        beta: Its β, by the run that confirmed it if there was one, [cases].
        status: A word such as "ok", "lighter_undecided" or "unreachable".
        details: By case, why its status is not `ok`.
    """

    minimise: str
    result: Result
    row: tuple[int | None, ...]
    name: tuple[str | None, ...]
    objective: Tensor
    beta: Tensor
    status: tuple[str, ...]
    details: dict[int, str]
    _grounds: "Grounds"  # see `grounds_of`

    @property
    def answered(self) -> bool:
        """Whether a design was chosen in every case."""
        return None not in self.row

    def notes(self) -> list[str]:
        """A line for each status other than `ok`: how many cases, its meaning, and an example."""
        examples: dict[str, str] = {}
        for case, text in self.details.items():
            examples.setdefault(self.status[case], text)
        lines = []
        for status, count in Counter(self.status).items():
            if status != "ok":
                meaning = _MEANINGS.get(status) or f"Of the chosen design: {REMEDIES[status]}"
                heading = f"{status} ({count:,} of {len(self.status):,})"
                lines.append(f"{heading}: {meaning} {examples.get(status, '')}".strip())
        return lines

    def _footnotes(self) -> list[str]:
        return [*self.notes(), self._grounds.confirmation(), *what_was_not_seen(self.result)]

    def to_frame(self) -> "DataFrame":
        """The columns of choice.csv."""
        grounds = self._grounds
        known = grounds.settled.standings
        chosen, runner_up = grounds.chosen, grounds.runner_up
        columns = {
            "objective": self.objective.numpy(),
            "beta": self.beta.numpy(),
            "beta_low": _at(known.low, chosen),
            "beta_high": _at(known.high, chosen),
            "method": np.where(chosen == NONE, "", known.method[chosen]),
            "status": self.status,
            "runner_up": [grounds.cases.name_of_design(row) or "" for row in runner_up.tolist()],
            "runner_up_beta": _at(known.beta, runner_up),
            "detail": [self.details.get(case, "") for case in range(len(chosen))],
        }
        frame = self._designs_at(
            np.where(chosen == NONE, grounds.cases.first_rows, chosen), columns
        )
        for header in frame.columns[: -len(columns)]:
            if header.removeprefix("design.") not in grounds.cases.headers:
                frame[header] = frame[header].where(chosen != NONE)
        return frame

    def tables(self) -> dict[str, "DataFrame"]:
        """The choice, and the designs that were sampled again for it, by their files' names."""
        import pandas as pd

        tables = {"choice": self.to_frame()}
        contest, settled = self._grounds.contest, self._grounds.settled
        rows = np.flatnonzero(settled.runs)
        rows = rows[np.lexsort((contest.objective[rows], contest.case[rows]))]
        if len(rows):
            known = settled.standings
            verdicts = np.where(known.undecided, np.array(None), known.meets)
            columns = {
                "objective": contest.objective[rows],
                "beta": self.result.beta.detach().cpu().numpy()[rows],
                "beta_sampled": known.beta[rows],
                "beta_low": _at(known.low, rows),
                "beta_high": _at(known.high, rows),
                "status": known.status[rows],
                "meets_target": pd.array(verdicts[rows], dtype="boolean"),
            }
            tables["choice_check"] = self._designs_at(rows, columns)
        return tables

    def _designs_at(self, rows: np.ndarray, columns: dict[str, Any]) -> "DataFrame":
        """The designs at `rows`, led by what sets their case, and then `columns`."""
        designs = design_frame(self.result.problem, {}).iloc[rows].reset_index(drop=True)
        leading = self._grounds.cases.headers
        designs = designs[[*leading, *(name for name in designs.columns if name not in leading)]]
        headers = checked(self.result.problem).designs.headers  # the user's own, with their units
        headers = {name: header for name, header in headers.items() if name not in leading}
        designs = designs.rename(columns=headers)
        designs = designs.rename(columns={name: f"design.{name}" for name in columns})
        return designs.assign(**columns)


def _at(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The values at `rows`, with NaN where there is no row, or no finite value."""
    return np.where((rows != NONE) & np.isfinite(values[rows]), values[rows], np.nan)


@dataclass(frozen=True)
class Grounds:
    """What a choice rests on. `chosen` and `runner_up` are rows, [cases], or `NONE`."""

    cases: Cases
    contest: Contest
    settled: Settled
    chosen: np.ndarray
    runner_up: np.ndarray

    def confirmation(self) -> str:
        """Whether sampling confirmed the choice, in a sentence."""
        if self.settled.why_not:
            return f"The choice was not confirmed by a further run of auto: {self.settled.why_not}"
        if count := int(np.count_nonzero(self.settled.runs)):
            return f"The choice rests on a further run of auto for {count:,} design(s)."
        return "Sampling rejected every design, so none needed a further run."


def grounds_of(choice: Choice) -> Grounds:
    """It is private, so that it is not promised to users."""
    return choice._grounds  # noqa: SLF001


def choose(
    problem: Problem,
    minimise: str,
    *,
    for_each: str | Sequence[str] | None = None,
    target_beta: float | None = None,
    target_pf: float | None = None,
    method: Method = auto,
    cross_check: bool | str = "auto",
) -> Choice:
    """The design that meets the target with the least value of a column or an expression.

    A sampled design meets the target only if its whole 95% interval does. Further runs of `auto`
    confirm the choice, and settle the lighter designs that are in doubt. One that stays in doubt
    is named, and the status is then "lighter_undecided".

    Args:
        problem: Its designs are the candidates.
        minimise: A column of `design_table`, such as "Mass", or an expression, such as "b * h".
        for_each: The parameters or columns that are given and not chosen. Each combination of them
            is a case with a choice of its own. By default they are those of `design` if it stands
            beside a `design_table`, and otherwise there is one case.
        target_beta: The β to reach. By default it is the problem's own target.
        target_pf: The target as a probability of failure, in place of `target_beta`.
        method: What judges every design first: any method, or a `functools.partial` of one.
        cross_check: Whether to make the further runs. "auto" does unless they would call a solver.

    Returns:
        A `Choice`, with an entry for each case.

    Example:
        >>> bars = {"bar": ["M12", "M16", "M20"], "area": [84, 157, 245], "mass": [0.9, 1.6, 2.5]}
        >>> tie = rel.Problem(
        ...     {"fy": rel.Normal(mean=500, std=30)},
        ...     "fy * area / 1000 - load",
        ...     design_table=bars,
        ...     design={"load": [30, 80, 200]},
        ... )
        >>> choice = rel.choose(tie, "mass", target_beta=3.8)
        >>> choice.name
        ('M12', 'M20', None)
        >>> choice.status
        ('ok', 'ok', 'unreachable')
    """
    if not callable(method):
        raise InputError(f"method must be a function, such as rel.form, got {brief(method)}.")
    extent = extent_of(cross_check)
    checked(problem)  # refuses anything but a problem
    target = target_of(target_beta, target_pf)
    if target is not None:
        problem = problem.replace(target_beta=target)
    question = Question.about(problem, minimise, for_each)
    return question.answer(method(problem), extent)


@dataclass(frozen=True)
class Question:
    """What is to be chosen. It is checked before any method runs."""

    minimise: str
    cases: Cases
    contest: Contest

    @classmethod
    def about(cls, problem: Problem, minimise: str, for_each: object) -> "Question":
        """The arguments are those of `choose`."""
        if problem.target_beta is None:
            raise InputError("choosing needs a target: set target_beta or target_pf.")
        doubts = checked(problem).designs.remarks.warnings
        already_given = len(doubts)
        with located("for_each"):
            cases = cases_of(checked(problem).designs, for_each)
        with located("choose"):
            objective = objective_of(checked(problem), minimise)
        for line in doubts[already_given:]:  # about columns that only the choice reads
            warn(line)
        return cls(minimise, cases, Contest(cases.number, objective))

    @torch.no_grad()
    def answer(self, result: Result, extent: str) -> Choice:
        """The choice, from a method's result for every design."""
        settled = settle(result, self.contest, extent)
        known = settled.standings
        chosen = self.contest.chosen(known)
        runner_up = self.contest.runner_up(known, chosen)
        grounds = Grounds(self.cases, self.contest, settled, chosen, runner_up)

        in_doubt: dict[int, list[int]] = {}
        for row in np.flatnonzero(self.contest.passed_over(chosen) & known.undecided).tolist():
            in_doubt.setdefault(int(self.contest.case[row]), []).append(row)
        statuses = []
        details = {}
        for case, row in enumerate(chosen.tolist()):
            own = None if row == NONE else known.status[row]
            statuses.append(_status_of(own, case in in_doubt))
            if case in in_doubt or row == NONE:
                details[case] = _detail(grounds, case, in_doubt.get(case, []))

        return Choice(
            minimise=self.minimise,
            result=result,
            row=tuple(None if row == NONE else row for row in chosen.tolist()),
            name=tuple(map(self.cases.name_of_design, chosen.tolist())),
            objective=torch.from_numpy(_at(self.contest.objective, chosen)),
            beta=torch.from_numpy(_at(known.beta, chosen)),
            status=tuple(statuses),
            details=details,
            _grounds=grounds,
        )


def _status_of(own: str | None, has_doubt: bool) -> str:
    """The status of a case, from that of its chosen design, if it has one."""
    if own is None:
        return "undecided" if has_doubt else "unreachable"
    return "lighter_undecided" if has_doubt and own in _YIELD_TO_A_LIGHTER_DESIGN else own


def _detail(grounds: Grounds, case: int, in_doubt: list[int]) -> str:
    """The designs of a case that are in doubt, the lightest first; or else its safest."""
    known = grounds.settled.standings
    rows = sorted(in_doubt, key=lambda row: grounds.contest.objective[row])
    designs = [
        f"{grounds.cases.name_of_design(row)} ({known.in_words(row)})"
        for row in rows or [int(grounds.runner_up[case])]
    ]
    name = grounds.cases.name_of_case(case)
    lead = "Undecided" if in_doubt else "The safest"
    return f"{lead}{f' at {name}' if name else ''}: {listed(designs)}."
