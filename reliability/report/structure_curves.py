"""The curves of a structure that yields: its push, its response over time, and its loops."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.fem.layout import Layout
from reliability.report.canvas import BLUE, GREY, RED, WIDTH, panels
from reliability.report.stated import shortened
from reliability.report.structure_view import INK, LONGEST_LABEL
from reliability.report.structure_yielding import events_of, place_in_words
from reliability.structures.finite_elements.pushed_sample import PushCurve
from reliability.structures.finite_elements.shaken_sample import TimeHistory, Trace
from reliability.structures.finite_elements.yielding import Loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_TRACES = 4
MOST_LOOPS = 6

_LOOP_AXES = {
    "hinge": ("plastic rotation", "moment"),
    "section": ("curvature", "moment"),
    "member": ("deformation", "force"),
}
_WORTH_A_PANEL = 0.01  # of the greatest energy
_LINE_OF_TEXT = 0.4  # inches
_LONGEST_RECORD = 40  # characters of its name


def push_curves(curves: Mapping[str, PushCurve], layout: Layout) -> "Figure":
    """By where it is, such as "at the medians", each push. The first is the one that is drawn."""
    figure, (ax,) = panels()
    for (where, curve), colour in zip(curves.items(), (BLUE, GREY), strict=False):
        if not len(curve.load_factor):
            ax.plot([], [], " ", label=f"{where}: no curve")
            continue
        x, y = curve.movement, curve.load_factor
        has_answer = not math.isnan(curve.greatest)
        outcome = f"peak {curve.greatest:.4g}" if has_answer else "no answer"
        ax.plot(x, y, color=colour, label=f"{where}, {curve.moving}: {outcome}")
        steps = [event.step for event in events_of(curve.yields, layout)]
        ax.plot(x[steps], y[steps], ".", color=colour, ms=5)
        step, marker = (curve.at_peak[0], "o") if has_answer else (-1, "X")
        ax.plot(x[step], y[step], marker, color=colour, mfc="none", ms=9, clip_on=False)

    for until in {curve.until for curve in curves.values() if curve.until > 0}:
        ax.axvline(until, color=GREY, lw=0.8, ls="--")
        place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        ax.annotate(f"until {until:.4g}", (until, 1), (0, 3), ha="center", color=GREY, **place)
    ax.axhline(1, color=RED, lw=0.8, ls=":", label="the loads as stated")
    ax.axhline(0, color=GREY, lw=0.5)
    ax.set(xlabel="movement of the point that moves most", ylabel="load factor")
    ax.set_xlim(left=0)
    figure.suptitle("Push curve", fontsize=10)
    figure.legend(loc="outside lower center", ncols=2, fontsize=8)
    return figure


def over_time(history: TimeHistory, traces: Sequence[Trace], title: str) -> "Figure":
    """The ground's acceleration, and below it each of the `traces`, with their peaks."""
    figure, (of_ground, *others) = panels(1 + len(traces), columns=1, height=1.35, sharex=True)
    time = history.interval * np.arange(len(history.ground))
    name = "ground acceleration"
    if history.record:
        name += f", {shortened(history.record, _LONGEST_RECORD)}"
    _trace(of_ground, time, history.ground, int(np.abs(history.ground).argmax()), name, GREY)
    for ax, trace in zip(others, traces, strict=True):
        name = shortened(trace.name, 2 * LONGEST_LABEL)
        name += f", {shortened(trace.entry, 2 * LONGEST_LABEL)}" if trace.entry else ""
        if history.is_complete:
            _trace(ax, history.time, trace.values, trace.peak, name, BLUE)
        else:
            ax.plot(history.time, trace.values, color=BLUE, lw=0.8)
            ax.axvline(history.time[-1], color=RED, lw=0.8, ls="--")
            ax.set_title(f"{name}: no answer after time {history.time[-1]:.4g}", loc="left")
    figure.axes[-1].set(xlabel="time", xlim=(0, time[-1]))
    figure.suptitle(title, fontsize=10)
    return figure


def _trace(
    ax: Any, time: np.ndarray, values: np.ndarray, peak: int, name: str, colour: str
) -> None:
    ax.axhline(0, color=INK, lw=0.4)
    ax.plot(time, values, color=colour, lw=0.8)
    ax.plot(time[peak], values[peak], "o", color=RED, mfc="none", ms=7, clip_on=False)
    ax.set_title(f"{name}: peak {values[peak]:.4g} at time {time[peak]:.4g}", loc="left")


def only_words(title: str) -> "Figure":
    """In place of a plot that has nothing to show."""
    from matplotlib.figure import Figure

    figure = Figure((WIDTH, _LINE_OF_TEXT))
    figure.suptitle(title, fontsize=10, y=0.5, va="center")
    return figure


def hysteresis(loops: Sequence[Loop], layout: Layout, where: str) -> "Figure":
    """The first of the loops, each with its energy and its share of that of them all."""
    if not loops:
        return only_words(f"There are no loops to draw {where}")
    total = sum(loop.energy for loop in loops)
    shown = [loop for loop in loops[:MOST_LOOPS] if loop.energy >= _WORTH_A_PANEL * loops[0].energy]
    figure, axes = panels(len(shown), columns=2 if len(shown) == 4 else 3)
    for ax, loop in zip(axes, shown, strict=True):
        ax.axhline(0, color=INK, lw=0.4)
        ax.axvline(0, color=INK, lw=0.4)
        ax.plot(loop.deformation, loop.force, color=BLUE, lw=0.8)
        energy = f"energy {loop.energy:.4g} ({loop.energy / total:.0%})"
        ax.set_title(f"{place_in_words([loop.site], layout)}\n{energy}", fontsize=8)
        across, up = _LOOP_AXES[loop.site.kind]
        ax.set(xlabel=across, ylabel=up)
        ax.locator_params(axis="x", nbins=3)
        ax.tick_params(labelsize=8)
    figure.suptitle(f"Hysteresis {where}", fontsize=10)
    return figure
