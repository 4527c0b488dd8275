"""Where a mixture's modes start: at the design points, and wherever else failure has been seen."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.search import DesignPointSearch
from reliability.methods.execution import rows_of
from reliability.methods.sampling import chains
from reliability.methods.sampling.estimate import Failures
from reliability.methods.sampling.importance_sampling.density import Density
from reliability.methods.sampling.importance_sampling.joined import JoinedDensity, ShiftedNormals
from reliability.methods.sampling.importance_sampling.mixture import MOST_MODES, Mixture
from reliability.numerics.normal import cdf
from reliability.numerics.streams import Stream
from reliability.runtime.records import Record
from reliability.variables.subspace import Subspace

_NEGLIGIBLE_SHARE = 1e-5  # of the leading mode's probability; such a mode is not worth its draws

# Within a covered region a failure's weight is about pf. One this many times heavier is uncovered,
# and so is any that comes near the weight of 21 that the defensive draws alone would give it.
_UNCOVERED_TIMES_PF = 100.0
_UNCOVERED_WEIGHT = 5

_MOST_TRIES = 64  # uncovered failures that are followed, one after another
_FRUITLESS_TRIES = 3  # uncovered failures that led to nothing new, before a design gives up
_FEW_DIMENSIONS = 12  # beyond these, one sample is too noisy to centre a mode on
_APART_TIMES_NOISE = 3  # the squared gap between two centres, over that which noise would give

# With more regions than a mixture has modes, this share of the draws goes to unit normals at all of
# them. So either kind costs at most twice what it would alone.
_UNFITTED_SHARE = 0.5


@dataclass
class Regions(Record):
    """A centre for each failure region, the likeliest first. A centre with no share is unused."""

    centres: Tensor  # [designs, regions, n]
    share: Tensor  # [designs, regions]; only their ratios count

    def mixture(self) -> Mixture:
        """Unit normals at as many of them as a mixture can hold."""
        return Mixture.around(self.centres[:, :MOST_MODES], self.share[:, :MOST_MODES])

    def completed(self, mixture: Mixture) -> Density:
        """That mixture, fitted or not, with unit normals added if it has left regions out."""
        _, regions, n = self.centres.shape
        if regions <= MOST_MODES:
            return mixture
        # The mixture serves the leading regions, so here they need no more than the others.
        needed = self.share.minimum(self.share[:, MOST_MODES, None])
        unfitted = ShiftedNormals(
            self.centres, (needed / needed.sum(-1, keepdim=True)).nan_to_num()
        )
        share = _UNFITTED_SHARE * (self.share[:, MOST_MODES] > 0).to(self.share.dtype)
        whole = Subspace.whole(n, self.centres.device)
        shares = torch.stack([1 - share, share], -1)
        return JoinedDensity((mixture, unfitted), (whole, whole), shares, n)


def place_modes(
    search: DesignPointSearch, failures: Failures, pf: Tensor, max_calls: Tensor, stream: Stream
) -> tuple[Regions, Tensor]:
    """A centre at each design point, and more until the known `failures` are covered.

    The nearest uncovered failure starts a search. If that finds no new design point, chains find
    the centre of its region. If that is nothing new either, the failure itself becomes a centre.
    A design with no mode at all starts from the origin.

    Args:
        search: With the design points so far. Its surface counts the calls made here.
        pf: A rough figure to judge weights by, or zero, [designs].
        max_calls: No chains are run that would take the surface's calls past this, [designs].

    Returns:
        The regions; and the designs in which a limit ended the work while failures were uncovered.
    """
    centres = _Centres(search)
    radius = failures.u.square().sum(1).sqrt()
    untried = failures.filled.clone()
    fruitless = torch.zeros_like(search.rows)
    for tries in range(_MOST_TRIES + 1):
        regions = centres.regions()
        density = regions.completed(regions.mixture())
        best_pf = torch.maximum(pf, cdf(-search.points.distance).sum(-1))[:, None]
        seldom_drawn = untried & _is_uncovered(density, failures.u, best_pf)
        uncovered = seldom_drawn & (fruitless < _FRUITLESS_TRIES)[:, None]
        rows = rows_of(uncovered.any(-1))
        if not len(rows) or tries == _MOST_TRIES:
            break
        nearest = radius.where(uncovered, math.inf).argmin(-1)[rows]
        untried[rows, nearest] = False
        points = failures.u[rows, :, nearest]

        _, found_design_point = search.search_from(rows, points.T)
        found_design_point |= search.follow_by_rays(rows, points.T, among=~found_design_point)[0]
        rows, points = rows[~found_design_point], points[~found_design_point]

        is_new_region = torch.zeros_like(rows, dtype=torch.bool)
        can_pay = search.surface.calls[rows] + chains.CENTRING_CALLS <= max_calls[rows]
        if bool(can_pay.any()):
            paying = rows[can_pay]
            points[can_pay], is_new_region[can_pay] = _centre_if_new(
                search, paying, points[can_pay], regions, best_pf[paying], stream
            )
        fruitless[rows] += ~is_new_region
        pf = pf.scatter_reduce(0, rows, cdf(-length(points.T)) * is_new_region, "amax")
        usable = is_new_region | (points.shape[1] <= _FEW_DIMENSIONS)
        if bool(usable.any()):
            centres.add(rows, points, usable)

    reached_a_limit = uncovered.any(-1) | search.surface.ran_out | search.points.full
    without_modes = regions.share.sum(-1) == 0
    regions.share[without_modes, 0] = 1.0
    regions.centres[without_modes, 0] = 0.0
    return regions, reached_a_limit & seldom_drawn.any(-1)


def _is_uncovered(density: Density, u: Tensor, pf: Tensor) -> Tensor:
    """Which of the points u [designs, n, samples] the density would seldom draw."""
    return density.weights(u) > (_UNCOVERED_TIMES_PF * pf).clamp(max=_UNCOVERED_WEIGHT)


def _centre_if_new(
    search: DesignPointSearch,
    rows: Tensor,
    failure: Tensor,
    regions: Regions,
    pf: Tensor,
    stream: Stream,
) -> tuple[Tensor, Tensor]:
    """Run chains from one `failure` [rows, n] in each design.

    Returns:
        The centre of its region where that is a new region, and else the failure, [rows, n]; and
        which regions are new.
    """
    centre, noise = chains.centre_of_region(search.surface.batch.select(rows), failure.T, stream)
    centre = centre.T
    search.surface.calls[rows] += chains.CENTRING_CALLS
    # With many variables, noise alone would set a centre apart from every mode.
    regions = Regions(regions.centres[rows], regions.share[rows])
    squared_gaps = (regions.centres - centre[:, None]).square().sum(-1)
    nearest_mode = squared_gaps.where(regions.share > 0, math.inf).amin(-1)
    uncovered = _is_uncovered(regions.completed(regions.mixture()), centre[..., None], pf)[:, 0]
    is_new = uncovered & (nearest_mode > _APART_TIMES_NOISE * noise)
    return centre.where(is_new[:, None], failure), is_new


class _Centres:
    """The design points of a search, and further centres that are not design points."""

    def __init__(self, search: DesignPointSearch) -> None:
        self._points = search.points
        self._u: list[Tensor] = []  # each [designs, 1, n]
        self._distances: list[Tensor] = []  # each [designs, 1]; infinite where a design has none

    def add(self, rows: Tensor, centres: Tensor, usable: Tensor) -> None:
        """One more centre [rows, n] for some designs."""
        u = torch.zeros_like(self._points.u[:, :1])
        distance = torch.full_like(self._points.distance[:, :1], math.inf)
        u[rows, 0] = centres
        distance[rows, 0] = length(centres.T).where(usable, math.inf)
        self._u.append(u)
        self._distances.append(distance)

    def regions(self) -> Regions:
        """The centres that matter, each with a share in proportion to Φ(-|u|)."""
        centres = torch.cat([self._points.u, *self._u], 1)
        log_pf = torch.special.log_ndtr(-torch.cat([self._points.distance, *self._distances], 1))
        share = torch.exp(log_pf - log_pf.amax(-1, keepdim=True)).nan_to_num()
        share = share * (share > _NEGLIGIBLE_SHARE)
        most_in_use = int((share > 0).sum(-1).max())
        share, order = share.topk(max(1, most_in_use))
        return Regions(centres.take_along_dim(order[..., None], 1), share)
