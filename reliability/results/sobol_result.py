"""The result of `sobol_indices`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from torch import Tensor

from reliability.problem.dependence_notes import notes_on_own_scatter
from reliability.problem.problem import Problem, checked
from reliability.results.printable import Printable, design_frame

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class SobolIndices(Printable):
    """Each index and its standard error, [designs, variables]. The rest are as in `Result`."""

    problem: Problem
    first_order: Tensor
    first_order_error: Tensor
    total: Tensor
    total_error: Tensor
    status: tuple[str, ...]
    details: dict[int, str]
    device: str = "cpu"
    device_reason: str = ""

    def notes(self) -> list[str]:
        """A line for each status other than `ok`, and one on any conditional variables."""
        return [*super().notes(), *notes_on_own_scatter(checked(self.problem))]

    def to_frame(self) -> "DataFrame":
        """The columns of sobol.csv."""
        names = list(self.problem.variables)
        columns = {
            "variable": names * len(self.problem),
            "first_order": self.first_order,
            "first_order_error": self.first_order_error,
            "total": self.total,
            "total_error": self.total_error,
            "status": [word for word in self.status for _ in names],
        }
        return design_frame(self.problem, columns, repeat=len(names))
