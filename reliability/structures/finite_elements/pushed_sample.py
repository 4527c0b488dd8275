"""The pushover of one sample, step by step, as plain arrays for drawing."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import chosen, select
from reliability.fem.nonlinear.control import Control, distances, work_of
from reliability.fem.nonlinear.newton import Step, find_equilibrium
from reliability.fem.nonlinear.push_curve import LONGEST_STEP
from reliability.fem.nonlinear.pushover import greatest_load_factor
from reliability.fem.nonlinear.system import State, System
from reliability.problem.checked import CPU
from reliability.problem.expression_tree import Names
from reliability.structures.finite_elements.bent_shape import bent_shape
from reliability.structures.finite_elements.structure import Structure, analysis_of, on_device
from reliability.structures.finite_elements.yielding import (
    FirstYield,
    first_yields,
    limits_reached,
    path_of,
    without_fibres,
)

_MOST_LOCATED = 40  # of the first yields; each further one is known only to within its step
_FINE_STEP = 0.03  # of `until`, for a curve that looks smooth
_HALVINGS = 14  # of the step in which a site yields, which gives its load factor to four digits
_PEAK_HALVINGS = 6  # of the steps beside the highest; a drawing shows no more
_MOST_ITERATIONS = 20  # in a part of a step that has converged as a whole
_AT_PEAK = 1 - 1e-5  # of the greatest load factor


@dataclass(frozen=True)
class PushCurve:
    """A push from the constant loads on. It has no steps if those are not carried.

    Attributes:
        greatest: The load factor that it gives, which is NaN if it has no answer.
        load_factor: [steps].
        movement: How far the point that moves most is from where it was built, [steps].
        moving: That point, such as "node 2".
        at_peak: The first and the last step at the greatest load. They differ on a level curve.
        displacements: At the last of those, as in a `Picture`.
    """

    greatest: float
    until: float
    load_factor: np.ndarray
    movement: np.ndarray
    moving: str = ""
    at_peak: tuple[int, int] = (0, 0)
    displacements: np.ndarray | None = None
    yields: tuple[FirstYield, ...] = ()


@torch.no_grad()
def push_curve_of(structure: Structure, names: Names) -> PushCurve:
    """A bound structure at one value of each of the names that it reads, on the CPU."""
    analysis = analysis_of(structure)
    solver = on_device(structure, CPU)
    assert solver.nonlinear is not None
    piece, _ = next(analysis.expressions.values(names, CPU).pieces(1))
    given = solver.given(piece, 1)
    case = solver.nonlinear.case(given)
    system, until = case.system, case.numbers["until"]

    greatest, states = _pushed(system, until) if bool(case.is_valid) else (math.nan, [])
    if not states:
        return PushCurve(greatest, float(until), np.zeros(0), np.zeros(0))
    states = _with_peak(system, _with_first_yields(system, states))
    path = path_of([without_fibres(system, state) for state in states])

    load_factor = path.point[-1].numpy()
    at_peak = np.flatnonzero(load_factor >= _AT_PEAK * load_factor.max())
    moved = distances(system, path.point).numpy()
    farthest = int(moved[:, -1].argmax())
    layout = analysis.statement.frame.layout
    loaded = [layout.members[place].label for place in analysis.statement.loaded_fibre_members]
    points = [f"node {x}" for x in layout.nodes] + [f"the middle of member {x}" for x in loaded]
    return PushCurve(
        greatest,
        float(until),
        load_factor,
        moved[farthest],
        points[farthest],
        (int(at_peak[0]), int(at_peak[-1])),
        bent_shape(system, states[at_peak[-1]], given),
        tuple(first_yields(system, path)),
    )


def _pushed(system: System, until: Tensor) -> tuple[float, list[State]]:
    """The greatest load factor and the states, in the usual steps if the fine ones stall."""
    states: list[State] = []
    for longest in (_FINE_STEP, LONGEST_STEP):
        states.clear()
        greatest = greatest_load_factor(system, until, lambda _, x: states.append(x), longest)
        if not bool(greatest.isnan()):
            break
    return float(greatest), states


def _with_first_yields(system: System, states: list[State]) -> list[State]:
    """The states, and between them those in which the first sites yield.

    Several sites may yield within one step, so the steps alone tell neither their order nor their
    loads. Each of them is a sample of a batch here, which halves its own step again and again.
    """
    path = path_of([without_fibres(system, state) for state in states])
    limits, _ = limits_reached(system, path)
    wanted = [one for one in first_yields(system, path) if one.step > 0]
    if not wanted:
        return states
    last_step = wanted[:_MOST_LOCATED][-1].step
    wanted = [one for one in wanted if one.step <= last_step]
    rows = [limits.index(one.limit) for one in wanted]
    before = path_of([states[one.step - 1] for one in wanted])
    after = path_of([states[one.step] for one in wanted])
    found = _halved(system, before, after, rows)

    each = torch.arange(len(wanted), device=CPU)[:, None]
    states = states + [select(found, sample) for sample in each]
    work = torch.cat([work_of(system, path.point), work_of(system, found.point)])
    return [states[place] for place in np.unique(work.numpy(), return_index=True)[1]]


def _halved(system: System, before: State, after: State, rows: list[int]) -> State:
    """For each sample, the first state in its step which has reached the limit at its row."""
    short = before.point  # of the limit
    for _ in range(_HALVINGS):
        middle = (short + after.point) / 2
        state, has_converged = _state_near(system, before, middle)
        is_reached = limits_reached(system, state)[1][rows].diagonal() & has_converged
        after = chosen(is_reached, state, after)
        short = torch.where(is_reached, short, state.point.where(has_converged, middle))
    return after


def _with_peak(system: System, states: list[State]) -> list[State]:
    """The states, with the steps on each side of the highest halved until it is the peak."""
    states = list(states)
    for _ in range(_PEAK_HALVINGS):
        highest = int(np.argmax([float(state.point[-1]) for state in states]))
        for step in (highest + 1, highest):
            if 0 < step < len(states):
                middle = (states[step - 1].point + states[step].point) / 2
                state, has_converged = _state_near(system, states[step - 1], middle)
                if bool(has_converged):
                    states.insert(step, state)
    return states


def _state_near(system: System, before: State, guess: Tensor) -> tuple[State, Tensor]:
    """After a step in which the loads move as far as in a `guess`, and whether that converged."""
    assert system.scaled is not None
    factor = torch.maximum(before.point[-1].abs(), guess[-1].abs())
    loads = system.constant.forces.abs() + factor * system.scaled.forces.abs()
    no_point = torch.full_like(factor, -1, dtype=torch.int64)
    control = Control(no_point > 0, no_point, work_of(system, guess))
    step = Step(system, before.history, control, loads)
    outcome = find_equilibrium(step, before.point, guess, _MOST_ITERATIONS)
    return system.commit(outcome.trial.point, before.history), outcome.has_converged
