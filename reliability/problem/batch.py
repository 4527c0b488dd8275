"""The limit state in standard normal space, G(u) = g(T(u)), for a block of designs at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.problem.dependence import Dependence
from reliability.problem.differences import as_differences
from reliability.problem.hidden_regions import may_hide_regions
from reliability.problem.limit_state import LimitState, definitions_in, has_python, member_of
from reliability.problem.models import Model, models_needed_for
from reliability.variables.marginal import take
from reliability.variables.subspace import Subspace
from reliability.variables.transform import Transform

# Failure is g ≤ 0, so survival is -g < 0. Adding this makes that -g + tiny ≤ 0, like any event.
_TINY = 1e-300


@dataclass(frozen=True)
class Batch:
    """G(u) for some designs on a device. Every method does its work on one of these.

    A tensor that differs by design is [designs, 1], and one that does not has no axes. Points are
    [n, designs, samples], or [n, 1, samples] if all designs share them. A whole grid may instead
    keep one axis for each design parameter in place of `designs`.
    """

    size: int  # the number of designs
    device: torch.device
    values: dict[str, Tensor]  # design parameters, constants and constant variables
    transform: Transform
    models: dict[str, Model]  # those that the limit state needs, in the order of their use
    limit_state: LimitState
    sign: Tensor | None = None  # -1 in a design whose survival is the event to be found
    dependence: Dependence = field(default_factory=Dependence)
    # Whether the problem has a solver, even if this part of it calls none. What is found here may
    # then decide the solver's inputs, by which its stored calls are found, so no bit may move.
    serves_a_solver: bool = False

    @property
    def dimensions(self) -> int:
        """n, the number of coordinates of u."""
        return self.transform.dimensions

    @property
    def external(self) -> bool:
        """Whether a value of G costs a call to an external solver."""
        return any(model.external for model in self.models.values())

    @property
    def may_fail(self) -> bool:
        """Whether some model has no answer in a whole region, as a frame that has buckled."""
        return any(model.may_fail for model in self.models.values())

    @property
    def may_be_idle(self) -> bool:
        """Whether G is one member's mode of many, in a structure whose inputs are plain."""
        member = member_of(self.limit_state)
        return member is not None and member.has_plain_inputs

    @property
    def has_range(self) -> bool:
        """Whether some model, such as a surrogate, is valid over a known range only."""
        return any(model.ranged for model in self.models.values())

    @property
    def has_python(self) -> bool:
        """Whether the limit state holds a user's Python function, which may do anything."""
        return has_python(self.limit_state)

    @property
    def is_opaque(self) -> bool:
        """Whether G is more than expressions, and so may hold failure modes that do not show."""
        return self.has_python or bool(self.models)

    @property
    def may_hide_regions(self) -> bool:
        """Whether G is opaque, or is an expression that can join several failure regions."""
        if self.dependence.bends(self.names_used):  # as Student's copula does, into both tails
            return True
        return self.is_opaque or may_hide_regions(self.limit_state, frozenset(self.values))

    @property
    def has_facets(self) -> bool:
        """Whether some model is made of flat pieces, as a ReLU network is."""
        return not all(model.smooth for model in self.models.values())

    @property
    def has_mechanisms(self) -> bool:
        """Whether some model is a structure that yields, and so hides several ways to fail."""
        return any(x.may_fail and not x.smooth and not x.external for x in self.models.values())

    @property
    def names_used(self) -> frozenset[str]:
        """Every name that the limit state reads, itself or through a model."""
        return self.limit_state.names.union(*(model.names for model in self.models.values()))

    def signature(self) -> str:
        """Text that is the same for two batches if they run the same tensor operations."""
        state = self.limit_state
        return repr((state.describe(), definitions_in(state), self.transform.signature()))

    def select(self, rows: Tensor | slice) -> "Batch":
        """Some designs, which may repeat."""
        return replace(
            self,
            size=len(range(self.size)[rows]) if isinstance(rows, slice) else len(rows),
            values={name: take(value, rows) for name, value in self.values.items()},
            transform=self.transform.select(rows),
            sign=None if self.sign is None else self.sign[rows],
        )

    def flipped(self, where: Tensor) -> "Batch":
        """With the sign of G reversed in the designs `where` [designs] is true."""
        if not bool(where.any()):
            return self
        return replace(self, sign=1 - 2 * where[:, None].to(DTYPE))

    def unflipped(self) -> "Batch":
        """With G as the user stated it."""
        return replace(self, sign=None)

    def with_values(self, values: dict[str, Tensor]) -> "Batch":
        """With other values for some design parameters or constants."""
        return replace(self, values=self.values | values)

    def with_transform(self, transform: Transform) -> "Batch":
        """With another map from u to the same variables."""
        return replace(self, transform=transform)

    def without_quotients(self) -> "Batch":
        """The same failure region, with a utilisation E / R written as the margin R - E."""
        return replace(self, limit_state=as_differences(self.limit_state))

    def restricted_to(self, part: LimitState) -> tuple["Batch", Subspace] | None:
        """A part of the limit state, in the standard normals it depends on; None if it has none."""
        models = models_needed_for(part.names, self.models)
        names = part.names.union(*(model.names for model in models.values()))
        variables = names - self.values.keys() - self.models.keys()
        if not variables:
            return None
        transform, subspace = self.transform.restricted_to(variables, self.device)
        values = {name: self.values[name] for name in sorted(names) if name in self.values}
        batch = replace(self, values=values, transform=transform, models=models, limit_state=part)
        return batch, subspace

    def g(self, u: Tensor) -> Tensor:
        """G at points u: [designs, samples]."""
        return self.margin(self.transform(u)).expand(self.size, u.shape[-1])

    def g_with(self, parts: Sequence[LimitState], u: Tensor) -> list[Tensor]:
        """G and then each of its `parts`, [designs, samples], for one call of the models."""
        quantities = self.quantities(self.transform(u))
        values = [self.margin_of(quantities), *(part(quantities) for part in parts)]
        return [value.expand(self.size, u.shape[-1]) for value in values]

    def g_at_origin(self) -> Tensor:
        """G(0), where every variable is at its median: [designs]."""
        return self.g(torch.zeros(self.dimensions, 1, 1, dtype=DTYPE, device=self.device))[:, 0]

    def margin(self, x: dict[str, Tensor]) -> Tensor:
        """g at values x of the variables, in a shape that broadcasts to [designs, samples]."""
        return self.margin_of(self.quantities(x))

    def margin_of(self, quantities: dict[str, Tensor]) -> Tensor:
        """g, given everything that the limit state may read."""
        g = self.limit_state(quantities)
        for name, model in self.models.items():
            if model.external or model.may_fail:  # a failure must not vanish in a `where`
                value = quantities[name][..., 0] if model.size else quantities[name]
                g = torch.where(value.isnan(), math.nan, g)
        if self.dependence.parents:  # nor must a draw at which a parameter is out of range
            for name in self.names_used & self.dependence.parents.keys():
                g = torch.where(quantities[name].isnan(), math.nan, g)
        if self.sign is None:
            return g
        return g * self.sign + _TINY * (1 - self.sign)

    def outside_range(self, x: dict[str, Tensor]) -> Tensor:
        """Where, at values x of the variables, a model is used outside its range."""
        models_may_read_models = len(self.models) > 1
        quantities = self.quantities(x) if models_may_read_models else {**x, **self.values}
        outside = [model.outside(quantities) for model in self.models.values() if model.ranged]
        return reduce(torch.logical_or, outside)

    def outside_range_at(self, u: Tensor) -> Tensor:
        """The same at points u: [designs, samples]."""
        return self.outside_range(self.transform(u)).expand(self.size, u.shape[-1])

    def quantities(self, x: dict[str, Tensor]) -> dict[str, Tensor]:
        """Everything that the limit state may read, the models' values included."""
        quantities = {**x, **self.values}
        for name, model in self.models.items():
            quantities[name] = model(quantities)
        return quantities
