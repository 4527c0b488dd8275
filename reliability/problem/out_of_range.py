"""How near to the medians a conditional variable's parameter goes out of range.

There the variable has no value, and nothing in G leads a search toward it. So it is looked for
here, on rays from the origin of u, without a call of the limit state. The rays run both ways along
each coordinate that the variable reads, along the slope of each parameter, and in a few other
directions.
"""

import math
from collections.abc import Collection

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.variables.transform import Transform

_RADII = (2.0, 4.0, 6.0, 8.5)  # beyond the last, the probability is below 1e-17
_OTHER_DIRECTIONS = 16
_BISECTIONS = 10  # which find a radius to 0.01


@torch.no_grad()
def nearest_out_of_range(batch: Batch, names: Collection[str]) -> tuple[Tensor, Tensor]:
    """The nearest point found at which one of these variables, or one behind them, has no value.

    Returns:
        Its distance [designs], which is infinite if none was found; and the point, [designs, n].
    """
    origin = torch.zeros(batch.size, batch.dimensions, 1, dtype=DTYPE, device=batch.device)
    radius = torch.full_like(origin[:, 0, 0], math.inf)
    point = origin[..., 0]
    behind = batch.dependence.with_ancestors(names)
    for name in (name for name in batch.dependence.parents if name in behind):
        transform, subspace = batch.transform.restricted_to([name], batch.device)
        directions = _directions(batch, transform, name)
        distances = _distances(transform, name, directions).expand(batch.size, -1)
        least, ray = distances.min(-1)
        v = directions.expand(-1, batch.size, -1).take_along_dim(ray[None, :, None], -1)
        u = subspace.place(v.transpose(0, 1), origin)[..., 0] * least[:, None]
        point = torch.where((least < radius)[:, None], u, point)
        radius = torch.minimum(least, radius)
    return radius, point


def _directions(batch: Batch, transform: Transform, name: str) -> Tensor:
    """Unit vectors in the m coordinates of `transform`: [m, designs or 1, rays]."""
    count = transform.dimensions
    axes = torch.eye(count, dtype=DTYPE, device=batch.device)[:, None]
    ahead, behind = (transform(sign * axes) | batch.values for sign in (1, -1))
    rays = [axes, Stream(batch.device, 0).normal(count, 1, _OTHER_DIRECTIONS)]
    for parameter in batch.dependence.expressions[name].values():
        slope = (parameter(ahead) - parameter(behind)) * torch.ones_like(axes[0])
        rays.append(slope.nan_to_num(0, 0, 0).T[..., None])
    designs = max(ray.shape[1] for ray in rays)
    one_way = torch.cat([ray.expand(-1, designs, -1) for ray in rays], -1)
    return torch.nn.functional.normalize(torch.cat([one_way, -one_way], -1), dim=0)


def _distances(transform: Transform, name: str, directions: Tensor) -> Tensor:
    """On each ray, where the variable starts to be NaN, or infinity: [designs or 1, rays]."""
    beyond = torch.full_like(directions[0], math.inf)
    for radius in reversed(_RADII):
        beyond = torch.where(transform(radius * directions)[name].isnan(), radius, beyond)
    is_found = beyond.isfinite()
    if not bool(is_found.any()):
        return beyond
    within, beyond = torch.zeros_like(beyond), beyond.where(is_found, 0.0)
    for _ in range(_BISECTIONS):
        middle = (within + beyond) / 2
        is_nan = transform(middle * directions)[name].isnan()
        within, beyond = within.where(is_nan, middle), middle.where(is_nan, beyond)
    return beyond.where(is_found, math.inf)
