"""Copulas other than the Gaussian one, each between two variables.

A copula C(p, v) is the joint distribution of the two variables' probabilities, p = Φ(z₁) and
v = Φ(z₂). Rosenblatt's transform gives them from two independent standard normals:

    z₁ = u₁,    ∂C(p, v)/∂p = q,    where q = Φ(u₂)

Each family below solves the second equation for z₂. They work in logarithms, since a probability
in the upper tail rounds to 1. All are symmetric in their two variables.

Sources: Nelsen (2006), An Introduction to Copulas, chapters 4 and 5; Aas, Czado, Frigessi and
Bakken (2009), appendix B; for FORM, Lebrun and Dutfoy (2009).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from reliability.numerics import normal
from reliability.numerics.normal import U_MAX
from reliability.numerics.roots import solve_increasing
from reliability.variables.marginal import take
from reliability.variables.variable import Form, Parameters, require

# At these limits the two variables are as good as one. The messages quote them.
_MAX_TAU = 0.995
_MAX_THETA = 1000.0
# θ = 0 is independence, where the formulas are 0 / 0. This θ stands in, and moves z by about 1e-7.
_LEAST_THETA = 1e-8
# Φ(z) and -ln Φ(z) at z = -U_MAX. Beyond these, Φ⁻¹ has no digits left.
_LEAST_TAIL = 1e-299
_MOST_MINUS_LOG = 690.0

# Newton's method for Gumbel's copula starts at most 7 above its root, and gains about 1 a step
# until it is near. Two more steps that autograd sees give the derivatives up to the third.
_NEWTON_STEPS = 12
_DIFFERENTIATED_STEPS = 2

# Frank's τ below θ = 1 is Σ c θ^(2k - 1), with c = 4 B_2k / (2k + 1)! from Bernoulli's numbers.
# Above that it is a sum of terms in exp(-k θ). With this many terms both are good to 1e-13.
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_EXPONENTIAL_TERMS = 32


class PairCopula(ABC):
    """A family's copula, with its parameters as tensors: [designs, 1], or with no axes.

    Attributes:
        forms: The sets of parameters that the family accepts.
    """

    forms: ClassVar[tuple[Form, ...]]

    @classmethod
    @abstractmethod
    def of(cls, given: Parameters) -> "PairCopula":
        """Check these values of one of the `forms`, and build the copula."""

    @property
    def shared(self) -> bool:
        """Whether it is the same for every design."""
        return all(value.ndim == 0 for value in vars(self).values() if isinstance(value, Tensor))

    @abstractmethod
    def select(self, rows: Tensor | slice) -> "PairCopula":
        """The copula of some designs."""

    @abstractmethod
    def _second(self, first: Tensor, u: Tensor) -> Tensor:
        """`second`, for arguments within ±U_MAX."""

    def second(self, first: Tensor, u: Tensor) -> Tensor:
        """z₂, from the `first` variable's z₁ and an independent standard normal u₂."""
        return self._second(first.clamp(-U_MAX, U_MAX), u.clamp(-U_MAX, U_MAX))

    def independent(self, first: Tensor, second: Tensor) -> Tensor:
        """The inverse: the u₂ that gives z₂ = `second`, which has the shape of the result."""
        return solve_increasing(lambda u: self.second(first, u), second, -U_MAX, U_MAX)


@dataclass(frozen=True)
class _Archimedean(PairCopula):
    """A family with one parameter θ, which may be stated by Kendall's rank correlation τ."""

    theta: Tensor

    forms = (("theta",), ("tau",))
    _least_theta: ClassVar[float]
    _least_tau: ClassVar[float] = 0.0

    @classmethod
    def of(cls, given: Parameters) -> PairCopula:
        if "tau" in given:
            cls._require_within("tau", given["tau"], cls._least_tau, _MAX_TAU)
            return cls(cls._theta_of(given["tau"]))
        cls._require_within("theta", given["theta"], cls._least_theta, _MAX_THETA)
        return cls(given["theta"])

    @classmethod
    def _require_within(cls, name: str, value: Tensor, least: float, most: float) -> None:
        message = f"{name} must lie from {least:g} to {most:g}"
        if cls._least_tau == 0:
            message += " (for a negative dependence, use frank, student or gaussian)"
        require((value >= least) & (value <= most), value, message)

    @staticmethod
    @abstractmethod
    def _theta_of(tau: Tensor) -> Tensor:
        """The θ that gives Kendall's τ."""

    def select(self, rows: Tensor | slice) -> PairCopula:
        return type(self)(take(self.theta, rows))


class ClaytonCopula(_Archimedean):
    """C = (p^-θ + v^-θ - 1)^(-1/θ). Low values come together, as the strengths of one batch do."""

    _least_theta = 0.0

    @staticmethod
    def _theta_of(tau: Tensor) -> Tensor:
        return 2 * tau / (1 - tau)

    def _second(self, first: Tensor, u: Tensor) -> Tensor:
        """v^-θ = 1 + p^-θ · (q^(-θ / (1 + θ)) - 1)."""
        theta = _off_zero(self.theta)
        log_bracket = _log_expm1(-normal.log_cdf(u) * theta / (1 + theta))
        log_product = log_bracket - theta * normal.log_cdf(first)
        return _from_minus_log(_log1p_exp(log_product) / theta)


