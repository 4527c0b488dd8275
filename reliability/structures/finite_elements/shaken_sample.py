"""The response history of one sample, step by step, as plain arrays for drawing."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import places, select
from reliability.fem.nonlinear.snapshot import Snapshot, setting_of
from reliability.fem.nonlinear.system import State, System
from reliability.fem.statics import Solution
from reliability.problem.checked import CPU
from reliability.problem.expression_tree import Names
from reliability.structures.finite_elements.nonlinear_analysis import EVERY_RECORD
from reliability.structures.finite_elements.results import Picker
from reliability.structures.finite_elements.structure import Structure, analysis_of, on_device
from reliability.structures.finite_elements.yielding import (
    FirstYield,
    Loop,
    first_yields,
    loops_of,
    path_of,
    without_fibres,
)

_SEEN_BEFORE = 2  # states that an observer is shown before the first of the history


@dataclass(frozen=True)
class Trace:
    """An output over time, with its sign. Of a vector, it is the entry with the greatest peak.

    Attributes:
        entry: Such as "member 3"; empty if the output is no vector.
        peak: The step that gives the output its value.
    """

    name: str
    entry: str
    values: np.ndarray
    peak: int


@dataclass(frozen=True)
class TimeHistory:
    """One sample under one motion of the ground.

    Attributes:
        record: The name of that motion; empty if it was stated by its values.
        ground: Its accelerations with their scale, at the `interval`.
        time: Of each step that has an equilibrium. There is none if the loads are not carried.
        is_complete: Whether those steps reach the end of the motion.
    """

    record: str
    ground: np.ndarray
    interval: float
    time: np.ndarray
    is_complete: bool = False
    traces: tuple[Trace, ...] = ()
    yields: tuple[FirstYield, ...] = ()
    loops: tuple[Loop, ...] = ()


class _Recorder:
    """An `Observer` that keeps every state."""

    def __init__(self) -> None:
        self.states: list[State] = []

    def __call__(self, system: System, state: State) -> tuple[Tensor, ...]:
        kept = without_fibres(system, state)
        self.states.append(State(kept.point[: len(system.diagonal)], kept.history, kept.forces))
        return (state.point[:1],)


@torch.no_grad()
def time_history_of(structure: Structure, names: Names, record: int = 0) -> TimeHistory:
    """A bound structure at one value of each of the names that it reads, on the CPU.

    Args:
        record: The place of the one to run, where every sample runs every record of a suite.
    """
    analysis = analysis_of(structure)
    options, outputs = analysis.statement.options, analysis.statement.outputs
    solver = on_device(structure, CPU)
    assert solver.nonlinear is not None
    piece, _ = next(analysis.expressions.values(names, CPU).pieces(1))
    piece = {**piece, EVERY_RECORD: torch.full((1, 1), float(record), device=CPU)}
    given = solver.given(piece, 1)
    case = solver.nonlinear.case(given)

    if options.suite is None:
        assert options.values is not None
        name, interval = "", float(case.numbers["dt"])
        ground = piece[str(options.values.value)][:, 0].numpy()
    else:
        if "pick" in case.numbers and bool(case.is_valid):
            record = int(case.numbers["pick"]) - 1
        name, interval = options.suite.names[record], options.suite.dt
        ground = options.suite.accelerations[:, record]
    ground = ground * float(case.numbers["scale"])

    recorder = _Recorder()
    (peak,) = solver.nonlinear.peaks(given, recorder)
    intervals = len(ground) - 1
    substeps = (len(recorder.states) - _SEEN_BEFORE - 1) // intervals
    if substeps < 1:
        return TimeHistory(name, ground, interval, np.zeros(0))
    path = path_of(recorder.states[-1 - substeps * intervals :])
    path = select(path, places(path.point.isfinite().all(0).cumprod(0)))

    snapshot = Snapshot(case.system, path, setting_of(given.members, given.constant))
    picker = Picker(solver.mesh, list(outputs.values()))
    sizes = picker.rows_of(picker.sizes_of(snapshot))
    signed = picker.outputs_of(cast(Solution, snapshot))
    traces = []
    for (output, request), size, values in zip(outputs.items(), sizes, signed, strict=True):
        entry, step = divmod(int(size.argmax()), size.shape[1])
        label = request.labels[entry] if request.of and len(request.places) > 1 else ""
        traces.append(Trace(output, label, values[entry].numpy(), step))

    yields = first_yields(case.system, path)
    return TimeHistory(
        name,
        ground,
        interval,
        np.arange(path.point.shape[1]) * (interval / substeps),
        bool(peak.isfinite()),
        tuple(traces),
        tuple(yields),
        tuple(loops_of(case.system, path, yields)),
    )
