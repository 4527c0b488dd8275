"""A distribution as an entry of a problem file."""

import math
from dataclasses import dataclass
from typing import Any

from reliability.variables.families import FAMILIES
from reliability.variables.variable import Variable

_DIGITS = 6
_ALL_DIGITS = 15  # for what the user stated, which must come back as it was typed
_STATED_KEYS = ("lower", "upper", "shift", "truncate", "maximum_of")


@dataclass(frozen=True)
class Entry:
    """A family's name, and its parameters under the keys of a problem file."""

    dist: str
    parameters: dict[str, Any]

    @property
    def variable(self) -> Variable:
        """The distribution, for a `Problem`."""
        return FAMILIES[self.dist](**self.parameters)

    def line(self, name: str) -> str:
        """The distribution, for the `variables` of a problem file."""
        parts = [f"{key}: {self._text(key, value)}" for key, value in self.parameters.items()]
        return f"{name}: {{dist: {self.dist}, {', '.join(parts)}}}"

    def _text(self, key: str, value: Any) -> str:
        if value is None:
            return "null"
        if isinstance(value, list):
            return f"[{', '.join(self._text(key, item) for item in value)}]"
        return f"{value:.{self._digits(key, value)}g}"

    def _digits(self, key: str, value: float) -> int:
        """Six, or more for a centre that is so far from zero that six would blur the spread."""
        if key in _STATED_KEYS:
            return _ALL_DIGITS
        spread = self.parameters.get("std", self.parameters.get("scale"))
        if key not in ("mean", "location") or not spread or not value:
            return _DIGITS
        blurred_digits = int(math.log10(abs(value) / spread)) - 1
        return min(_DIGITS + max(blurred_digits, 0), _ALL_DIGITS)


def truncation_keys(lower: float, upper: float) -> dict[str, Any]:
    """The key `truncate` for these bounds, or no key if both are infinite."""
    bounds = [bound if math.isfinite(bound) else None for bound in (lower, upper)]
    return {} if bounds == [None, None] else {"truncate": bounds}
