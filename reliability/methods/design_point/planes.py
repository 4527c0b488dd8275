"""Tangent planes of G at a few points of every design, and the plain HLRF step that they give.

Here and in the rest of the shortcut, points are [n, points, designs]. With the designs last, each
tensor operation runs along one long row of memory, however few the points of a design are.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import values_and_gradients
from reliability.methods.execution import rows_of
from reliability.problem.batch import Batch

# Picking out the designs that are still at work pays only if this many are idle, and this share.
_LEAST_IDLE = 400
_LEAST_IDLE_SHARE = 0.25

# With so few coordinates, n + 1 values of G are quicker than autograd, and do for rough steps.
MOST_FOR_DIFFERENCES = 6
ROUGH_STEP = 1e-3  # in u; wide enough for float32 inside a user's function

# A flat gradient must not throw a search far out, so its steps may reach only so far from the
# origin, in u: 4, 6, 9, and so on.
_FIRST_REACH = 4.0
_REACH_GROWTH = 1.5


def norm(vectors: Tensor) -> Tensor:
    """The Euclidean norm along the first axis, in the way that is quickest on the device."""
    if vectors.is_cpu:
        return vectors.square().sum(0).rsqrt_().reciprocal_()
    return torch.linalg.vector_norm(vectors, dim=0)


def with_neighbours(u: Tensor, nudge: float) -> Tensor:
    """Points u, and then all of them moved along each axis: [n, (1 + n) · points, designs]."""
    copies = u[:, None].expand(-1, 1 + len(u), -1, -1).clone(memory_format=torch.contiguous_format)
    copies.diagonal(1).add_(nudge)
    return copies.flatten(1, 2)


@dataclass(frozen=True)
class Planes:
    """The tangent plane at each point. Fields are [points, designs] unless they say."""

    gradient: Tensor  # ∇G, [n, points, designs]
    normal: Tensor  # ∇G / |∇G|, [n, points, designs]
    off_surface: Tensor  # G / |∇G|, the distance of the point from its plane
    height: Tensor  # the plane's nearest point is this times the normal; it is -β at the end

    @classmethod
    def at(cls, batch: Batch, u: Tensor, working: Tensor, rough: bool = False) -> "Planes":
        """At points u.

        Args:
            working: [searches, designs]. A design in which none is true may get NaN.
            rough: Whether forward differences stand in for autograd.
        """
        linearise = _by_differences if rough else _by_autograd
        rows = _rows_worth_picking(batch, working)
        if rows is None:
            g, gradient = linearise(batch, u)
        else:
            picked = u.flatten(0, 1).index_select(1, rows).unflatten(0, u.shape[:2])
            picked_g, picked_gradient = linearise(batch.select(rows), picked)
            g = u.new_full(u.shape[1:], math.nan).index_copy_(-1, rows, picked_g)
            gradient = u.new_full(u.shape, math.nan).index_copy_(-1, rows, picked_gradient)
        return cls.through(u, g, gradient)

    @classmethod
    def through(cls, u: Tensor, g: Tensor, gradient: Tensor) -> "Planes":
        """From G and its gradient at points u."""
        slope = norm(gradient)
        normal = gradient / slope
        off_surface = g / slope
        return cls(gradient, normal, off_surface, (normal * u).sum(0) - off_surface)

    def of(self, points: slice) -> "Planes":
        """Those of some of the points."""
        return Planes(*(value[..., points, :] for value in vars(self).values()))


def _rows_worth_picking(batch: Batch, working: Tensor) -> Tensor | None:
    """The designs still at work; None if it is quicker to evaluate the idle ones again."""
    if batch.device.type != "cpu" or batch.size <= _LEAST_IDLE:
        return None
    rows = rows_of(working.any(0))
    idle = batch.size - len(rows)
    return rows if idle >= max(_LEAST_IDLE, _LEAST_IDLE_SHARE * batch.size) else None


def _by_autograd(batch: Batch, u: Tensor) -> tuple[Tensor, Tensor]:
    g, gradient = values_and_gradients(batch, u.mT)
    return g.T, gradient.mT.contiguous()


def _by_differences(batch: Batch, u: Tensor) -> tuple[Tensor, Tensor]:
    g = batch.g(with_neighbours(u, ROUGH_STEP).mT).T.unflatten(0, (1 + len(u), -1))
    return g[0], (g[1:] - g[0]) / ROUGH_STEP


class PlainSteps:
    """Searches that each jump to the nearest point of their last tangent plane.

    Attributes:
        u: Where they are, [n, searches, designs].
        going: Which are still under way, [searches, designs]. The caller stops them.
    """

    def __init__(self, u: Tensor, going: Tensor) -> None:
        self.u = u
        self.going = going
        self._reach = _FIRST_REACH

    def step(self, planes: Planes) -> Tensor:
        """Move those that are going, and stop any that has no plane.

        Returns:
            The length of each step, [searches, designs].
        """
        target = planes.normal * planes.height.clamp(-self._reach, self._reach)
        self._reach *= _REACH_GROWTH
        step = norm(target - self.u)
        self.going = self.going & (step < math.inf)
        self.u = torch.where(self.going, target, self.u)
        return step
