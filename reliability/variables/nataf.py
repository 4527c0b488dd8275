"""The Nataf model: Pearson correlations between physical variables, by a Gaussian copula.

Mehler's formula makes the Pearson value a power series in the normal-space correlation r,
Σ a_k · b_k · r^k, where a and b are the two marginals' Hermite coefficients. Each pair then takes
one-dimensional quadrature and one scalar root.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array
from reliability.numerics.roots import solve_increasing
from reliability.variables.marginal import Marginal
from reliability.variables.variable import InvalidParameter, require

_ORDER = 96


@cache
def _rule() -> tuple[Array, Array]:
    """Gauss-Hermite nodes, and the matrix from values there to orthonormal coefficients."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_ORDER)
    basis = [np.ones(_ORDER), nodes]
    for k in range(1, _ORDER - 1):
        basis.append((nodes * basis[k] - np.sqrt(k) * basis[k - 1]) / np.sqrt(k + 1))
    return nodes, (np.stack(basis) * weights / weights.sum()).T


def _expand(marginal: Marginal, standardised: bool) -> Tensor:
    nodes, matrix = (torch.as_tensor(a, dtype=DTYPE, device=marginal.mean.device) for a in _rule())
    return (marginal.standardised(nodes) if standardised else marginal(nodes)) @ matrix


def moments(marginal: Marginal) -> tuple[Tensor, Tensor]:
    """The mean and standard deviation of the variable itself, after any cut or maximum."""
    if marginal.occurrences is None and marginal.scale is not None:
        return marginal.mean, marginal.std
    series = _expand(marginal, standardised=False)
    keep = series.ndim > 1
    return series[..., :1].sum(-1, keep), series[..., 1:].norm(dim=-1, keepdim=keep)


def normal_correlation(first: Marginal, second: Marginal, pearson: Tensor) -> Tensor:
    """The correlation in normal space that gives `pearson`, differentiable in all three."""
    for marginal in (first, second):
        require(marginal.std.isfinite(), marginal.std, "a correlated variable needs a finite std")
    a, b = (_expand(marginal, standardised=True)[..., 1:] for marginal in (first, second))
    series = a * b / (a.norm(dim=-1, keepdim=True) * b.norm(dim=-1, keepdim=True))
    if series.ndim > 1:
        series = series[..., None, :]

    def pearson_at(r: Tensor) -> Tensor:
        return (series * r[..., None].expand(*r.shape, _ORDER - 1).cumprod(-1)).sum(-1)

    ones = torch.ones_like(series[..., 0] + pearson)
    least, most = pearson_at(-ones).detach(), pearson_at(ones).detach()
    bad = ~((pearson > least + 1e-12) & (pearson < most - 1e-12))
    if bool(bad.any()):
        raise InvalidParameter(
            f"a correlation of {float(pearson.detach().expand_as(bad)[bad][0]):g} is impossible "
            f"for these distributions: it must lie strictly between {float(least[bad][0]):.4g} "
            f"and {float(most[bad][0]):.4g}.",
            bad,
        )
    return solve_increasing(pearson_at, pearson * ones, -1.0, 1.0)


@dataclass(frozen=True)
class Copula:
    """z = L u among the variables at `members`; the others have z = u.

    `factor` is [m, m] if all designs share it, and [designs..., 1, m, m] if not.
    """

    members: tuple[int, ...]
    factor: Tensor

    @classmethod
    def of(cls, pairs: Sequence[tuple[int, int, Tensor]]) -> "Copula":
        """From normal-space correlations by pair of variables."""
        members = sorted({index for i, j, _ in pairs for index in (i, j)})
        values = torch.stack(torch.broadcast_tensors(*(r for _, _, r in pairs)), -1)
        rows = [members.index(max(i, j)) for i, j, _ in pairs]
        columns = [members.index(min(i, j)) for i, j, _ in pairs]
        lower = values.new_zeros(*values.shape[:-1], len(members), len(members))
        index = torch.tensor([rows, columns], device=values.device)
        lower[..., index[0], index[1]] = values
        identity = torch.eye(len(members), dtype=DTYPE, device=values.device)
        factor, failed = torch.linalg.cholesky_ex(identity + lower + lower.mT)
        if bool(failed.any()):
            raise InvalidParameter(
                "these correlations are impossible together: their matrix is not positive "
                "definite. Weaken them, or state the missing pairs.",
                failed > 0,
            )
        return cls(tuple(members), factor)

    @property
    def shared(self) -> bool:
        """Whether the factor is the same for every design."""
        return self.factor.ndim == 2

    def __call__(self, u: Sequence[Tensor]) -> list[Tensor]:
        z = list(u)
        for row, member in enumerate(self.members[1:], 1):
            total = self.factor[..., row, 0] * u[self.members[0]]
            for column in range(1, row + 1):
                total = torch.addcmul(total, self.factor[..., row, column], u[self.members[column]])
            z[member] = total
        return z

    def select(self, rows: Tensor | slice) -> "Copula":
        """The copula of some designs."""
        return self if self.shared else Copula(self.members, self.factor[rows])

    def matrix(self, dimensions: int) -> Tensor:
        """L for all variables: [designs or 1, n, n]."""
        factor = self.factor.reshape(-1, len(self.members), len(self.members))
        full = torch.eye(dimensions, dtype=DTYPE, device=factor.device).repeat(len(factor), 1, 1)
        index = torch.tensor(self.members, device=factor.device)
        full[:, index[:, None], index] = factor
        return full
