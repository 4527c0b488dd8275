"""What the report says and draws of a pushover or a response history."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from torch import Tensor

from reliability.report import structure_curves, structure_plots
from reliability.report.cells import show
from reliability.report.findings import Plot, Section
from reliability.report.structure_curves import MOST_LOOPS, MOST_TRACES
from reliability.report.structure_yielding import (
    MOST_NUMBERED,
    Event,
    events_of,
    pattern,
    place_in_words,
)
from reliability.structures.finite_elements.picture import Picture
from reliability.structures.finite_elements.pushed_sample import PushCurve, push_curve_of
from reliability.structures.finite_elements.shaken_sample import TimeHistory, time_history_of
from reliability.structures.finite_elements.statement import Statement
from reliability.structures.finite_elements.structure import Structure, analysis_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAME_PEAK = 0.005  # as a share of it; a drawn peak that differs by more is remarked on

_NO_STEPS = "There are no steps to show."
_NO_START = "one of its values is out of range, or no equilibrium is found under the first loads"
_ON_PUSH = (
    "A ring marks the peak, and a dot each first yield. The movement is a distance from where the "
    "point was built, so it includes that under any constant loads."
)
_ON_SHAPE = "Where the curve is level at its peak, this is the end of the level part."
_ON_TIME = (
    "Displacements are relative to the ground. Of an output over several members or nodes, the "
    "one with the greatest peak is drawn. A member's moment, shear, drift and hinge rotation have "
    "no sign."
)
_ON_PATTERN = "The numbers are those of the table. A mark stays, though its place may unload again."
_ON_LOOPS = (
    f"The places that dissipate most, up to {MOST_LOOPS}, with their shares among all that yield. "
    "The energy is the area of the loops, for a section times the length that it stands for. "
    "Damping is not in it."
)


@dataclass(frozen=True)
class Drawn:
    """A structure at the point at which it is drawn. Nothing is worked out until it is called for.

    Attributes:
        name: That with which the files of its plots start.
        where: Such as "at the design point".
        names: Gives the values there of the names that it reads, and of its outputs.
        at_medians: Gives the same at the medians; None if that is the point.
        outputs: Its outputs, with those first that the limit state reads.
    """

    structure: Structure
    name: str
    where: str
    picture: Callable[[], Picture]
    names: Callable[[], dict[str, Tensor]]
    at_medians: Callable[[], dict[str, Tensor]] | None
    outputs: Sequence[str]

    @property
    def statement(self) -> Statement:
        """The structure as it was stated."""
        return analysis_of(self.structure).statement


def with_pushover(section: Section, drawn: Drawn, heading: str) -> list[Section]:
    """A structure's section with its push, and under the `heading` one on where it yields."""
    layout, where = drawn.statement.frame.layout, drawn.where
    push = cache(lambda: push_curve_of(drawn.structure, drawn.names()))
    events = cache(lambda: events_of(push().yields, layout))

    def curves() -> "Figure":
        found = {where: push()}
        if drawn.at_medians:
            found["at the medians"] = push_curve_of(drawn.structure, drawn.at_medians())
        return structure_curves.push_curves(found, layout)

    def shape() -> "Figure":
        picture = replace(drawn.picture(), displacements=push().displacements)
        when = "at the last step" if math.isnan(push().greatest) else "at the peak"
        return structure_plots.deformed(picture, f"{when}, {where}", may_be_large=True)

    def table() -> str:
        columns = {"load factor": push().load_factor, "movement": push().movement}
        return _order_of(events(), drawn, columns) if len(push().load_factor) else ""

    def marks() -> "Figure":
        peak = None if math.isnan(push().greatest) else push().at_peak[1]
        return pattern(drawn.picture(), events(), where, peak)

    section.html = lambda: _on_push(push(), drawn)
    section.plots += [
        Plot(f"{drawn.name}_push", curves, _ON_PUSH),
        Plot(f"{drawn.name}_deformed", shape, _ON_SHAPE),
    ]
    plot = Plot(f"{drawn.name}_yielding", marks, _ON_PATTERN)
    further = Section(heading, plots=[plot], html=lambda: table() or _paragraph(_NO_STEPS))
    return [section, further] if _can_yield(drawn.statement) else [section]


def _on_push(push: PushCurve, drawn: Drawn) -> str:
    """What came of it, beside the load factor that the limit state was given."""
    given = float(drawn.names()[drawn.outputs[0]])
    start = drawn.where.capitalize()
    if math.isnan(given):
        why = "its steps do not converge" if len(push.load_factor) else _NO_START
        return _paragraph(f"{start} the pushover has no answer: {why}.", needs_attention=True)
    if given == 0 and not len(push.load_factor):
        return _paragraph(
            f"{start} the load factor is 0: the constant loads alone bring the structure down, or "
            "move it as far as until.",
            needs_attention=True,
        )
    if math.isinf(given):
        return _paragraph(f"{start} the loads to be scaled are all zero, so there is no push.")
    text = f"{start} the greatest load factor is {given:.4g}."
    if not math.isclose(push.greatest, given, rel_tol=_SAME_PEAK):
        return _paragraph(
            f"{text} The curve is drawn in finer steps, which give {push.greatest:.4g}, so the "
            "answer depends on the steps.",
            needs_attention=True,
        )
    if push.at_peak[0] == len(push.load_factor) - 1 and push.movement[-1] > 0.999 * push.until:
        text += " The load is still rising at until, so that limit decides it."
    return _paragraph(text)