class GumbelCopula(_Archimedean):
    """C = exp(-w), with w^θ = (-ln p)^θ + (-ln v)^θ. High values come together, as in a storm."""

    _least_theta = 1.0

    @staticmethod
    def _theta_of(tau: Tensor) -> Tensor:
        return 1 / (1 - tau)

    def _second(self, first: Tensor, u: Tensor) -> Tensor:
        """With a = -ln p, b = -ln q and w = a · exp(d):  a · (exp(d) - 1) + (θ - 1) · d = b."""
        theta = self.theta
        a = -normal.log_cdf(first)
        b = -normal.log_cdf(u)

        def newton_step(d: Tensor) -> Tensor:
            excess = a * torch.expm1(d) + (theta - 1) * d - b
            return d - excess / (a * torch.exp(d) + (theta - 1))

        with torch.no_grad():
            # Both lie above the root, from where the steps fall to it without overshooting.
            d = torch.minimum(torch.log1p(b / a), b / (a + (theta - 1)))
            for _ in range(_NEWTON_STEPS):
                d = newton_step(d)
        for _ in range(_DIFFERENTIATED_STEPS):
            d = newton_step(d)
        return _from_minus_log(torch.exp(torch.log(a) + _log_expm1(theta * d) / theta))


class FrankCopula(_Archimedean):
    """C = -ln(1 + (e^-θp - 1)(e^-θv - 1) / (e^-θ - 1)) / θ. The tails are nearly independent."""

    _least_theta = -_MAX_THETA
    _least_tau = -_MAX_TAU

    @staticmethod
    def _theta_of(tau: Tensor) -> Tensor:
        return solve_increasing(_frank_tau, tau, -_MAX_THETA, _MAX_THETA)

    def _second(self, first: Tensor, u: Tensor) -> Tensor:
        """A negative θ mirrors the first variable. Mirroring both arguments turns v into 1 - v."""
        sign = _sign_of(self.theta)
        theta = _off_zero(sign * self.theta)
        below = _frank_probability(sign * first, u, theta)
        above = _frank_probability(-sign * first, -u, theta)
        is_low = below < above
        z = torch.special.ndtri(torch.where(is_low, below, above).clamp(min=_LEAST_TAIL))
        return torch.where(is_low, z, -z)


def _frank_probability(first: Tensor, u: Tensor, theta: Tensor) -> Tensor:
    """v, for θ > 0:  exp(θ v) = 1 + (exp(θ) - 1) / (1 + exp(θ (1 - p)) · (1 - q) / q)."""
    log_odds = normal.log_cdf(-u) - normal.log_cdf(u)
    log_denominator = _log1p_exp(theta * normal.cdf(-first) + log_odds)
    return _log1p_exp(_log_expm1(theta) - log_denominator) / theta


def _frank_tau(theta: Tensor) -> Tensor:
    """τ = 1 - 4 / θ + 4 / θ² · ∫ t / (exp(t) - 1) dt, from 0 to θ."""
    is_small = theta.abs() < 1
    # Each branch gets harmless values where it is not used, or it would put NaN in the gradient.
    small = theta.where(is_small, 0.0)
    large = theta.abs().where(~is_small, 1.0)
    series = torch.zeros_like(theta)
    for k, bernoulli in enumerate(_BERNOULLI, 1):
        series = series + 4 * bernoulli / math.factorial(2 * k + 1) * small ** (2 * k - 1)
    counts = torch.arange(1, _EXPONENTIAL_TERMS + 1, dtype=theta.dtype, device=theta.device)
    multiples = counts * large[..., None]
    integral = math.pi**2 / 6 - (torch.exp(-multiples) * (multiples + 1) / counts**2).sum(-1)
    return torch.where(is_small, series, theta.sign() * (1 - 4 / large + 4 * integral / large**2))


def elliptical_rho(given: Parameters) -> Tensor:
    """The ρ of a Gaussian or Student copula, as stated or from Kendall's τ: sin(π τ / 2)."""
    name = "rho" if "rho" in given else "tau"
    require(given[name].abs() < 1, given[name], f"{name} must lie strictly between -1 and 1")
    return given["rho"] if name == "rho" else torch.sin(math.pi / 2 * given["tau"])


def _sign_of(value: Tensor) -> Tensor:
    """-1 below zero, and 1 elsewhere."""
    return 1 - 2 * (value < 0).to(value.dtype)


def _off_zero(theta: Tensor) -> Tensor:
    """θ, or the least that the formulas take. The derivative by θ passes through either way."""
    return theta + (_LEAST_THETA - theta.detach()).clamp(min=0)


def _log1p_exp(x: Tensor) -> Tensor:
    """ln(1 + exp(x)), without overflow in itself or in its derivatives."""
    return -torch.nn.functional.logsigmoid(-x)


def _log_expm1(x: Tensor) -> Tensor:
    """ln(exp(x) - 1) for x > 0, likewise."""
    return x + torch.log(-torch.expm1(-x))


def _from_minus_log(minus_log_v: Tensor) -> Tensor:
    """The z at which -ln Φ(z) has this value."""
    return normal.from_log_cdf(-minus_log_v.clamp(_LEAST_TAIL, _MOST_MINUS_LOG))
