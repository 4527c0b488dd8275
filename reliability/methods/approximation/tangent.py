"""Derivatives of FORM's β, by the implicit function theorem.

When a parameter θ moves, the design point moves too, but to first order that does not change its
distance. So with u held at the design point,

    dβ/dθ = (∂G/∂θ) / |∇G|

θ may reach G through the distributions, x = T(u; θ), or directly, g(x; θ). `Tangent.beta_change` is
the sum of both as a tensor, so autograd carries it back to whatever the problem was built from.

The derivatives for SORM and for systems are weighted sums of that same formula, at several points
of each design; `moved_origin.py` finds them. For FORM it is one point with a weight of one.

Source: Fortuna.jl's "Sensitivity Analysis".
"""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from reliability.methods.approximation import closed_over
from reliability.methods.approximation.direct_slopes import WeightedSum, slope_by_value
from reliability.methods.design_point import kinks
from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.surface import Surface
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.runtime.records import Record
from reliability.runtime.sweep import blocks
from reliability.variables.transform import PhysicalPoint, Transform

# On a kink, derivatives are sampled all around the point: enough to meet every face, and close by.
_KINK_SAMPLES = 64
_KINK_RADIUS = 1e-3
_KINK_STEP_FACTOR = 0.01  # differences at those samples must be fine enough to stay on one face

_NUMBERS_AT_ONCE = 1 << 25  # points times n², since a copula may hold a matrix for each point


@dataclass
class WeightedPoints(Record):
    """Design points, of which a design may have several. Fields are [points] unless they say."""

    design: Tensor  # its row in the block
    u: Tensor  # [points, n]
    gradient: Tensor  # ∇G, as the user stated G, [points, n]
    origin: Tensor  # the point of u that it is nearest to, [points, n]
    on_kink: Tensor
    weight: Tensor

    @classmethod
    def one_each(
        cls, surface: Surface, u: Tensor, gradient: Tensor, on_kink: Tensor
    ) -> "WeightedPoints":
        """FORM's own point in each design of the `surface`."""
        weight = torch.ones_like(u[:, 0])
        return cls(surface.all_rows, u, gradient, torch.zeros_like(u), on_kink, weight)


