"""Finding the planes of a limit state that has hundreds of design points, and knowing when to stop.

At any point, the gradient of G shows the way to fail that governs there: the weakest link, or the
instant of the largest response. So each round starts from fresh random points, and for each:

1. takes the direction in which G falls, goes to where G changes sign along it, and repeats until
   that direction is steady. It is then the normal at a design point;
2. keeps it if no known plane is near;
3. finds where typical points cross into failure along it. With many coordinates that is not the
   design point: their slight curvatures add up, and may move the surface by several units of β.

The starts of a round are independent of the planes known before it. So the share of them that lead
far from all of those planes estimates the share of failure that the planes leave out (Good 1953).
Rounds double until that share is negligible, or it is clear that there are too many planes.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.surface import Surface
from reliability.methods.dimensions import pieces
from reliability.methods.sampling.many_coordinates.planes import Planes
from reliability.numerics.streams import Stream

# Starts in the first round. Differences make each gradient cost 2n calls.
_FIRST_STARTS = 64
_FIRST_STARTS_BY_DIFFERENCES = 2
_KNOWN_A_SET = 4  # failures that start a search; the rounds find the rest
_MOST_ROUNDS = 12
_CALLS_A_START = 50  # beside its gradients: two bisections for the normal, three for the distance
_GRADIENTS_A_START = 2

# Starts are widened draws. A margin with steep numbers governs only where it is near failing.
_WIDTHS = (1.0, 2.0, 3.5)
_SOLVER_WIDTHS = (1.0, 1.5, 2.0)
# They meet a plane of probability p about as often as p^(1/4), so each is weighted by the rest.
_WEIGHT_POWER = 0.75

_FARTHEST = 12.0  # in u, along a normal: Φ(-12) is 2e-33
_REMOTE_PF = 1e-20  # below this the planes may lie farther still
_REMOTE_FARTHEST = 24.0
_SOLVER_FARTHEST = 7.0  # far points break solvers
_BISECTIONS = 8  # place a crossing to 0.05
_TURNS = 5  # of a normal, at most
_STEADY = 0.99  # the cosine between two normals in a row, from which the second will do
_ONE_WAY = 0.25  # the length of a mean of unit vectors: twice what chance gives 64 of them
_LINES = 3  # through typical points; their median ignores one that fails for another reason

# Gaps between the design points of two planes, in u. A failure at a gap d from the nearest plane
# has a weight of about exp(d²) times the usual, less if several planes are that near.
_SAME_GAP = 1.2
_UNCOVERED_GAP = 2.2
_NEGLIGIBLE = 1e-7  # of pf: 20,000 such planes add up to 0.2%
_MOST_LEFT_OUT = 0.003  # of the failure: a third of the usual target for the COV

# The most numbers in all normals: weighing a draw then costs about as much as a few calls do.
_MOST_FULL_PLANES = 2048
_MOST_NUMBERS = 1 << 24  # 128 MB
_STARTS_TO_BE_SURE = 1000  # three of them would meet what holds the share that may be left out
_STARTS_TO_JUDGE = 32  # a smaller round says too little about how many planes there are

_CALLS_AN_AXIS = 4  # two gradients
_FEW_COORDINATES = 16  # a plane that involves no more is local, as one link of a chain is


class PlaneSearch:
    """The search of one design. Its surface counts the calls, and has the budget.

    Args:
        pf: A rough figure, or zero.

    Attributes:
        planes: Those found.
        is_complete: Whether the last round showed that they leave out next to nothing.
    """

    def __init__(self, surface: Surface, pf: float, stream: Stream) -> None:
        batch = surface.batch
        self._surface = surface
        self._stream = stream
        self._n = batch.dimensions
        self._log_pf = math.log(pf) if pf > 0 else -math.inf
        farthest = _FARTHEST if pf > _REMOTE_PF else _REMOTE_FARTHEST
        self._farthest = _SOLVER_FARTHEST if batch.external else farthest
        self._typical = stream.normal(self._n, _LINES)
        self._has_tried_axes = False
        self.planes = Planes.none(self._n, batch.device)
        self.is_complete = False

    def falls_at(self, u: Tensor) -> Tensor:
        """The unit vectors along which G falls at some of the points u [n, count], if it does."""
        most = _FIRST_STARTS if self._surface.gradient == "autograd" else 1
        u = u[:, : min(most, self._affordable_starts)]
        if not u.shape[1]:
            return u
        _, normals = self._tangent_planes(u)
        return normals[:, normals.isfinite().all(0)]

    def try_mean_of(self, falls: Tensor) -> None:
        """Add a plane across the mean of the `falls` [n, count] of G at typical failures.

        Where failure needs several things at once, G falls toward one of them at a time. No search
        then settles, but the mean of those directions points into the corner.
        """
        mean = falls.mean(1, keepdim=True)
        if self._affordable_starts and bool(length(mean) > _ONE_WAY):
            normal = mean / length(mean)
            if bool(_nearest(self.planes, normal)[0] > _SAME_GAP):
                self._keep(normal, self._typical_distance(normal))

    def follow_every(self, failures: Tensor) -> None:
        """Search from `failures` [n, count], and keep their planes however unlikely they are."""
        self._log_pf = -math.inf
        self._follow_known(failures)

    def _follow_known(self, failures: Tensor) -> None:
        """With differences, one at a time: each may lie beyond the plane of the one before."""
        by_autograd = self._surface.gradient == "autograd"
        for _ in range(1 if by_autograd else _FIRST_STARTS_BY_DIFFERENCES):
            failures = failures[:, ~self.planes.are_passed_by(failures)]
            count = min(_FIRST_STARTS if by_autograd else 1, self._affordable_starts)
            starts, failures = failures[:, :count], failures[:, count:]
            for piece in pieces(starts.shape[1], _LINES * self._n):
                self._follow(starts[:, piece], self.planes)

    def find_all(self, known: Sequence[Tensor]) -> None:
        """Search from some of each set of `known` failures [n, count], and then in rounds."""
        by_autograd = self._surface.gradient == "autograd"
        count = _FIRST_STARTS if by_autograd else _FIRST_STARTS_BY_DIFFERENCES
        self._follow_known(torch.cat([failures[:, :_KNOWN_A_SET] for failures in known], 1))

        for _ in range(_MOST_ROUNDS):
            count = min(count, self._affordable_starts)
            if not count:
                return
            found = len(self.planes)
            left_out = self._round(count)
            # To show that a share is small takes a start for each plane, or else a great many.
            has_shown_it = count >= min(found, _STARTS_TO_BE_SURE) or not by_autograd
            if left_out <= _MOST_LEFT_OUT and has_shown_it:
                self.is_complete = True
                return
            if count >= _STARTS_TO_JUDGE and left_out > 0.5 and self._try_axes():
                continue
            if self._room <= 0 or self._are_too_many(found, left_out, count):
                return
            count *= 2

    @property
    def _affordable_starts(self) -> int:
        surface = self._surface
        calls_a_gradient = 2 if surface.gradient == "autograd" else 2 * self._n + 1
        calls_left = surface.budget - float(surface.calls)
        return int(calls_left // (_GRADIENTS_A_START * calls_a_gradient + _CALLS_A_START))

    @property
    def _room(self) -> int:
        """How many more planes that involve every coordinate may be kept."""
        most_numbers = min(_MOST_FULL_PLANES * self._n, _MOST_NUMBERS)
        return (most_numbers - self.planes.numbers) // self._n

    def _are_too_many(self, known: int, left_out: float, count: int) -> bool:
        """Whether the calls or the room would run out long before all planes were found.

        If `known` planes cover a share 1 - `left_out`, there are about known / that share in all.
        """
        if count < _STARTS_TO_JUDGE:
            return False
        in_all = known / max(1 - left_out, 1 / count)
        room = math.inf if self.planes.normals.is_sparse else self._room
        return in_all - len(self.planes) > min(self._affordable_starts, room)

    def _round(self, count: int) -> float:
        """Follow `count` fresh starts. Returns the share of failure that was left out before."""
        before = self.planes
        widths = self._typical.new_tensor(
            _SOLVER_WIDTHS if self._surface.batch.external else _WIDTHS
        )
        found = []
        for piece in pieces(count, _LINES * self._n):
            turns = torch.arange(piece.start, piece.stop, device=widths.device)
            starts = self._stream.normal(self._n, len(turns)) * widths[turns % len(widths)]
            found.append(self._follow(starts, before))
        log_probability, gap = torch.cat(found, 1)
        matters = self._matters(log_probability)
        weights = (_WEIGHT_POWER * log_probability[matters]).softmax(0)
        return float(weights[gap[matters] > _UNCOVERED_GAP].sum())

    def _follow(self, starts: Tensor, before: Planes) -> Tensor:
        """Steps 1 to 3 for `starts` [n, count].

        Returns:
            For each, ln Φ(-β) of its plane and its gap from the planes known `before`: [2, count].
        """
        _, normals = self._tangent_planes(starts)
        radius = torch.full_like(starts[0], self._farthest)
        turning = normals.isfinite().all(0)
        for _ in range(_TURNS):
            turning &= _nearest(self.planes, normals)[0] > _SAME_GAP
            if not bool(turning.any()):
                break
            previous = normals[:, turning]
            radius[turning] = self._crossing(torch.zeros_like(previous), previous)
            _, turned = self._tangent_planes(previous * radius[turning])
            turned = turned.where(turned.isfinite().all(0), previous)
            normals[:, turning] = turned
            turning[turning.clone()] = (turned * previous).sum(0) < _STEADY

        gap, distance = _nearest(self.planes, normals)
        is_usable = normals.isfinite().all(0)
        is_new = is_usable & (gap > _SAME_GAP)
        if bool(is_new.any()):
            typical = self._typical_distance(normals[:, is_new])
            # Typical lines may all miss a narrow region, which the ray through its middle met.
            distance[is_new] = typical.where(typical < self._farthest, radius[is_new])
            self._keep(normals[:, is_new], distance[is_new])
        distance = distance.where(is_usable & (distance < self._farthest), math.inf)
        return torch.stack([torch.special.log_ndtr(-distance), _nearest(before, normals)[0]])

    def _keep(self, normals: Tensor, distance: Tensor) -> None:
        """Add the planes that matter, but only one of any that are near each other."""
        gaps = _gap(normals.T @ normals, distance)
        has_earlier_twin = (gaps <= _SAME_GAP).tril(-1).any(1)
        kept = self._matters(torch.special.log_ndtr(-distance)) & (distance < self._farthest)
        kept &= ~has_earlier_twin
        if bool(kept.any()) and self._room > 0:
            self.planes = self.planes.with_more(normals[:, kept], distance[kept])

    def _matters(self, log_probability: Tensor) -> Tensor:
        return log_probability > self._log_pf + math.log(_NEGLIGIBLE)

    def _try_axes(self) -> bool:
        """If the planes are local, look for one on every axis. It is false if that was not done.

        Random starts would need n ln n tries to meet each of n links. A start here has what the
        known design points have in common, such as a high load, and one coordinate far out.
        """
        planes = self.planes
        if self._has_tried_axes or not planes.normals.is_sparse:
            return False
        points = planes.normals.to_dense().T * planes.distance
        common = points.median(1, keepdim=True).values
        own = points - common
        far_out = own.gather(0, own.abs().argmax(0, keepdim=True))[0]
        sides = [
            side.median() for side in (far_out[far_out < 0], far_out[far_out > 0]) if len(side)
        ]
        calls_left = self._surface.budget - float(self._surface.calls)
        if self._surface.gradient != "autograd" or calls_left < _CALLS_AN_AXIS * self._n * len(
            sides
        ):
            return False
        self._has_tried_axes = True

        first_distance, _ = self._local_planes(points)
        # Typical points cross about as far from each design point as from those known.
        correction = (planes.distance - first_distance).nanmedian().nan_to_num()
        for side in sides:
            for piece in pieces(self._n, self._n):
                starts = common.repeat(1, piece.stop - piece.start)
                starts[piece].diagonal().fill_(side)
                distance, normals = self._local_planes(starts)
                is_new = distance.isfinite() & (_nearest(self.planes, normals)[0] > _SAME_GAP)
                self._keep(normals[:, is_new], distance[is_new] + correction)
        return True

    def _local_planes(self, starts: Tensor) -> tuple[Tensor, Tensor]:
        """Plain HLRF steps from near design points. The distance is NaN unless a plane is local."""
        distance, normals = self._tangent_planes(starts)
        previous = starts / length(starts)
        for _ in range(_TURNS):
            is_local = normals.count_nonzero(0) <= _FEW_COORDINATES
            turning = is_local & ((normals * previous).sum(0) < _STEADY)
            if not bool(turning.any()):
                break
            previous = normals.clone()
            points = normals[:, turning] * distance[turning].clamp(1, self._farthest)
            distance[turning], normals[:, turning] = self._tangent_planes(points)
        return distance.where(is_local, math.nan), normals

    def _tangent_planes(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """At points [n, count], the distance [count] and the normal; NaN where G is flat."""
        rows = torch.zeros(u.shape[1], dtype=torch.int64, device=u.device)
        g, gradient = self._surface.linearise(rows, u)
        slope = length(gradient)
        normals = -gradient / slope
        return (normals * u).sum(0) + g / slope, normals

    def _typical_distance(self, normals: Tensor) -> Tensor:
        """Where lines along each of the `normals` [n, count] through plain draws fail: [count]."""
        directions = normals.repeat_interleave(_LINES, 1)
        draws = self._typical.repeat(1, normals.shape[1])
        across = draws - (draws * directions).sum(0) * directions
        return self._crossing(across, directions).view(-1, _LINES).median(1).values

    def _crossing(self, starts: Tensor, directions: Tensor) -> Tensor:
        """How far from `starts` G fails, along `directions` [n, count]; or the farthest tried."""
        row = torch.zeros(1, dtype=torch.int64, device=starts.device)
        distance = torch.full_like(starts[0], self._farthest)
        for halvings in range(1, _BISECTIONS + 1):
            nearer = distance - self._farthest * 0.5**halvings
            g = self._surface.values(row, torch.addcmul(starts, directions, nearer)[:, None])[0]
            distance = distance.where(g > 0, nearer)
        return distance


def _nearest(planes: Planes, normals: Tensor) -> tuple[Tensor, Tensor]:
    """The gap from each of the `normals` [n, count] to the nearest plane, and its distance."""
    if not len(planes):
        nothing = torch.full_like(normals[0], math.inf)
        return nothing, nothing.clone()
    cosine, index = planes.along(normals.nan_to_num()).max(0)
    return _gap(cosine, planes.distance[index]), planes.distance[index]


def _gap(cosine: Tensor, distance: Tensor) -> Tensor:
    """Between two points at one `distance` from the origin, whose directions have this cosine."""
    return distance.clamp(min=_UNCOVERED_GAP) * (2 - 2 * cosine).clamp(min=0).sqrt()
