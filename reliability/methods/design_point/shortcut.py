"""The three opening searches in about ten calls of G, where G is smooth (`smoothness.py`).

`hlrf.py` guards every step, and takes its searches one after another to the full tolerance. A
smooth G seldom needs that, so there this is tried first:

1. Plain HLRF steps go from the origin until they are short.
2. Newton's method finishes that search, and shows that its point is no saddle.
3. In the same calls, plain steps go from the two further starts. Each is followed only until it
   has joined the first search, at its end or on its way there.

Whatever does not go so is left to `hlrf.py`: a strong curve, a saddle, NaN, or a second point.

Points are [n, points, designs], as in `planes.py`, unless they say.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.design_point.further_searches import FurtherSearches
from reliability.methods.design_point.newton import Newton
from reliability.methods.design_point.planes import MOST_FOR_DIFFERENCES, PlainSteps, Planes, norm
from reliability.methods.design_point.smoothness import Origin
from reliability.methods.design_point.surface import CALLS_WITH_AUTOGRAD, Surface
from reliability.numerics.normal import DTYPE

_MOST_COORDINATES = 24  # Newton's n further points then cost as much as all the passes they save
_MOST_PLAIN_PASSES = 10  # a plane at β = 30 takes seven, since a step's reach is limited
_MOST_PASSES = 8  # after those
_SHARED_PASSES = 4  # Newton's method has nearly always converged by then
_BUDGET_SHARE = 0.25  # the shortcut may come to nothing, so it must leave most of the calls

_SHORT_STEP = 0.2  # of |u|, or of 1 if that is more: from here Newton's method converges


@dataclass(frozen=True)
class Shortcut:
    """What the shortcut settled. Fields are [designs] unless they say."""

    found: Tensor  # whether the first search reached a design point. If not, nothing else counts
    u: Tensor  # that point, [n, designs]
    gradient: Tensor  # [n, designs]
    is_no_saddle: Tensor  # whether the test on its curvatures is done with
    unfinished: Tensor  # the further searches that did not join it, [designs, 2]


def is_worth_trying(surface: Surface, iterations: int) -> bool:
    """Whether to try it on a smooth G, in a search that is allowed so many `iterations`."""
    batch = surface.batch
    passes = _MOST_PLAIN_PASSES + _MOST_PASSES
    most_calls = CALLS_WITH_AUTOGRAD * passes * (batch.dimensions + 3)  # all three, and Newton's n
    is_allowed = iterations >= passes and most_calls <= _BUDGET_SHARE * surface.budget
    return is_allowed and batch.dimensions <= _MOST_COORDINATES


def take(
    surface: Surface, origin: Origin, tolerance: float, further_starts: Callable[[Tensor], Tensor]
) -> Shortcut:
    """Try the shortcut in every design.

    Args:
        further_starts: Gives the starts [n, designs, 2], from the first points [n, designs].
    """
    u, arrived, way = _approach(surface, origin)
    starts = further_starts(u[:, 0]).mT.contiguous()
    newton = Newton(u, arrived, tolerance)
    further = FurtherSearches(starts, arrived.expand(2, -1), way, u)
    for _ in range(_SHARED_PASSES):
        if not _pass_together(surface, newton, further):
            break
    else:
        _finish_apart(surface, newton, further)

    found = newton.at_minima()
    return Shortcut(
        found=found,
        u=newton.on_surface(),
        gradient=newton.gradient[:, 0],
        is_no_saddle=found & newton.knows_curvature(),
        unfinished=~further.joined.T,
    )


def _approach(surface: Surface, origin: Origin) -> tuple[Tensor, Tensor, Tensor]:
    """Plain steps from the origin.

    Returns:
        Where they end, [n, 1, designs]; whether on a short step, [1, designs]; and the normals on
        the way, [n, passes, designs], which are zero from the last step on.
    """
    batch = surface.batch
    u = torch.zeros(batch.dimensions, 1, batch.size, dtype=DTYPE, device=batch.device)
    steps = PlainSteps(u, torch.ones_like(u[0], dtype=torch.bool))
    arrived = ~steps.going
    way = []
    for done in range(_MOST_PLAIN_PASSES):
        if done == 0 and origin.rough_gradient is not None:
            surface.calls += batch.dimensions
            planes = Planes.through(u, origin.g[None], origin.rough_gradient[:, None])
        else:
            planes = _rough_planes(surface, steps)
        relative_step = steps.step(planes) / norm(steps.u).clamp(min=1)
        is_short = steps.going & (relative_step < _SHORT_STEP)
        arrived |= is_short
        steps.going = steps.going ^ is_short
        way.append(planes.normal * steps.going)
        if not bool(steps.going.any()):
            break
    return steps.u, arrived, torch.cat(way, 1).nan_to_num()


def _rough_planes(surface: Surface, steps: PlainSteps) -> Planes:
    """Planes that are good enough for plain steps, with their calls counted."""
    batch = surface.batch
    is_rough = batch.dimensions <= MOST_FOR_DIFFERENCES
    for going in steps.going:
        surface.calls.add_(going, alpha=batch.dimensions + 1 if is_rough else CALLS_WITH_AUTOGRAD)
    return Planes.at(batch, steps.u, steps.going, is_rough)


def _pass_together(surface: Surface, newton: Newton, further: FurtherSearches) -> bool:
    """One step of all the searches, for one call of G. Returns whether any was still going."""
    going = torch.cat([newton.going, further.going])
    newton_goes, *further_go = going.any(1).tolist()  # the one wait of a pass
    if not newton_goes and not any(further_go):
        return False
    own = newton.points() if newton_goes else newton.u[:, :0]
    count = own.shape[1]
    points = torch.cat([own, further.u], 1) if any(further_go) else own
    planes = Planes.at(surface.batch, points, going)
    points_used = torch.add(further.going.sum(0), newton.going[0], alpha=count)
    surface.calls.add_(points_used, alpha=CALLS_WITH_AUTOGRAD)
    if newton_goes:
        newton.step(own, planes.of(slice(0, count)))
    if any(further_go):
        further.step_toward(newton.u, planes.of(slice(count, None)))
    return True


def _finish_apart(surface: Surface, newton: Newton, further: FurtherSearches) -> None:
    """The few searches that are left: Newton's, and then the others."""
    for _ in range(_MOST_PASSES - _SHARED_PASSES):
        if not bool(newton.going.any()):
            break
        points = newton.points()
        surface.calls.add_(newton.going[0], alpha=CALLS_WITH_AUTOGRAD * points.shape[1])
        newton.step(points, Planes.at(surface.batch, points, newton.going))
    further.going = further.going & newton.converged
    for _ in range(_MOST_PASSES - _SHARED_PASSES):
        if not bool(further.going.any()):
            break
        further.step_toward(newton.u, _rough_planes(surface, further))
