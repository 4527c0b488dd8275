"""A result laid out over its design parameters, for tables and plots."""

import itertools
from dataclasses import fields
from typing import Any

import numpy as np
import torch

from reliability.problem.designs import Designs, is_text
from reliability.problem.problem import checked
from reliability.report.beta_grid import ABOVE, BELOW, EXACT, BetaGrid, value_text
from reliability.report.cells import FAILS, MEETS, UNSURE
from reliability.results.result import Result

# Each is added to β to move some designs past all the others in a ranking.
_BOUND_OUTRANKS = 100
_MISSES_TARGET_RANKS_LAST = 1e3


def _axes_of(designs: Designs) -> dict[str, np.ndarray]:
    """The axes along which the designs are numbered, the slowest first."""
    axes = {}
    if designs.has_table and designs.crossed:
        header, names = designs.row_names()
        axes[header] = np.array(names)
    for name, axis in (designs.values if designs.is_grid else designs.crossed).items():
        axes[name] = np.array(axis) if isinstance(axis, list) else axis.detach().cpu().numpy()
    return axes


class Layout(BetaGrid):
    """β with the verdict for each design, and the designs themselves. Every array is [designs].

    Attributes:
        problem: The problem that was solved.
        meets: Which designs are known to meet the target.
        fails: Which are known not to. A design may be in neither.
        spans_target: Which have a verdict, though their interval has the target inside it.
    """

    def __init__(self, result: Result) -> None:
        self.problem = result.problem
        self.target = result.problem.target_beta
        self.beta = result.beta.detach().cpu().numpy()
        self.low = -torch.special.ndtri(result.pf_high).cpu().numpy()
        self.high = -torch.special.ndtri(result.pf_low).cpu().numpy()
        self.status = np.array(result.status)

        no_beta = np.isnan(self.beta)
        only_low = no_beta & np.isfinite(self.low) & ~np.isfinite(self.high)
        only_high = no_beta & np.isfinite(self.high) & ~np.isfinite(self.low)
        self.bound = np.select([only_low, only_high], [ABOVE, BELOW], default=EXACT)
        self.shown = np.select([only_low, only_high], [self.low, self.high], default=self.beta)

        verdicts = result.meets_target
        self.meets = np.array([verdict is True for verdict in verdicts])
        self.fails = np.array([verdict is False for verdict in verdicts])
        target = np.nan if self.target is None else self.target
        self.spans_target = (self.status == "ok") & (self.low < target) & (self.high > target)

        self._designs = checked(self.problem).designs
        self._stated_axes = _axes_of(self._designs)
        varying = [name for name, values in self._stated_axes.items() if len(values) > 1]
        varying.sort(key=lambda name: -len(self._stated_axes[name]))
        if self._designs.has_table:  # a catalogue's rows run down a matrix, however few they are
            varying.sort(key=lambda name: name in self._designs.crossed)
        self.axes = {name: self._stated_axes[name] for name in varying}

    def numbers(self) -> BetaGrid:
        """The same without the problem, so that it can be sent to another process."""
        return BetaGrid(**{field.name: getattr(self, field.name) for field in fields(BetaGrid)})

    def slices(self, count: int) -> list[tuple[str, np.ndarray]]:
        """Cut the grid into slices that each run along its first `count` axes.

        Returns:
            For each setting of the other axes, its label and the row numbers of its designs.
            Those have the shape of the first `count` axes.
        """
        rows = self._rows_along_axes()
        others = list(self.axes.items())[count:]
        slices = []
        for positions in itertools.product(*(range(len(values)) for _, values in others)):
            settings = [
                f"{name}={value_text(values[position], 4)}"
                for (name, values), position in zip(others, positions, strict=True)
            ]
            index: tuple[Any, ...] = (..., *positions)
            slices.append((", ".join(settings), rows[index]))
        return slices

    def _rows_along_axes(self) -> np.ndarray:
        """The row number of each design, in an array with a dimension for each of `axes`."""
        shape = [len(values) for values in self._stated_axes.values()]
        rows = np.arange(len(self._designs)).reshape(shape)
        stated_order = list(self._stated_axes)
        stated_positions = [stated_order.index(name) for name in self.axes]
        rows = np.moveaxis(rows, stated_positions, range(len(self.axes)))
        return rows.reshape([len(values) for values in self.axes.values()])

    def cell(self, row: int) -> str:
        """β with its flags and its verdict, such as "~3.81 ✓"."""
        flags = self.status_flag(row)
        if self.spans_target[row]:
            flags += "~"
        text = flags + self.number(row)
        if self.target is None:
            return text
        if self.meets[row]:
            return f"{text} {MEETS}"
        return f"{text} {FAILS if self.fails[row] else UNSURE}"

    def least(self, rows: np.ndarray) -> int:
        """Of `rows`, that with the least β. One that is only known to be below a bound wins."""
        return self._furthest(rows, BELOW)

    def greatest(self, rows: np.ndarray) -> int:
        """Of `rows`, that with the greatest β. One that is only known to be above a bound wins."""
        return self._furthest(rows, ABOVE)

    def _furthest(self, rows: np.ndarray, side: int) -> int:
        rank = side * self.shown[rows] + _BOUND_OUTRANKS * (self.bound[rows] == side)
        return int(rows[np.nan_to_num(rank, nan=-np.inf).argmax()])

    def critical(self) -> int:
        """The design that just meets the target, or else the one with the least β."""
        rank = self.beta + _MISSES_TARGET_RANKS_LAST * ~self.meets
        return int(np.where(np.isnan(self.beta), np.inf, rank).argmin())

    def name_of(self, row: int) -> str:
        """A design in words: its labels and its parameters, or else the problem's name."""
        in_its_name = (*self._designs.crossed, *self._designs.categories)
        columns = self._designs.labels.items()
        labels = [str(column[row]) for header, column in columns if header not in in_its_name]
        if self._designs.crossed:  # a catalogue's unused numbers, such as its masses, say nothing
            labels = [label for label in labels if is_text(label)]
        parts = [part for part in (*labels, self._designs.name_of(row)) if part]
        return ", ".join(parts) or self.problem.name
