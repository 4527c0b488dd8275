"""Test results, of which some may be censored, and what they say with no family assumed."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliability.errors import InputError, brief, choice, number
from reliability.numerics.quantiles import Array

Mask = NDArray[np.bool_]

LEAST_VALUES = 5  # fewer say next to nothing about two parameters
MOST_VALUES = 1_000_000  # bounds the time that the iterative fits take
_LEAST_EXACT = 3  # of a censored sample: one more than a family has parameters

MEANING_OF_CENSORED = {"right": "at least", "left": "at most"}  # the true value, of that given
_MARKS_OF_CENSORED = ("1", "1.0", "yes", "y", "true", "x")
_MARKS_OF_EXACT = ("0", "0.0", "no", "n", "false")


@dataclass(frozen=True)
class Steps:
    """The Kaplan–Meier estimate of F, which steps up at each exact value. All are [exact values].

    Attributes:
        before: The estimate just below the value. Without censoring it is (i - 1) / n.
        after: The estimate just above it, or i / n.
        weight: How well F is known there, from 0 to 1, against a sample without censoring.
    """

    before: Array
    after: Array
    weight: Array

    @property
    def positions(self) -> Array:
        """Where to plot each value: (i - 1/2) / n without censoring."""
        return (self.before + self.after) / 2


@dataclass(frozen=True, eq=False)
class Sample:
    """Test results in rising order.

    Attributes:
        values: [values].
        is_censored: Whether each is only a limit on the true value, [values].
        censoring: "right" if the true value is at least that limit, and "left" if at most.
    """

    values: Array
    is_censored: Mask
    censoring: str = "right"

    @cached_property
    def exact(self) -> Array:
        """The values that were measured."""
        return self.values[~self.is_censored]

    @cached_property
    def limits(self) -> Array:
        """The values that are censored."""
        return self.values[self.is_censored]

    @cached_property
    def steps(self) -> Steps:
        """The distribution that the values give by themselves (Kaplan and Meier, 1958)."""
        if self.censoring == "right":
            return _product_limit(self.values, self.is_censored)
        mirrored = _product_limit(-self.values, self.is_censored)
        return Steps(1 - mirrored.after[::-1], 1 - mirrored.before[::-1], mirrored.weight[::-1])


def _product_limit(values: Array, is_censored: Mask) -> Steps:
    """The estimate for values that are censored on the right.

    The weight is that of Hall and Wellner (1980): 1 / (S · (1 + n · Σ 1 / (r · (r - 1)))), where S
    is the share that survives, and r the number of specimens still under test at each failure.
    """
    count = len(values)
    order = np.lexsort((is_censored, values))  # at a tie, the failure comes before the run-out
    under_test = (count - np.arange(count))[~is_censored[order]].astype(float)
    surviving = np.cumprod(1 - 1 / under_test)
    surviving_before = np.concatenate([[1.0], surviving[:-1]])
    variance = count * np.cumsum(1 / (under_test[:-1] * (under_test[:-1] - 1)))
    weight = 1 / (surviving_before * (1 + np.concatenate([[0.0], variance])))
    return Steps(1 - surviving_before, 1 - surviving, weight)


def checked_sample(
    values: Sequence[float] | Array,
    censored: Iterable[Any] | None = None,
    censoring: str | None = None,
    least: int = LEAST_VALUES,
) -> Sample:
    """The sample that a user gave. The arguments are those of `fit_variable`."""
    data = np.array([number("a test result", value) for value in values])
    if not len(data):
        raise InputError("there are no values to fit.")
    if not least <= len(data) <= MOST_VALUES or data.min() == data.max():
        raise InputError(f"a fit needs {least} to {MOST_VALUES:,} values that are not all equal.")
    if censored is None:
        if censoring is not None:
            raise InputError("censoring would be ignored without censored. Give both, or neither.")
        return Sample(np.sort(data), np.zeros(len(data), dtype=bool))

    if isinstance(censored, str) or not isinstance(censored, Iterable):
        raise InputError(f"censored needs one mark for each value, got {brief(censored)}.")
    marks = list(censored)
    if len(marks) != len(data):
        raise InputError(f"censored has {len(marks)} marks for {len(data)} values. Give one each.")
    is_censored = read_marks(marks, [f"censored[{index}]" for index in range(len(marks))])
    order = np.argsort(data, kind="stable")
    side = choice("censoring", censoring or "right", MEANING_OF_CENSORED)
    sample = Sample(data[order], is_censored[order], side)
    if len(sample.exact) < _LEAST_EXACT or sample.exact[0] == sample.exact[-1]:
        raise InputError(
            f"{len(sample.limits)} of the {len(data)} values are censored, and a fit needs "
            f"{_LEAST_EXACT} others that are not all equal. Check that the marks are on the tests "
            "that were stopped, and not on those that failed."
        )
    return sample


def read_marks(marks: Sequence[Any], places: Sequence[str]) -> Mask:
    """Which values are censored: 1 or 0, yes or no, true or false, or x and blank.

    Args:
        marks: One for each value.
        places: Where each stands, for messages.
    """
    texts = [_as_text(mark) for mark in marks]
    spells_out_exact = any(text in _MARKS_OF_EXACT for text in texts)
    for place, mark, text in zip(places, marks, texts, strict=True):
        if text in _MARKS_OF_CENSORED or text in _MARKS_OF_EXACT:
            continue
        if text:
            raise InputError(
                f"{place}: {brief(mark)} does not say whether the value is censored. Write 1, yes, "
                "true or x if it is, and 0, no, false or nothing if it is not."
            )
        if spells_out_exact:
            raise InputError(
                f"{place}: this mark is blank, while others say 0, no or false. Fill it in."
            )
    return np.array([text in _MARKS_OF_CENSORED for text in texts], dtype=bool)


def _as_text(mark: Any) -> str:
    value = mark.item() if hasattr(mark, "item") else mark  # a scalar of NumPy or torch
    is_blank = value is None or (isinstance(value, float) and math.isnan(value))
    return "" if is_blank else str(value).strip().lower()
