"""Looking for all the design points, and not only the one that the first search leads to.

A design point is a local minimum of |u| on G(u) = 0. Three searches come first (`opening.py`). G
is then probed on two spheres (`spheres.py`). Every probe that fails where no known point explains
it starts another search.

Source: the probing follows the idea of OpenTURNS' `StrongMaximumTest`.
"""

import math

import torch
from torch import Tensor

from reliability.methods.design_point import hlrf, kinks, rays
from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.opening import open_with_three_searches
from reliability.methods.design_point.points import DesignPoints
from reliability.methods.design_point.smoothness import Origin
from reliability.methods.design_point.spheres import Spheres
from reliability.methods.design_point.surface import Surface
from reliability.methods.dimensions import are_many
from reliability.methods.execution import rows_of
from reliability.numerics.normal import U_MAX
from reliability.numerics.streams import Stream

# Rough gradients cannot meet a tight tolerance, and each of their iterations is costly.
_NOISY_TOLERANCE = 2e-3
_NOISY_ITERATIONS = 30
_FOLLOWING_ITERATIONS = 60  # a search that only looks for a rival is given less than the first

_WORTH_SETTLING = 2  # in u: a point this much beyond the nearest has under a fortieth of its pf

# Probes lie on each axis both ways and in some random directions, on spheres around the origin.
_RANDOM_DIRECTIONS = 24
_PLATEAU_RADIUS = 25.0  # a last try, where G is flat over all the usual range
_EXPLAINED = 0.9  # a probe this far toward a known tangent plane fails for a known reason
_CLEARLY = 1e-6  # beyond that share, so that no rounding can decide it
# Probes for a second mechanism lie at this share of the way to the tangent plane, which is just too
# little to be explained. So far aside, in u, they fail in a twin that shares most of the scatter.
_SHORT_OF_PLANE = 0.88
_SIDEWAYS = 3.0

_FIRST_FOLLOWED = 3  # probes in each design; it doubles in each round that finds a new point

# FORM need only learn that its point has rivals. Sampling must cover them all, so its search goes
# on until the doubling has taken in every probe.
_ROUNDS, _MOST_POINTS = 6, 24
_THOROUGH_ROUNDS, _THOROUGH_MOST_POINTS = 16, 5000

_TINY = 1e-9  # keeps a division by a distance of zero finite


