"""Looking between the lines, for failure that none of them met.

A hundred lines can all miss a narrow ridge of the limit state, agree closely, and be far off. But
one call tells whether a further line is like them: it should be safe in front of where they fail.

1. The first lines show how far the surface bends toward the origin. With some room, that gives a
   front, c = β - bend · (1 + |z|²) / 2, before which nothing should fail.
2. Thousands of probes lie before that front, each on a line of its own, and many far to the side.
3. A probe that fails is a surprise. Whole lines are traced through the deepest of those.

The surprises are not added to pf. They show a variance that the lines' own scatter hides, and so
keep the lines coming until those have met the same failures themselves.
"""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.methods.dimensions import g_in_pieces
from reliability.methods.sampling.lines import across, along
from reliability.numerics.normal import DTYPE, cdf, pdf
from reliability.numerics.streams import Stream
from reliability.runtime.records import Record

# The probes are spread across by these widths, a quarter each. Far ones break solvers.
_WIDTHS = (1.0, 1.0, 1.5, 2.2)
_SOLVER_WIDTHS = (1.0, 1.0, 1.2, 1.5)
_ROOM = 1.5  # times the bend that the lines showed, since the probes go further out
_MARGIN = 0.005  # in u, for the error of the design point
_LEAST_PROBABILITY = 1e-300  # keeps Φ⁻¹ finite for a line that is safe throughout

TRACED = 16  # lines through the surprises of a bundle
_TOLERANCE = 1e-2  # of their roots, which need only be rough


@dataclass(frozen=True)
class ProbePattern:
    """Probes on lines along the first axis, which all bundles share."""

    z: Tensor  # [1, n, probes]
    squared_offset: Tensor  # |z|², [probes]
    depth: Tensor  # before the front, [probes]
    weight: Tensor  # φ(z) over the density of z and over the number of probes, [probes]

    @classmethod
    def draw(cls, dimensions: int, count: int, for_solver: bool, stream: Stream) -> "ProbePattern":
        """`count` is a multiple of 4. The depths are those of a half normal, evenly spread."""
        widths = _SOLVER_WIDTHS if for_solver else _WIDTHS
        z = stream.normal(dimensions, count // len(widths), len(widths))
        for number, width in enumerate(widths):
            z[..., number] *= width
        z = z.flatten(1)
        z[0] = 0
        squared_offset = z.square().sum(0)
        log_ratios = torch.stack(
            [0.5 * squared_offset * (1 - s**-2) - (dimensions - 1) * math.log(s) for s in widths]
        )
        weight = len(widths) * torch.exp(-log_ratios.logsumexp(0)) / count
        fractions = (torch.arange(count, dtype=DTYPE, device=z.device) + stream.uniform(1)) / count
        return cls(z[None], squared_offset, -torch.special.ndtri(0.5 - 0.5 * fractions), weight)


@dataclass
class Surprises(Record):
    """Each field is [bundles], but for the points."""

    probability: Tensor  # of failure before the front, roughly
    mean_square: Tensor  # what that adds to the mean of (w P)² over all lines, over Φ(-β)²
    calls: Tensor
    failed_calls: Tensor  # those at which G was NaN
    nan_point: Tensor  # [bundles, n]
    point: Tensor  # where the line of the weightiest surprise begins to fail, [bundles, n]


def bend_of(beta: Tensor, z: Tensor, probability: Tensor) -> Tensor:
    """The least bend that puts the front before all these lines: [bundles].

    Args:
        z: [bundles or 1, n, lines].
        probability: Of failure on each, [bundles, lines].
    """
    in_front_of_beta = beta[:, None] - _root_of(probability)
    return (2 * in_front_of_beta / (1 + z.square().sum(1))).amax(-1).clamp(min=0)


def _root_of(probability: Tensor) -> Tensor:
    """The c of a line that has this probability, if it fails from one root onward."""
    return -torch.special.ndtri(probability.clamp(_LEAST_PROBABILITY, 0.5))


def look_between(bundles: along.Bundles, pattern: ProbePattern, bend: Tensor) -> Surprises:
    """Steps 2 and 3, for `bundles` whose lines are those of the `pattern`."""
    beta = bundles.beta[:, None]
    front = beta - _MARGIN - 0.5 * _ROOM * bend[:, None] * (1 + pattern.squared_offset)
    c = front - pattern.depth
    u = torch.addcmul(bundles.z, bundles.alpha[..., None], c[:, None])
    g = g_in_pieces(bundles.batch, u.transpose(0, 1))

    zero = torch.zeros_like(bundles.beta)
    origin = torch.zeros_like(bundles.alpha)
    found = Surprises(
        probability=zero,
        mean_square=zero,
        calls=zero + c.shape[1],
        failed_calls=zero,
        nan_point=origin,
        point=origin,
    ).clone()  # so that each field can be written on its own
    is_surprise = ~(g > 0)
    if bundles.start is not None:  # the rest is for the lines of other directions
        is_surprise &= (c >= bundles.start) | (g.isnan() & bundles.batch.external)
    rows = is_surprise.any(-1).nonzero()[:, 0]
    if len(rows):
        theirs = _weighed(bundles.select(rows), pattern, c[rows], is_surprise[rows])
        is_nan = g[rows].isnan()
        theirs.failed_calls += is_nan.sum(-1)
        first_nan = u[rows, :, is_nan.to(DTYPE).argmax(-1)]
        theirs.nan_point = first_nan.where(is_nan.any(-1, keepdim=True), theirs.nan_point)
        found.update(rows, theirs)
    return found


def _weighed(
    bundles: along.Bundles, pattern: ProbePattern, c: Tensor, is_surprise: Tensor
) -> Surprises:
    """Step 3. The probes lie at positions c, and both tensors are [bundles, probes].

    Each surprise is weighed as a point, which is right for a thin band. Where its line turns out to
    fail much sooner, as on a ridge, it is weighed as that whole line.
    """
    deepest = (pattern.depth * is_surprise).topk(TRACED).indices
    z = bundles.z.take_along_dim(deepest[:, None], -1)
    start = None if bundles.start is None else bundles.start.gather(1, deepest)
    halfway = torch.full_like(pattern.depth[:TRACED], 0.5)
    tolerance = torch.full_like(bundles.beta, _TOLERANCE)
    traced = along.trace(replace(bundles, z=z, start=start), halfway, tolerance, along.CALLS_A_LINE)
    of_line = torch.zeros_like(c).scatter(1, deepest, traced.probability)

    of_point = pdf(c) / (2 * pdf(pattern.depth))  # over the density of the depth
    stands_for = pattern.weight * torch.maximum(of_point, of_line) * is_surprise
    # A line counts its P, or about φ(c) if only a spot check meets the failure.
    weight_of_line = across.weight_of(pattern.squared_offset, bundles.alpha.shape[1])
    counts = weight_of_line * torch.maximum(of_line, pdf(c))
    unit = cdf(-bundles.beta)[:, None]
    weightiest = stands_for.argmax(-1, keepdim=True)
    begins = torch.minimum(c.gather(1, weightiest), _root_of(of_line.gather(1, weightiest)))
    point = bundles.z.take_along_dim(weightiest[:, None], -1)[..., 0] + begins * bundles.alpha
    return Surprises(
        probability=stands_for.sum(-1),
        mean_square=(stands_for / unit * (counts / unit)).sum(-1),
        calls=traced.calls + c.shape[1],
        failed_calls=traced.failed_calls,
        nan_point=traced.nan_point(),
        point=point,
    )