class SeenFromOrigins(Surface):
    """G(origin + v) as a function of v. It has one row for each of some points.

    Args:
        surface: G, which counts the calls.
        points: Each has a design and an origin.
    """

    def __init__(self, surface: Surface, points: WeightedPoints) -> None:
        super().__init__(surface.batch.select(points.design), surface.gradient, surface.step)
        self._surface = surface
        self._design = points.design
        self._origin = points.origin.T

    def values(self, rows: Tensor, u: Tensor) -> Tensor:
        return self._surface.values(self._design[rows], u + self._origin[:, rows, None])

    def linearise(self, rows: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        return self._surface.linearise(self._design[rows], u + self._origin[:, rows])


class Tangent:
    """G to first order, at weighted points of each design.

    Args:
        surface: For the designs, flipped so that G is positive at the origin.
        points: A design that has none gets derivatives of zero.
        known: Which designs' derivatives could be worked out, [designs]; all, if it is not given.
    """

    def __init__(
        self, surface: Surface, points: WeightedPoints, known: Tensor | None = None
    ) -> None:
        self.surface = surface
        self.batch = surface.batch.unflipped()
        self.known = torch.ones_like(surface.calls, dtype=torch.bool) if known is None else known
        self._points = points
        self._parts: list[tuple[WeightedPoints, PhysicalPoint]] = []
        if len(points.design):
            spans = blocks(len(points.design), _NUMBERS_AT_ONCE // self.batch.dimensions**2)
            for some in spans:
                part = points if len(spans) == 1 else points.select(some)
                alpha = -part.gradient.T / length(part.gradient.T)
                transform = self._at(part, self.batch.transform)
                self._parts.append((part, transform.at_design_point(part.u.T[..., None], alpha)))

    def _at(self, points: WeightedPoints, transform: Transform) -> Transform:
        """The `transform` with one row for each of the `points`."""
        is_one_each = points.design is self.surface.all_rows
        return transform if is_one_each else transform.select(points.design)

    def in_variables(self) -> tuple[Tensor, Tensor]:
        """The points as x, and the importance vector γ at each. Both are [points, variables]."""
        x = torch.cat([physical.columns() for _, physical in self._parts])
        gamma = torch.cat([physical.gamma.T for _, physical in self._parts])
        return x, gamma

    def through_variables(self, transform: Transform) -> Tensor:
        """Σ ∂β/∂x · x, the part of β that moves with `transform`: [designs]."""
        total = torch.zeros_like(self.surface.calls)
        for part, physical in self._parts:
            x = self._at(part, transform)(part.u.T[..., None])
            total = total.index_add(0, part.design, part.weight * physical.first_order_beta(x))
        return total

    def beta_change(self, batch: Batch) -> Tensor:
        """A tensor [designs] with the derivatives of β in all that `batch` was built from.

        Its value means nothing.
        """
        change = self.through_variables(batch.transform)
        used = batch.names_used
        for name, value in batch.values.items():
            if value.requires_grad and name in used and self._parts:
                slope = slope_by_value(self._sum_of_g, name, self.surface)
                change = change + slope * value.expand(batch.size, 1)[:, 0]
        return change

    def closed_over_change(self) -> Tensor:
        """The same, for the tensors that a Python limit state holds itself."""
        if not self.batch.has_python or not self._parts:
            return torch.zeros_like(self.surface.calls)
        return closed_over.change(self._sum_of_g)

    @cached_property
    @torch.no_grad()
    def _sum_of_g(self) -> WeightedSum:
        """Σ weight · g / |∇G| with x held, which moves as β does with what g reads directly."""
        has_kinks = bool(self._points.on_kink.any())
        smooth = self._points
        if has_kinks or self.batch.serves_a_solver:  # a copy's layout can move the last bit of x
            smooth = smooth.select(~smooth.on_kink)
        design = smooth.design
        u = smooth.u.T
        weight = smooth.weight / length(smooth.gradient.T)
        step_factor = torch.ones_like(weight)
        if has_kinks:
            on_kink = self._points.select(self._points.on_kink)
            u_of_faces, weight_of_faces = self._faces(on_kink)
            design = torch.cat([design, on_kink.design.repeat_interleave(_KINK_SAMPLES)])
            u = torch.cat([u, u_of_faces.flatten(1)], 1)
            weight = torch.cat([weight, weight_of_faces.flatten()])
            fine = torch.full_like(weight_of_faces.flatten(), _KINK_STEP_FACTOR)
            step_factor = torch.cat([step_factor, fine])
        batch = self.batch if design is self.surface.all_rows else self.batch.select(design)
        batch = batch.with_values({name: value.detach() for name, value in batch.values.items()})
        x = {name: value.detach() for name, value in batch.transform(u[..., None]).items()}
        return WeightedSum(batch, x, weight, design, self.batch.size, step_factor[:, None])

    def _faces(self, points: WeightedPoints) -> tuple[Tensor, Tensor]:
        """On a kink, ∂β = Σ w ∂G / β over the faces, with w as in `kinks`.

        Returns:
            Samples on the faces [n, points, samples], and their weights [points, samples].
        """
        v = (points.u - points.origin).T
        rows = torch.arange(v.shape[1], device=v.device)
        radius = torch.full_like(v[0], _KINK_RADIUS)
        surface = SeenFromOrigins(self.surface, points)
        centre = v
        if self.batch.has_python:  # the centre is a sample too, and differences must not span faces
            aside = Stream(v.device, 0).normal(len(v), 1)
            centre = v + 0.5 * _KINK_RADIUS * aside / length(aside)
        planes = kinks.sample_planes(surface, rows, centre, radius, 0, _KINK_SAMPLES)
        weights = planes.weights * (points.weight / length(v))[:, None]
        return planes.u + points.origin.T[..., None], weights
