"""Answering a solver's calls from its store alone, for a report that must not cost a call.

A search ends with a small step beyond its last call, so its design point is never in the store.
That last call is as good for a check by hand.
"""

import json
from typing import Any

from reliability.runtime.session import StoredOnly
from reliability.solvers.store import Store
from reliability.solvers.worker import Outcome

_MOST_SEARCHED = 20_000  # of the latest calls, which take about a fifth of a second


def stored_answer(inputs: str, store: Store, terms: StoredOnly) -> Outcome:
    """The nearest call within the tolerance; or else NaN, which is noted in `terms`."""
    nearest = _nearest(inputs, store, terms.tolerance) if terms.tolerance else None
    outcome = None if nearest is None else store.get(nearest)
    if outcome is None or outcome.error:
        terms.withheld.append(inputs)
        return Outcome()
    return outcome


def _nearest(inputs: str, store: Store, tolerance: float) -> str | None:
    """Two calls are as far apart as their input that differs most, as a share of its size."""
    wanted = json.loads(inputs)
    numbers = _numbers_in(wanted)
    nearest, least = None, tolerance
    for text in store.latest_inputs(_MOST_SEARCHED):
        call = json.loads(text)
        others = _numbers_in(call) if call.keys() == wanted.keys() else None
        if numbers is None or others is None or len(others) != len(numbers):
            continue
        pairs = zip(numbers, others, strict=True)
        distance = max((abs(a - b) / max(abs(a), abs(b)) for a, b in pairs if a != b), default=0)
        if distance <= least:
            nearest, least = text, distance
    return nearest


def _numbers_in(call: dict[str, Any]) -> list[float] | None:
    """All its inputs in a row, a vector's entries included; None if one is no number."""
    rows = [value if isinstance(value, list) else [value] for value in call.values()]
    numbers = [item for row in rows for item in row]
    return numbers if all(isinstance(item, float) for item in numbers) else None
