"""The components of ground acceleration in one file, whatever its format."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from reliability.errors import InputError, brief
from reliability.numerics.quantiles import Array
from reliability.structures.ground_motion.reading import amplitude, steps
from reliability.structures.ground_motion.reading.columns import (
    Column,
    acceleration_columns,
    columns_of,
    time_column,
)
from reliability.structures.ground_motion.reading.components import Direction, words_of
from reliability.structures.ground_motion.reading.header import (
    Header,
    Stated,
    read_header,
    refuse_other_quantities,
)
from reliability.structures.ground_motion.reading.labels import Label, Quantity, read_labels
from reliability.structures.ground_motion.reading.layout import Layout, find_layout, to_float
from reliability.structures.ground_motion.reading.options import ACROSS, NotARecord, Options
from reliability.tables.text import read_text

MAX_BYTES = 32 * 2**20  # keeps a wrong file from filling the memory
_MIN_VALUES = 8
# A table with text in each row, and fewer rows than this, is a list of records or of stations.
_LONGEST_LIST = 200
_ALWAYS_RECORDS = (".at2", ".acc", ".asc")  # without numbers, such a file is a damaged record
_OTHER_QUANTITY = re.compile(r"vel(?:ocity)?|dis|disp(?:l|lacement)?|[vd]t2|spectr(?:um|a)|ps[av]")


@dataclass(frozen=True, eq=False)
class Component:
    """One component of ground acceleration.

    Attributes:
        column: The column that it was in.
        dt: The time step in s.
        acceleration: In g, [steps].
        unit: That of the file's values. None if nothing gave one, so that they were taken as g.
        direction: As its label or the header gives it.
        evidence: Where the file gives that direction, in words.
        notes: What is odd about its values.
    """

    column: Column
    dt: float
    acceleration: Array
    unit: str | None
    direction: Direction | None
    evidence: str
    notes: list[str]


@dataclass(frozen=True)
class _Numbers:
    """A file's accelerations as they stand, with the line of each row, and what was left."""

    time: Column | None
    accelerations: list[Column]
    lines: list[int]
    notes: list[str]


def read_components(path: Path, options: Options) -> tuple[list[Component], list[str]]:
    """Each component in a file, and notes on the parts of the file that were passed over.

    Raises:
        NotARecord: If it holds something else, such as velocities, a spectrum or text.
        InputError: If it is damaged or ambiguous.
    """
    layout = find_layout(read_text(path, MAX_BYTES))
    labels, header_lines = read_labels(layout) if layout.numeric else ([], layout.header)
    if not any(label.quantity is Quantity.ACCELERATION for label in labels):
        refuse_other_quantities(header_lines)
    header = read_header(header_lines)
    _refuse_other_files(path, layout, header, labels)
    layout.check_rows()
    layout, header = _take_bare_count(layout, header)

    with np.errstate(all="ignore"):  # absurd numbers are refused by the checks that follow
        numbers = _across(layout, header, labels, options) or _in_columns(layout, labels, options)
        components, notes = _components(numbers, header, options)
    if layout.closing:
        first = layout.closing[0]
        notes.append(
            f"the text from line {first.number} on ({brief(first.text.strip())}) was passed over"
        )
    return components, notes


def _refuse_other_files(path: Path, layout: Layout, header: Header, labels: list[Label]) -> None:
    """Raise `NotARecord` for text, for a list of records, and for a name such as kobe_vel.txt."""
    says_acceleration = header.says_acceleration or any(
        label.quantity is Quantity.ACCELERATION for label in labels
    )
    has_times = header.steps or any(label.quantity is Quantity.TIME for label in labels)
    lines_of_digits = sum(bool(re.match(r"\W*[0-9]", line.text)) for line in layout.header)
    is_long = lines_of_digits + len(layout.rows) >= _LONGEST_LIST
    must_be_a_record = has_times or is_long or path.suffix.lower() in _ALWAYS_RECORDS
    if not layout.rows and must_be_a_record:
        raise InputError(
            "it has no rows of numbers. A record is a PEER AT2 file, an ESM file, or columns of "
            "time in s and acceleration."
        )
    if not must_be_a_record:
        numbers = sum(len(row.numeric) for row in layout.rows)
        is_all_text = not any(row.is_all_numbers for row in layout.rows)
        if numbers < _MIN_VALUES or is_all_text:
            raise NotARecord("it has no run of numbers that could be a record")

    words = words_of(path.name)
    if not says_acceleration and "acc" not in words and not any(u.value for u in header.units):
        for word in words[1:]:
            if _OTHER_QUANTITY.fullmatch(word):
                raise NotARecord(f"its name has '{word}', and nothing in it says acceleration")


