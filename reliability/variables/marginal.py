"""One variable's map from a standard normal, with its parameters as tensors."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.numerics import normal


def take(value: Tensor, rows: Tensor | slice) -> Tensor:
    """The entries of some designs. A value that all designs share has no axes and stays whole."""
    return value[rows] if value.ndim else value


@dataclass(frozen=True)
class Marginal:
    """x = location + scale · curve(z, *shape), for a standard normal z.

    The curve is the costly part and depends on the shape alone, so designs that differ only in
    location or scale share it. A variable with an `upper` bound measures its upper half from that
    bound, by a negative curve, which keeps both tails accurate.

    `mean` and `std` are those of the distribution as stated: of one occurrence, and of the parent
    of a truncated normal.
    """

    curve: Callable[..., Tensor]
    mean: Tensor
    std: Tensor
    shape: tuple[Tensor, ...] = ()
    location: Tensor | None = None
    scale: Tensor | None = None
    upper: Tensor | None = None
    occurrences: Tensor | None = None

    @property
    def shared(self) -> bool:
        """Whether `core` is the same for every design."""
        once = self.occurrences is None or self.occurrences.ndim == 0
        return once and all(value.ndim == 0 for value in self.shape)

    def core(self, z: Tensor) -> Tensor:
        """The curve at z, before it is scaled and moved."""
        if self.occurrences is not None:
            z = normal.from_log_cdf(normal.log_cdf(z) / self.occurrences)
        return self.curve(z, *self.shape)

    def place(self, core: Tensor) -> Tensor:
        """x from `core`."""
        if self.scale is None:
            return core
        if self.location is None:
            return self.scale * core
        if self.upper is None:
            return torch.addcmul(self.location, self.scale, core)
        return torch.where(core.signbit(), self.upper, self.location) + self.scale * core

    def __call__(self, z: Tensor) -> Tensor:
        return self.place(self.core(z))

    def standardised(self, z: Tensor) -> Tensor:
        """x up to its location and scale, on which a correlation does not depend."""
        core = self.core(z)
        return core if self.upper is None else core + core.signbit()

    def select(self, rows: Tensor | slice) -> "Marginal":
        """The marginal of some designs."""
        tensors = {k: take(v, rows) for k, v in vars(self).items() if isinstance(v, Tensor)}
        return replace(self, shape=tuple(take(s, rows) for s in self.shape), **tensors)  # type: ignore[arg-type]
