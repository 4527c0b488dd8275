"""The inputs of a surrogate: numbers with a training range, and categories."""

from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.errors import unknown
from reliability.tables.cells import tidy

_SLACK = 1e-3  # of a range: rounding at its ends is not extrapolation


@dataclass(frozen=True)
class Feature:
    """An input: a number trained from `low` to `high`, or one of some `categories`.

    A number is `only_whole` if it was trained on a few whole numbers, and on nothing between them.
    """

    name: str
    low: float = 0.0
    high: float = 1.0
    categories: tuple[str, ...] = ()
    only_whole: bool = False

    @property
    def width(self) -> int:
        """Its count of columns in a row of inputs: one for a number, or one for each category."""
        return len(self.categories) or 1

    def margins(self, values: Tensor) -> dict[str, Tensor]:
        """How far inside its range a number lies, by the words for each way of leaving it."""
        slack = _SLACK * (self.high - self.low)
        margins = {
            f"below {self.low:.5g}": values - self.low + slack,
            f"above {self.high:.5g}": self.high + slack - values,
        }
        if self.only_whole:
            margins["between whole numbers"] = slack - (values - values.round()).abs()
        return margins

    def outside(self, values: Tensor) -> Tensor:
        """Where a number leaves its training range: a mask, shaped as `values`."""
        return (torch.stack(list(self.margins(values).values())) < 0).any(0)

    def range_in_words(self) -> str:
        """What it was trained on."""
        numbers = f"{self.low:g} to {self.high:g}{' in whole numbers' if self.only_whole else ''}"
        return ", ".join(self.categories) or numbers

    def category_index(self, value: object) -> int:
        """The place of a category, whatever its letter case and spacing. 2.0 names "2"."""
        text = f"{value:.15g}" if isinstance(value, float) else tidy(str(value))
        folded = [tidy(category).casefold() for category in self.categories]
        if text.casefold() not in folded:
            raise unknown(f"category of '{self.name}':", text, self.categories)
        return folded.index(text.casefold())
