"""Sampling again the few designs on which a choice turns.

1. The chosen design is confirmed by a run of `auto` that had no part in choosing it.
2. So is every lighter design that is undecided, or that the method may have wronged.
3. One whose interval still spans the target gets a second run, five times as accurate.

Each new answer may move the choice, so the steps repeat until it rests on settled designs alone.
"""

from dataclasses import dataclass

import numpy as np

from reliability.design.cross_check import MOST_DIFFERENCE
from reliability.design.some_designs import at_rows
from reliability.design.standings import NONE, ROUGH_AT_WORST, Contest, Standings
from reliability.errors import InputError
from reliability.methods.automatic.auto import auto
from reliability.problem.problem import Problem, checked
from reliability.results.result import Result, device_for_more

# The coefficient of variation of pf and the most calls, in a design's first run and in its second.
# At β = 3.8 they give β to about ±0.005 and ±0.001, or with a solver to ±0.03 and ±0.01.
_RUNS = ((0.01, None), (0.002, None))
_RUNS_WITH_A_SOLVER = ((0.05, 10_000), (0.02, 50_000))
# A choice favours a design whose draws flatter it, so these runs need seeds that nobody would pick.
_SEED = 2**127 + 2


@dataclass(frozen=True)
class Settled:
    """What is known of the designs in the end.

    Attributes:
        standings: By the last run that each design had.
        runs: How many further runs each had, [designs].
        why_not: If the choice was not confirmed, the reason.
    """

    standings: Standings
    runs: np.ndarray
    why_not: str = ""


def settle(result: Result, contest: Contest, extent: str) -> Settled:
    """Follow the steps above from a method's `result`. `extent` is as in `check_by_sampling`."""
    problem = result.problem
    first = Standings.of(result)
    standings = Standings.of(result)
    runs = np.zeros(len(problem), dtype=int)
    has_solver = checked(problem).external
    if extent == "false":
        return Settled(standings, runs, "cross_check is false.")
    if extent == "auto" and has_solver:
        cost = "thousands of calls to the solver for each design that decides it"
        return Settled(standings, runs, f"that takes {cost}. To spend them, set cross_check=true.")

    efforts = _RUNS_WITH_A_SOLVER if has_solver else _RUNS
    while (wanted := _needing_a_run(contest, first, standings, runs)).any():
        run = int(runs[wanted].min())
        rows = np.flatnonzero(wanted & (runs == run))
        target_cov, max_calls = efforts[run]
        try:
            again = auto(
                _only(problem, rows),
                target_cov=target_cov,
                max_calls=max_calls,
                seed=_SEED + run,
                device=device_for_more(result),
            )
        except InputError as error:  # such as a Python limit state that breaks in the far tails
            return Settled(standings, runs, f"it failed: {error}")
        newer = Standings.of(again)
        standings.put(rows, newer, where=~_adds_nothing(standings, rows, newer))
        runs[rows] += 1
        _distrust_far_safer(first, standings)
    return Settled(standings, runs)


def _only(problem: Problem, rows: np.ndarray) -> Problem:
    return problem if len(rows) == len(problem) else at_rows(problem, rows)


def _needing_a_run(
    contest: Contest, first: Standings, standings: Standings, runs: np.ndarray
) -> np.ndarray:
    """A mask [designs] of those on which the choice turns, and that a further run could settle."""
    chosen = contest.chosen(standings)
    lighter = contest.passed_over(chosen)
    wanted = lighter & standings.undecided
    wanted[chosen[chosen != NONE]] = True
    wanted |= lighter & _narrowly_rejected(standings)
    wanted |= _may_be_wronged(contest, first, standings, chosen)

    only_too_rough = standings.undecided & (standings.status == "ok")
    return wanted & ((runs == 0) | (only_too_rough & (runs < len(_RUNS))))


def _narrowly_rejected(standings: Standings) -> np.ndarray:
    """The sampled designs that would reach the target if their interval were twice as wide.

    One interval in forty lies wholly below the true β, and a catalogue has many designs.
    """
    with np.errstate(invalid="ignore"):  # a bound has an infinite end
        return 2 * standings.high - standings.beta >= standings.target


def _may_be_wronged(
    contest: Contest, first: Standings, standings: Standings, chosen: np.ndarray
) -> np.ndarray:
    """The lighter designs that only an approximation rejects, and not by enough to be sure.

    They are the best one of each case, and any that would come near the target if its β
    were too low by as much as sampling has shown of another design.
    """
    wronged = np.zeros(len(contest.case), dtype=bool)
    runner_up = contest.runner_up(standings, chosen)
    wronged[runner_up[runner_up != NONE]] = True

    error = (standings.low - first.beta)[first.is_approximate & ~standings.is_approximate]
    worst_error = np.max(error[np.isfinite(error)], initial=0.0)
    wronged |= standings.beta + worst_error + MOST_DIFFERENCE >= standings.target
    return wronged & contest.passed_over(chosen) & standings.is_approximate


def _adds_nothing(known: Standings, rows: np.ndarray, newer: Standings) -> np.ndarray:
    """Where a further run of the designs at `rows` only agrees with a sharper verdict: [rows]."""
    is_rough = newer.undecided & np.isin(newer.status, ROUGH_AT_WORST)
    holds_earlier = (newer.low <= known.low[rows]) & (newer.high >= known.high[rows])
    return is_rough & holds_earlier & ~known.undecided[rows]


def _distrust_far_safer(first: Standings, standings: Standings) -> None:
    """Leave a design undecided if it meets the target only far above its first interval.

    Sampling errs by missing failures, so the first run may have seen some that the later did not.
    """
    disputed = standings.meets & ~first.meets & (standings.low > first.high + MOST_DIFFERENCE)
    standings.meets[disputed] = False
    standings.status[disputed] = "disagreement"
    standings.low[disputed] = first.low[disputed]
