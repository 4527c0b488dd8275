"""A problem's designs on a device: the function G(u) that every method works on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import torch
from torch import Tensor

from reliability.problem.limit_state import Function, LimitState, components
from reliability.problem.models import Model
from reliability.variables.marginal import Marginal, take
from reliability.variables.nataf import Copula


@dataclass(frozen=True)
class Batch:
    """A tensor that differs by design is [designs, 1]; one that does not has no axes.

    Points are [variables, designs, samples], or [variables, 1, samples] if all designs share
    them. A whole grid may instead keep one axis for each parameter in place of `designs`.
    """

    size: int
    device: torch.device
    values: dict[str, Tensor]  # design parameters, constants and constant variables
    marginals: dict[str, Marginal]
    copula: Copula | None
    models: dict[str, Model]
    limit_state: LimitState
    sign: Tensor | None = None  # -1 turns a design's survival into the event to be found

    @property
    def dimensions(self) -> int:
        """The number of random variables."""
        return len(self.marginals)

    @property
    def external(self) -> bool:
        """Whether a value of G costs a call to an external solver."""
        return any(model.external for model in self.models.values())

    @property
    def ranged(self) -> bool:
        """Whether some model is valid over a known range only."""
        return any(model.ranged for model in self.models.values())

    @property
    def opaque(self) -> bool:
        """Whether the limit state holds a user's Python, which may do anything."""
        return any(isinstance(part, Function) for part in components(self.limit_state))

    def select(self, rows: Tensor | slice) -> "Batch":
        """Some designs, which may repeat."""
        return replace(
            self,
            size=len(range(self.size)[rows]) if isinstance(rows, slice) else len(rows),
            values={name: take(value, rows) for name, value in self.values.items()},
            marginals={name: marginal.select(rows) for name, marginal in self.marginals.items()},
            copula=self.copula and self.copula.select(rows),
            sign=None if self.sign is None else self.sign[rows],
        )

    def flipped(self, where: Tensor) -> "Batch":
        """With the sign of G reversed in the designs `where` says."""
        return (
            replace(self, sign=1 - 2 * where[:, None].to(torch.float64))
            if bool(where.any())
            else self
        )

    def correlate(self, u: Tensor) -> list[Tensor]:
        """z, the correlated standard normals."""
        return self.copula(u.unbind()) if self.copula else list(u.unbind())

    def prepare(self, u: Tensor) -> list[Tensor]:
        """As much of u -> x as is the same for every design. `finish` does the rest."""
        if self.copula and not self.copula.shared:
            return list(u.unbind())
        pairs = zip(self.marginals.values(), self.correlate(u), strict=True)
        return [marginal.core(z) if marginal.shared else z for marginal, z in pairs]

    def finish(self, prepared: Sequence[Tensor]) -> dict[str, Tensor]:
        """x by name."""
        if self.copula and not self.copula.shared:
            pairs = zip(self.marginals.items(), self.copula(prepared), strict=True)
            return {name: marginal(z) for (name, marginal), z in pairs}
        pairs = zip(self.marginals.items(), prepared, strict=True)
        return {name: m.place(value) if m.shared else m(value) for (name, m), value in pairs}

    def physical(self, u: Tensor) -> dict[str, Tensor]:
        """x by name."""
        return self.finish(self.prepare(u))

    def names(self, x: dict[str, Tensor]) -> dict[str, Tensor]:
        """Everything that the limit state may use, the models' values included."""
        names = {**x, **self.values}
        for name, model in self.models.items():
            names[name] = model(names)
        return names

    def margin(self, x: dict[str, Tensor]) -> Tensor:
        """g(x), not yet broadcast."""
        names = self.names(x)
        g = self.limit_state(names)
        for name, model in self.models.items():
            if model.external:  # a failed call must not vanish in a `where` or a comparison
                g = torch.where(names[name].isnan(), math.nan, g)
        # g = 0 is failure, so with its sign reversed it must not be.
        return g if self.sign is None else torch.addcmul(1e-300 * (1 - self.sign), g, self.sign)

    def g(self, u: Tensor) -> Tensor:
        """G(u): [designs, samples]."""
        return self.margin(self.physical(u)).expand(self.size, u.shape[-1])

    def outside(self, x: dict[str, Tensor]) -> Tensor:
        """Where a `ranged` model is used outside its range."""
        names = self.names(x) if len(self.models) > 1 else {**x, **self.values}
        return reduce(
            torch.logical_or, (m.outside(names) for m in self.models.values() if m.ranged)
        )
