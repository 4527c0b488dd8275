"""Members that cannot fail, such as a bar without force, or a strut in a check of tension.

A limit state over all members takes these in unasked. They have no design point, and a system
passes over them. But a search that finds nothing proves little, so all of this must hold:

1. The mode is one entry of such a limit state. One that the user wrote is meant to be able to fail.
2. The structure's loads and sections are plain, with no step or peak in which a failure could hide.
3. No probe has failed, nor has any of some further draws, and no search has come near to failure.
"""

import torch
from torch import Tensor

from reliability.methods.design_point.search import DesignPointSearch
from reliability.methods.dimensions import pieces
from reliability.numerics.streams import Stream

# The search's own probes lie on three spheres. These draws fill the space between them, where the
# limit state itself may have a step, or a slack member may come to bear.
_WIDTHS = (1.0, 2.0, 3.0)  # standard deviations in u
_DRAWS_OF_EACH_WIDTH = 256
_KEY = 2  # of the stream; the search's own have none and 1


def probe_members_without_a_point(search: DesignPointSearch) -> None:
    """Look further where a member might be passed over. This may find it a design point."""
    batch = search.surface.batch
    if not batch.may_be_idle or bool(search.points.found.all()):
        return
    among = ~search.points.found
    stream = Stream(batch.device, 0, _KEY)
    z = stream.normal(batch.dimensions, 1, len(_WIDTHS) * _DRAWS_OF_EACH_WIDTH)
    draws = z * z.new_tensor(_WIDTHS).repeat(_DRAWS_OF_EACH_WIDTH)
    for some in pieces(draws.shape[-1], batch.dimensions * batch.size):
        search.probe(draws[..., some].expand(-1, batch.size, -1), among)


def cannot_fail(search: DesignPointSearch) -> Tensor:
    """Where the mode is a member's that a system may pass over: [designs]."""
    if not search.surface.batch.may_be_idle:
        return torch.zeros_like(search.points.found)
    return ~search.points.found & ~search.met_failure & search.unexplained_failure.isinf()
