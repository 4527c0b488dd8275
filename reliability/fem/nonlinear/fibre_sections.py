"""The forces on a cross-section, summed over its fibres.

A section's deformations e are the strain at the member's axis, and its curvature in each plane of
bending. A fibre at the distance y from the axis has the strain e₀ - y κ, so its `arms` are (1, -y),
and in space (1, -y, -z). The forces s are the axial force and the moments, in the same order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from reliability.fem.nonlinear.fusion import FUSION
from reliability.fem.nonlinear.materials import BoucWen, History, Material

_FEWEST_FUSED = 10  # fibres; with fewer, as of bars, compiling was measured to gain nothing


@dataclass(frozen=True)
class Fibres:
    """Those of one material, in the sections of some members.

    Attributes:
        arms: [deformations, fibres, members, samples]. Like members may share theirs.
        area: [fibres, members, samples], of the same shape.
    """

    material: Material
    arms: Tensor
    area: Tensor

    def elastic_stiffness(self) -> Tensor:
        """∂s/∂e at rest, [deformations, deformations, members, samples]."""
        return self._second_moments().sum(2) * self.material.modulus

    def respond(self, e: Tensor, history: History) -> tuple[Tensor, Tensor]:
        """s and ∂s/∂e, for e [deformations, points, members, samples]."""
        if fused := self._fused(_respond_in_one_loop, e, history):
            forces, upper = fused
            pairs = [(min(i, j), max(i, j)) for i in range(len(e)) for j in range(len(e))]
            return torch.stack(forces), torch.stack([upper[x] for x in pairs]).unflatten(
                0, (len(e), -1)
            )
        stress, tangent = self.material.respond(self._strain(e), history)
        stiffness = _weighted(self._second_moments().flatten(0, 1), tangent)
        return _weighted(self.arms * self.area, stress), stiffness.unflatten(0, (len(e), -1))

    def commit(self, e: Tensor, history: History) -> History:
        """The history once e has been reached."""
        fused = self._fused(_commit_in_one_loop, e, history)
        return fused or self.material.commit(self._strain(e), history)[1]

    def _fused(self, function: Callable[..., Any], e: Tensor, history: History) -> Any:
        is_fresh = any(x.ndim == 1 for x in history)  # such a shape would be compiled apart
        has_own_loop = isinstance(self.material, BoucWen)  # whose length depends on the strains
        if is_fresh or has_own_loop or len(self.area) < _FEWEST_FUSED:
            return None
        updates = len(self.area) * e[0].numel()
        return FUSION.run(function, updates, e.shape[-1], self, e, history)

    def _strain(self, e: Tensor) -> Tensor:
        """[fibres, points, members, samples]."""
        return _weighted(self.arms.transpose(0, 1), e)

    def _second_moments(self) -> Tensor:
        return self.arms[:, None] * self.arms * self.area


# The same sums without matrix products, which a compiler cannot fuse with the material.


def _strain_in_one_loop(fibres: Fibres, e: Tensor) -> Tensor:
    strain = e[0]
    for place in range(1, len(e)):
        strain = strain + fibres.arms[place, :, None] * e[place]
    return strain


def _respond_in_one_loop(
    fibres: Fibres, e: Tensor, history: History
) -> tuple[list[Tensor], dict[tuple[int, int], Tensor]]:
    stress, tangent = fibres.material.respond(_strain_in_one_loop(fibres, e), history)
    arms, area = fibres.arms[:, :, None], fibres.area[:, None]
    forces = [(stress * area * arms[i]).sum(0) for i in range(len(e))]
    pairs = [(i, j) for i in range(len(e)) for j in range(i, len(e))]
    return forces, {(i, j): (tangent * area * arms[i] * arms[j]).sum(0) for i, j in pairs}


def _commit_in_one_loop(fibres: Fibres, e: Tensor, history: History) -> History:
    return fibres.material.commit(_strain_in_one_loop(fibres, e), history)[1]


def _weighted(weights: Tensor, values: Tensor) -> Tensor:
    """Sums of `values` [terms, points, members, samples], with weights [sums, terms, ...]."""
    if weights.shape[2:] == (1, 1):
        return (weights[:, :, 0, 0] @ values.flatten(1)).unflatten(1, values.shape[1:])
    if len(weights) < len(values):  # a sum over the fibres
        if weights.shape[3] == 1:  # one matrix product for each member
            # a is a sum, t a term, m a member, p a point and s a sample.
            return torch.einsum("atm,tpms->apms", weights[..., 0], values)
        return torch.stack([(row[:, None] * values).sum(0) for row in weights])
    total = weights[:, 0, None] * values[0]
    for term in range(1, len(values)):
        total.addcmul_(weights[:, term, None], values[term])
    return total
