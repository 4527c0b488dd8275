"""The points at which a calculation is shown, and the values of a problem's names there.

No solver is called for these. A solver's value is shown only where its store has that call.
"""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch
from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.parameters import DesignValues
from reliability.problem.program import Program
from reliability.report.calculation.steps import Quantity
from reliability.results.form_result import FormResult
from reliability.results.modes import mode_statuses, system_statuses
from reliability.results.result import Result
from reliability.runtime.session import StoredOnly, current

# A search ends a little beyond its last solver call. Inputs within this share count as the same.
SAME_CALL = 1e-3


@dataclass(frozen=True)
class DesignPoint:
    """What FORM found for one mode of one design.

    Attributes:
        x: The variables there, [1, 1] and then a vector's entries; None if it found no point.
    """

    x: dict[str, Tensor] | None
    beta: float
    status: str


def design_points(first_order: FormResult, answer: Result, row: int) -> list[DesignPoint]:
    """One for each mode of a system, or else one. Their statuses allow for the `answer`."""
    of_system = system_statuses(first_order, answer)
    if not first_order.components:
        return [_design_point(first_order, row, of_system[row])]
    statuses = mode_statuses(first_order, of_system)[row]
    pairs = zip(first_order.components.values(), statuses, strict=True)
    return [_design_point(part, row, status) for part, status in pairs]


def _design_point(result: FormResult, row: int, status: str) -> DesignPoint:
    x_star = result.x_star[row].detach().cpu()
    x = dict(zip(result.problem.variables, x_star[:, None, None], strict=True))
    for name, entries in getattr(result, "entries", {}).items():
        x[name] = entries[row].detach().cpu()[None, None]
    is_found = not x_star.isnan().any()
    return DesignPoint(x if is_found else None, float(result.beta[row].detach()), status)


def medians(problem: CheckedProblem, row: int) -> dict[str, Tensor]:
    """The variables' medians in one design. A conditional one's is given those of its parents."""
    rows = slice(row, row + 1)
    batch = problem.batch(CPU, rows)
    at_origin = batch.transform(torch.zeros(batch.dimensions, 1, 1, dtype=DTYPE, device=CPU))
    values = DesignValues(problem.parameters, CPU, rows)
    return at_origin | problem.distribution.medians_given({}, values)


class Values:
    """All the names of one design, at one point x.

    Args:
        formulas: The program of all the problem's formulas, in their order.
        tolerance: As in `StoredOnly`.
    """

    def __init__(
        self,
        problem: CheckedProblem,
        batch: Batch,
        x: dict[str, Tensor],
        formulas: Program,
        tolerance: float = 0.0,
    ) -> None:
        terms = StoredOnly(tolerance)
        self._withheld = terms.withheld
        self._session = replace(current(), stored_only=terms)
        self._names = {**x, **batch.values}
        self._unknown: set[str] = set()  # the models that only a new call could give a value
        # The outputs of one solver share its calls. Asking one that has none would create a store.
        called = {model.owner or name for name, model in batch.models.items()}
        for name, model in problem.models.items():
            never_called = model.external and (model.owner or name) not in called
            value = None if never_called else self.of(Quantity("", model.names, model))
            if value is None or (model.external and value.isnan().any()):
                self._unknown.add(name)
                size = problem.vocabulary.sizes.get(name)
                shape = (1, 1) if size is None else (1, 1, size)
                value = torch.full(shape, math.nan, dtype=DTYPE, device=CPU)
            self._names[name] = value
        for name, value in zip(problem.vocabulary.formulas, formulas(self._names), strict=True):
            self._names[name] = torch.as_tensor(value, dtype=DTYPE, device=CPU)

    def of(self, quantity: Quantity) -> Tensor | None:
        """Its value; None if that needs a solver call which is not stored."""
        if not self._unknown.isdisjoint(quantity.reads):
            return None
        self._withheld.clear()
        with self._session.active():  # a Python limit state may call a solver too
            value = quantity.value(self._names)
        return None if self._withheld else torch.as_tensor(value, dtype=DTYPE, device=CPU)
