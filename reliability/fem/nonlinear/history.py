"""Response history: the peaks of a structure's response to a motion of the ground.

Each sample chooses its own integrator and step, so its answer does not depend on the others in its
batch. Only the present state and the peaks so far are kept. For derivatives, the state is also kept
at the start of each of about √n segments of the n values, and each segment is run again.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import places, replaced, select
from reliability.fem.nonlinear.checkpoints import with_derivatives
from reliability.fem.nonlinear.control import distances
from reliability.fem.nonlinear.integrators import AverageAcceleration, CentralDifferences, Shaking
from reliability.fem.nonlinear.push_curve import Ending
from reliability.fem.nonlinear.pushover import carry_constant_loads
from reliability.fem.nonlinear.system import State, System
from reliability.fem.nonlinear.tangent import Tangent
from reliability.fem.nonlinear.time_steps import rule_of

# Loads that move a structure by so many times its elastic movement are not carried.
_COLLAPSED = 1000.0
_NO_MOVEMENT = 1e-100

Integrator = CentralDifferences | AverageAcceleration
Peaks = tuple[Tensor, ...]


class Observer(Protocol):
    """A record, as `batches.py` has them, that gives the values whose peaks are wanted."""

    def __call__(self, system: System, state: State) -> Peaks:
        """Each is [..., samples]."""


@dataclass(frozen=True)
class Ground:
    """Accelerations at equal intervals from the time 0, which are linear in between.

    Attributes:
        values: [times, records, samples].
        record: The place of each sample's record, [samples].
        scale: A factor on them, [samples], as is the `interval`.
    """

    values: Tensor
    record: Tensor
    scale: Tensor
    interval: Tensor

    def accelerations(self, substeps: int) -> Tensor:
        """At each step, [steps + 1, samples]."""
        values = self.values[:, 0] if self.values.shape[1] == 1 else self.values[:, self.record, 0]
        shares = torch.arange(substeps, dtype=values.dtype, device=values.device) / substeps
        between = torch.lerp(values[:-1, None], values[1:, None], shares[:, None])
        return torch.cat([between.flatten(0, 1), values[-1:]]) * self.scale

    def peak(self) -> Tensor:
        """The greatest size of the acceleration, [samples]."""
        values = self.values.detach()
        sizes = torch.maximum(values.amax(0), -values.amin(0))
        return (sizes[0] if len(sizes) == 1 else sizes[self.record, 0]) * self.scale.detach().abs()


def peak_responses(
    shaking: Shaking, ground: Ground, observer: Observer, least_substeps: Tensor, is_chosen: bool
) -> Peaks:
    """The greatest of each observed value over time.

    They are infinite in a sample that collapses, and NaN in one that has no answer.

    Args:
        shaking: Its `step` is the ground's interval.
        least_substeps: Into how many steps an interval is cut, at least, [samples].
        is_chosen: Whether to take more where accuracy needs them.
    """
    count = len(least_substeps)
    system = shaking.system
    intervals = len(ground.values) - 1
    is_explicit, substeps = rule_of(shaking, intervals, least_substeps, is_chosen)
    start, ending = carry_loads(system, count)

    peaks = tuple(
        x.detach().expand(*x.shape[:-1], count) * math.nan for x in observer(system, start)
    )
    falls_at_rest = ~ending.has_full_load & ~ending.has_stalled
    peaks = tuple(peak.masked_fill(falls_at_rest, math.inf) for peak in peaks)
    rule = torch.where(is_explicit, -substeps, substeps).masked_fill(~ending.has_full_load, 0)
    for one in rule[rule != 0].unique().tolist():
        some = places(rule == one)
        integrator = CentralDifferences if one < 0 else AverageAcceleration
        inputs = select((shaking, ground, observer, start), some)
        peaks = replaced(peaks, count, some, _integrate(integrator, int(abs(one)), *inputs))
    return peaks


def carry_loads(system: System, count: int) -> tuple[State, Ending]:
    """The state of so many samples before the ground moves, and whether each carries its loads."""
    with torch.no_grad():
        at_rest = system.at_rest(count)
        tangent = Tangent(system, system.respond(at_rest.point, at_rest.history))
        elastic = tangent.solve(system.constant.forces, system.constant.sag)
        moved = distances(system, elastic).amax(0)
    until = (_COLLAPSED * moved).masked_fill(moved < _NO_MOVEMENT, math.inf)
    return carry_constant_loads(system, until)


def _integrate(
    integrator: type[Integrator],
    substeps: int,
    shaking: Shaking,
    ground: Ground,
    observer: Observer,
    start: State,
) -> Peaks:
    """The peaks of samples that have one rule."""
    shaking = replace(shaking, step=shaking.step / substeps)
    first = replace(ground, values=ground.values[:2]).accelerations(1)[0]
    motion = integrator.at_start(shaking, start, first)
    peaks = observer(shaking.system, start)
    has_collapsed = torch.zeros_like(start.point[0], dtype=torch.bool)

    intervals = len(ground.values) - 1
    length = max(1, math.isqrt(intervals // substeps))
    run = partial(_run_segment, substeps)
    for begin in range(0, intervals, length):
        segment = replace(ground, values=ground.values[begin : begin + length + 1])
        inputs = (shaking, segment, observer, motion)
        with torch.no_grad():
            result = run(inputs)
        motion, its_peaks, farthest = with_derivatives(result, run, inputs)
        peaks = tuple(map(torch.maximum, peaks, its_peaks))
        if shaking.size is not None:
            has_collapsed = has_collapsed | (farthest > shaking.size)

    has_failed = ~motion.state.point.isfinite().all(0)
    peaks = tuple(torch.where(has_failed, math.nan, peak) for peak in peaks)
    return tuple(torch.where(has_collapsed, math.inf, peak) for peak in peaks)


def _run_segment(
    substeps: int, inputs: tuple[Shaking, Ground, Observer, Integrator]
) -> tuple[Integrator, Peaks, Tensor]:
    """The motion at its end, the peaks within it, and the greatest movement, if that is watched."""
    shaking, ground, observer, start = inputs
    system = shaking.system
    peaks: Peaks = ()
    farthest = torch.zeros_like(start.state.point[0])
    for motion in start.steps(shaking, ground.accelerations(substeps)):
        seen = observer(system, motion.state)
        peaks = tuple(map(torch.maximum, peaks, seen)) if peaks else seen
        if shaking.size is not None:  # `fmax` keeps it if a later step then fails
            moved = motion.state.point[: system.unknowns].detach().abs() * shaking.is_movement
            farthest = torch.fmax(farthest, moved.amax(0))
    return motion, peaks, farthest
