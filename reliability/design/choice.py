"""The lightest design of a catalogue that meets the target, for each length or load.

`objective.py` weighs the designs, `standings.py` ranks them, and `settling.py` samples again those
on which the choice turns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from reliability.design.choice_result import Choice, Grounds, values_at
from reliability.design.cross_check import extent_of
from reliability.design.given_parameters import Cases, cases_of
from reliability.design.objective import objective_of
from reliability.design.settling import settle
from reliability.design.standings import NONE, ROUGH_AT_WORST, Contest
from reliability.design.trials import Method
from reliability.errors import InputError, brief, located, warn
from reliability.methods.automatic.auto import auto
from reliability.problem.problem import Problem, checked
from reliability.problem.sections import target_of
from reliability.results.result import Result
from reliability.tables.remarks import listed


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
        if checked(problem).designs.is_grid and not problem.design:
            raise InputError("there is nothing to choose from: state design_table or design.")
        # Reading a further column adds to the table's warnings, and only the new ones are given.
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
        """The choice, from a method's result for every design.

        The contest knows each design's case and weight. `settle` samples again the designs that
        decide it, which gives the standings: whether each meets the target, or is undecided.
        """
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
            objective=torch.from_numpy(values_at(self.contest.objective, chosen)),
            beta=torch.from_numpy(values_at(known.beta, chosen)),
            status=tuple(statuses),
            details=details,
            _grounds=grounds,
        )


def _status_of(own: str | None, has_doubt: bool) -> str:
    """The status of a case, from that of its chosen design, if it has one."""
    if own is None:
        return "undecided" if has_doubt else "unreachable"
    return "lighter_undecided" if has_doubt and own in ROUGH_AT_WORST else own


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
