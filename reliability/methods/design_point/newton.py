"""Newton's method on HLRF's own step, which finishes a search that is near its design point.

The plain HLRF step r(u) goes from u to the nearest point of its tangent plane, and is zero at a
design point. With the matrix K = -∂r/∂u, Newton's step is K⁻¹ r, and each one squares the error.

K comes from r at n further points, one a little way along each axis, which share the call with u.
Within the tangent plane K is 1 + β κ, so it also tells a least distance from a saddle.

Points are [n, points, designs], as in `planes.py`.
"""

import math

import torch
from torch import Tensor

from reliability.methods.design_point.planes import Planes, norm, with_neighbours
from reliability.numerics import linalg

_NUDGE = 1e-4  # in u: K errs by about as much, and float32 in a user's function does not spoil it
_LONGEST_STEP = 4.0  # in u; a search that needs a longer one was not near its design point

# K is worked out in the first two passes of every four. The other two keep the last one.
_CYCLE = 4
_FRESH_PASSES = 2

# A point is clearly no saddle if 1 + β κ is over this. K must come from so near to it, in u, that
# only ripples on the surface could change that much in between.
_CLEAR_STIFFNESS = 0.1
_NEAR_ENOUGH = 0.1


class Newton:
    """One search in each design.

    Args:
        u: The starts, [n, 1, designs].
        going: The designs that take part, [1, designs].

    Attributes:
        u: Where the searches are.
        gradient: ∇G where each has converged, [n, 1, designs].
        going: Which are still under way.
        converged: [1, designs].
    """

    def __init__(self, u: Tensor, going: Tensor, tolerance: float) -> None:
        self.u = u
        self.gradient = torch.zeros_like(u)
        self.going = going
        self.converged = torch.zeros_like(going)
        self._off_surface = torch.zeros_like(u[0])
        self._tolerance = tolerance
        self._passes = 0
        self._identity = torch.eye(len(u), dtype=u.dtype, device=u.device)
        self._stiffness = self._identity[..., None]  # K, [n, n, designs]
        self._stiffness_at = u

    def points(self) -> Tensor:
        """Where the next pass needs planes: at u, and perhaps along each axis from it."""
        is_fresh = self._passes % _CYCLE < _FRESH_PASSES
        return with_neighbours(self.u, _NUDGE) if is_fresh else self.u

    def step(self, points: Tensor, planes: Planes) -> None:
        """Judge each search by the `planes` at its `points`, and move it on if it is not done."""
        self._passes += 1
        plain_steps = planes.normal * planes.height - points
        plain_step = plain_steps[:, :1]
        if points.shape[1] > 1:
            stiffness = (plain_step - plain_steps[:, 1:]) / _NUDGE
            self._stiffness = torch.where(self.going, stiffness, self._stiffness)
            self._stiffness_at = torch.where(self.going, self.u, self._stiffness_at)
        here = planes.of(slice(0, 1))

        # The test of `hlrf.py`: off the surface in u, and off the normal as an angle.
        off_normal = norm(plain_step) / here.height.abs().clamp(min=1)
        error = torch.maximum(here.off_surface.abs(), off_normal)
        done = self.going & (error < self._tolerance)
        self.converged |= done
        self.gradient = torch.where(done, here.gradient, self.gradient)
        self._off_surface = torch.where(done, here.off_surface, self._off_surface)

        solved = linalg.solve_ex(self._stiffness.permute(2, 0, 1), plain_step.permute(2, 0, 1))
        step = solved.result.permute(1, 2, 0).contiguous()
        self.going = (self.going ^ done) & (norm(step) < _LONGEST_STEP)
        self.u = torch.where(self.going, self.u + step, self.u)

    def on_surface(self) -> Tensor:
        """The searches that have converged, after a last step onto the surface: [n, designs]."""
        return (self.u - self._off_surface / norm(self.gradient) * self.gradient)[:, 0]

    def at_minima(self) -> Tensor:
        """Which searches have converged where 1 + β κ is clearly positive, [designs]."""
        stiffness = self._stiffness.permute(2, 0, 1)
        excess = (stiffness + stiffness.mT) / 2 - _CLEAR_STIFFNESS * self._identity
        is_stiff = linalg.cholesky_ex(excess).info == 0  # it is positive definite
        return self.converged[0] & is_stiff & (excess.sum((1, 2)) < math.inf)

    def knows_curvature(self) -> Tensor:
        """Where K comes from near enough to the end to stand for the Hessian there, [designs]."""
        return norm(self.u - self._stiffness_at)[0] < _NEAR_ENOUGH
