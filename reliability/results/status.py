"""What became of a design, and what to do about it."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np
import torch
from torch import Tensor


class Status(IntEnum):
    """Its name is the word in the `status` column.

    A greater number is a graver status, and from `limit_state_nan` on there is no answer.
    Checkpoints store the number, and are tied to one release.
    """

    ok = 0
    no_failures = 1
    all_failures = 2
    budget_exhausted = 3
    disagreement = 4
    uneven_weights = 5
    regions_missed = 6
    multiple_points = 7
    extrapolated = 8
    calls_omitted = 9
    at_lower_bound = 10
    limit_state_nan = 11
    solver_failed = 12
    no_design_point = 13
    not_applicable = 14
    unreachable = 15


UNANSWERED = frozenset(status.name for status in Status if status >= Status.limit_state_nan)

REMEDIES = {
    "no_failures": "No sample failed, so pf_high is a bound. To resolve it, use method=auto or "
    "more samples; if that finds none either, failure may be impossible.",
    "all_failures": "Every sample failed, so pf_low is a bound. Check the sign of the limit state: "
    "failure is g <= 0.",
    "budget_exhausted": "The budget ran out before the target accuracy. Read the interval, or "
    "raise max_calls.",
    "disagreement": "Two independent routes disagree, and the interval spans both. After FORM, "
    "SORM or FOSM, use method=auto. Otherwise raise max_calls, or run monte_carlo.",
    "uneven_weights": "A few samples carry most of the estimate, so its interval may be too "
    "narrow. Use method=auto or more samples.",
    "regions_missed": "A limit ended the search before it had followed every way to fail, so pf "
    "may be too low. The interval allows for pf_unseen. Raise max_calls, or state the members as a "
    "series system.",
    "multiple_points": "There are rival design points. β is that of the nearest, so pf leaves the "
    "others out. Use method=auto.",
    "extrapolated": "The answer rests on a surrogate outside its training range. Train it over a "
    "wider range.",
    "calls_omitted": "Some evaluations failed and were left out. The interval runs from all of "
    "them safe to all of them failures.",
    "at_lower_bound": "The least value searched already meets the target. To look lower, set "
    "sizing.bounds.",
    "limit_state_nan": "The limit state gave NaN. Correct it, or set the problem's on_nan to fail "
    "or omit.",
    "solver_failed": "A solver call failed. Correct the model, or set the problem's on_nan to fail "
    "or omit. The store remembers failed calls: the model's retry_failed repeats them.",
    "no_design_point": "No design point was found: failure may be impossible or certain, or g may "
    "be flat or discontinuous, or the least of margins in different units, which should be stated "
    "as a series. Use method=auto.",
    "not_applicable": "The formula does not hold here: the surface has a kink, or curves too "
    "strongly, or has no slope, or FOSM has a variable with no standard deviation. "
    "Use method=auto.",
    "unreachable": "No value in the range reaches the target. Widen sizing.bounds, or change "
    "another parameter.",
}


def all_ok(like: Tensor) -> Tensor:
    """The code of `ok`, in the shape of `like`."""
    return torch.zeros_like(like, dtype=torch.int8)


def mark(status: Tensor, where: Tensor, value: Status) -> Tensor:
    """A copy of the codes `status`, with `value` in the designs `where` is true."""
    return status.masked_fill(where, int(value))


def mark_if_ok(status: Tensor, where: Tensor, value: Status) -> Tensor:
    """The same, but a design that has another status than `ok` keeps it."""
    return mark(status, where & (status == Status.ok), value)


def has_answer(status: Tensor) -> Tensor:
    """Which codes stand for an answer or a bound."""
    return status < Status.limit_state_nan


def status_words(status: Tensor) -> tuple[str, ...]:
    """Codes as the words of the `status` column."""
    words = np.array([member.name for member in Status], dtype=object)
    return tuple(words[status.cpu().numpy()])


def gravest(words: Iterable[str]) -> str:
    """The gravest of some status words."""
    return max(words, key=lambda word: Status[word])
