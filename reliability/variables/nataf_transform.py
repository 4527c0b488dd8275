"""The transform for variables that each have a marginal distribution of their own.

    z = L u               correlated standard normals, by the copula (z = u without one)
    x_i = F_i⁻¹(Φ(z_i))   each variable, by its marginal

Each variable owns one coordinate of u. `nataf.py` finds L from the stated correlations.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from reliability.numerics import linalg
from reliability.numerics.normal import DTYPE
from reliability.variables.marginal import Marginal, take
from reliability.variables.moments import moments
from reliability.variables.nataf import Copula, pearson_curve
from reliability.variables.subspace import Subspace
from reliability.variables.transform import Correlation, PhysicalPoint, Transform
from reliability.variables.unbounded import Normal
from reliability.variables.uniform_curves import from_uniform


@dataclass(frozen=True)
class NatafTransform(Transform):
    """Marginals by name, joined by a Gaussian copula.

    Attributes:
        correlations: Those that were stated as Pearson's.
        other_pairs: The places of two variables whose correlation was stated in another way.
    """

    marginals: dict[str, Marginal]
    copula: Copula | None = None
    correlations: tuple[Correlation, ...] = ()
    other_pairs: tuple[tuple[int, int], ...] = ()

    @property
    def coordinates(self) -> dict[str, range]:
        return {name: range(index, index + 1) for index, name in enumerate(self.marginals)}

    @property
    def dimensions(self) -> int:
        return len(self.marginals)

    def select(self, rows: Tensor | slice) -> "NatafTransform":
        return NatafTransform(
            {name: marginal.select(rows) for name, marginal in self.marginals.items()},
            self.copula and self.copula.select(rows),
            tuple(replace(pair, pearson=take(pair.pearson, rows)) for pair in self.correlations),
            self.other_pairs,
        )

    def for_plain_draws(self) -> tuple["NatafTransform", tuple[int, ...]]:
        marginals, uniform = dict(self.marginals), []
        correlated = self.copula.members if self.copula else ()
        for place, (name, marginal) in enumerate(self.marginals.items()):
            if place not in correlated and (quicker := from_uniform(marginal)):
                marginals[name] = quicker
                uniform.append(place)
        return replace(self, marginals=marginals), tuple(uniform)

    def restricted_to(
        self, names: Collection[str], device: torch.device
    ) -> tuple["NatafTransform", Subspace]:
        """Those variables' z are some rows of L times u. With rows · rowsᵀ = C Cᵀ, that is C v.

        So C is their own copula's factor, and v = C⁻¹ rows u are independent standard normals.
        """
        names = sorted(names, key=self._places.__getitem__)
        places = [self._places[name] for name in names]
        if len(places) == self.dimensions:
            return self, Subspace.whole(self.dimensions, device)
        marginals = {name: self.marginals[name] for name in names}
        if self.copula is None or set(places).isdisjoint(self.copula.members):
            return NatafTransform(marginals), Subspace(torch.tensor(places, device=device))

        rows = self._factor[:, places]  # [designs or 1, m, n]
        coordinates = rows.abs().sum((0, 1)).nonzero().flatten()
        rows = rows[..., coordinates]
        factor = linalg.cholesky(rows @ rows.mT)
        basis = linalg.solve_triangular(factor, rows, upper=False).mT
        members = tuple(range(len(places)))
        copula = Copula(members, factor[0] if self.copula.shared else factor[:, None])
        return NatafTransform(marginals, copula), Subspace(coordinates, basis)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.marginals)}

    @cached_property
    def _factor(self) -> Tensor:
        """L, [designs or 1, n, n]."""
        if self.copula:
            return self.copula.matrix(self.dimensions)
        device = next(iter(self.marginals.values())).mean.device
        return torch.eye(self.dimensions, dtype=DTYPE, device=device)[None]

    def _correlate(self, u: Tensor) -> list[Tensor]:
        """z, one tensor for each variable."""
        return self.copula(u.unbind()) if self.copula else list(u.unbind())

    def prepare(self, u: Tensor) -> list[Tensor]:
        if self.copula and not self.copula.shared:  # even z differs by design
            return list(u.unbind())
        pairs = zip(self.marginals.values(), self._correlate(u), strict=True)
        return [marginal.core(z) if marginal.shared else z for marginal, z in pairs]

    def finish(self, prepared: Sequence[Tensor]) -> dict[str, Tensor]:
        if self.copula and not self.copula.shared:
            return self.values_at(prepared)
        x = {}
        for (name, marginal), value in zip(self.marginals.items(), prepared, strict=True):
            x[name] = marginal.place(value) if marginal.shared else marginal(value)
        return x

    def values_at(self, u: Sequence[Tensor]) -> dict[str, Tensor]:
        """x by name, from one tensor for each coordinate. Their shapes need only broadcast."""
        pairs = zip(self.marginals.items(), self.copula(u) if self.copula else u, strict=True)
        return {name: marginal(z) for (name, marginal), z in pairs}

    def at_design_point(self, u: Tensor, alpha: Tensor) -> PhysicalPoint:
        """With α_z = L⁻ᵀ α: γ = α_z / |α_z|, and ∂β/∂x_i = -α_z,i / (dx_i/dz_i)."""
        alpha_in_z = alpha
        if self.copula:
            factor = self.copula.matrix(self.dimensions)
            solved = linalg.solve_triangular(factor.mT, alpha.T[..., None], upper=True)
            alpha_in_z = solved[..., 0].T
        with torch.enable_grad():
            z = [value.detach().requires_grad_() for value in self._correlate(u)]
            pairs = zip(self.marginals.items(), z, strict=True)
            x = {name: marginal(value) for (name, marginal), value in pairs}
            total = torch.stack(list(x.values())).sum()
            dx_dz = torch.stack(torch.autograd.grad(total, z, materialize_grads=True))
        return PhysicalPoint(
            x={name: value.detach() for name, value in x.items()},
            gamma=alpha_in_z / alpha_in_z.square().sum(0).sqrt(),
            beta_slopes=(-alpha_in_z[..., None] / dx_dz).nan_to_num(0, 0, 0),
        )

    def redraw(self, name: str, u: Tensor, fresh: Tensor) -> tuple[Tensor, Tensor]:
        index = self.coordinates[name].start
        reads, moves_alone = (matrix[:, index, :, None] for matrix in self._directions)
        others_redrawn = fresh + reads * (reads * (u - fresh)).sum(1, keepdim=True)
        itself_redrawn = u + moves_alone * (moves_alone * (fresh - u)).sum(1, keepdim=True)
        return others_redrawn, itself_redrawn

    @cached_property
    def _directions(self) -> tuple[Tensor, Tensor]:
        """Two unit vectors in u for each variable, as the rows of [designs or 1, n, n].

        The first is the direction that z_i reads: row i of L. The second is the direction that
        moves z_i and no other z: column i of L⁻¹.
        """
        factor = self._factor
        return factor, torch.nn.functional.normalize(linalg.inv(factor).mT, dim=-1)

    def second_moments(self) -> tuple[Transform, Sequence[Correlation]]:
        normals = by_moments({name: moments(one) for name, one in self.marginals.items()})
        return normals, [*self.correlations, *(self._pearson(*pair) for pair in self.other_pairs)]

    def _pearson(self, first: int, second: int) -> Correlation:
        """The Pearson correlation that the copula gives to the variables at two places."""
        marginals = list(self.marginals.values())
        pearson_at, _ = pearson_curve(marginals[first], marginals[second])
        in_normal_space = (self._factor[:, first] * self._factor[:, second]).sum(-1, keepdim=True)
        pearson = pearson_at(in_normal_space)
        return Correlation(first, second, pearson.reshape(()) if len(pearson) == 1 else pearson)

    def signature(self) -> str:
        return repr([_operations_of(marginal) for marginal in self.marginals.values()])


def by_moments(means_and_stds: Mapping[str, tuple[Tensor, Tensor]]) -> NatafTransform:
    """Independent normal variables: x = mean + std · u."""
    family = Normal(mean=0, std=1)
    return NatafTransform(
        {name: family.from_mean_std(mean, std, {}) for name, (mean, std) in means_and_stds.items()}
    )


def _operations_of(marginal: Marginal) -> str:
    name = getattr(marginal.curve, "func", marginal.curve).__name__
    if marginal.shift is not None:
        name += " shifted"
    if marginal.truncation is not None:
        name += " truncated"
    return name
