"""The map from independent standard normals u to the named random variables x.

Every method works in u. Only a transform knows how many coordinates of u a variable reads, how
variables depend on each other, and what their distributions are. So a new kind of variable is an
addition here, and no method changes. How users state it and read it belongs to `problem`.

Shapes, here and in the methods: n is the number of coordinates of u. Points are
[n, designs, samples], or [n, 1, samples] if all designs share them.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.variables.subspace import Subspace


@dataclass(frozen=True)
class Correlation:
    """The Pearson correlation between the variables at two places in the list of variables."""

    first: int
    second: int
    pearson: Tensor  # [designs, 1], or without axes if all designs share it


@dataclass(frozen=True)
class PhysicalPoint:
    """Each design's design point, in terms of the variables.

    The two methods take each variable for one number. A transform whose variables are vectors
    gives a subclass that overrides them.
    """

    x: dict[str, Tensor]  # by name, [designs, 1]
    gamma: Tensor  # the importance vector, [variables, designs]
    beta_slopes: Tensor  # ∂β/∂x, [variables, designs, 1]

    def first_order_beta(self, x: dict[str, Tensor]) -> Tensor:
        """Σ ∂β/∂x · x for values x near the design point, [designs]."""
        return (self.beta_slopes * torch.stack(list(x.values()))).sum(0)[:, 0]

    def columns(self) -> Tensor:
        """The design point as results show it, [designs, variables]."""
        return torch.cat(list(self.x.values()), 1)


class Transform(ABC):
    """x = T(u), for a block of designs.

    It comes in two stages. `prepare` does the work that is the same for every design, which
    Monte Carlo does once for a whole grid, and `finish` does the rest.
    """

    @property
    @abstractmethod
    def coordinates(self) -> dict[str, range]:
        """The coordinates of u that each random variable owns, in the order of the variables."""

    @property
    def dimensions(self) -> int:
        """n, the number of coordinates of u."""
        return sum(len(owned) for owned in self.coordinates.values())

    @property
    def sizes(self) -> dict[str, int]:
        """The number of entries of each variable that is a vector. They are on its last axis."""
        return {}

    @abstractmethod
    def select(self, rows: Tensor | slice) -> "Transform":
        """The transform of some designs, which may repeat."""

    @abstractmethod
    def prepare(self, u: Tensor) -> list[Tensor]:
        """As much of u → x as all designs share. Each tensor keeps the samples on its last axis."""

    @abstractmethod
    def finish(self, prepared: Sequence[Tensor]) -> dict[str, Tensor]:
        """x by name, from what `prepare` gave. Each value broadcasts to [designs, samples]."""

    def __call__(self, u: Tensor) -> dict[str, Tensor]:
        """x by name, at points u [n, designs or 1, samples]."""
        return self.finish(self.prepare(u))

    def for_plain_draws(self) -> tuple["Transform", tuple[int, ...]]:
        """A quicker transform that reads p = Φ(u) in place of some coordinates of u, and those.

        It serves only to map plain draws, which are then uniform in those coordinates.
        """
        return self, ()

    def restricted_to(
        self, names: Collection[str], device: torch.device
    ) -> tuple["Transform", Subspace]:
        """A transform that gives at least these variables, and the directions of u that it reads.

        All of u is always right. Fewer directions make one member of a large system cheap to solve.
        """
        return self, Subspace.whole(self.dimensions, device)

    def by_variable(self, vector: Tensor) -> Tensor:
        """A vector in u [designs, n] with one entry for each variable: [designs, variables].

        A variable that owns several coordinates gets the root of the sum of their squares, so the
        squares of a unit vector such as α still add up to one.
        """
        if self.dimensions == len(self.coordinates):
            return vector
        parts = [vector[:, owned.start : owned.stop] for owned in self.coordinates.values()]
        columns = [part[:, 0] if part.shape[1] == 1 else part.norm(dim=1) for part in parts]
        return torch.stack(columns, 1)

    @abstractmethod
    def at_design_point(self, u: Tensor, alpha: Tensor) -> PhysicalPoint:
        """What FORM's design point means for the variables.

        Args:
            u: The design points, [n, designs, 1].
            alpha: The unit normals there, -∇G / |∇G|, [n, designs].
        """

    @abstractmethod
    def redraw(self, name: str, u: Tensor, fresh: Tensor) -> tuple[Tensor, Tensor]:
        """The two mixtures of two samples that a variable's Sobol indices need.

        Args:
            name: The variable.
            u: Points, [designs, n, samples].
            fresh: Independent standard normal points, [1, n, samples].

        Returns:
            Points with this variable kept and the others drawn anew given it; and points with the
            others kept and this one drawn anew given them. Both are [designs, n, samples].
        """

    @abstractmethod
    def second_moments(self) -> tuple["Transform", Sequence[Correlation]]:
        """All that FOSM knows of the variables.

        Returns:
            The transform x = mean + std · u, with one coordinate for each variable; and the
            correlations, which that transform leaves out.
        """

    def variance_within_fields(self, slopes: Tensor) -> Tensor:
        """What correlation within random fields adds to FOSM's Σ s², for slopes s [n, designs]."""
        return torch.zeros_like(slopes[0])

    @abstractmethod
    def signature(self) -> str:
        """Text that is the same for two transforms if they run the same tensor operations."""
