"""The section that draws each truss or frame of a problem, for each design that is shown."""

import logging
import math
from collections.abc import Iterable, Iterator
from functools import cache, partial
from operator import itemgetter

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.limit_state import components, member_of
from reliability.problem.problem import checked
from reliability.problem.program import Program
from reliability.report import structure_plots
from reliability.report.calculation.points import (
    SAME_CALL,
    DesignPoint,
    Values,
    design_points,
    medians,
)
from reliability.report.calculation.steps import Quantity
from reliability.report.findings import Plot, Section
from reliability.report.grid import Layout
from reliability.report.mode_sections import in_words
from reliability.report.stated import mode_names
from reliability.report.structure_paths import Drawn, with_history, with_pushover
from reliability.report.structure_view import MOST_LABELLED
from reliability.results.form_result import FormResult
from reliability.results.result import Result
from reliability.structures.finite_elements.picture import STATIC, picture_of
from reliability.structures.finite_elements.stated_analysis import NONLINEAR
from reliability.structures.finite_elements.structure import Output, Structure, analysis_of

log = logging.getLogger("betagrad")

_MOST_DRAWN = 12  # sections, each of which takes about a second
# With these FORM did find a point of failure, whatever the doubt on its β. The text states that.
_WORTH_DRAWING = ("ok", "multiple_points", "disagreement")

_ON_CROWDING = "Where loads or supports are very many, only some of them are drawn."
_ON_FACTOR = "The loads that are not constant are drawn at a load factor of 1."
_ON_SAMPLE = (
    "There is no sound design point, and a random motion of the ground has no typical median. So "
    "one random sample is drawn, which need not fail."
)
_ON_BETA = (
    "The β of each member's own mode, by {method}; the least, if it has several. A member with no "
    "mode or no design point is grey."
)
_ON_ENERGY = (
    "A member with a large share does much for the stiffness under these loads. The share says "
    "nothing of its strength."
)


def structure_sections(
    result: Result, first_order: FormResult | None, rows: Iterable[int]
) -> list[Section]:
    """A section for each structure in each of the designs at `rows`."""
    problem = checked(result.problem)
    structures = {x.owner: x.structure for x in problem.models.values() if isinstance(x, Output)}
    wanted = [(row, owner) for row in rows for owner in structures]
    sections: list[Section] = []
    for number, (row, owner) in enumerate(wanted[:_MOST_DRAWN], 1):
        try:
            sections += _sections(result, first_order, row, owner, structures[owner], number)
        except Exception as error:  # no fault in a drawing is worth the numbers
            log.warning("The structure '%s' could not be drawn: %s", owner, error)
    if sections and len(wanted) > _MOST_DRAWN:
        sections[-1].text += f" {len(wanted) - _MOST_DRAWN:,} further structures are not drawn."
    return sections


def _sections(
    result: Result,
    first_order: FormResult | None,
    row: int,
    owner: str,
    structure: Structure,
    number: int,
) -> list[Section]:
    """One structure in the design at `row`: as it was stated, and what its analysis found.

    Args:
        owner: The structure's name in the problem.
        number: Its place among the drawn ones, which names the files of its plots.
    """
    problem = checked(result.problem)
    statement = analysis_of(structure).statement
    layout = statement.frame.layout
    points = [] if first_order is None else design_points(first_order, result, row)
    x, on_point = _point(problem, points)
    where = "at the medians" if x is None else "at the design point"
    if x is None and _has_random_ground(problem, structure):
        x, where, on_point = _one_sample(problem, row), "in one random sample", _ON_SAMPLE
    names = cache(lambda: _names(problem, structure, row, x))
    picture = cache(lambda: picture_of(structure, names()))

    name = f"structure_{number}"
    gravity = statement.loads.gravity or statement.constant_loads.gravity
    has_weight = gravity and statement.analysis != "modal"
    captions = [
        "The members' own weight acts too, and is not drawn." if has_weight else "",
        _ON_FACTOR if statement.analysis == "pushover" else "",
        _ON_CROWDING if len(layout.nodes) > MOST_LABELLED else "",
    ]
    on_loads = " ".join(captions).strip()
    plots = [Plot(name, lambda: structure_plots.as_stated(picture(), where), on_loads)]
    if statement.analysis in STATIC:
        plots.append(Plot(f"{name}_deformed", lambda: structure_plots.deformed(picture(), where)))
    beta, is_sound = _member_betas(problem, structure, points)
    if first_order is not None and np.isfinite(beta).any():
        caption = _ON_BETA.format(method=first_order.method[row].upper())
        plots.append(
            Plot(
                f"{name}_members",
                lambda: structure_plots.by_beta(picture(), beta, is_sound),
                caption,
            )
        )
    elif statement.analysis in STATIC:
        plots.append(
            Plot(f"{name}_members", lambda: structure_plots.by_energy(picture(), where), _ON_ENERGY)
        )

    text = (
        f"Nodes: {len(layout.nodes):,}. Members: {len(layout.members):,}. "
        f"Analysis: {statement.analysis.replace('_', ' ')}. {on_point}"
    )
    design = Layout(result).name_of(row)
    section = Section(f"Structure {owner}: {design}", text, plots=plots)
    if statement.analysis not in NONLINEAR:
        return [section]
    at_medians = None if x is None else partial(_names, problem, structure, row, None)
    outputs = sorted(structure.outputs, key=lambda name: name not in _read_by(problem, points))
    drawn = Drawn(structure, name, where, picture, names, at_medians, outputs)
    with_path = with_pushover if statement.analysis == "pushover" else with_history
    return with_path(section, drawn, f"Yielding of {owner}: {design}")


