"""A variable that repeats a sample: each of its n values has the probability 1 / n.

That assumes nothing, and so it knows nothing beyond the data. Whatever the true distribution is, a
further value exceeds the largest of n with the probability 1 / (n + 1), and likewise falls below
the least. Here both probabilities are zero, which is why every such variable brings a warning.
"""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, brief
from reliability.numerics.normal import DTYPE
from reliability.tables import reader
from reliability.variables.discrete import FixedAtoms, as_list, marginal_of_atoms, unnumbered
from reliability.variables.marginal import Marginal
from reliability.variables.variable import Parameters, Variable, as_parameter

MAX_VALUES = 100_000


class Empirical(Variable):
    """A variable that takes each value of a sample with the same probability.

    It never goes beyond its data, so it says nothing of a failure that needs a value outside them.
    For a small pf, fit a distribution with `fit_variable`.

    Give `values`, or `table` and `column`.

    Args:
        values: From 2 to 100,000 numbers.
        table: A CSV or Excel file. In a problem file, the path is relative to that file. The
            options of any table, such as `sheet` and `missing`, may stand beside it.
        column: The header of the sample. Empty cells are left out.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. A value on a bound is kept.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> cover = rel.Empirical(values=[31, 28, 35, 28, 40], unit="mm")
        >>> cover.cdf(30).item(), cover.ppf(0.999).item()
        (0.4, 40.0)
    """

    dist = "empirical"
    may_be_rough = True

    def spread_out(self, stated: dict[str, Any]) -> dict[str, Any]:
        options = {key: stated.pop(key) for key in self.options if key in stated}
        self._of_the_table: list[str] = []
        if "table" in stated:
            self._values = self._read(stated.pop("table"), stated.pop("column"), options)
        elif options:
            raise InputError(f"{', '.join(options)} is for a table, and not for listed values.")
        else:
            self._values = _as_sample(stated.pop("values"))
        if len(self._values) > MAX_VALUES:
            raise InputError(
                f"{len(self._values):,} values are over the limit of {MAX_VALUES:,}. Fit a "
                "distribution to them."
            )
        if len(self._values.unique()) < 2:
            raise InputError("give two different values or more. For one, use dist: constant.")
        return {"count": len(self._values)} | stated

    @property
    def stated(self) -> dict[str, Any]:
        """A table is given by the values that were read from it."""
        values = self._values if self._values.requires_grad else self._values.tolist()
        return {"values": values} | unnumbered(super().stated, hidden=["count"])

    def cautions(self) -> list[str]:
        count = len(self._values)
        least, largest = (float(end) for end in self._values.detach().aminmax())
        beyond_the_data = (
            f"It is empirical, so it never leaves the range of its {count:,} values, {least:g} to "
            f"{largest:g}. A real value passes each end with a probability of about 1 in "
            f"{count + 1:,}. If that would bring failure, pf is too low by up to "
            f"{1 / (count + 1):.2g}. For the tails, fit a distribution."
        )
        return [beyond_the_data, *self._of_the_table]

    def from_own(self, given: Parameters) -> Marginal:
        count = given["count"]
        ordered = self._values.to(count.device).sort().values
        _, ties = ordered.detach().unique_consecutive(return_counts=True)
        # The mean of tied values, written so that it is exactly their value.
        first = ordered.detach()[ties.cumsum(0) - ties]
        atom = torch.arange(len(ties), device=count.device).repeat_interleave(ties)
        values = first.index_add(0, atom, (ordered - ordered.detach()) / ties[atom])
        return marginal_of_atoms(FixedAtoms(values, ties / count.reshape(-1)[0]))

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        return self.from_own(given).with_mean_std(mean, std)

    def _read(self, path: object, column: object, options: dict[str, Any]) -> Tensor:
        if not isinstance(path, str | Path):
            raise InputError(f"table must be the path of a CSV or Excel file, got {brief(path)}.")
        table = reader.read_table(path, wanted=[column], **options)
        values = table.numbers(str(column))
        table.warn_of_outliers(table.find(str(column)), values)
        empty = [line for line, value in zip(table.lines, values, strict=True) if np.isnan(value)]
        table.remarks.passed_over(f"lines with no value of {column}", empty)
        table.remarks.log_notes()
        self._of_the_table = table.remarks.warnings
        return _as_sample(values[~np.isnan(values)])


def _as_sample(values: Any) -> Tensor:
    """Finite numbers, [count]."""
    if isinstance(values, Tensor):
        sample = values.to(DTYPE)
    else:
        numbers = [as_parameter("each value", x) for x in as_list("values", values, MAX_VALUES)]
        for entry in numbers:
            if isinstance(entry, str) or np.ndim(entry):
                raise InputError(
                    f"each value must be one number, got {brief(entry)}. For expressions, use "
                    "dist: discrete."
                )
        sample = torch.tensor(numbers, dtype=DTYPE, device="cpu")
    if sample.ndim != 1 or not bool(sample.isfinite().all()):
        raise InputError("values must be a list of finite numbers. Leave out any that is missing.")
    return sample
