"""The cases of a choice: the combinations of what is given, such as each length of a column."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reliability.design.objective import header_of
from reliability.design.standings import NONE
from reliability.errors import InputError, brief, unknown
from reliability.problem.designs import Designs, is_text


@dataclass(frozen=True)
class Cases:
    """The designs, parted by the columns that are given and not chosen.

    Attributes:
        headers: Those columns.
        number: Each design's case, [designs]. Cases are numbered as they first appear.
        first_rows: The first design of each case, [cases].
    """

    designs: Designs
    headers: tuple[str, ...]
    number: np.ndarray
    first_rows: np.ndarray

    def name_of_case(self, case: int) -> str:
        """Such as "L=4000". It is empty if there is only the one case of all designs."""
        return self._settings(self.headers, int(self.first_rows[case]))

    def name_of_design(self, row: int) -> str | None:
        """What tells a design from the others of its case: "HEA 200", or "b=300, h=500"."""
        if row == NONE:
            return None
        header, others = self._naming
        parts = [str(self._columns[header][row])] if header else []
        parts += [self._settings(others, row)] if others else []
        return ", ".join(parts) or f"row {row // self.designs.points + 1}"

    @cached_property
    def _columns(self) -> dict[str, Any]:
        return self.designs.plain()

    @cached_property
    def _naming(self) -> tuple[str | None, list[str]]:
        """A column of text that names the table's rows, if any, and what else is chosen."""
        designs = self.designs
        chosen = [name for name in self._columns if name not in self.headers]
        differing = [name for name in chosen if self._differs_within_a_case(name)]
        chosen = differing or chosen
        axes = [name for name in chosen if name in designs.crossed]
        for header in chosen:
            is_name = header in designs.labels and is_text(self._columns[header][0])
            if is_name and header not in axes:
                kinds = _kinds(self._columns, [header, *axes, *self.headers], len(designs))
                if kinds.max() + 1 == len(designs):
                    return header, axes
        varying = [name for name in chosen if len(set(self._columns[name])) > 1]
        return None, [
            name
            for name in varying
            if name in designs.values or is_text(self._columns[name][0]) or name in axes
        ]

    def _differs_within_a_case(self, header: str) -> bool:
        column = np.asarray(self._columns[header], dtype=object)
        return bool((column != column[self.first_rows][self.number]).any())

    def _settings(self, headers: Iterable[str], row: int) -> str:
        values = {name: self._columns[name][row] for name in headers}
        return ", ".join(
            f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in values.items()
        )


def cases_of(designs: Designs, for_each: object) -> Cases:
    """The cases for the argument `for_each` of `choose`."""
    if for_each is None:
        for_each = list(designs.crossed) if designs.has_table else []
    names = [for_each] if isinstance(for_each, str) else for_each
    if not isinstance(names, list | tuple):
        raise InputError(f"expected a list of design parameters, got {brief(for_each)}.")

    columns = designs.plain()
    name_by_header = {header: name for name, header in designs.headers.items()}
    headers = []
    for name in map(str, names):
        header = name_by_header.get(name) or header_of(name, columns, designs.remarks)
        if header is None:
            raise unknown("design parameter or column", name, columns)
        headers.append(header)
    number = _kinds(columns, headers, len(designs))
    first_rows = np.unique(number, return_index=True)[1]
    return Cases(designs, tuple(dict.fromkeys(headers)), number, first_rows)


def _kinds(columns: dict[str, Any], headers: list[str], count: int) -> np.ndarray:
    """For each of `count` rows, a number that it shares with those equal to it under `headers`."""
    import pandas as pd

    if not headers:
        return np.zeros(count, dtype=int)
    table = pd.DataFrame({header: columns[header] for header in headers})
    return table.groupby(list(table.columns), sort=False, dropna=False).ngroup().to_numpy()
