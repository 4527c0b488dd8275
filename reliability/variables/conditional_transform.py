"""The transform for variables of which some have conditional distributions.

Each variable owns one coordinate of u, in the order in which the variables were listed. That of a
conditional variable is its own scatter, given its parents. So are its α, its γ and its Sobol
indices, and what it takes over from a parent counts for that parent.

The variables are worked out parents first, so the order of the list does not change FORM's β.

Source: Rosenblatt (1952).
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.variables.conditional import Conditional
from reliability.variables.joint_moments import integrated_moments, linked_groups
from reliability.variables.marginal import take
from reliability.variables.nataf_transform import NatafTransform, by_moments
from reliability.variables.subspace import Subspace
from reliability.variables.transform import Correlation, PhysicalPoint, Transform

_MOST_LINKED_FOR_FOSM = 200  # variables in one group; every two of them have a correlation


@dataclass(frozen=True)
class ConditionalTransform(Transform):
    """The conditional variables, after the others.

    Attributes:
        unconditional: It has every random variable. To it, a conditional one is an independent
            standard normal, and so comes out as its own u.
        conditionals: Each stands after its parents.
        constants: The parents that are constant variables.
    """

    unconditional: Transform
    conditionals: dict[str, Conditional]
    constants: dict[str, Tensor]

    @property
    def coordinates(self) -> dict[str, range]:
        return self.unconditional.coordinates

    @property
    def dimensions(self) -> int:
        return self.unconditional.dimensions

    def select(self, rows: Tensor | slice) -> "ConditionalTransform":
        return ConditionalTransform(
            self.unconditional.select(rows),
            {name: conditional.select(rows) for name, conditional in self.conditionals.items()},
            {name: take(value, rows) for name, value in self.constants.items()},
        )

    def prepare(self, u: Tensor) -> list[Tensor]:
        return self.unconditional.prepare(u)

    def finish(self, prepared: Sequence[Tensor]) -> dict[str, Tensor]:
        x = self.unconditional.finish(prepared)
        known = x | self.constants
        for name, conditional in self.conditionals.items():
            x[name] = known[name] = conditional(x[name], known)
        return x

    def restricted_to(
        self, names: Collection[str], device: torch.device
    ) -> tuple[Transform, Subspace]:
        """Those variables, with all that they depend on."""
        needed = set(names)
        for name in reversed(self.conditionals):
            if name in needed:
                needed |= self.conditionals[name].parents - self.constants.keys()
        unconditional, subspace = self.unconditional.restricted_to(needed, device)
        conditionals = {name: one for name, one in self.conditionals.items() if name in needed}
        if not conditionals:
            return unconditional, subspace
        return ConditionalTransform(unconditional, conditionals, self.constants), subspace

    def at_design_point(self, u: Tensor, alpha: Tensor) -> PhysicalPoint:
        """α gives the total slope T of β by each variable, with its children following it.

        With the children held, as g sees it: ∂β/∂x = T - Σ T_child · ∂x_child/∂x.
        """
        point = self.unconditional.at_design_point(u, alpha)
        slopes = dict(zip(point.x, point.beta_slopes, strict=True))
        x = dict(point.x)
        through_children = []
        for name, conditional in self.conditionals.items():
            parents = sorted(conditional.parents - self.constants.keys())
            with torch.enable_grad():
                own, *free = (x[key].detach().requires_grad_() for key in (name, *parents))
                value = conditional(own, self.constants | dict(zip(parents, free, strict=True)))
                by_own, *by_parents = torch.autograd.grad(
                    value.sum(), [own, *free], materialize_grads=True
                )
            x[name] = value.detach()
            slopes[name] = (slopes[name] / by_own).nan_to_num(0, 0, 0)
            for parent, by_parent in zip(parents, by_parents, strict=True):
                through_children.append((parent, (slopes[name] * by_parent).nan_to_num(0, 0, 0)))
        for parent, slope in through_children:
            slopes[parent] = slopes[parent] - slope
        return replace(point, x=x, beta_slopes=torch.stack(list(slopes.values())))

    def redraw(self, name: str, u: Tensor, fresh: Tensor) -> tuple[Tensor, Tensor]:
        return self.unconditional.redraw(name, u, fresh)

    def second_moments(self) -> tuple[Transform, Sequence[Correlation]]:
        """Those of the conditional variables are integrated, group by group of linked variables."""
        normals, stated = self.unconditional.second_moments()
        assert isinstance(normals, NatafTransform)  # as `by_moments` made it
        known = {name: (normal.mean, normal.std) for name, normal in normals.marginals.items()}
        names = list(known)
        place = {name: index for index, name in enumerate(names)}
        device = known[names[0]][0].device
        has_no_std = self._without_std(normals)

        links = [{name, *one.parents} & place.keys() for name, one in self.conditionals.items()]
        links += [{names[pair.first], names[pair.second]} for pair in stated]
        correlations = list(stated)
        for group in linked_groups(links):
            if group.isdisjoint(self.conditionals):
                continue
            _refuse_if_too_many(len(group))
            members = sorted(group, key=place.__getitem__)
            moments = integrated_moments(self, members, device)
            for row, name in enumerate(members):
                if name in self.conditionals:
                    mean, std = moments.mean_and_std(row)
                    known[name] = mean, std.masked_fill(has_no_std[name].any(), math.nan)
                for column, other in enumerate(members[:row]):
                    if name in self.conditionals or other in self.conditionals:
                        pearson = moments.pearson(row, column)
                        correlations.append(Correlation(place[other], place[name], pearson))
        return by_moments(known), correlations

    def _without_std(self, normals: NatafTransform) -> dict[str, Tensor]:
        """By variable, whether it or one that it depends on has too heavy a tail for a std."""
        heavy = {name: ~normal.std.isfinite().all() for name, normal in normals.marginals.items()}
        for name, conditional in self.conditionals.items():
            heavy[name] = ~conditional.typical_std().isfinite().all()
            for parent in conditional.parents - self.constants.keys():
                heavy[name] = heavy[name] | heavy[parent]
        return heavy

    def signature(self) -> str:
        return repr((self.unconditional.signature(), list(self.conditionals)))


def _refuse_if_too_many(count: int) -> None:
    if count > _MOST_LINKED_FOR_FOSM:
        raise InputError(
            f"FOSM takes at most {_MOST_LINKED_FOR_FOSM} variables that are linked by conditional "
            f"distributions, and here there are {count:,}. Use method=form or method=auto."
        )
