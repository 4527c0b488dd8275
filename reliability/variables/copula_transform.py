"""The transform for variables of which some pairs have a copula that is not Gaussian.

Each copula turns its second variable's u into a standard normal z that depends on the first
variable. The Nataf transform then gives every variable from its z.

The first of a pair is the one that was listed first. The other order gives the same distribution
and the same pf, but bends the limit state in u differently, so FORM's β differs.

Sources: Rosenblatt (1952); Lebrun and Dutfoy (2009).
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from reliability.variables.copulas import PairCopula
from reliability.variables.joint_moments import integrated_moments
from reliability.variables.nataf_transform import NatafTransform
from reliability.variables.subspace import Subspace
from reliability.variables.transform import Correlation, PhysicalPoint, Transform


@dataclass(frozen=True)
class CopulaTransform(Transform):
    """Copulas of pairs, ahead of the Nataf transform. Each variable owns one coordinate of u.

    Attributes:
        nataf: It has every random variable.
        copulas: By their first and second variable. No variable is in two of them, or has a
            correlation too.
    """

    nataf: NatafTransform
    copulas: dict[tuple[str, str], PairCopula]

    @property
    def coordinates(self) -> dict[str, range]:
        return self.nataf.coordinates

    @property
    def dimensions(self) -> int:
        return self.nataf.dimensions

    def select(self, rows: Tensor | slice) -> "CopulaTransform":
        copulas = {pair: copula.select(rows) for pair, copula in self.copulas.items()}
        return CopulaTransform(self.nataf.select(rows), copulas)

    def prepare(self, u: Tensor) -> list[Tensor]:
        if not self._shared:  # even z differs by design
            return list(u.unbind())
        return self.nataf.prepare(torch.stack(self._dependent_normals(u.unbind())))

    def finish(self, prepared: Sequence[Tensor]) -> dict[str, Tensor]:
        if not self._shared:
            return self.nataf.values_at(self._dependent_normals(prepared))
        return self.nataf.finish(prepared)

    def restricted_to(
        self, names: Collection[str], device: torch.device
    ) -> tuple[Transform, Subspace]:
        """The second of a pair needs the first. Neither is correlated, so each keeps its own u."""
        copulas = {pair: copula for pair, copula in self.copulas.items() if pair[1] in names}
        needed = {*names, *(first for first, _ in copulas)}
        nataf, subspace = self.nataf.restricted_to(needed, device)
        return (CopulaTransform(nataf, copulas) if copulas else nataf), subspace

    def at_design_point(self, u: Tensor, alpha: Tensor) -> PhysicalPoint:
        """α = (∂z/∂u)ᵀ α_z, which is solved pair by pair. γ is then α_z / |α_z|, as for Nataf."""
        z, alpha_in_z = u.detach().clone(), alpha.clone()
        for first, second, copula in self._by_place:
            with torch.enable_grad():
                free = [u[place].detach().requires_grad_() for place in (first, second)]
                z_second = copula.second(*free)
                by_first, by_own = torch.autograd.grad(z_second.sum(), free)
            z[second] = z_second.detach()
            alpha_in_z[second] = (alpha[second] / by_own[:, 0]).nan_to_num(0, 0, 0)
            alpha_in_z[first] = alpha[first] - by_first[:, 0] * alpha_in_z[second]
        return self.nataf.at_design_point(z, alpha_in_z)

    def redraw(self, name: str, u: Tensor, fresh: Tensor) -> tuple[Tensor, Tensor]:
        """To keep the first of a pair is to keep its u. To keep the second takes a new u for it."""
        others_redrawn, itself_redrawn = self.nataf.redraw(name, u, fresh)
        own = self.coordinates[name].start
        for first, second, copula in self._by_place:
            if own not in (first, second):
                continue
            z_second = copula.second(u[:, first], u[:, second])
            # A copula is symmetric, so it also draws its first variable given its second.
            new_first = copula.second(z_second, fresh[:, first])
            second_kept = itself_redrawn if own == first else others_redrawn
            second_kept[:, first] = new_first
            second_kept[:, second] = copula.independent(new_first, z_second)
        return others_redrawn, itself_redrawn

    def second_moments(self) -> tuple[Transform, Sequence[Correlation]]:
        """No formula gives the Pearson correlation of a pair, so it is integrated."""
        by_moments, correlations = self.nataf.second_moments()
        integrated = []
        for pair, (first, second, _) in zip(self.copulas, self._by_place, strict=True):
            device = self.nataf.marginals[pair[0]].mean.device
            moments = integrated_moments(self, pair, device)
            integrated.append(Correlation(first, second, moments.pearson(0, 1)))
        return by_moments, [*correlations, *integrated]

    def signature(self) -> str:
        copulas = [(pair, type(copula).__name__) for pair, copula in self.copulas.items()]
        return repr((self.nataf.signature(), copulas))

    @cached_property
    def _by_place(self) -> list[tuple[int, int, PairCopula]]:
        """Each copula, after the coordinates of its first and its second variable."""
        owned = self.coordinates
        return [(owned[a].start, owned[b].start, copula) for (a, b), copula in self.copulas.items()]

    @cached_property
    def _shared(self) -> bool:
        return all(copula.shared for copula in self.copulas.values())

    def _dependent_normals(self, u: Sequence[Tensor]) -> list[Tensor]:
        """z, from u. Both hold one tensor for each variable."""
        z = list(u)
        for first, second, copula in self._by_place:
            z[second] = copula.second(u[first], u[second])
        return z
