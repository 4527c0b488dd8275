"""The result of FORM and SORM."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from reliability.methods.result import Result, design_frame

if TYPE_CHECKING:
    from pandas import DataFrame

VECTORS = ("x_star", "u_star", "alpha", "gamma", "delta", "eta")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FormResult(Result):
    """A `Result` with the design point and the sensitivities, each [designs, variables].

    `dbeta` holds ∂β by each design parameter and by each correlation, as "rho(a,b)". SORM adds
    `curvatures` [designs, random variables - 1]. A system adds the result of each of its
    `components` and their `shares` [designs, components].
    """

    x_star: Tensor
    u_star: Tensor
    alpha: Tensor
    gamma: Tensor
    delta: Tensor
    eta: Tensor
    dbeta: dict[str, Tensor]
    characteristic: Tensor
    curvatures: Tensor | None = None
    components: dict[str, "FormResult"] = field(default_factory=dict)
    shares: Tensor | None = None

    @property
    def partial_factors(self) -> Tensor:
        """x* over the characteristic value for a load, and its inverse for a resistance."""
        ratio = self.x_star / self.characteristic
        factors = torch.where(self.gamma >= 0, ratio, 1 / ratio)
        return factors.where(factors.isfinite(), torch.nan)

    def tables(self) -> dict[str, "DataFrame"]:
        tables, designs = super().tables(), len(self.problem)

        def long(label: str, names: list[str], columns: dict[str, object]) -> "DataFrame":
            return design_frame(self.problem, {label: names * designs, **columns}, len(names))

        names = list(self.problem.variables)
        tables["sensitivities"] = long(
            "variable", names, {key: getattr(self, key) for key in VECTORS}
        )
        if self.dbeta:
            stacked = torch.stack(list(self.dbeta.values()), 1)
            tables["derivatives"] = long("parameter", list(self.dbeta), {"dbeta": stacked})
        if stated := [i for i, name in enumerate(names) if name in self.problem._characteristic]:
            columns = {
                "characteristic": self.characteristic,
                "x_star": self.x_star,
                "factor": self.partial_factors,
            }
            tables["partial_factors"] = long(
                "variable",
                [names[i] for i in stated],
                {k: v[:, stated] for k, v in columns.items()},
            )
        if parts := list(self.components.values()):
            tables["components"] = long(
                "component",
                list(self.components),
                {
                    "beta": torch.stack([part.beta for part in parts], 1),
                    "pf": torch.stack([part.pf for part in parts], 1),
                    "share": self.shares,
                    "status": [part.status[row] for row in range(designs) for part in parts],
                },
            )
        return tables
