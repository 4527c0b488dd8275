"""The directions in which the search probes G for a rival to its design point.

With few coordinates these are all the axes, and some random directions. With thousands, the axes
are too many, and a random direction is at right angles to nearly everything. So there the gradient
leads the way: at a widened draw, G falls toward whichever way to fail governs at that draw.
"""

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.surface import Surface
from reliability.methods.dimensions import points_that_fit
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

_AXES_NUMBERS = 1 << 19  # in all the axes that are probed: that is every axis of 724 coordinates

# A margin with steep numbers governs only near failure: at β = 4, one draw in eight of width 3.5.
_WIDTHS = (1.0, 2.0, 3.5, 3.5)
_DRAWS = 48
_DRAWS_BY_DIFFERENCES = 4  # each costs 2n calls
_KEY = 1  # of the stream; the search's random directions have none


def axes_both_ways(batch: Batch) -> Tensor:
    """Unit vectors along the axes and then against them, [n, count].

    If they would be too many, single variables go first, and the rest are chosen by lot.
    """
    n = batch.dimensions
    count = points_that_fit(n, n, _AXES_NUMBERS)
    chosen = torch.arange(count, device=batch.device)
    if count < n:
        lots = Stream(batch.device, 0, _KEY).uniform(n)
        singles = [owned.start for owned in batch.transform.coordinates.values() if len(owned) == 1]
        lots[singles] -= 1
        chosen = lots.topk(count, largest=False).indices
    axes = torch.zeros(n, count, dtype=DTYPE, device=batch.device).scatter_(0, chosen[None], 1.0)
    return torch.cat([axes, -axes], 1)


def falls_of_g(surface: Surface) -> Tensor:
    """Unit vectors along which G falls at some widened draws, [n, designs, count].

    Where G is flat or has no value, the draw's own direction stands in.
    """
    batch = surface.batch
    count = _DRAWS if surface.gradient == "autograd" else _DRAWS_BY_DIFFERENCES
    z = Stream(batch.device, 0, _KEY).normal(batch.dimensions, count)
    draws = (z * z.new_tensor(_WIDTHS).repeat(count // len(_WIDTHS))).repeat(1, batch.size)
    rows = torch.arange(batch.size, device=batch.device).repeat_interleave(count)
    _, gradient = surface.linearise(rows, draws)
    falls = -gradient / length(gradient)
    falls = falls.where(falls.isfinite().all(0), draws / length(draws))
    return falls.reshape(batch.dimensions, batch.size, count)
