"""More widened draws, where there is a sign that the search has missed a way to fail.

A solver or a Python function does not show its failure modes, and nor does every expression. The
sign is an input that moves G at none of the design points. It is in the model for a reason, which
is most likely another failure mode: the anchors of a beam, say, where the search has found only its
sag. Only such inputs are widened, so that the modes already known do not drown the new one.
"""

import torch
from torch import Tensor

from reliability.methods.design_point.search import DesignPointSearch
from reliability.methods.execution import rows_of
from reliability.methods.sampling.estimate import Failures
from reliability.methods.sampling.group import DesignGroup, Draws
from reliability.methods.sampling.importance_sampling.modes import Regions
from reliability.methods.sampling.pilot import Pilot

# Eight times the first pilot's draws, or fewer if they would take more memory than 64 MB.
_DRAWS = 32_768
_SOLVER_DRAWS = 4096
_MOST_NUMBERS = 1 << 23
# Failures that start a search. Regions that are far apart in pf show among this many.
_MOST_FOLLOWED = 96
_MOST_FOLLOWED_WITH_A_SOLVER = 4
_NO_EFFECT = 1e-9  # of |∇G|: rounding at most
_FAR_OUT = 3.0  # in u: the centre of a region lies so far out only in what brings on the failure


def look_again(group: DesignGroup, search: DesignPointSearch) -> tuple[list[Failures], Tensor]:
    """The failures that a second pilot met, if there was one, and its plain draws [designs]."""
    plain_draws = torch.zeros_like(group.budget.left)
    idle = _idle_coordinates(group, search)
    rows = rows_of(idle.any(-1))
    if not len(rows):
        return [], plain_draws
    some = group.select(rows)
    calls_left = int((some.budget.left - search.surface.calls[rows]).min())
    stream = some.stream(Draws.second_pilot)
    batch = some.batch
    draws = min(_SOLVER_DRAWS if batch.external else _DRAWS, _MOST_NUMBERS // batch.dimensions)
    pilot = Pilot.draw(batch, calls_left, stream, some.pilot.flipped, draws, idle.any(0))
    some.budget.charge(pilot.u.shape[1])
    plain_draws[rows] = pilot.plain_draws

    found = pilot.failures(among=~search.explains(rows, pilot.u[None]))
    _follow(search, rows, found)
    failures = found.map(lambda values: values.new_zeros(group.batch.size, *values.shape[1:]))
    failures.update(rows, found)
    return [failures], plain_draws


def leaves_out_entries(group: DesignGroup, search: DesignPointSearch, regions: Regions) -> Tensor:
    """Where some entries of a vector were found by luck to fail alone, and others not: [designs].

    The entries are alike, so the others most likely have such a step too, which no slope leads to.
    """
    left_out = torch.zeros_like(search.points.found)
    vectors = [owned for owned in group.batch.transform.coordinates.values() if len(owned) > 1]
    if not vectors:
        return left_out
    idle = _idle_coordinates(group, search)
    is_far = regions.centres.abs() > _FAR_OUT
    has_region = (is_far & (regions.share > 0)[..., None]).any(1)
    for owned in vectors:
        entries = slice(owned.start, owned.stop)
        by_luck = (idle & has_region)[:, entries].any(-1)
        left_out |= by_luck & (idle & ~has_region)[:, entries].any(-1)
    return left_out


def _follow(search: DesignPointSearch, rows: Tensor, found: Failures) -> None:
    """Search from the nearest of the failures `found`, and move each to where its search ended.

    Widened draws fail far out, where a mixture's broad twins would seem to cover them.
    """
    surface = search.surface
    most = _MOST_FOLLOWED_WITH_A_SOLVER if surface.batch.external else _MOST_FOLLOWED
    design, place = found.filled[:, :most].nonzero().T
    if len(design):
        starts = found.u[design, :, place].T
        _, ends = search.follow_by_rays(rows[design], starts, torch.ones_like(design).bool())
        found.u[design, :, place] = ends.T


def _idle_coordinates(group: DesignGroup, search: DesignPointSearch) -> Tensor:
    """Those of the variables that G reads, and that move it at no design point: [designs, n]."""
    batch, points = group.batch, search.points
    slopes = torch.nn.functional.normalize(points.gradient, dim=-1).abs()
    slopes = slopes.where(points.distance.isfinite()[..., None], 0.0).amax(1)
    used = batch.dependence.behind(batch.names_used)
    is_read = [name in used for name, owned in batch.transform.coordinates.items() for _ in owned]
    return (slopes < _NO_EFFECT) & torch.tensor(is_read, device=batch.device)
