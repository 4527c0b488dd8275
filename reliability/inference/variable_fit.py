"""The fits of every family to one sample, and which of them to use."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from reliability.inference import cautions
from reliability.inference.annual_maxima import AnnualMaxima
from reliability.inference.candidate import Candidate
from reliability.inference.entry import Entry
from reliability.inference.predictive import Predictive, predictive_of
from reliability.inference.return_levels import USUAL_PERIODS, ReturnLevels, checked_periods
from reliability.inference.sample import Sample
from reliability.numerics.quantiles import Array
from reliability.variables.variable import Variable

if TYPE_CHECKING:
    from pandas import DataFrame

# The probability beyond a design value. EN 1990, annex C, puts that of a resistance at
# Φ(-0.8 · 3.8) = 0.12%, and that of a leading load at Φ(-0.7 · 3.8) = 0.39% in 50 years.
_BEYOND_DESIGN_VALUE = 1e-3
_BEYOND_DESIGN_VALUE_IN_A_YEAR = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class VariableFit:
    """Every family's fit to one set of test results.

    Attributes:
        name: What the variable is called in `line`.
        sample: The test results, and which of them are censored.
        candidates: The fits, best first by AIC. Those that lack the stated `tail` come last.
        skipped: By family, why it could not be fitted.
        bounds: Any stated `lower` and `upper`.
        tail: The one that decides failure, "lower" or "upper", if it was stated.
        chosen_predictive: The predictive distribution, if that is what `line` is to give.
        reference_period: The years of which `line` gives the maximum. It is None unless the values
            were said to be annual maxima or peaks.
        return_periods: Those of `return_levels`, if any are wanted.
        record: How the values were taken from a dated record, if they were.
    """

    name: str
    sample: Sample
    candidates: list[Candidate]
    skipped: dict[str, str]
    bounds: dict[str, float] = field(default_factory=dict)
    tail: str | None = None
    chosen_predictive: Predictive | None = None
    reference_period: float | None = None
    return_periods: tuple[float, ...] = ()
    record: AnnualMaxima | None = None

    @property
    def values(self) -> Array:
        """The test results, in rising order."""
        return self.sample.values

    @property
    def variable(self) -> Variable:
        """The best fit, or the predictive distribution if that was asked for."""
        return self._entry.variable

    @property
    def line(self) -> str:
        """The same, to paste into a problem file."""
        return self._entry.line(self.name)

    @property
    def predictive(self) -> Predictive:
        """The distribution of the next result, which allows for the number of values."""
        return self.chosen_predictive or predictive_of(self.sample, self.name, self.bounds)

    def best_for(self, tail: str) -> Candidate:
        """The first fit that has this tail, or the first of all if none has."""
        with_tail = [each for each in self.candidates if tail not in each.missing_tails]
        return (with_tail or self.candidates)[0]

    def lines_by_use(self) -> dict[str, str]:
        """A line for a strength and one for a load, if no tail was stated and they differ."""
        best = {tail: self.best_for(tail) for tail in cautions.USE_OF_TAIL}
        if self.tail or self.chosen_predictive or best["lower"] is best["upper"]:
            return {}
        uses = {
            "lower": f"If {self.name} is a strength, whose low values cause failure",
            "upper": f"If {self.name} is a load, whose high values cause failure",
        }
        return {
            uses[tail]: candidate.line(self.name)
            for tail, candidate in best.items()
            if tail not in candidate.missing_tails
        }

    def entry_of(self, candidate: Candidate) -> Entry:
        """What a problem takes if this candidate is chosen."""
        return Entry(candidate.dist, candidate.parameters | self.over_reference_period)

    @property
    def over_reference_period(self) -> dict[str, float]:
        """The key that turns a year's maximum into that of the reference period, if any."""
        years = self.reference_period or 1
        return {"maximum_of": years} if years > 1 else {}

    @property
    def beyond_design_value(self) -> float:
        """How far in the tail families are compared. For maxima and peaks it is by the year."""
        return _BEYOND_DESIGN_VALUE_IN_A_YEAR if self.reference_period else _BEYOND_DESIGN_VALUE

    def design_value(self, candidate: Candidate, tail: str) -> float:
        """The value that far in a candidate's tail."""
        fractile = candidate.frozen.ppf if tail == "lower" else candidate.frozen.isf
        return float(fractile(self.beyond_design_value))

    def levels_of(self, candidate: Candidate) -> ReturnLevels:
        """A candidate's return levels."""
        return ReturnLevels(candidate.likelihood)

    def return_levels(self, periods: Any = None) -> "DataFrame":
        """The columns of return_levels.csv: each family's levels, with their 95% intervals.

        A year's maximum exceeds the level of the period T with probability 1 / T. Unless the values
        are peaks over a threshold, each must be the largest of one year.

        Args:
            periods: In years. By default they are the fit's own, or else 2 to 1,000.
        """
        import pandas as pd

        if periods is None:
            periods = self.return_periods or USUAL_PERIODS
        rows = []
        for candidate in self.candidates:
            levels = self.levels_of(candidate)
            for period in checked_periods(periods):
                low, high = levels.interval(period)
                rows.append((candidate.dist, period, levels.level(period), low, high))
        return pd.DataFrame(rows, columns=["dist", "return_period", "level", "low", "high"])

    def notes(self) -> list[str]:
        """Why the line may be unsafe: a missing tail, few values, a rival or a poor fit."""
        return [*self._notes_on_record(), *cautions.notes_on(self)]

    def _notes_on_record(self) -> list[str]:
        """Why the values may not be the annual maxima that they are taken for."""
        return self.record.notes if self.record else cautions.too_many_years(self)

    def __repr__(self) -> str:
        table = self.to_frame().drop(columns="line")
        text = table.to_string(index=False, float_format="{:.4g}".format, na_rep="")
        lines = [f"{use}: {line}" for use, line in self.lines_by_use().items()] or [self.line]
        return "\n".join([text, *lines, *self.notes()])

    def to_frame(self) -> "DataFrame":
        """The columns of fit.csv. A predictive distribution that was asked for comes first."""
        import pandas as pd

        rows = [self._row(candidate) for candidate in self.candidates]
        columns = list(rows[0])
        if predictive := self.chosen_predictive:
            first = {
                "dist": predictive.entry.dist,
                "fractile_05": predictive.fractile(0.05),
                "fractile_95": predictive.fractile(0.95),
                "line": predictive.line,
                "caution": "",
                "design_low": predictive.fractile(self.beyond_design_value),
                "design_high": predictive.fractile(1 - self.beyond_design_value),
            }
            rows.insert(0, first)
        return pd.DataFrame(rows, columns=columns)

    @property
    def _entry(self) -> Entry:
        if self.chosen_predictive:
            return self.chosen_predictive.entry
        return self.entry_of(self.candidates[0])

    def _row(self, candidate: Candidate) -> dict[str, Any]:
        is_yearly = self.reference_period is not None
        return {
            "dist": candidate.dist,
            "log_likelihood": candidate.log_likelihood,
            "aic": candidate.aic,
            "anderson_darling": candidate.anderson_darling,
            "ks": candidate.ks,
            "ks_p": candidate.ks_p,
            "fractile_05": float(candidate.frozen.ppf(0.05)),
            "fractile_95": float(candidate.frozen.ppf(0.95)),
            "line": self.entry_of(candidate).line(self.name),
            "caution": cautions.in_brief(self, candidate),
            "design_low": float("nan") if is_yearly else self.design_value(candidate, "lower"),
            "design_high": self.design_value(candidate, "upper"),
        }
