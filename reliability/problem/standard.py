"""A problem in standard normal space: all that a method may know of it.

A method sees designs, n independent standard normals u, and a function G(u) that is zero or less
where the structure fails. It does not see distributions, expressions or files.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from reliability.problem.batch import Batch
from reliability.problem.device_choice import after_fault as after_fault
from reliability.problem.device_choice import choose_device as choose_device
from reliability.problem.joint_distribution import FreeMoments
from reliability.problem.limit_state import System, component_labels, components
from reliability.problem.models import Model
from reliability.problem.out_of_range import nearest_out_of_range as nearest_out_of_range
from reliability.problem.parameters import DesignValues
from reliability.problem.problem import Problem, checked, with_limit_state
from reliability.problem.python_function import Function
from reliability.problem.range_watch import RangeWatch, range_watches
from reliability.problem.ranges import RangeEnd as RangeEnd
from reliability.problem.vector_values import point_in_words
from reliability.variables.marginal import Marginal


class StandardProblem:
    """All the designs of a problem on one device. `batch` gives G(u) for a block of them.

    Attributes:
        size: The number of designs.
        on_nan: What a sample with no value of G means: stop, fail or omit.
        external: Whether a value of G costs a call to an external solver.
    """

    def __init__(self, problem: Problem, device: torch.device) -> None:
        self._checked = checked(problem)
        self._models = self._checked.needed_models
        self._plain_marginals: dict[str, Marginal] = {}  # built once for all blocks
        self.device = device
        self.size = len(problem)
        self.on_nan = problem.on_nan
        self.external = self._checked.external

    # G(u)

    def batch(self, rows: slice = slice(None)) -> Batch:
        """G(u) for a block of designs."""
        return self._checked.batch(self.device, rows, None, self._plain_marginals)

    @cached_property
    def first_design(self) -> Batch:
        """G(u) for one design, to learn what holds for all."""
        return self.batch(slice(0, 1))

    @property
    def dimensions(self) -> int:
        """n, the number of coordinates of u."""
        return self.first_design.dimensions

    @property
    def grid_shape(self) -> tuple[int, ...] | None:
        """The number of values of each design parameter; None if the designs are a table.

        It is None with vectors too, whose values keep the designs on one axis.
        """
        designs = self._checked.designs
        return designs.shape if designs.is_grid and not self._checked.vocabulary.sizes else None

    def grid_batch(self) -> Batch:
        """G(u) for a whole grid, with one axis for each design parameter.

        A term in one parameter is then computed once for each of its values, not for each design.
        """
        return self._checked.batch(self.device, None, None, self._plain_marginals)

    def try_python(self) -> None:
        """Refuse a Python limit state that does not work sample by sample."""
        self._checked.try_python(self.device, self._plain_marginals)

    # What the models have to say

    @property
    def why_no_gradient(self) -> str:
        """Why G has no gradient to follow, not even by differences; empty if it has one."""
        for name, model in self._models.items():
            if model.no_gradient:
                return f"models.{name}: {model.no_gradient}"
        return ""

    @property
    def solver_error(self) -> str:
        """Why a solver's latest failed call failed; empty if none has."""
        return next((model.last_error for model in self._models.values() if model.last_error), "")

    @property
    def has_range(self) -> bool:
        """Whether G calls a surrogate. Of a Python function, `try_python` finds that out."""
        parts = [*self._models.values(), *components(self._checked.limit_state)]
        return any(isinstance(part, Model | Function) and part.range_ends for part in parts)

    def range_watches(self, rows: slice) -> list[RangeWatch]:
        """The range of each surrogate that G calls, for a block of designs."""
        return range_watches(self.batch(rows))

    @property
    def solver_with_surrogate(self) -> str:
        """The name of a solver that calls a surrogate out of sight; empty if none does."""
        return next((name for name, model in self._models.items() if model.calls_surrogate), "")

    # For derivatives of β

    @property
    def has_design_parameters(self) -> bool:
        """Whether the designs are told apart by named parameters."""
        return bool(self._checked.designs.values)

    @property
    def parameter_names(self) -> list[str]:
        """The design parameters, and then those of the dependence, such as "rho(a,b)"."""
        return [*self._checked.designs.values, *self._checked.distribution.parameter_names]

    def with_free_design(self, rows: slice) -> tuple[Batch, list[Tensor]]:
        """A batch, and the design parameters [designs] by which autograd can differentiate it."""
        design = {
            name: column.detach().to(self.device).clone().requires_grad_()
            for name, column in self._checked.designs.columns(rows).items()
        }
        batch = self._checked.batch(self.device, rows, design, self._plain_marginals)
        return batch, list(design.values())

    def with_free_moments(self, rows: slice, batch: Batch) -> FreeMoments:
        """The transform of `batch`, the designs at `rows`, as a function of its moments."""
        distribution = self._checked.distribution
        return distribution.with_free_moments(batch.transform, self._values(rows), batch.size)

    # For wording the answer

    def characteristic_values(self, rows: slice) -> Tensor:
        """[designs, random variables], with NaN for a variable that has none."""
        designs = len(range(self.size)[rows])
        return self._checked.distribution.characteristic_values(self._values(rows), designs)

    def with_constant_variables(
        self, values: Tensor, fill: float | Mapping[str, Tensor] = 0.0
    ) -> Tensor:
        """[designs, random variables] widened to [designs, variables], as the user listed them.

        A constant variable gets `fill`: one number for all, or a value by name.
        """
        distribution = self._checked.distribution
        if values.shape[1] == len(distribution.variables):
            return values
        random = dict(zip(distribution.random_names, values.T, strict=True))
        widened = values.new_empty(len(values), len(distribution.variables))
        for column, name in enumerate(distribution.variables):
            if name in random:
                widened[:, column] = random[name]
            else:
                widened[:, column, None] = fill[name] if isinstance(fill, Mapping) else fill
        return widened

    def constant_variables(self) -> dict[str, Tensor]:
        """The value of each variable that is a constant, in every design."""
        distribution = self._checked.distribution
        names = distribution.variables.keys() - set(distribution.random_names)
        if not names:
            return {}
        values = self._values(slice(None))
        return {name: distribution.marginal(name, values).mean for name in names}

    @torch.no_grad()
    def vectors_at(self, u: Tensor) -> dict[str, Tensor]:
        """Each vector [designs, N] at one point for each design, u [designs, n]."""
        if not self._checked.vocabulary.sizes:
            return {}
        transform = self.batch().transform
        x = transform(u.T[..., None])
        return {name: x[name][:, 0] for name in transform.sizes}

    def name_of_design(self, row: int) -> str:
        """One design in words; empty if there is no design parameter."""
        return self._checked.designs.name_of(row)

    def name_of_point(self, row: int, u: Tensor) -> str:
        """One point u [n] of one design, as the values of the variables."""
        transform = self.batch(slice(row, row + 1)).transform
        return point_in_words(transform(u[:, None, None]), transform.sizes, digits=6)

    def fault_at_point(self, row: int, u: Tensor) -> str:
        """A conditional variable's parameter that is out of range there; empty if none is."""
        distribution, rows = self._checked.distribution, slice(row, row + 1)
        if not distribution.dependence.parents:
            return ""
        x = self.batch(rows).transform(u[:, None, None])
        return distribution.conditional_variables(self._values(rows)).fault_at(x)

    def _values(self, rows: slice) -> DesignValues:
        return DesignValues(
            self._checked.parameters, self.device, rows, None, self._plain_marginals
        )


@dataclass(frozen=True)
class SystemLayout:
    """How a system is put together. A part is a further system, or the number of a component."""

    kind: str  # series or parallel
    parts: tuple["SystemLayout | int", ...]


@dataclass(frozen=True)
class SplitSystem:
    """A system as one problem for each component. The layout numbers them in order, from 0."""

    layout: SystemLayout
    components: dict[str, Problem]  # by label


def split_system(problem: Problem) -> SplitSystem | None:
    """The components of a problem; None if its limit state is not a system."""
    limit_state = checked(problem).limit_state
    if not isinstance(limit_state, System):
        return None
    labelled = zip(component_labels(limit_state), components(limit_state), strict=True)
    parts = {label: with_limit_state(problem, part) for label, part in labelled}
    return SplitSystem(_layout_of(limit_state, itertools.count()), parts)


def _layout_of(system: System, numbers: Iterator[int]) -> SystemLayout:
    parts = [
        _layout_of(part, numbers) if isinstance(part, System) else next(numbers)
        for part in system.parts
    ]
    return SystemLayout(system.kind, tuple(parts))