def _weakest(points: list[DesignPoint]) -> int:
    """The place of the mode with the least β."""
    return int(np.argmin([math.inf if math.isnan(x.beta) else x.beta for x in points]))


def _read_by(problem: CheckedProblem, points: list[DesignPoint]) -> frozenset[str]:
    """The names in the mode with the least β, or without several modes in the limit state."""
    modes = components(problem.limit_state)
    if len(points) == len(modes) > 1:
        return modes[_weakest(points)].names
    return frozenset(problem.limit_state.names)


def _point(
    problem: CheckedProblem, points: list[DesignPoint]
) -> tuple[dict[str, Tensor] | None, str]:
    """The design point to draw, or None for the medians; and a sentence that says which."""
    at_medians = "It is drawn with every variable at its median, as there is no sound design point"
    if not points:
        return None, f"{at_medians} (FORM was not run)."
    place = _weakest(points)
    point = points[place]
    doubt = "" if point.status == "ok" else f" ({in_words(point.status)})"
    if point.x is None or point.status not in _WORTH_DRAWING:
        return None, f"{at_medians}{doubt}."
    mode = mode_names(problem.limit_state)[place]
    whose = f" of the mode with the least β, {mode}" if len(points) > 1 else ""
    return point.x, f"It is drawn at the design point{whose}{doubt}."


def _has_random_ground(problem: CheckedProblem, structure: Structure) -> bool:
    """Whether its accelerations read a random vector, directly or through formulas."""
    analysis = analysis_of(structure)
    values = analysis.statement.options.values
    if values is None:
        return False
    read = set(analysis.expressions.by_text[str(values.value)].names)
    for name, formula in reversed(list(problem.vocabulary.formulas.items())):
        read |= formula.names if name in read else set()
    return any(
        problem.vocabulary.sizes.get(name) for name in read & set(problem.distribution.variables)
    )


def _one_sample(problem: CheckedProblem, row: int) -> dict[str, Tensor]:
    """The variables in a draw of its own, which is the same in every report."""
    batch = problem.batch(CPU, slice(row, row + 1))
    u = np.random.default_rng(0).standard_normal((batch.dimensions, 1, 1))
    return batch.transform(torch.as_tensor(u, device=CPU))


@torch.no_grad()
def _names(
    problem: CheckedProblem, structure: Structure, row: int, x: dict[str, Tensor] | None
) -> dict[str, Tensor]:
    """The names that a structure reads, and its outputs, at x or else at the medians."""
    batch = problem.batch(CPU, slice(row, row + 1))
    formulas = Program([formula.root for formula in problem.vocabulary.formulas.values()])
    values = Values(problem, batch, x or medians(problem, row), formulas, SAME_CALL if x else 0.0)
    names = {}
    for name in (*structure.names, *structure.outputs):
        value = values.of(Quantity("", frozenset([name]), itemgetter(name)))
        if value is None:
            raise InputError(f"it needs {name}, and no solver call at that point is stored.")
        names[name] = value
    return names


def _member_betas(
    problem: CheckedProblem, structure: Structure, points: list[DesignPoint]
) -> tuple[np.ndarray, np.ndarray]:
    """The least β among each member's modes or NaN, and whether all of them are sound."""
    count = len(analysis_of(structure).statement.frame.layout.members)
    beta = np.full(count, np.nan)
    is_sound = np.ones(count, dtype=bool)
    for mode, member in _modes_of_members(problem, structure) if points else ():
        beta[member] = np.fmin(beta[member], points[mode].beta)
        is_sound[member] &= points[mode].status == "ok"
    return beta, is_sound


def _modes_of_members(problem: CheckedProblem, structure: Structure) -> Iterator[tuple[int, int]]:
    """The place of each mode that belongs to a member of this structure, with the member's."""
    places = analysis_of(structure).statement.frame.member_places
    for place, mode in enumerate(components(problem.limit_state)):
        member = member_of(mode)
        is_own = not mode.names.isdisjoint(structure.outputs)
        if member and member.kind == "member" and is_own and member.label in places:
            yield place, places[member.label]
