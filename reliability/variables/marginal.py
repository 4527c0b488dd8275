"""One variable's map from a standard normal, with its parameters as tensors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from reliability.numerics import normal
from reliability.numerics.roots import solve_increasing
from reliability.numerics.truncation import truncated_normal

Tails = tuple[Tensor, Tensor]  # P(X ≤ x) and P(X > x)

_INSIDE = 1e-12  # in z: how far a truncation stays from the atoms that it cuts off


def take(value: Tensor, rows: Tensor | slice) -> Tensor:
    """The entries of some designs. A value that all designs share has no axes and stays whole."""
    return value[rows] if value.ndim else value


class PiecewiseCurve(ABC):
    """A curve that may have corners, jumps or flat steps, and so must know its own probabilities.

    Each method takes the `shape` of its `Marginal`, and then the `parts`.

    Attributes:
        has_atoms: Whether single values have a probability of their own.
    """

    has_atoms: bool = False

    @property
    def __name__(self) -> str:
        """As a function has one."""
        return self.__class__.__qualname__

    @abstractmethod
    def __call__(self, z: Tensor, *arguments: Any) -> Tensor:
        """The curve at z."""

    @abstractmethod
    def tails(self, core: Tensor, side: int, *arguments: Any) -> Tails:
        """The tails at (x - location) / scale. `tails.py` explains the `side`."""

    @abstractmethod
    def landmarks(self, *arguments: Any) -> Tensor | None:
        """Values of the curve between which it is smooth, [..., landmarks]; None if unknown."""


@dataclass(frozen=True)
class Truncation:
    """The bounds at which a variable is cut off.

    A variable is an increasing function of a standard normal z. So to cut it off is to cut z off
    at the matching points, and one formula serves every family.

    Attributes:
        lower: The least value of the variable, or None if that tail is whole.
        upper: The greatest, likewise.
        z_lower: The z at which the parent reaches `lower`.
        z_upper: The z at which it reaches `upper`.
    """

    lower: Tensor | None
    upper: Tensor | None
    z_lower: Tensor
    z_upper: Tensor

    @property
    def shared(self) -> bool:
        """Whether z is cut off at the same points in every design."""
        return self.z_lower.ndim == 0 and self.z_upper.ndim == 0

    def parent_z(self, z: Tensor) -> Tensor:
        """The z at which the parent has the value that the truncated variable has at `z`."""
        zero = torch.zeros_like(self.z_lower)
        return truncated_normal(z, zero, zero + 1, self.z_lower, self.z_upper)

    def select(self, rows: Tensor | slice) -> "Truncation":
        """The bounds of some designs."""
        return Truncation(
            None if self.lower is None else take(self.lower, rows),
            None if self.upper is None else take(self.upper, rows),
            take(self.z_lower, rows),
            take(self.z_upper, rows),
        )


@dataclass(frozen=True)
class Marginal:
    """The map x = F⁻¹(Φ(z)) from a standard normal z to a variable with distribution function F.

    It is written as

        x = shift + location + scale · curve(z, *shape)

    The curve is the costly part and depends on the shape parameters alone, so designs that differ
    only in location or scale share it. `core` works out the curve, and `place` does the rest.

    Each tensor here is [designs, 1], or has no axes if all designs share it. They broadcast with z,
    which is [designs or 1, samples].

    Attributes:
        curve: The family's quantile function of z, for a location of 0 and a scale of 1.
        mean: The mean as stated: of one occurrence, after any shift and before any truncation.
            It is infinite or NaN if the tails are too heavy for one.
        std: The standard deviation, in the same sense.
        shape: The curve's other arguments.
        location: None stands for 0.
        scale: None means that the curve gives x itself.
        upper: The upper bound, of a variable whose lower bound is `location`. The upper half of
            such a variable is measured down from this bound, by a negative curve, which keeps
            both tails accurate.
        occurrences: N, if the variable is the largest of N independent occurrences.
        shift: What is added to the family's own variable, if anything.
        truncation: Where one occurrence is cut off, if anywhere.
        heavy_below: Whether a moment that is not finite is so by the lower tail too, and not by
            the upper one alone.
        parts: Of a mixture, the variables that it is made of. The curve gets them last.
    """

    curve: Callable[..., Tensor]
    mean: Tensor
    std: Tensor
    shape: tuple[Tensor, ...] = ()
    location: Tensor | None = None
    scale: Tensor | None = None
    upper: Tensor | None = None
    occurrences: Tensor | None = None
    shift: Tensor | None = None
    truncation: Truncation | None = None
    heavy_below: bool = False
    parts: tuple["Marginal", ...] = ()

    @property
    def shared(self) -> bool:
        """Whether `core` is the same for every design."""
        same_occurrences = self.occurrences is None or self.occurrences.ndim == 0
        same_truncation = self.truncation is None or self.truncation.shared
        same_shape = all(value.ndim == 0 for value in self.shape)
        same_parts = all(part.is_same_in_all_designs for part in self.parts)
        return same_occurrences and same_truncation and same_shape and same_parts

    @property
    def is_same_in_all_designs(self) -> bool:
        """Whether x itself is."""
        placing = (self.location, self.scale, self.upper, self.shift)
        return self.shared and all(value is None or value.ndim == 0 for value in placing)

    @property
    def has_atoms(self) -> bool:
        """Whether single values have a probability of their own."""
        return isinstance(self.curve, PiecewiseCurve) and self.curve.has_atoms

    @property
    def heavy_tails_are_cut(self) -> bool:
        """Whether a truncation gives the variable finite moments, whatever its parent has."""
        if self.truncation is None or self.truncation.upper is None:
            return False
        return self.truncation.lower is not None or not self.heavy_below

    def core(self, z: Tensor) -> Tensor:
        """The curve at z, before it is scaled and moved."""
        if self.occurrences is not None:
            # The largest of N has F(x)^N = Φ(z), so one occurrence has F(x) = Φ(z)^(1/N).
            z = normal.from_log_cdf(normal.log_cdf(z) / self.occurrences)
        if self.truncation is not None:
            z = self.truncation.parent_z(z)
            if self.has_atoms:
                z = z.clamp(self.truncation.z_lower + _INSIDE, self.truncation.z_upper - _INSIDE)
        return self.curve(z, *self.shape, *self.parts)

    def place(self, core: Tensor) -> Tensor:
        """Scale and move the result of `core`, which gives x."""
        x = self._before_shift(core)
        if self.shift is not None:
            x = x + self.shift
        if self.truncation is not None:  # or rounding could put x a last digit beyond a bound
            x = x.clamp(self.truncation.lower, self.truncation.upper)
        return x

    def _before_shift(self, core: Tensor) -> Tensor:
        if self.scale is None:
            return core
        if self.location is None:
            return self.scale * core
        if self.upper is None:
            return torch.addcmul(self.location, self.scale, core)  # location + scale · core
        # Unlike `core < 0`, the sign bit also catches a curve that has underflowed to -0.0.
        nearer_bound = torch.where(core.signbit(), self.upper, self.location)
        return nearer_bound + self.scale * core

    def __call__(self, z: Tensor) -> Tensor:
        """The value x of the variable at z."""
        return self.place(self.core(z))

    def to_normal(self, x: Tensor) -> Tensor:
        """The z at which the variable has the value x: Φ⁻¹(F(x)), with its first derivatives.

        It is -∞ below the variable's range, and +∞ above it.
        """
        with torch.no_grad():
            median = self(x.new_zeros(()))
            is_above = x >= self(x.new_full((), normal.U_MAX))
            is_below = x <= self(x.new_full((), -normal.U_MAX))
        is_outside = is_above | is_below
        # The median stands in outside the range, where there is no root and no slope.
        target = torch.where(is_outside, median, x)
        z = solve_increasing(self, target, -normal.U_MAX, normal.U_MAX)
        z = z.masked_fill(is_below, -math.inf).masked_fill(is_above, math.inf)
        return z.masked_fill(x.isnan(), math.nan)

    def standardised(self, z: Tensor) -> Tensor:
        """(x - location) / scale, which has the same correlations as x."""
        core = self.core(z)
        if self.upper is None:
            return core
        return core + core.signbit()  # adds 1 to the half that was measured from the upper bound

    def with_mean_std(self, mean: Tensor, std: Tensor) -> "Marginal":
        """A family's own map, moved and stretched until it has these moments."""
        return replace(self.stretched(std / self.std, self.mean, mean), std=std)

    def stretched(self, factor: Tensor, old: Tensor | float, new: Tensor | float) -> "Marginal":
        """A family's own map, for new + factor · (X - old). It must have a `scale`."""
        assert self.scale is not None
        location = 0.0 if self.location is None else self.location
        return replace(
            self,
            mean=new + factor * (self.mean - old),
            std=factor * self.std,
            location=new + factor * (location - old),
            scale=factor * self.scale,
            upper=None if self.upper is None else new + factor * (self.upper - old),
        )

    def select(self, rows: Tensor | slice) -> "Marginal":
        """The marginal of some designs."""
        selected: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, Tensor) and value.ndim:
                selected[name] = value[rows]
        is_plain = not self.parts and self.truncation is None
        if is_plain and not selected and not any(value.ndim for value in self.shape):
            return self
        selected["shape"] = tuple(take(value, rows) for value in self.shape)
        selected["parts"] = tuple(part.select(rows) for part in self.parts)
        selected["truncation"] = self.truncation and self.truncation.select(rows)
        return replace(self, **selected)
