"""The Nataf model: Pearson correlations between physical variables, by a Gaussian copula.

Each variable x is a function of a standard normal z. The user states the Pearson correlation ρ of
two x's, and the model needs the correlation r of their two z's.

Write each x as a series in the orthonormal Hermite polynomials of its z, with coefficients a_k for
one variable and b_k for the other. Then a_0 is the mean, the sum of the other a_k² is the variance,
and Mehler's formula gives

    ρ(r) = Σ a_k · b_k · r^k / (std_a · std_b),  summed over k ≥ 1

So each pair takes only one-dimensional quadrature, for the coefficients, and one scalar root.

A correlation may instead be stated as r itself, or as Spearman's rank correlation ρs. For any
continuous variables, r = 2 sin(π ρs / 6).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.numerics import linalg
from reliability.numerics.normal import DTYPE
from reliability.numerics.roots import solve_increasing
from reliability.variables.marginal import Marginal
from reliability.variables.moments import TERMS, hermite_coefficients
from reliability.variables.variable import InvalidParameter, first_where, require

CORRELATION_KINDS = ("pearson", "spearman", "normal")

# A ρ this close to the limit of what is possible needs r = ±1, which makes the copula singular.
_LIMIT_TOLERANCE = 1e-12
# The series of two staircases dies out only as r^k does. At this r it leaves out under 0.1% of ρ.
_STRONGEST_WITH_JUMPS = 0.94


def in_normal_space(kind: str, first: Marginal, second: Marginal, stated: Tensor) -> Tensor:
    """The correlation r in normal space, for one that is `stated` as one of `CORRELATION_KINDS`."""
    if kind == "pearson":
        return normal_correlation(first, second, stated)
    require(stated.abs() < 1, stated, "a correlation must lie strictly between -1 and 1")
    if kind == "spearman" and (first.has_atoms or second.has_atoms):
        raise InvalidParameter(
            "a variable with repeated values has tied ranks, for which Spearman's correlation does "
            "not convert. Use correlation_kind pearson or normal.",
            stated.new_ones((), dtype=torch.bool),
        )
    return stated if kind == "normal" else 2 * torch.sin(math.pi / 6 * stated)


def normal_correlation(first: Marginal, second: Marginal, pearson: Tensor) -> Tensor:
    """The correlation r in normal space that gives two variables the correlation `pearson`.

    Args:
        first: One variable.
        second: The other.
        pearson: [designs, 1], or with no axes if all designs share it.

    Returns:
        r, shaped in the same way. It is differentiable in `pearson` and in both marginals.

    Raises:
        InvalidParameter: If no r between -1 and 1 gives that correlation.
    """
    for marginal in (first, second):
        if not marginal.heavy_tails_are_cut:
            message = "a correlated variable needs a finite std (truncate a heavy tail to get one)"
            require(marginal.std.isfinite(), marginal.std, message)
    pearson_at, one = pearson_curve(first, second)
    ones = torch.ones_like(one + pearson)  # in the shape of the result
    lowest = pearson_at(-ones).detach()
    highest = pearson_at(ones).detach()
    _require_possible(pearson, lowest, highest)
    r = solve_increasing(pearson_at, pearson * ones, -1.0, 1.0)
    if first.has_atoms and second.has_atoms:
        message = "two variables with jumps need a weaker correlation, further from its limit"
        require(r.abs() < _STRONGEST_WITH_JUMPS, pearson, message)
    return r


def pearson_curve(first: Marginal, second: Marginal) -> tuple[Callable[[Tensor], Tensor], Tensor]:
    """The function ρ(r) of two variables; and ones, in the shape of their parameters."""
    a = hermite_coefficients(first, standardised=True)[..., 1:]
    b = hermite_coefficients(second, standardised=True)[..., 1:]
    series = a * b / (a.norm(dim=-1, keepdim=True) * b.norm(dim=-1, keepdim=True))
    if series.ndim > 1:
        series = series[..., None, :]  # [designs, 1, terms - 1], to match r

    def pearson_at(r: Tensor) -> Tensor:
        powers = r[..., None].expand(*r.shape, TERMS - 1).cumprod(-1)  # r, r², r³, ...
        return (series * powers).sum(-1)

    return pearson_at, torch.ones_like(series[..., 0])


def _require_possible(pearson: Tensor, lowest: Tensor, highest: Tensor) -> None:
    """Refuse a correlation beyond the limits of its pair, which are often well inside ±1."""
    possible = (pearson > lowest + _LIMIT_TOLERANCE) & (pearson < highest - _LIMIT_TOLERANCE)
    bad = ~possible
    if bool(bad.any()):
        raise InvalidParameter(
            f"a correlation of {first_where(bad, pearson):g} is impossible "
            f"for these distributions: it must lie strictly between {first_where(bad, lowest):.4g} "
            f"and {first_where(bad, highest):.4g}.",
            bad,
        )


@dataclass(frozen=True)
class Copula:
    """The map z = L u, from independent standard normals u to correlated ones z.

    Attributes:
        members: The positions of the m variables that have a correlation. The others keep z = u.
        factor: L, the lower Cholesky factor of the members' correlation matrix in normal space.
            It is [m, m] if all designs share it, and [designs..., 1, m, m] if not.
    """

    members: tuple[int, ...]
    factor: Tensor

    @classmethod
    def of(cls, pairs: Sequence[tuple[int, int, Tensor]]) -> "Copula":
        """Build the copula from (i, j, r): two variables' positions, and their correlation.

        r is in normal space. A pair that is not listed is uncorrelated.
        """
        members = sorted({position for i, j, _ in pairs for position in (i, j)})
        size = len(members)
        correlations = torch.broadcast_tensors(*(r for _, _, r in pairs))
        values = torch.stack(correlations, -1)  # [designs..., 1, pairs], or [pairs]

        rows = [members.index(max(i, j)) for i, j, _ in pairs]
        columns = [members.index(min(i, j)) for i, j, _ in pairs]
        below_diagonal = values.new_zeros(*values.shape[:-1], size, size)
        index = torch.tensor([rows, columns], device=values.device)
        below_diagonal[..., index[0], index[1]] = values
        identity = torch.eye(size, dtype=DTYPE, device=values.device)
        correlation_matrix = identity + below_diagonal + below_diagonal.mT

        factor, error_code = linalg.cholesky_ex(correlation_matrix)
        if bool(error_code.any()):
            raise InvalidParameter(
                "these correlations are impossible together: their matrix is not positive "
                "definite. Weaken them, or state the missing pairs.",
                error_code > 0,
            )
        return cls(tuple(members), factor)

    @property
    def shared(self) -> bool:
        """Whether the factor is the same for every design."""
        return self.factor.ndim == 2

    def __call__(self, u: Sequence[Tensor]) -> list[Tensor]:
        """Correlate u. Both u and the result hold one tensor a variable: [designs or 1, samples].

        The product is written out term by term, so that a variable whose z all designs share is
        not copied for each of them.
        """
        z = list(u)
        # The first row of L is (1, 0, ..., 0), so the first member keeps its u.
        for row in range(1, len(self.members)):
            total = self.factor[..., row, 0] * u[self.members[0]]
            for column in range(1, row + 1):
                total = torch.addcmul(total, self.factor[..., row, column], u[self.members[column]])
            z[self.members[row]] = total
        return z

    def select(self, rows: Tensor | slice) -> "Copula":
        """The copula of some designs."""
        return self if self.shared else Copula(self.members, self.factor[rows])

    def matrix(self, dimensions: int) -> Tensor:
        """L for all the variables, members or not: [designs or 1, dimensions, dimensions]."""
        size = len(self.members)
        factor = self.factor.reshape(-1, size, size)
        identity = torch.eye(dimensions, dtype=DTYPE, device=factor.device)
        full = identity.repeat(len(factor), 1, 1)
        index = torch.tensor(self.members, device=factor.device)
        full[:, index[:, None], index] = factor
        return full
