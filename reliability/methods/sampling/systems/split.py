"""A batch as its failure modes, made ready for sampling. `problem/failure_modes.py` finds them.

A call of the limit state evaluates every component once. So the calls of a system are those of its
busiest mode, and a thousand members fit the same budget as one. Only modes that read a solver add
up, since each of their calls runs it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.methods.sampling.group import DesignGroup, Draws
from reliability.methods.sampling.pilot import Pilot
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.failure_modes import (
    FailureMode,
    component_count,
    confined,
    failure_modes,
    has_structure,
    with_scaled_components,
)

_SCALING_DRAWS = 64  # give a component's spread to about a tenth
_SOLVER_SCALING_DRAWS = 16  # to about a fifth
_TRIAL_POINTS = 16  # of a doubtful mode: enough to show if many of its failures are false
_MODES_AT_ONCE = 256  # whose points together are as many as a pilot's
_LEAST_CALLS_A_MODE = 500  # fewer would pay for neither a search nor a few levels
_CALLS_FOR_A_FREE_MODE = 10**6  # one that does not read the problem's solver


@dataclass(frozen=True)
class Split:
    """The modes of a `whole` batch. The event of each is G ≤ 0, as that of the whole is."""

    whole: Batch
    modes: tuple[FailureMode, ...]

    def select(self, rows: Tensor) -> "Split":
        """Some designs."""
        modes = [
            replace(mode, batch=mode.batch.select(rows), subspace=mode.subspace.select(rows))
            for mode in self.modes
        ]
        return Split(self.whole.select(rows), tuple(modes))

    @property
    def costly_modes(self) -> int:
        """How many calls it takes to evaluate every mode once."""
        return max(sum(mode.batch.external for mode in self.modes), 1)

    def calls_for(self, mode: FailureMode, calls: Tensor) -> Tensor:
        """What one mode may spend, if all of them together may spend `calls` [designs]."""
        if self.whole.external and not mode.batch.external:
            return torch.full_like(calls, _CALLS_FOR_A_FREE_MODE)
        return calls / self.costly_modes

    def cost_of(self, calls_by_mode: Sequence[Tensor]) -> Tensor:
        """The calls of the system, from those of each mode: [designs]."""
        calls = torch.stack(list(calls_by_mode))
        if not self.whole.external:
            return calls.amax(0)
        return calls[[mode.batch.external for mode in self.modes]].sum(0)


def split_into_modes(group: DesignGroup) -> Split | None:
    """The group's failure modes, or None if it has no structure or cannot pay for using it.

    The event is failure, or survival in a "flipped" design, where that is the rarer. All designs of
    the group must have the same one: see `DesignGroup.by_event`.
    """
    if not has_structure(group.batch):
        return None
    flipped = group.pilot.flipped
    survival = bool(flipped[0])
    split = Split(group.batch, tuple(failure_modes(group.batch, survival)))
    if not split.modes or float(group.budget.left.min()) < _LEAST_CALLS_A_MODE * split.costly_modes:
        return None

    stream = group.stream(Draws.splitting)
    to_confine = _modes_to_confine(split, group, stream)
    modes, calls = [], []
    for number, mode in enumerate(split.modes):
        if number in to_confine:
            mode = confined(mode, group.batch, survival)
        batch, draws = mode.batch, 0
        if component_count(batch) > 1:
            draws = _SOLVER_SCALING_DRAWS if batch.external else _SCALING_DRAWS
            batch = with_scaled_components(batch, stream.normal(batch.dimensions, 1, draws))
        modes.append(replace(mode, batch=batch.flipped(flipped)))
        calls.append(torch.full_like(group.budget.left, draws))
    split = Split(group.batch, tuple(modes))
    group.budget.charge(split.cost_of(calls))
    return split


def _modes_to_confine(split: Split, group: DesignGroup, stream: Stream) -> set[int]:
    """The numbers of the modes that may meet the event where the whole limit state does not.

    No stated member can. A branch of an expression may: in where(is_wet, min(slip, tilt), tilt),
    the branch `slip` is no failure on a dry day. Such a mode is "not exact", and the whole is
    evaluated at the nearest failures of its pilot. One that gave a false alarm is then confined
    to where the whole fails too. So is a branch of a `where` that its pilot could not put to trial.
    """
    whole = split.whole
    doubtful = [number for number, mode in enumerate(split.modes) if not mode.is_exact]
    left = group.budget.left
    calls = [torch.zeros_like(left) for _ in split.modes]
    found = set()
    for start in range(0, len(doubtful), _MODES_AT_ONCE):
        numbers = doubtful[start : start + _MODES_AT_ONCE]
        points, filled = [], []
        for number in numbers:
            mode = split.modes[number]
            allowed = int(split.calls_for(mode, left).min())
            pilot = Pilot.draw(mode.batch, allowed, stream, group.pilot.flipped)
            failures = pilot.failures()
            plain = stream.normal(1, whole.dimensions, _TRIAL_POINTS).expand(whole.size, -1, -1)
            points.append(mode.subspace.place(failures.u[..., :_TRIAL_POINTS], plain))
            filled.append(failures.filled[:, :_TRIAL_POINTS])
            if mode.conditions and not _can_try_conditions(pilot, group.pilot):
                found.add(number)
            calls[number] += pilot.u.shape[1] + _TRIAL_POINTS
        g = whole.g(torch.cat(points, -1).transpose(0, 1))
        is_false = (torch.cat(filled, -1) & (g > 0)).view(whole.size, len(numbers), -1)
        by_mode = is_false.any(-1).any(0).tolist()
        found |= {number for number, has_one in zip(numbers, by_mode, strict=True) if has_one}
    group.budget.charge(split.cost_of(calls))
    return found


def _can_try_conditions(of_mode: Pilot, of_whole: Pilot) -> bool:
    """Whether a pilot can show that a branch of a `where` has no need of its conditions.

    It must have met enough failures in every design. Any NaN speaks against it: the branch may have
    no value where it is not taken, and a test with no value would not show in the branch alone.
    """
    has_enough = of_mode.failures().filled.sum(-1) >= _TRIAL_POINTS
    met_nan = of_mode.g.isnan().any() | of_whole.g.isnan().any()
    return bool(has_enough.all() & ~met_nan)
