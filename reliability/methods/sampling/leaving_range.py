"""The probability that an input of a surrogate lies beyond an end of its training range.

That may be as rare as failure. Most inputs are a variable, or a product of lognormal ones, and so
change steadily along one direction of u and along no other. The end of the range is then a plane
at some distance d, and

    P(outside) = Φ(-d)

exactly. That is tested for each end, and subset simulation takes those that fail the test.
Widened draws look there too, since an input that is used only in a tail gives the levels no lead.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.design_point.probe_directions import axes_both_ways
from reliability.methods.dimensions import are_many, pieces, points_that_fit
from reliability.methods.sampling.estimate import Estimate
from reliability.methods.sampling.pilot import Pilot
from reliability.methods.sampling.subset_simulation.smaller_runs import run_within_memory
from reliability.numerics import intervals, normal
from reliability.numerics.streams import Stream
from reliability.problem.standard import RangeWatch

_NEAREST, _FARTHEST = 3.0, 9.0  # limits on how far out in u an end is looked for; Φ(-9) is 1e-19
_TEST_DRAWS = 128
_TEST_WIDTH = 3.0  # they are widened by up to this, so that some lie as far out as any failure
_ROUNDING = 1e-9  # of a margin, which may rise by this much along a line and still count as falling
_WIDENED_DRAWS = 16_384  # give a probability of 1e-6 to about a fifth, in a few variables
_NO_LIMIT = 10**9  # on calls: these are to no solver
_PAIRS_AT_ONCE = 64  # of an end and a design, in subset simulation; for memory


@dataclass(frozen=True)
class _Effort:
    step: float  # of the central differences, in u
    bisections: int
    level_size: int


_FOR_TENSORS = _Effort(step=1e-4, bisections=16, level_size=2000)  # d to 3e-4; a COV of about 0.2
_FOR_A_SOLVER = _Effort(step=0.05, bisections=0, level_size=100)  # about 100 calls for each decade


@dataclass(frozen=True)
class Leaving:
    """The probability of lying beyond each end, and its upper 95% bound: [ends, designs]."""

    probability: Tensor
    high: Tensor


def probability_of_leaving(watch: RangeWatch, negligible: Tensor) -> Leaving:
    """For each end of a range. A probability below `negligible` [designs] may be given as zero."""
    batch = watch.batch
    effort = _FOR_A_SOLVER if batch.external else _FOR_TENSORS
    reach = (-torch.special.ndtri(negligible)).clamp(_NEAREST, _FARTHEST)
    directions = _directions(watch, effort.step)
    probability = normal.cdf(-_distances(watch, directions, reach, effort.bisections))
    if batch.external:  # calls are too dear for the test, and for an end that its line never meets
        to_sample = (probability > 0) & (probability < 1)
    else:
        to_sample = ~_are_planes(watch, directions, reach)

    high = probability.clone()
    n = batch.dimensions
    pairs_at_once = 1 if are_many(n) else _PAIRS_AT_ONCE
    widened_draws = points_that_fit(_WIDENED_DRAWS, n)
    for pairs in to_sample.nonzero().split(pairs_at_once):
        if not len(pairs):
            break
        ends, designs = pairs.T
        levels = 1 - normal.cdf(-reach[designs]).log10().floor()  # each keeps a tenth
        leaving, stream = watch.as_failure(ends, designs), Stream(batch.device, 0)
        run = run_within_memory(leaving, effort.level_size, levels * effort.level_size, stream)
        found = run.estimate
        if not batch.external:
            never_flipped = torch.zeros_like(ends, dtype=torch.bool)
            pilot = Pilot.draw(leaving, _NO_LIMIT, stream, never_flipped, widened_draws).estimate
            found = pilot.where(pilot.probability > _upper_end(found), found)
        probability[ends, designs] = found.probability
        high[ends, designs] = _upper_end(found)
    return Leaving(probability, high)


def _upper_end(found: Estimate) -> Tensor:
    """Of its interval; zero where it met nothing."""
    _, bound = intervals.lognormal(found.probability, found.cov, found.effective_samples)
    return bound.where(found.probability > 0, 0.0).nan_to_num(1.0)


def _directions(watch: RangeWatch, step: float) -> Tensor:
    """Unit vectors toward each end from the origin, or zero: [ends, designs, n]."""
    n, device = watch.batch.dimensions, watch.batch.device
    fall = torch.empty(len(watch.ends), watch.batch.size, n, dtype=normal.DTYPE, device=device)
    for some in pieces(n, 2 * n):
        axes = fall.new_zeros(n, some.stop - some.start)
        axes[some].fill_diagonal_(step)
        ahead, behind = watch.margins(torch.cat([axes, -axes], 1)[:, None]).chunk(2, -1)
        fall[..., some] = behind - ahead
    return (fall / fall.norm(dim=-1, keepdim=True)).nan_to_num(0, 0, 0)


def _distances(watch: RangeWatch, directions: Tensor, reach: Tensor, bisections: int) -> Tensor:
    """Where each line leaves the range, [ends, designs]; infinite if that is beyond `reach`."""

    def is_outside(distance: Tensor) -> Tensor:
        u = (directions * distance[..., None]).permute(2, 1, 0)  # one point for each end
        return watch.margins(u).diagonal(dim1=0, dim2=2).T < 0

    far = reach.expand(directions.shape[:2])
    near = -far
    ever, always = is_outside(far), is_outside(near)
    for _ in range(bisections if bool((ever & ~always).any()) else 0):
        middle = (near + far) / 2
        outside = is_outside(middle)
        near, far = near.where(outside, middle), middle.where(outside, far)
    return near.where(~always, -math.inf).where(ever, math.inf)


def _are_planes(watch: RangeWatch, directions: Tensor, reach: Tensor) -> Tensor:
    """Whether far points all round, in their order along each line, have ever smaller margins."""
    batch = watch.batch
    z = Stream(batch.device, 0).normal(batch.dimensions, 1, _TEST_DRAWS)
    widened = z * torch.linspace(1, _TEST_WIDTH, _TEST_DRAWS, device=batch.device)
    on_axes = axes_both_ways(batch)[:, None] * reach[:, None]
    u = torch.cat([widened.expand(-1, batch.size, -1), on_axes], -1)
    along_line = torch.einsum("edn,nds->eds", directions, u)
    in_order = watch.margins(u).gather(-1, along_line.argsort(-1))
    rises = in_order.diff(dim=-1) > _ROUNDING * in_order[..., :-1].abs()
    return in_order.isfinite().all(-1) & ~rises.any(-1)
