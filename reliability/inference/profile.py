"""Intervals by the profile likelihood.

The parameters that the data allow at 95% are those whose ln L is within 1.92 of its greatest. The
interval of any quantity is its range over that region. Unlike an estimate ± 1.96 standard errors,
it reaches farther up than down for a rare return level, as it should.

Source: Coles (2001), An Introduction to Statistical Modeling of Extreme Values, section 2.6.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliability.numerics.normal import Z95
from reliability.numerics.quantiles import Array

OfPoints = Callable[[Array], Array]  # from points [coordinates, points, 1] to values [points]

_DROP = Z95**2 / 2  # in ln L: half the 95% value of χ² with one degree of freedom
_RAYS = 96  # on which the edge is found. They only give a start, from which each limit is refined
_LOG_DISTANCES = (-10.0, 6.0)  # the range in which a ray meets the edge
_BISECTIONS = 14  # of that range, to a thousandth of the distance
_OUTSIDE = -100.0  # stands for a margin of -∞, on which the refinement would stall
_ON_EDGE = 1e-3  # in ln L: a refined point may be this far outside


class LikelyRegion:
    """The points that the data allow.

    Args:
        log_likelihood: ln L at several points.
        best: Where it is greatest, [coordinates].
        limits: The range of each coordinate.
    """

    def __init__(
        self, log_likelihood: OfPoints, best: Array, limits: list[tuple[float, float]]
    ) -> None:
        self._log_likelihood = log_likelihood
        self._best = best
        self._least, self._greatest = np.array(limits).T[..., None]
        self._cutoff = log_likelihood(best[:, None, None]).item() - _DROP

        # The edge is found twice. The first time gives axes in which the region is nearly round.
        rays = np.random.default_rng(0).standard_normal((len(best), _RAYS))
        rays /= np.linalg.norm(rays, axis=0)
        self._axes: NDArray[Any] = np.eye(len(best))
        rough_edge = self._edge_along(rays)
        self._axes = np.linalg.cholesky(rough_edge @ rough_edge.T / _RAYS)
        self._edge = self._edge_along(rays)

    def interval(self, quantity: OfPoints) -> tuple[float, float]:
        """The least and the greatest value of `quantity` in the region."""
        with warnings.catch_warnings(action="ignore"):  # SciPy's, as its searches stray
            return -self._largest(lambda points: -quantity(points)), self._largest(quantity)

    def _points(self, offsets: Array) -> Array:
        """The points at these offsets [coordinates, points] from the best, along the axes."""
        return self._best[:, None] + self._axes @ offsets

    def _margin(self, offsets: Array) -> Array:
        """ln L less the cutoff, which is positive inside the region: [points]."""
        points = self._points(offsets)
        within_limits = points.clip(self._least, self._greatest)
        margin = np.ravel(self._log_likelihood(within_limits[..., None])) - self._cutoff
        return np.where((points == within_limits).all(0), margin.clip(min=_OUTSIDE), _OUTSIDE)

    def _edge_along(self, rays: Array) -> Array:
        """The offsets at which the rays [coordinates, rays] leave the region."""
        inside, outside = (np.full(_RAYS, limit) for limit in _LOG_DISTANCES)
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            is_inside = self._margin(rays * np.exp(middle)) >= 0
            inside = np.where(is_inside, middle, inside)
            outside = np.where(is_inside, outside, middle)
        return rays * np.exp(inside)

    def _largest(self, quantity: OfPoints) -> float:
        from scipy import optimize

        def at(offsets: Array) -> Array:
            return np.ravel(quantity(self._points(offsets)[..., None]))

        on_edge = at(self._edge)
        start = int(np.nanargmax(on_edge))
        spread = float(np.nanstd(on_edge)) or 1.0
        refined = optimize.minimize(
            lambda offset: (on_edge[start] - at(offset[:, None]).item()) / spread,
            self._edge[:, start],
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda offset: self._margin(offset[:, None])},
        ).x[:, None]
        if self._margin(refined).item() < -_ON_EDGE:
            return float(on_edge[start])
        return float(np.fmax(on_edge[start], at(refined).item()))