def _take_bare_count(layout: Layout, header: Header) -> tuple[Layout, Header]:
    """Move a first row such as "4000" or "4000 0.005" to the header, if it counts the others."""
    first, *others = layout.rows
    counts = {len(others), sum(len(row.numeric) for row in others)}
    is_count = first.cells[0] in map(str, counts) and len(others) > 1
    if header.count or not is_count or not first.is_all_numbers or len(first.cells) > 2:
        return layout, header
    header = replace(header, count=Stated(int(first.cells[0]), first.line))
    if len(first.cells) == 2:
        header = replace(header, steps=[Stated(to_float(first.cells[1]), first.line)])
    return replace(layout, rows=others), header


def _across(
    layout: Layout, header: Header, labels: list[Label], options: Options
) -> _Numbers | None:
    """The values of one record that run across each line, as in AT2. None if they are columns."""
    rows = layout.rows
    is_asked = options.columns == (ACROSS,)
    count = header.count
    if not (is_asked or count) or not all(row.is_all_numbers for row in rows):
        return None
    if len(layout.numeric) > 1 and all(row.numeric == layout.numeric for row in rows):
        time = time_column(columns_of(layout, labels, options))
        has_times = time and len(rows) >= _MIN_VALUES and steps.even_step(time.values)
        is_labelled = sum(bool(label.quantity or label.direction) for label in labels) > 1
        if has_times or is_labelled or (count and count.value == len(rows)):
            return None

    values = np.array([to_float(row.cells[index]) for row in rows for index in row.numeric])
    lines = [row.line.number for row in rows for _ in row.numeric]
    notes = []
    if count and 0 < count.value < len(values):
        is_padding = lines[count.value - 1] == lines[-1] and not values[count.value :].any()
        if is_padding:
            notes.append("the zeros that fill its last line were passed over")
            values = values[: count.value]
            lines = lines[: count.value]
    label = labels[0] if len(labels) == 1 else Label()
    if label.quantity in (Quantity.MOTION, Quantity.SPECTRUM):
        return None
    return _Numbers(None, [Column(1, label, values)], lines, notes)


def _in_columns(layout: Layout, labels: list[Label], options: Options) -> _Numbers:
    """The times and accelerations of a file with one instant on each line."""
    lines = [row.line.number for row in layout.rows]
    _check_count(lines, None)
    columns = columns_of(layout, labels, options)
    time = time_column(columns)
    if options.columns == (ACROSS,):
        options = replace(options, columns=())
    accelerations, notes = acceleration_columns(columns, time, lines[0], options)
    spacing = np.diff(lines)
    if time is None and spacing.max() > spacing.min():
        raise InputError(
            f"line {lines[int(spacing.argmax())] + 1} is empty, and without a column of times it "
            "may be a lost value. Fill it in, or remove the line."
        )
    with_text = next((row for row in layout.rows if not row.is_all_numbers), None)
    if with_text:
        notes.append(f"the text beside the numbers (line {with_text.line.number}) was passed over")
    return _Numbers(time, accelerations, lines, notes)


def _check_count(lines: list[int], count: Stated[int] | None) -> None:
    """Refuse too few values, or another number of them than the header states."""
    if count and count.value != len(lines):
        raise InputError(
            f"{count} gives {count.value} values, but {len(lines)} follow, up to line {lines[-1]}. "
            "Download the file again, or correct the count if you changed the record."
        )
    if len(lines) < _MIN_VALUES:
        raise InputError(f"a record needs {_MIN_VALUES} values or more, and this has {len(lines)}.")


def _components(
    numbers: _Numbers, header: Header, options: Options
) -> tuple[list[Component], list[str]]:
    """The accelerations in g at even steps, and the notes on the file."""
    _check_count(numbers.lines, header.count)
    notes = list(numbers.notes)
    times = None
    new_times = None
    if numbers.time:
        times = numbers.time.values / (1000 if numbers.time.label.in_milliseconds else 1)
    step_of_times = None if times is None else steps.even_step(times)
    if times is not None and step_of_times is None:
        dt, new_times = steps.even_times(times, numbers.lines, options)
        notes.append(
            f"its uneven steps, of up to {np.diff(times).max():g} s, were resampled at {dt:g} s"
        )
    else:
        dt = steps.agreed_step(step_of_times, header.steps, options)

    labelled_units = [column.label.unit for column in numbers.accelerations if column.label.unit]
    components = []
    for column in numbers.accelerations:
        own_units = [column.label.unit] if column.label.unit else labelled_units
        unit = amplitude.unit_of(column.values, [*own_units, *header.units], header.peak, options)
        acceleration, oddities = amplitude.in_g(column.values, numbers.lines, unit, options)
        if times is not None and new_times is not None:
            acceleration = np.interp(new_times, times, acceleration)
        direction = column.label.direction
        evidence = f"the label of {column}"
        if header.direction and not direction:
            direction = header.direction.value
            evidence = str(header.direction)
        components.append(Component(column, dt, acceleration, unit, direction, evidence, oddities))
    if header.scale_factor:
        notes.append(
            f"{header.scale_factor} gives a scale factor, which was not applied. If the values "
            "still need it, multiply them"
        )
    notes += amplitude.against_stated_peak([each.acceleration for each in components], header.peak)
    return components, notes
