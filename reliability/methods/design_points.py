"""All the design points that can be found, nearest first.

One search starts at the origin. G is then probed on two spheres, and every probe that fails where
no known point explains it starts another, as do a mirror image and a random point.
"""

import math

import torch
from torch import Tensor

from reliability.methods import hlrf, kinks
from reliability.methods.surface import Surface, bending, length
from reliability.numerics.normal import DTYPE, U_MAX
from reliability.numerics.streams import Stream

MOST_POINTS = 24
_ROUNDS = 6
_BISECTIONS = 9
_RANDOM_PROBES = 24
_FAR = 25.0


class DesignPoints:
    """By design: `u` and `gradient` [designs, points, n]; `distance` and `kink` [designs, points].

    An empty place has an infinite distance. `surface.batch` must have G > 0 at the origin.
    `crossing` is the least radius at which a probe found failure that no search could follow to a
    design point, and `undefined` the least at which one found NaN.
    """

    def __init__(self, surface: Surface, tolerance: float = 1e-7, iterations: int = 100) -> None:
        self.surface, batch = surface, surface.batch
        self._tolerance = max(tolerance, 2e-3) if surface.noisy else tolerance
        self._iterations = min(iterations, 30) if surface.noisy else iterations
        self.rows = torch.arange(batch.size, device=batch.device)
        self.u = torch.zeros(batch.size, 1, batch.dimensions, dtype=DTYPE, device=batch.device)
        self.gradient = torch.zeros_like(self.u)
        self.distance = torch.full_like(self.u[..., 0], math.inf)
        self.kink = torch.zeros_like(self.distance, dtype=torch.bool)
        self.crossing = torch.full_like(self.distance[:, 0], math.inf)
        self.undefined, self.undefined_at = self.crossing.clone(), self.u[:, 0].clone()

    @property
    def found(self) -> Tensor:
        """The designs that have a point."""
        return self.distance[:, 0].isfinite()

    def start_from(
        self, rows: Tensor, starts: Tensor, iterations: int | None = None
    ) -> tuple[Tensor, Tensor]:
        """Search from starts [n, rows], with `rows` sorted.

        Returns which converged, and which to a new point.
        """
        surface = self.surface
        ends = hlrf.search(
            surface, rows, starts, min(iterations or 10**6, self._iterations), self._tolerance
        )
        close = length(ends.u) < self.distance[rows, 0].clamp(max=U_MAX) + 2
        if not surface.noisy and len(
            stalled := (ends.near & ~ends.converged & close).nonzero().flatten()
        ):
            kinks.settle(surface, rows, ends, stalled)
        # Failure must lie beyond the point: the far side of a failure region is no design point.
        valid = ends.converged & ((ends.u * ends.gradient).sum(0) <= 1e-6 * length(ends.gradient))
        return valid, self._merge(rows, ends, valid)

    def _merge(self, rows: Tensor, ends: hlrf.Ends, valid: Tensor) -> Tensor:
        fresh = torch.zeros_like(valid)
        turn = torch.arange(len(rows), device=rows.device) - torch.searchsorted(rows, rows)
        distance = length(ends.u)
        for number in range(int(turn.max()) + 1):  # one point for each design at a time
            which = (valid & (turn == number)).nonzero().flatten()
            at, u, radius = rows[which], ends.u[:, which].T, distance[which]
            gaps = (self.u[at] - u[:, None]).norm(dim=-1) + self.distance[at].where(
                self.distance[at].isinf(), 0
            )
            gap, twin = gaps.min(-1)
            new = gap > 0.05 + 0.1 * radius
            if self.distance.shape[1] < MOST_POINTS and bool(
                (new & self.distance[at].isfinite().all(-1)).any()
            ):
                self._widen()
            place = torch.where(new, self.distance[at].argmax(-1), twin)
            keep = radius < self.distance[at, place] - 1e-9
            at, place, which = at[keep], place[keep], which[keep]
            self.u[at, place], self.gradient[at, place] = u[keep], ends.gradient[:, which].T
            self.distance[at, place], self.kink[at, place] = radius[keep], ends.kink[which]
            fresh[which] = new[keep]
        if self.distance.shape[1] > 1:
            self.distance, order = self.distance.sort(dim=-1, stable=True)
            self.kink = self.kink.gather(1, order)
            self.u, self.gradient = (
                v.take_along_dim(order[..., None], 1) for v in (self.u, self.gradient)
            )
        return fresh

    def _widen(self) -> None:
        def padded(values: Tensor, fill: float) -> Tensor:
            return torch.cat([values, torch.full_like(values[:, :1], fill)], 1)

        self.u, self.gradient = padded(self.u, 0), padded(self.gradient, 0)
        self.distance, self.kink = padded(self.distance, math.inf), padded(self.kink, False)

    def find(self) -> "DesignPoints":
        """Search from the origin, from two more starts, and from unexplained probes."""
        n, device = self.u.shape[-1], self.u.device
        self.start_from(self.rows, self.u[:, 0].T.clone())
        random = Stream(device, 0).normal(n, _RANDOM_PROBES)
        random = random / length(random)
        reference = torch.where(self.found, self.distance[:, 0], 2.5).clamp(max=U_MAX)
        again = self.rows[~self.found] if self.surface.noisy else self.rows
        if len(again):
            radius = reference[again].clamp(1, 6)
            mirror = -self.u[again, 0].T * (radius / reference[again].clamp(min=1e-9))
            starts = torch.stack([mirror + 0.5 * random[:, :1], radius * random[:, 1:2]], -1)
            self.start_from(again.repeat_interleave(2), starts.flatten(1), 40)
        axes = torch.eye(n, dtype=DTYPE, device=device)
        radii = torch.stack([reference + 1.5, 2.5 * reference + 3], -1).clamp(max=U_MAX)
        if self.surface.batch.external:  # each probe is a costly call, and far ones break solvers
            random, radii = random[:, : n if n > 1 else 0], radii[:, :1]
        directions = torch.cat([axes, -axes, random[:, : _RANDOM_PROBES if n > 1 else 0]], 1)
        self._probe((directions[:, None, None] * radii[..., None]).flatten(2))
        if not self.surface.batch.external and not bool(self.found.all()):  # a wide plateau
            self._probe(_FAR * directions[:, None].expand(-1, len(self.rows), -1), ~self.found)
        return self

    def _probe(self, probes: Tensor, among: Tensor | None = None, margin: float = 0.9) -> None:
        """Follow up the probes [n, designs, count] that fail short of every known tangent plane."""
        open_, some = (
            torch.zeros_like(probes[0], dtype=torch.bool),
            slice(None) if among is None else among,
        )
        open_[some] = ~(self.surface.values(self.rows[some], probes[:, some]) > 0)
        radius, picks = length(probes), 3
        for _ in range(_ROUNDS):
            if not len(rows := open_.any(-1).nonzero().flatten()):
                return
            known = self.distance[rows].isfinite()[..., None]
            distance = self.distance[rows][..., None].clamp(min=1e-9)
            ahead = torch.einsum("dkn,ndm->dkm", self.u[rows], probes[:, rows]) / distance
            open_[rows] &= ~(known & (ahead >= margin * distance)).any(1)
            # The nearer sphere first, and on it the probe least like any known point.
            likeness = torch.where(known, ahead, -U_MAX).amax(1) / radius[rows]
            rank = torch.where(open_[rows], 2 * radius[rows] + likeness, math.inf)
            rank, column = rank.topk(min(picks, rank.shape[1]), largest=False)
            at, column = rows[:, None].expand_as(column)[rank.isfinite()], column[rank.isfinite()]
            if not len(at):
                return
            open_[at, column] = False
            progress = torch.zeros_like(self.found)
            progress[at[self._follow(at, probes[:, at, column])]] = True
            open_ &= progress[:, None]
            picks *= 2

    def _follow(self, rows: Tensor, probes: Tensor) -> Tensor:
        """Bisect toward the origin, and search from the crossing.

        Returns which found a new point.
        """
        share, width = torch.ones_like(probes[0]), 1.0
        for _ in range(_BISECTIONS):
            width /= 2
            safe = self.surface.values(rows, (probes * (share - width))[..., None])[:, 0] > 0
            share = torch.where(safe, share, share - width)
        starts = probes * share
        undefined = self.surface.values(rows, starts[..., None])[:, 0].isnan()
        converged, fresh = self.start_from(rows, starts, 60)
        radius = length(starts)
        lost = ~undefined & (~converged | (radius < self.distance[rows, 0]))
        self.crossing.scatter_reduce_(0, rows[lost], radius[lost], "amin")
        self.undefined.scatter_reduce_(0, rows[undefined], radius[undefined], "amin")
        nearest = undefined & (radius == self.undefined[rows])
        self.undefined_at[rows[nearest]] = starts[:, nearest].T
        return fresh

    def verify(self) -> Tensor:
        """Whether each design's nearest point is a true minimum. A saddle is left, downhill."""
        if self.surface.noisy and self.u.shape[-1] > 1:  # probe around it in place of a Hessian
            axes = torch.eye(self.u.shape[-1], dtype=DTYPE, device=self.u.device)
            nearest, radius = self.u[:, 0].T[..., None], self.distance[:, :1].nan_to_num(posinf=0)
            around = nearest + 0.3 * radius * torch.cat([axes, -axes], 1)[:, None]
            self._probe((around * (0.995 * radius / length(around))).nan_to_num(), margin=1.0)
        saddles = self.rows[self.found & (not self.surface.noisy)]
        for attempt in range(4):
            saddles, downhill = self._saddles(saddles[~self.kink[saddles, 0]])
            if not len(saddles) or attempt == 3:
                break
            step = 0.2 * self.distance[saddles, 0] * downhill
            starts = self.u[saddles, 0].T[..., None] + torch.stack([step, -step], -1)
            self.start_from(saddles.repeat_interleave(2), starts.flatten(1))
        sound = self.found & (self.crossing > self.distance[:, 0] - 0.01)
        sound[saddles] = False
        # G must change sign there, not just touch zero.
        if len(rows := self.rows[sound]):
            gradient, gap = self.gradient[rows, 0].T, 0.1 if self.surface.noisy else 1e-3
            offsets = (gradient / length(gradient))[..., None] * gradient.new_tensor([gap, -gap])
            inside, beyond = self.surface.values(rows, self.u[rows, 0].T[..., None] + offsets).T
            sound[rows] = ~((inside < 0) | (beyond > 0))
        return sound

    def _saddles(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Those of `rows` where |u| falls along the surface, and the direction [n, saddles]."""
        n = self.u.shape[-1]
        if not len(rows) or n == 1:
            return rows[:0], self.u[:0, 0].T
        bend = bending(self.surface.hessian(rows, self.u[rows, 0].T), self.gradient[rows, 0].T)
        stiffness = bend * self.distance[rows, :1, None]
        stiffness.diagonal(dim1=1, dim2=2).add_(1 + 1e-4)
        saddle = torch.linalg.cholesky_ex(stiffness).info > 0
        return rows[saddle], torch.linalg.eigh(stiffness[saddle]).eigenvectors[..., 0].T