class DesignPointSearch:
    """Searches, probes, and what they have found. G must be positive at the origin.

    Args:
        thorough: Whether to find every region's point, if only roughly, as sampling needs.

    Attributes:
        points: The design points.
        tolerance, iterations: Of one search.
        rows: The index of every design, [designs].
        no_saddle_at: The distance of a point that is already known to be no saddle, or NaN.
        unexplained_failure: The least radius at which a probe found failure that no search could
            follow to a design point, [designs]; infinite if there is none.
        met_failure: Whether any probe failed, followed or not, or a search within the probes' reach
            ended near G = 0, [designs].
        nan_radius: The least radius at which a probe found NaN, [designs].
        nan_point: That point, [designs, n].
    """

    def __init__(
        self, surface: Surface, tolerance: float, iterations: int, thorough: bool = False
    ) -> None:
        self.surface = surface
        self._thorough = thorough
        self.tolerance = max(tolerance, _NOISY_TOLERANCE) if surface.noisy else tolerance
        self.iterations = min(iterations, _NOISY_ITERATIONS) if surface.noisy else iterations
        self.points = DesignPoints(
            surface.batch, _THOROUGH_MOST_POINTS if thorough else _MOST_POINTS
        )
        self.rows = surface.all_rows
        self.no_saddle_at = torch.full_like(self.points.nearest, math.nan)
        self.unexplained_failure = torch.full_like(self.points.nearest, math.inf)
        self.met_failure = torch.zeros_like(self.points.found)
        self.nan_radius = torch.full_like(self.points.nearest, math.inf)
        self.nan_point = torch.zeros_like(self.points.u[:, 0])

    def origin(self) -> Tensor:
        """u = 0 for every design, [n, designs]."""
        return torch.zeros_like(self.nan_point.T)

    def find_all(self, origin: Origin | None = None) -> None:
        """Search from the origin, from two more starts, and from unexplained probes.

        Args:
            origin: What `look_at_origin` shows, if the caller has already looked.
        """
        batch, points = self.surface.batch, self.points
        random = Stream(batch.device, 0).normal(batch.dimensions, _RANDOM_DIRECTIONS)
        random = random / length(random)
        beta, is_straight = open_with_three_searches(self, random, origin)

        spheres = Spheres.around(self.surface, beta, random, is_straight)
        if spheres.are_worth_sharing():
            self._probe_in_shared_sets(spheres)
        else:
            self.probe(spheres.probes())
        if batch.has_mechanisms and not are_many(batch.dimensions) and bool(points.found.any()):
            self._probe_beside_design_points(spheres.directions)
        if not batch.external and not bool(points.found.all()):
            self.probe(_PLATEAU_RADIUS * spheres.directions, among=~points.found)

    def _probe_in_shared_sets(self, spheres: Spheres) -> None:
        """As `probe` does, with one call for all the designs that have the same probes."""
        count = spheres.radii.shape[1] * spheres.directions.shape[-1]
        to_follow = self.met_failure.new_zeros(len(self.rows), count)
        explained_from = self._clearly_explained_from(_EXPLAINED)
        all_met_failure = bool(self.met_failure.all())
        for rows, probes in spheres.shared_sets():
            g = self.surface.values(rows, probes)
            if not all_met_failure:
                self.met_failure[rows] |= (g <= 0).any(-1)
            toward = self.points.u[rows, 0] @ probes[:, 0]
            is_settled = (g > 0) | (toward >= explained_from[rows])
            if not bool(is_settled.all()):
                to_follow[rows] = ~is_settled
        if bool(to_follow.any()):
            self._follow_up(spheres.probes(), to_follow, torch.zeros_like(to_follow), _EXPLAINED)

    def _clearly_explained_from(self, share: float) -> Tensor:
        """The u* · probe from which the nearest point u* explains a failure, [designs, 1]."""
        return share * self.points.distance[:, :1].square() + _CLEARLY

    def _probe_beside_design_points(self, directions: Tensor) -> None:
        """Two mechanisms that share a load have design points too near for the spheres to tell.

        So probes also lie in a plane just short of the tangent one, aside from the design point.

        Args:
            directions: [n, designs, count]. Their parts within that plane are taken.
        """
        found = self.points.found
        point = self.points.u[:, 0].T.where(found, 1.0)[..., None]  # [n, designs, 1]
        normal = point / length(point).clamp(min=_TINY)
        sideways = directions - normal * (normal * directions).sum(0)
        sideways = sideways / length(sideways).clamp(min=_TINY)
        self.probe(_SHORT_OF_PLANE * point + _SIDEWAYS * sideways, among=found)

    def begin_with(self, u: Tensor, gradient: Tensor, valid: Tensor) -> None:
        """Take in a first design point [n, designs] for the designs where it is `valid`."""
        self.points.begin_with(u, gradient, valid)
        self.met_failure |= self.points.nearest < _PLATEAU_RADIUS

    def search_from(
        self, rows: Tensor, starts: Tensor, iterations: int | None = None
    ) -> tuple[Tensor, Tensor]:
        """Search from `starts` [n, searches] in the designs `rows`, which must be sorted.

        Returns:
            Which searches reached a design point, and which reached a new one.
        """
        iterations = min(iterations or self.iterations, self.iterations)
        known = None
        if not self.surface.batch.serves_a_solver and not self.surface.noisy:
            nearest = self.points.u[rows, 0].T
            known = nearest.where(self.points.found[rows], math.inf)
        ends = hlrf.search(self.surface, rows, starts, iterations, self.tolerance, known)
        self.met_failure[rows[ends.near_surface & (length(ends.u) < _PLATEAU_RADIUS)]] = True
        if not self.surface.noisy:  # HLRF stalls on a kink, hopping from face to face
            near_enough = self.points.distance[rows, 0].clamp(max=U_MAX) + _WORTH_SETTLING
            stalled = rows_of(ends.near_surface & ~ends.converged & (length(ends.u) < near_enough))
            if len(stalled):
                kinks.settle(self.surface, rows, ends, stalled)
        reached = ends.converged & hlrf.faces_origin(ends.u, ends.gradient)
        return reached, self.points.add(rows, ends, reached)

    def probe(
        self, probes: Tensor, among: Tensor | None = None, explained_at: float = _EXPLAINED
    ) -> None:
        """Evaluate probes, and follow up those that fail short of every known tangent plane.

        Args:
            probes: [n, designs, count].
            among: A mask of the designs to probe, if not all.
            explained_at: The share of the way to a tangent plane from which it explains a failure.
        """
        some = slice(None) if among is None else among
        g = self.surface.values(self.rows if among is None else self.rows[among], probes[:, some])
        self.met_failure[some] |= (g <= 0).any(-1)
        to_follow = torch.zeros_like(probes[0], dtype=torch.bool)
        to_follow[some] = ~(g > 0)
        has_no_answer = torch.zeros_like(to_follow)  # which no tangent plane explains
        if self.surface.batch.may_fail and not self._thorough:
            has_no_answer[some] = g.isnan()
        # Nearly always the nearest point explains them all, which is quick to see.
        toward = (self.points.u[:, :1] @ probes.transpose(0, 1))[:, 0]
        to_follow &= (toward < self._clearly_explained_from(explained_at)) | has_no_answer
        self._follow_up(probes, to_follow, has_no_answer, explained_at)

    def _follow_up(
        self, probes: Tensor, to_follow: Tensor, has_no_answer: Tensor, explained_at: float
    ) -> None:
        """Search from some of the probes `to_follow` [designs, count], in rounds."""
        for doublings in range(_THOROUGH_ROUNDS if self._thorough else _ROUNDS):
            rows = rows_of(to_follow.any(-1))
            if not len(rows):
                return
            # How far each probe lies in the direction of each known point: [rows, places, count].
            known = self.points.distance[rows].isfinite()[..., None]
            distance = self.points.distance[rows][..., None].clamp(min=_TINY)
            toward = torch.einsum("dkn,ndm->dkm", self.points.u[rows], probes[:, rows]) / distance
            is_explained = (known & (toward >= explained_at * distance)).any(1)
            to_follow[rows] &= ~is_explained | has_no_answer[rows]

            # The nearer sphere first, and on it the probe that is least like any known point.
            radius = length(probes)[rows]
            cosine = torch.where(known, toward, -U_MAX).amax(1) / radius
            rank = torch.where(to_follow[rows], 2 * radius + cosine, math.inf)
            count = min(_FIRST_FOLLOWED << doublings, rank.shape[1])
            rank, columns = rank.topk(count, largest=False)
            picked_rows = rows[:, None].expand_as(columns)[rank.isfinite()]
            picked_columns = columns[rank.isfinite()]
            if not len(picked_rows):
                return
            to_follow[picked_rows, picked_columns] = False

            is_new = self._follow(picked_rows, probes[:, picked_rows, picked_columns])
            found_more = torch.zeros_like(self.points.found)
            found_more[picked_rows[is_new]] = True
            to_follow &= found_more[:, None]  # a design whose round found nothing new is done
            if are_many(len(probes)) and not self._thorough:  # searches are dear, and FORM knows
                to_follow &= ~self.points.full[:, None]

    def explains(self, rows: Tensor, failures: Tensor) -> Tensor:
        """Which `failures` [rows, n, count] lie about as far out as a known tangent plane."""
        distance = self.points.distance[rows][..., None]
        return (self.points.u[rows] @ failures >= _EXPLAINED * distance**2).any(1)

    def follow_by_rays(
        self, rows: Tensor, failures: Tensor, among: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Search by rays from those `failures` [n, rows] that no known point explains.

        Returns:
            Which found a new point; and where each ended, [n, rows]. Those points still fail.
        """
        left = rows_of(among & ~self.explains(rows, failures.T[..., None])[:, 0])
        is_new = torch.zeros_like(among)
        nearer = failures.clone()
        if len(left):
            ends = rays.search(self.surface, rows[left], failures[:, left])
            is_new[left] = self.points.add(rows[left], ends, ends.converged)
            nearer[:, left] = ends.u
        return is_new, nearer

    def _follow(self, rows: Tensor, probes: Tensor) -> Tensor:
        """Bisect from failed probes [n, rows] toward the origin, and search from the crossing.

        Returns:
            Which found a new point.
        """
        crossings = rays.crossing(self.surface, rows, probes)
        is_nan = self.surface.values(rows, crossings[..., None])[:, 0].isnan()
        reached, is_new = self.search_from(rows, crossings, _FOLLOWING_ITERATIONS)
        if self._thorough:
            is_new |= self.follow_by_rays(rows, crossings, among=~is_nan)[0]

        radius = length(crossings)
        unexplained = ~is_nan & (~reached | (radius < self.points.distance[rows, 0]))
        unexplained |= self._are_at_steps(rows, crossings, among=~is_nan & ~unexplained & ~is_new)
        self.unexplained_failure.scatter_reduce_(0, rows[unexplained], radius[unexplained], "amin")
        self.nan_radius.scatter_reduce_(0, rows[is_nan], radius[is_nan], "amin")
        nearest_nan = is_nan & (radius == self.nan_radius[rows])
        self.nan_point[rows[nearest_nan]] = crossings[:, nearest_nan].T
        return is_new

    def _are_at_steps(self, rows: Tensor, crossings: Tensor, among: Tensor) -> Tensor:
        """Which `crossings` [n, rows] lie where G jumps, short of every known tangent plane.

        A search from there slides to a known point, as if the region behind the step were its own.
        """
        at_step = torch.zeros_like(among)
        if self._thorough or self.surface.noisy or not self.surface.batch.may_hide_regions:
            return at_step
        left = rows_of(among & ~self.explains(rows, crossings.T[..., None])[:, 0])
        if len(left):
            at_step[left] = rays.are_at_jumps(self.surface, rows[left], crossings[:, left])
        return at_step
