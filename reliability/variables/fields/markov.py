"""The exponential kernel on a line, at a cost that is linear in the number of points.

Such a field has no memory: given one point, the next is independent of all before it. So

    z_0 = u_0,    z_i = r_i · z_(i-1) + √(1 - r_i²) · u_i,    r_i = exp(-(x_i - x_(i-1)) / ℓ)

is exact for any spacing. It is the Cholesky factor of the correlation matrix, written out.

Source: Gillespie (1996), "Exact numerical simulation of the Ornstein-Uhlenbeck process".
"""

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array
from reliability.variables.fields.factor import Factor


class MarkovFactor(Factor):
    """For distinct `positions` [P] in rising order."""

    def __init__(self, positions: Array) -> None:
        self.dimensions = len(positions)
        self._gaps = positions[1:] - positions[:-1]

    def normals(self, u: Tensor, length: Tensor) -> Tensor:
        carried, fresh = self._weights(length)
        return _recursion(carried, fresh * u)

    def gradient_by_normals(self, by_u: Tensor, length: Tensor) -> Tensor:
        """z_i enters u_i = (z_i - r_i z_(i-1)) / √(1 - r_i²), and u_(i+1) likewise."""
        carried, fresh = self._weights(length)
        own = by_u / fresh
        return own - (carried * own).roll(-1, 0)  # r_0 is zero, so the last gets nothing

    def correlation_times(self, weights: Tensor, length: Tensor) -> Tensor:
        carried, _ = self._weights(length)
        weights = weights * torch.ones_like(carried)
        from_before = _recursion(carried, weights)
        from_after = _recursion(carried.roll(-1, 0).flip(0), weights.flip(0)).flip(0)
        return from_before + from_after - weights

    def _weights(self, length: Tensor) -> tuple[Tensor, Tensor]:
        """r and √(1 - r²), each [P, designs or 1, 1]."""
        gaps = torch.as_tensor(self._gaps, dtype=DTYPE, device=length.device)
        decay = gaps[:, None, None] / length
        zero = decay.new_zeros(1, *decay.shape[1:])
        carried = torch.cat([zero, torch.exp(-decay)])
        fresh = torch.cat([zero + 1, torch.sqrt(-torch.expm1(-2 * decay))])
        return carried, fresh


def _recursion(carried: Tensor, added: Tensor) -> Tensor:
    """z_i = carried_i · z_(i-1) + added_i along the first axis, from z_0 = added_0.

    Two steps make one step of the same form. So the odd places are a recursion of half the length,
    and the even ones follow from them. That takes log₂ P rounds in place of a loop over P.
    """
    count = len(added)
    if count == 1:
        return added
    carried_to_odd = carried[1::2]
    odd = _recursion(
        carried_to_odd * carried[:-1:2], torch.addcmul(added[1::2], carried_to_odd, added[:-1:2])
    )
    z = torch.empty_like(added)
    z[0] = added[0]
    z[1::2] = odd
    z[2::2] = torch.addcmul(added[2::2], carried[2::2], odd[: (count - 1) // 2])
    return z