def with_history(section: Section, drawn: Drawn, heading: str) -> list[Section]:
    """A structure's section with its response, and under the `heading` one on where it yields."""
    layout, where = drawn.statement.frame.layout, drawn.where
    history = cache(lambda: time_history_of(drawn.structure, drawn.names(), _governing(drawn)))
    events = cache(lambda: events_of(history().yields, layout))

    def traces() -> "Figure":
        by_name = {trace.name: trace for trace in history().traces}
        shown = [by_name[name] for name in drawn.outputs[:MOST_TRACES] if name in by_name]
        return structure_curves.over_time(history(), shown, f"Response history {where}")

    def table() -> str:
        if not len(history().time):
            return _paragraph(_NO_STEPS)
        return _order_of(events(), drawn, {"time": history().time})

    section.html = lambda: _on_history(history(), drawn)
    section.plots.append(Plot(f"{drawn.name}_history", traces, _ON_TIME))
    plots = [
        Plot(
            f"{drawn.name}_yielding",
            lambda: pattern(drawn.picture(), events(), where, None),
            _ON_PATTERN,
        ),
        Plot(
            f"{drawn.name}_loops",
            lambda: structure_curves.hysteresis(history().loops, layout, where),
            _ON_LOOPS,
        ),
    ]
    further = Section(heading, plots=plots, html=table)
    return [section, further] if _can_yield(drawn.statement) else [section]


def _governing(drawn: Drawn) -> int:
    """The place of the first record without an answer, or else of that with the greatest output."""
    if not drawn.statement.options.runs_every_record:
        return 0
    return int(np.argmax(drawn.names()[drawn.outputs[0]].numpy()))


def _on_history(history: TimeHistory, drawn: Drawn) -> str:
    """Which motion is shown, and what went wrong, if anything."""
    options = drawn.statement.options
    text = f"The ground moves along {options.direction[-1]}."
    if options.suite is not None and len(options.suite.names) > 1:
        why = "that pick gives"
        if options.runs_every_record:
            why = f"with the greatest {drawn.outputs[0]}"
            why = why if history.is_complete else "that is the first without an answer"
        text += f" Of {len(options.suite.names):,} records, the one {why} is shown: "
        text += f"{history.record}."
    if len(drawn.outputs) > MOST_TRACES:
        text += f" {MOST_TRACES} of the {len(drawn.outputs):,} outputs are drawn."
    start = drawn.where.capitalize()
    if not len(history.time):
        doubt = (
            f"{start} the history has no answer: one of its values is out of range, or the "
            "structure cannot carry its loads."
        )
    elif not history.is_complete:
        doubt = (
            f"{start} the history has no answer: no equilibrium is found after time "
            f"{history.time[-1]:.4g}. The steps up to there are drawn."
        )
    elif not history.ground.any():
        doubt = f"{start} the ground stands still, so this shows nothing of the response."
    else:
        return _paragraph(text)
    return _paragraph(text) + _paragraph(doubt, needs_attention=True)


def _can_yield(statement: Statement) -> bool:
    return any(
        made_of.hinges or any(material.kind != "elastic" for material in made_of.materials)
        for made_of in statement.frame.made_of
    )


def _order_of(events: Sequence[Event], drawn: Drawn, columns: Mapping[str, np.ndarray]) -> str:
    """A table of the first events, with the value of each of the `columns` [steps] at each."""
    if not events:
        return _paragraph(f"Nothing yields {drawn.where}.")
    text = f"This is the order of first yield {drawn.where}."
    if len(events) > MOST_NUMBERED:
        text += f" These are the first {MOST_NUMBERED} of {len(events):,}."
    steps = [event.step for event in events[: MOST_NUMBERED + 1]]
    if len(set(steps)) < len(steps):
        text += " Those that yield in the same step are in the order of their members."
    if events[0].step == 0:
        text += f" At a {next(iter(columns))} of 0, it is the constant loads that cause it."
    rows = []
    for number, event in enumerate(events[:MOST_NUMBERED], 1):
        words = (place_in_words(event.sites, drawn.statement.frame.layout), event.what)
        values = (show(float(column[event.step])) for column in columns.values())
        rows.append(_row("td", str(number), words, values))
    head = _row("th", "order", ("place", "event"), columns)
    table = f"<table><thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>"
    return f'{_paragraph(text)}<div class="scroll">{table}</div>'


def _row(tag: str, first: str, words: Iterable[str], values: Iterable[str]) -> str:
    cells = [f"<{tag}>{first}</{tag}>"]
    cells += [f'<{tag} class="text">{escape(word)}</{tag}>' for word in words]
    cells += [f"<{tag}>{value}</{tag}>" for value in values]
    return f"<tr>{''.join(cells)}</tr>"


def _paragraph(text: str, needs_attention: bool = False) -> str:
    style = ' class="attention"' if needs_attention else ""
    return f"<p{style}>{escape(text)}</p>"
