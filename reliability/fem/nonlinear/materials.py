"""Materials with a memory, for one direction of stress. Tension is positive.

A material is a record of its parameters, each of which broadcasts against the strains. What it
remembers is a tuple of tensors, its history. Within a step the strain is taken to go straight from
its last committed value to the new one, so a trial strain leaves no trace until it is committed.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor

History = tuple[Tensor, ...]

_SOFTENED = 0.75  # of its strength; before some fibre is down to this, a section has lost little
_TINY = 1e-12  # a ratio that stands for zero where zero itself would give 0 / 0


class Material(ABC):
    """A new material is a dataclass with these methods, listed in `stated_materials.py`.

    Attributes:
        modulus: Its slope at rest.
    """

    modulus: Tensor

    def fresh(self) -> History:
        """The history before any strain."""
        return (self.modulus.new_zeros(1),)

    @abstractmethod
    def respond(self, strain: Tensor, history: History) -> tuple[Tensor, Tensor]:
        """The stress at a trial strain, and its exact derivative by that strain."""

    @abstractmethod
    def commit(self, strain: Tensor, history: History) -> tuple[Tensor, History]:
        """The same stress, and the history once that strain has been reached."""

    @abstractmethod
    def is_valid(self) -> Tensor:
        """Where its parameters make sense."""

    def has_softened(self, history: History) -> Tensor | bool:
        """Whether it has lost much of its strength anywhere, [samples]."""
        return False


@dataclass(frozen=True)
class Elastic(Material):
    """σ = E ε."""

    modulus: Tensor

    def fresh(self) -> History:
        return ()

    def respond(self, strain: Tensor, history: History) -> tuple[Tensor, Tensor]:
        return self.modulus * strain, self.modulus.expand_as(strain)

    def commit(self, strain: Tensor, history: History) -> tuple[Tensor, History]:
        return self.modulus * strain, history

    def is_valid(self) -> Tensor:
        return self.modulus >= 0


@dataclass(frozen=True)
class Steel(Material):
    """Elastic-plastic, with kinematic hardening.

    It is a spring of the modulus b E, beside one of (1 - b) E that slips at (1 - b) fy. The history
    is the stress that the second has lost by slipping.
    """

    modulus: Tensor
    lasting_modulus: Tensor
    slipping_modulus: Tensor
    slip_stress: Tensor

    @classmethod
    def of(cls, modulus: Tensor, strength: Tensor, hardening: Tensor) -> "Steel":
        """From E, fy and b."""
        share = 1 - hardening
        return cls(modulus, hardening * modulus, share * modulus, share * strength)

    def respond(self, strain: Tensor, history: History) -> tuple[Tensor, Tensor]:
        trial = self.slipping_modulus * strain - history[0]
        held = trial.clamp(-self.slip_stress, self.slip_stress)
        tangent = torch.where(trial == held, self.modulus, self.lasting_modulus)
        return torch.addcmul(held, self.lasting_modulus, strain), tangent

    def commit(self, strain: Tensor, history: History) -> tuple[Tensor, History]:
        without_slip = self.slipping_modulus * strain
        held = (without_slip - history[0]).clamp(-self.slip_stress, self.slip_stress)
        return torch.addcmul(held, self.lasting_modulus, strain), (without_slip - held,)

    def is_valid(self) -> Tensor:
        return (self.slip_stress >= 0) & (self.lasting_modulus.abs() <= self.modulus)


@dataclass(frozen=True)
class Tie(Material):
    """Elastic-plastic in tension, and slack in compression. The history is E times its slack."""

    modulus: Tensor
    strength: Tensor

    def respond(self, strain: Tensor, history: History) -> tuple[Tensor, Tensor]:
        trial = self.modulus * strain - history[0]
        stress = trial.clamp(min=0).clamp(max=self.strength)
        return stress, self.modulus * (trial == stress)

    def commit(self, strain: Tensor, history: History) -> tuple[Tensor, History]:
        taut = (self.modulus * strain - history[0]).clamp(min=0)
        stress = taut.clamp(max=self.strength)
        return stress, (history[0] + (taut - stress),)

    def is_valid(self) -> Tensor:
        return (self.modulus >= 0) & (self.strength >= 0)


@dataclass(frozen=True)
class Strut(Tie):
    """Elastic-plastic in compression, and loose in tension: a tie with its signs turned."""

    def respond(self, strain: Tensor, history: History) -> tuple[Tensor, Tensor]:
        stress, tangent = Tie.respond(self, -strain, history)
        return -stress, tangent

    def commit(self, strain: Tensor, history: History) -> tuple[Tensor, History]:
        stress, history = Tie.commit(self, -strain, history)
        return -stress, history


@dataclass(frozen=True)
class Concrete(Material):
    """Kent and Park's envelope, with no tension, and with Karsan and Jirsa's unloading.

    Within it, η is the shortening over the peak strain, and a stress is a share of the strength.
    The history is the greatest η so far, and the slope and the foot of the line that leads to it.

    Source: Karsan and Jirsa (1969), J. Structural Division ASCE 95, 2543.
    """

    modulus: Tensor
    strength: Tensor
    crushing_strain: Tensor
    to_eta: Tensor  # η for each unit of strain
    span: Tensor  # of η, from the peak to the crushing strain
    fall: Tensor  # of the share of the strength, for each unit of η on that span

    @classmethod
    def of(
        cls, strength: Tensor, peak_strain: Tensor, crushing_strain: Tensor, residual: Tensor
    ) -> "Concrete":
        """From fc, its two strains, and the share of fc that is left after crushing."""
        span = crushing_strain / peak_strain - 1
        modulus = 2 * strength / peak_strain
        to_eta = -1 / peak_strain
        fall = (1 - residual) / span
        return cls(modulus, strength, crushing_strain, to_eta, span, fall)

    def fresh(self) -> History:
        zero = self.strength.new_zeros(1)
        return zero + _TINY, zero + 2, zero

    def respond(self, strain: Tensor, history: History) -> tuple[Tensor, Tensor]:
        _, slope, foot = history
        eta = strain * self.to_eta
        envelope, envelope_slope = self._envelope(eta)
        line = slope * (eta - foot)
        is_on_envelope = envelope <= line
        share = torch.where(is_on_envelope, envelope, line).clamp(min=0)
        tangent = torch.where(is_on_envelope, envelope_slope, slope) * (line >= -_TINY)
        return share * -self.strength, tangent * (self.modulus * 0.5)

    def commit(self, strain: Tensor, history: History) -> tuple[Tensor, History]:
        eta = strain * self.to_eta
        greatest = torch.maximum(eta, history[0])
        reached, _ = self._envelope(greatest)
        # Their fit of the strain that stays, which goes on as a straight line from η = 2.
        damage = greatest.clamp(max=self.span + 1)
        stays = torch.where(damage < 2, (0.145 * damage + 0.13) * damage, 0.707 * damage - 0.58)
        recovered = torch.maximum(greatest - stays, reached / 2)  # no steeper than at rest
        slope = reached / recovered
        foot = greatest - recovered
        return (slope * (eta - foot)).clamp(min=0) * -self.strength, (greatest, slope, foot)

    def has_softened(self, history: History) -> Tensor:
        greatest = history[0] if history[0].ndim < 4 else history[0].amax((0, 1))  # of the fibres
        share, _ = self._envelope(greatest.clamp(min=1))
        return share.flatten(0, -2).amin(0) < _SOFTENED

    def _envelope(self, eta: Tensor) -> tuple[Tensor, Tensor]:
        """The share of the strength on first loading, and its slope."""
        rising = eta.clamp(max=1)
        past_peak = eta - 1
        falling = past_peak.clamp(min=0).clamp(max=self.span)
        share = torch.addcmul(rising * (2 - rising), self.fall, falling, value=-1)
        return share, torch.where(falling == past_peak, -self.fall, 2 - 2 * rising)

    def is_valid(self) -> Tensor:
        is_in_order = (self.to_eta < 0) & (self.span > 0) & self.span.isfinite()
        lost = self.fall * self.span
        return is_in_order & (self.strength >= 0) & (lost >= 0) & (lost <= 1 + _TINY)


@dataclass(frozen=True)
class BoucWen(Material):
    """σ = b E ε + (1 - b) fy z, where dz/dx = 1 - |z|ⁿ (1 - β + β sign(z dx)) and x = E ε / fy.

    z is integrated by Runge and Kutta's rule in short pieces, so a long step is as good as a short
    one. The history is the last strain, and z.

    Source: Wen (1976), J. Engineering Mechanics Division ASCE 102, 249.
    """

    modulus: Tensor
    strength: Tensor
    hardening: Tensor
    sharpness: Tensor
    beta: Tensor

    LONGEST_PIECE = 0.25  # of x, times n; z is then within 0.1%
    SATURATED = 24.0  # this much x, over n, brings z from 0 to 1 within 1e-10
    SHARPEST = 25
    LEAST_BETA = 0.05  # with less, z barely leaves its bound

    def fresh(self) -> History:
        return (self.modulus.new_zeros(1),) * 2

    def respond(self, strain: Tensor, history: History) -> tuple[Tensor, Tensor]:
        z, slope = self._integrate(strain, history)
        return self._stress(strain, z), self.modulus * torch.lerp(
            slope, slope.new_ones(1), self.hardening
        )

    def commit(self, strain: Tensor, history: History) -> tuple[Tensor, History]:
        z, _ = self._integrate(strain, history)
        return self._stress(strain, z), (strain, z)

    def _stress(self, strain: Tensor, z: Tensor) -> Tensor:
        return self.hardening * self.modulus * strain + (1 - self.hardening) * self.strength * z

    def _integrate(self, strain: Tensor, history: History) -> tuple[Tensor, Tensor]:
        """z and dz/dx. Within, y is z with the sign of the motion, so that it always rises."""
        last_strain, z = history
        moved = (strain - last_strain) * (self.modulus / self.strength)
        sign = 1.0 - 2.0 * (moved < 0)
        left = (sign * moved).clamp(max=self.SATURATED / self.sharpness + 1 / self.beta + 2)
        longest = self.LONGEST_PIECE / self.sharpness
        y, slope = self._piece(sign * z, left.clamp(max=longest))
        pieces = float((left / longest).detach().nan_to_num(0.0, 0.0, 0.0).max())
        for _ in range(math.ceil(pieces) - 1):
            left = (left - longest).clamp(min=0)
            y, last_slope = self._piece(y, left.clamp(max=longest))
            slope = torch.where(left > 0, last_slope, slope)
        return sign * y, slope

    def _piece(self, y: Tensor, length: Tensor) -> tuple[Tensor, Tensor]:
        """y after a `length` of x, and its exact derivative by that length."""
        rate, _ = self._rate(y)
        rate_change = torch.zeros_like(rate)
        mean = rate / 6
        mean_change = rate_change
        for share, weight in ((0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            moves_by = share * (rate + length * rate_change)
            rate, bend = self._rate(y + share * length * rate)
            rate_change = bend * moves_by
            mean = mean + weight * rate
            mean_change = mean_change + weight * rate_change
        return y + length * mean, mean + length * mean_change

    def _rate(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """dy/dx, and its derivative by y."""
        factor = torch.where(y < 0, 2 * self.beta - 1, 1.0) * y.abs().clamp(min=_TINY) ** (
            self.sharpness - 1
        )
        return 1 - factor * y, -self.sharpness * factor

    def is_valid(self) -> Tensor:
        is_sound = (self.modulus > 0) & (self.strength > 0) & (self.hardening.abs() < 1)
        has_sharpness = (self.sharpness >= 1) & (self.sharpness <= self.SHARPEST)
        return is_sound & has_sharpness & (self.beta >= self.LEAST_BETA) & (self.beta <= 1)
