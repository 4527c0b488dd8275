"""The searches that look for a rival, each followed only until it has joined the first search.

From then on it would only repeat that one's steps. One that comes to rest anywhere else, or does
neither, is unfinished, and the caller must make it again with guarded steps.

Points are [n, searches, designs], as in `planes.py`.
"""

import torch
from torch import Tensor

from reliability.methods.design_point.planes import PlainSteps, Planes, norm

# A search has joined the first at its end, if its plane's nearest point is within 0.1 √β of that.
# Were it on another plane after all, that one could be nearer the origin by 0.005 at most.
_JOINED_GAP = 0.1
# It has joined on the way, if G falls twice running within 11° of a direction that the first search
# took and then left by more than 18°.
_SAME_WAY_COSINE = 0.98
_LEFT_COSINE = 0.95


class FurtherSearches(PlainSteps):
    """Plain steps from the starts u, in the searches that are `going`.

    Args:
        way: The normals on the first search's way, [n, passes, designs].
        end: Roughly where that ended, [n, 1, designs].

    Attributes:
        joined: [searches, designs].
    """

    def __init__(self, u: Tensor, going: Tensor, way: Tensor, end: Tensor) -> None:
        super().__init__(u, going)
        self.joined = torch.zeros_like(going)
        beta = norm(end)
        was_left = (way * end).sum(0) > -_LEFT_COSINE * beta  # the last normal points at the origin
        self._way = (way * was_left)[:, :, None]  # [n, passes, 1, designs]
        self._gap = _JOINED_GAP * beta.sqrt()
        self._was_on_the_way = torch.zeros_like(going)

    def step_toward(self, end: Tensor, planes: Planes) -> None:
        """Take one step, and stop those that have joined the first search or come to rest."""
        rests = (self.step(planes) < self._gap) & self.going
        is_at_end = norm(self.u - end) < self._gap
        is_on_the_way = (self._way * planes.normal[:, None]).sum(0).amax(0) > _SAME_WAY_COSINE
        retraces = (is_on_the_way & self._was_on_the_way).masked_fill(rests, False)
        self._was_on_the_way = is_on_the_way
        joins = (is_at_end | retraces) & self.going
        self.joined |= joins
        self.going = self.going.masked_fill(joins | rests, False)
