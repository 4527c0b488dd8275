"""Student's copula, under which extreme values of either sign come together.

Let t₁ have Student's distribution with ν degrees of freedom, and t one with ν + 1. Then

    t₂ = ρ t₁ + √((1 - ρ²) (ν + t₁²) / (ν + 1)) · t

has ν degrees of freedom too. Write t₁ = √ν sinh(h₁) and t = √(ν + 1) sinh(h), as `student.py` does:

    t₂ / √ν = ρ sinh(h₁) + √(1 - ρ²) cosh(h₁) sinh(h)

The way back from t₂ to a standard normal z₂ is tabulated in w = ±√(ν ln(1 + t₂² / ν)), which is
close to z₂ however heavy the tails are.

Sources: Aas, Czado, Frigessi and Bakken (2009), appendix B; for w, Wallace (1959).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from reliability.numerics.quantiles import Array, QuantileTable, logit_beta_quantile
from reliability.variables.copulas import PairCopula, elliptical_rho
from reliability.variables.marginal import take
from reliability.variables.variable import Parameters, require

# The message quotes these. At the upper one the copula is as good as Gaussian.
_MIN_DOF = 1.0
_MAX_DOF = 1e6
# Of h, so that t₂² cannot overflow. It is reached at |z| = 17 with one degree of freedom, and at
# 34 with four.
_LARGEST_EXPONENT = 150.0
_SMALL_SQUARE = 1e-6  # of t₂² / ν; below it, three terms of the series for w lose no digits
_LOG_X_TINY = -45.0  # below x = e^-45 the leading term of the tail is exact


@dataclass(frozen=True)
class StudentCopula(PairCopula):
    """ρ and ν, with the tables for h₁, for h, and for the way back.

    Attributes:
        indices: Of each table, which of its shapes each design has.
    """

    rho: Tensor
    dof: Tensor
    tables: tuple[QuantileTable, ...]
    indices: tuple[Tensor, ...]

    forms = (("rho", "dof"), ("tau", "dof"))

    @classmethod
    def of(cls, given: Parameters) -> PairCopula:
        dof = given["dof"]
        require((dof >= _MIN_DOF) & (dof <= _MAX_DOF), dof, "dof must lie from 1 to 1e6")
        tables = (
            QuantileTable(logit_beta_quantile, dof / 2, dof / 2),
            QuantileTable(logit_beta_quantile, (dof + 1) / 2, (dof + 1) / 2),
            QuantileTable(_normal_of_student, dof),
        )
        return cls(elliptical_rho(given), dof, tables, tuple(table.index for table in tables))

    def select(self, rows: Tensor | slice) -> PairCopula:
        indices = tuple(take(index, rows) for index in self.indices)
        return replace(self, rho=take(self.rho, rows), dof=take(self.dof, rows), indices=indices)

    def _second(self, first: Tensor, u: Tensor) -> Tensor:
        h_first = self._exponent(0, first, self.dof)
        h_own = self._exponent(1, u, self.dof + 1)
        scatter = torch.sqrt(1 - self.rho**2) * torch.cosh(h_first) * torch.sinh(h_own)
        scaled = self.rho * torch.sinh(h_first) + scatter  # t₂ / √ν
        w = self.dof.sqrt() * _signed_root_of_log(scaled)
        return self.tables[2](w, self.indices[2], self.dof)

    def _exponent(self, table: int, z: Tensor, dof: Tensor) -> Tensor:
        """The h at which √dof · sinh(h) is Student's quantile of Φ(z)."""
        logit = self.tables[table](z, self.indices[table], dof / 2, dof / 2)
        return (logit / 2).clamp(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)


def _signed_root_of_log(s: Tensor) -> Tensor:
    """±√ln(1 + s²), with the sign of s and with right derivatives at s = 0 too."""
    is_small = s * s < _SMALL_SQUARE
    # Each branch gets harmless values where it is not used, or it would put NaN in the gradient.
    small = s.where(is_small, 0.0)
    large = s.where(~is_small, 1.0)
    series = small * (1 - small**2 / 4 + 13 * small**4 / 96)
    return torch.where(is_small, series, large.sign() * torch.log1p(large * large).sqrt())


def _normal_of_student(w: Array, dof: float) -> Array:
    """The z at which Φ(z) is the probability below t, for the t that gives w.

    The tail beyond t is I(x; ν/2, 1/2) / 2, where x = ν / (ν + t²) = exp(-w² / ν).
    """
    from scipy import special

    log_x = -(w**2) / dof
    by_x = special.betainc(dof / 2, 0.5, np.exp(log_x))
    by_complement = special.betaincc(0.5, dof / 2, -np.expm1(log_x))
    both_tails = np.where(log_x < -math.log(2), by_x, by_complement)  # from the smaller argument
    leading_term = dof / 2 * log_x - math.log(dof / 2) - special.betaln(dof / 2, 0.5)
    with np.errstate(divide="ignore"):
        log_both_tails = np.where(log_x < _LOG_X_TINY, leading_term, np.log(both_tails))
    return -np.sign(w) * special.ndtri_exp(log_both_tails - math.log(2))
