"""The calculation of one design: each step, with its inputs and its result at each point."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import torch
from torch import Tensor

from reliability.problem.checked import CPU
from reliability.problem.limit_state import Formula, System, components
from reliability.problem.problem import Problem, checked
from reliability.problem.program import Program
from reliability.problem.shapes import is_test
from reliability.problem.vocabulary import code_of
from reliability.report.calculation.points import SAME_CALL, DesignPoint, Values, medians
from reliability.report.calculation.steps import MOST_FORMULAS, Quantity, Step, Steps
from reliability.report.mode_sections import in_words
from reliability.report.stated import mode_names

DIGITS = 6  # a checker who works from rounded inputs should still match four or five
MOST_MODES = 20  # that are written out, the weakest first
NOT_STORED = "not stored"

_MOST_INPUTS = 36  # of one step
_COLUMNS_IN_A_TABLE = 10  # fit the page's width
_WIDEST_NUMBER = 14  # characters; a vector's cell counts as several columns
_MOST_ENTRIES = 6  # of a vector; a longer one is summarised
_AS_GOOD_AS_ZERO = 1e-6  # of g at the medians: the search stops at about a tenth of this
_OFF_THE_SURFACE = 0.1  # a distance in u: the loosest tolerance that a search accepts
_UNIT = re.compile(r"[\[(]([^\[\]()]*)[\])]\s*$")  # at the end of a header

_MEANING_OF_G = {
    "limit_state": "It fails where its margin is 0 or less.",
    "fails_when": "Its margin is the gap between the sides of the test, and 0 or less where that "
    "holds. Of two tests, “or” takes the lesser margin and “and” the greater.",
    "utilisation": "It fails at a utilisation of 1 or more, so its margin is 1 − utilisation.",
    "test": "The test states the safe condition: the margin is 1 where it holds, and 0 where not.",
}


@dataclass(frozen=True)
class Column:
    """One quantity of a step, with a cell for each point."""

    symbol: str
    unit: str
    cells: list[str]
    is_result: bool


@dataclass(frozen=True)
class Line:
    """A step with its values.

    Attributes:
        points: The title of each row of values, and whether it is in doubt.
        tables: The columns, cut into groups that fit the page.
        left_out: How many inputs have no column.
    """

    step: Step
    points: list[tuple[str, bool]]
    tables: list[list[Column]]
    left_out: int


@dataclass(frozen=True)
class Block:
    """Lines under a heading. `doubt` is a warning on them."""

    heading: str
    text: str
    lines: list[Line] = field(default_factory=list)
    doubt: str = ""


@torch.no_grad()
def blocks_of(problem: Problem, row: int, points: Sequence[DesignPoint]) -> list[Block]:
    """The calculation of the design at `row`.

    Args:
        points: The design point of each mode; none if FORM was not run.
    """
    return list(_Sheet(problem, row, points).blocks())


def as_html(blocks: Sequence[Block]) -> str:
    """The blocks as a part of report.html."""
    import jinja2

    source = Path(__file__).with_name("sheet.html.j2").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    columns = [
        x for block in blocks for line in block.lines for table in line.tables for x in table
    ]
    lacks_calls = any(NOT_STORED in column.cells for column in columns)
    return template.render(blocks=blocks, lacks_calls=lacks_calls)


class _Sheet:
    def __init__(self, problem: Problem, row: int, points: Sequence[DesignPoint]) -> None:
        self._problem = problem
        self._parts = parts = checked(problem)
        self._steps = Steps(parts)
        self._points = list(points)
        self._modes = components(parts.limit_state)
        self._is_system = isinstance(parts.limit_state, System)
        self._labels = mode_names(parts.limit_state)

        places = list(range(len(self._modes)))
        if points:  # a mode with no β may be the weakest, so it is not the one to leave out
            places.sort(key=lambda x: -math.inf if math.isnan(points[x].beta) else points[x].beta)
        self._shown = sorted(places[:MOST_MODES])

        batch = parts.batch(CPU, slice(row, row + 1))
        formulas = Program([formula.root for formula in parts.vocabulary.formulas.values()])
        self._fixed = frozenset(batch.values)
        self._at_medians = Values(parts, batch, medians(parts, row), formulas)
        self._at_design_points = {
            place: Values(parts, batch, x, formulas, SAME_CALL)
            for place in self._shown
            if points and (x := points[place].x) is not None
        }
        self._zeros: dict[int, float] = {}  # by mode, what rounding has left of g at its point
        for place in self._at_design_points:
            self._check_is_on_the_surface(place)

    def _check_is_on_the_surface(self, place: int) -> None:
        """A point whose margin, as it is worked out here, is not zero must not pass as sound."""
        point, margin = self._points[place], self._steps.margin(place)
        there = self._at_design_points[place].of(margin)
        at_medians = self._at_medians.of(margin)
        if there is None or at_medians is None or not at_medians.isfinite().all():
            return
        share = abs(float(there / at_medians))
        if share < _AS_GOOD_AS_ZERO:
            self._zeros[place] = float(there)
        elif point.status == "ok" and (there.isnan() or share * abs(point.beta) > _OFF_THE_SURFACE):
            self._points[place] = replace(point, status="its margin is not zero")

    def blocks(self) -> Iterator[Block]:
        if self._steps.count:
            yield self._formulas()
        for place in self._shown:
            yield self._mode(place)
        if len(self._shown) < len(self._modes):
            which = "with the least β" if self._points else "that were stated first"
            yield Block(
                "The other modes",
                f"Of {len(self._modes):,} modes, these are the {len(self._shown)} {which}. In "
                "Python, problem.evaluate() gives every formula and every named mode.",
            )
        elif len(self._modes) > 1:
            text = (
                "A series takes the least margin of its parts, and a parallel system the greatest."
            )
            yield Block("The system", text, self._lines(self._steps.of_system()))

    def _formulas(self) -> Block:
        names = self._steps.in_order(self._shown)
        modes = self._steps.modes_by_name(self._at_design_points)
        text = ""
        if self._steps.count > MOST_FORMULAS:
            names = names[:MOST_FORMULAS]
            text = f"Of {self._steps.count:,}, these are the first {len(names)} that the modes use."
        # A formula that no mode uses is there for the checker's sake, so it gets every point.
        steps = [step for name in names for step in self._steps.of_name(name, modes.get(name))]
        return Block("Formulas", text, self._lines(steps))

    def _mode(self, place: int) -> Block:
        mode = self._modes[place]
        kind = mode.stated_as if isinstance(mode, Formula) else "limit_state"
        if kind == "limit_state" and isinstance(mode, Formula) and is_test(mode.root):
            kind = "test"
        text, doubt = _MEANING_OF_G[kind], ""
        if member := self._steps.member_of(place):
            text += f" Of each vector, this {member.kind}'s entry is shown."
        if self._points:
            point = self._points[place]
            if not math.isnan(point.beta):
                text += f" Its design point gives β = {point.beta:.3f} ({point.status})."
            if point.x is None:
                doubt = f"There is no design point to show ({in_words(point.status)})."
            elif point.status != "ok":
                doubt = f"This design point is in doubt ({in_words(point.status)})."
        heading = f"Mode {self._labels[place]}" if self._is_system else "Limit state"
        return Block(heading, text, self._lines(self._steps.of_mode(place)), doubt)

    def _lines(self, steps: Iterable[Step]) -> list[Line]:
        return [self._line(step) for step in steps]

    def _line(self, step: Step) -> Line:
        is_random = any(not result.reads <= self._fixed for result in step.results)
        places = [
            place
            for place in self._at_design_points
            if is_random and (step.modes is None or place in step.modes)
        ]
        points = [("medians" if is_random else "this design", False), *map(self._title, places)]
        inputs = step.inputs[:_MOST_INPUTS]
        columns = [self._column(quantity, places, is_result=False) for quantity in inputs]
        columns += [self._column(quantity, places, is_result=True) for quantity in step.results]
        room = sum(math.ceil(max(map(len, x.cells)) / _WIDEST_NUMBER) for x in columns)
        count = math.ceil(room / _COLUMNS_IN_A_TABLE)
        width = math.ceil(len(columns) / count)
        tables = [columns[start : start + width] for start in range(0, len(columns), width)]
        return Line(step, points, tables, len(step.inputs) - len(inputs))

    def _title(self, place: int) -> tuple[str, bool]:
        status = self._points[place].status
        title = f"design point of {self._labels[place]}" if self._is_system else "design point"
        return (title, False) if status == "ok" else (f"{title} (in doubt: {status})", True)

    def _column(self, quantity: Quantity, places: list[int], is_result: bool) -> Column:
        cells = [self._cell(quantity, self._at_medians.of(quantity))]
        for place in places:
            value = self._at_design_points[place].of(quantity)
            is_zero = (
                quantity.is_margin and value is not None and float(value) == self._zeros.get(place)
            )
            cells.append("≈ 0" if is_zero else self._cell(quantity, value))
        return Column(quantity.symbol, self._unit(quantity.name), cells, is_result)

    def _cell(self, quantity: Quantity, value: Tensor | None) -> str:
        if value is None:
            return NOT_STORED
        if texts := self._parts.vocabulary.texts.get(quantity.name):
            return next(f"“{text}”" for text in texts if code_of(text) == float(value))
        if value.numel() == 1:
            return as_text(float(value))
        if value.numel() <= _MOST_ENTRIES:
            return f"[{', '.join(map(as_text, value.flatten().tolist()))}]"
        least, mean, greatest = (
            as_text(float(x)) for x in (value.min(), value.mean(), value.max())
        )
        return f"{value.numel():,} entries from {least} to {greatest}, mean {mean}"

    def _unit(self, name: str) -> str:
        """As stated for a variable, or as in a design table's header. None is ever worked out."""
        if name in self._problem.variables:
            return self._problem.variables[name].unit
        found = _UNIT.search(self._parts.designs.headers.get(name, ""))
        return found[1] if found else ""


def as_text(value: float) -> str:
    """A value as it would be typed into a calculator."""
    if math.isnan(value):
        return "undefined"
    text = re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{DIGITS}g}")
    return text.replace("-", "−").replace("inf", "∞")
