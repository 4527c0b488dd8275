"""What `choose` returns: the chosen design of each case, and the grounds for it."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor

from reliability.design.given_parameters import Cases
from reliability.design.settling import Settled
from reliability.design.standings import NONE, Contest
from reliability.problem.problem import checked
from reliability.results.printable import Printable, design_frame
from reliability.results.result import Result, what_was_not_seen
from reliability.results.status import REMEDIES

if TYPE_CHECKING:
    from pandas import DataFrame

# What a status means for a choice. Any other is the chosen design's own.
_MEANINGS = {
    "lighter_undecided": "The chosen design meets the target, but a lighter one may too.",
    "undecided": "No design is known to meet the target, but some may.",
    "unreachable": "No design meets the target. Add stronger ones, or change another parameter.",
}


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
            "beta_low": values_at(known.low, chosen),
            "beta_high": values_at(known.high, chosen),
            "method": np.where(chosen == NONE, "", known.method[chosen]),
            "status": self.status,
            "runner_up": [grounds.cases.name_of_design(row) or "" for row in runner_up.tolist()],
            "runner_up_beta": values_at(known.beta, runner_up),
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
        rows = self._grounds.sampled_again()
        if len(rows):
            known = settled.standings
            verdicts = np.where(known.undecided, np.array(None), known.meets)
            columns = {
                "objective": contest.objective[rows],
                "beta": self.result.beta.detach().cpu().numpy()[rows],
                "beta_sampled": known.beta[rows],
                "beta_low": values_at(known.low, rows),
                "beta_high": values_at(known.high, rows),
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


def values_at(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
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

    def sampled_again(self) -> np.ndarray:
        """The rows of the designs that had a further run, by case and then by objective."""
        rows = np.flatnonzero(self.settled.runs)
        return rows[np.lexsort((self.contest.objective[rows], self.contest.case[rows]))]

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
