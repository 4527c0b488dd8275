"""The labels over a record file's columns, and what each says of its column."""

import re
from dataclasses import dataclass
from enum import Enum

from reliability.structures.ground_motion.reading import units
from reliability.structures.ground_motion.reading.components import Direction, direction_in
from reliability.structures.ground_motion.reading.header import ACCELERATION, KEYS, Stated
from reliability.structures.ground_motion.reading.layout import Layout, Line, cells_of, is_number

_MAX_LABEL_ROWS = 3  # names, components and units
_BRACKETS = r"[(\[{]([^)\]}]*)[)\]}]"


class Quantity(Enum):
    """What a column holds."""

    TIME = "time"
    ACCELERATION = "acceleration"
    MOTION = "velocity or displacement"
    SPECTRUM = "a spectrum"


# The first that fits a label is taken, so "spectral acceleration" is a spectrum.
_WORDS = {
    Quantity.SPECTRUM: r"\b(?:period|freq|spectral|p?s[avd]\b|psa)",
    Quantity.ACCELERATION: rf"{ACCELERATION}|^a(?:g|[xyz])?\b|acc\b",
    Quantity.MOTION: r"\b(?:vel|dis\b|disp|despl|d[ée]pl|vitesse|geschw|spost)|速度|位移",
    Quantity.TIME: r"\b(?:time|zeit|tiempo|temp[os]|zaman|время)|时间|時間",
}


@dataclass(frozen=True)
class Label:
    """A column's label. Whatever it leaves unsaid is None.

    Attributes:
        name: Its first row, as written.
        unit: Its unit of acceleration. The value is None if the unit is not one of ours.
        in_milliseconds: Whether it gives times in ms.
    """

    name: str = ""
    quantity: Quantity | None = None
    direction: Direction | None = None
    unit: Stated[str | None] | None = None
    in_milliseconds: bool = False


def read_labels(layout: Layout) -> tuple[list[Label], list[Line]]:
    """A label for each column, and the lines of the header that are not labels."""
    width = max(layout.numeric) + 1
    lines = [line for line in layout.header if re.search(r"\w", line.text)]  # no ruled lines
    # "%g" is a unit, unless the header is in comments as MATLAB writes them.
    is_commented = all(line.text.lstrip().startswith("%") for line in lines)
    comment_mark = r"^\s*(?:[#!*]+|//|%+) *" if is_commented else r"^\s*(?:[#!*]+|//|%+(?! ?g\b)) *"
    rows: list[tuple[Line, list[str]]] = []
    while lines and len(rows) < _MAX_LABEL_ROWS:
        cells = _label_cells(re.sub(comment_mark, "", lines[-1].text), layout.delimiter, width)
        is_telling = any(_tells_something(cell, lines[-1]) for cell in cells)
        if not cells or not (is_telling or (not rows and width > 2)):
            break
        first = _label([(lines[-1], cells[0])])
        if first.quantity is Quantity.ACCELERATION and layout.starts_with_times:
            break  # a title, such as "Acceleration record"
        rows.insert(0, (lines.pop(), cells))
    labels = [_label([(line, cells[index]) for line, cells in rows]) for index in range(width)]
    return labels, lines


def _label_cells(text: str, delimiter: str | None, width: int) -> list[str]:
    """A line as `width` labels, or no cells if it is not a row of labels."""
    text = text.rstrip()
    if width == 1:
        splits = [[text.strip(' ",;')]]
    elif delimiter and delimiter in text:
        cells = cells_of(text, delimiter)
        is_a_title = sum(map(bool, cells)) == 1 and cells[0] != ""
        splits = [] if is_a_title else [(cells + [""] * width)[:width]]
    else:
        text = text.strip()
        splits = [
            re.split(r"\s*[\t,;]\s*", text),
            re.split(r"\s{2,}", text),
            re.split(r"\s+(?![\s(\[{])", text),  # Time (s) Acc (g)
            re.split(r"(?<=[)\]}])\s+", text),  # Time (s) Ground acceleration (g)
        ]
    for cells in splits:
        if len(cells) == width and not _is_a_statement(cells):
            return [cell.strip('"') for cell in cells]
    return []


def _is_a_statement(cells: list[str]) -> bool:
    """Whether some cells are a key and its value, or a sentence, rather than labels."""
    first = units.plain(cells[0])
    has_a_key = re.search("[:=]|npts", first) or any(re.search(":$|=", cell) for cell in cells)
    if has_a_key or (len(cells) <= 2 and KEYS.match(first)):
        return True
    if len(cells) == 1:
        return "," in first or len(re.sub(_BRACKETS, "", first).split()) > 2
    is_over_times = re.search(rf"{_WORDS[Quantity.TIME]}|^t\b", first) and "step" not in first
    has_numbers = any(is_number(cell.replace(",", ".")) for cell in cells)  # or azimuths
    return has_numbers and not is_over_times


def _tells_something(cell: str, line: Line) -> bool:
    label = _label([(line, cell)])
    return bool(label.quantity or label.direction or label.unit)


def _label(cells: list[tuple[Line, str]]) -> Label:
    """What a column's cells in the rows of labels say, taken together."""
    unit = None
    words: list[str] = []  # all but the unit
    unit_texts: list[str] = []  # whatever stands where a unit might
    for line, cell in cells:
        text = units.plain(cell)
        in_brackets = re.findall(_BRACKETS, text)
        unit_texts += in_brackets or re.split(r"[ _]|(?<=\w{3})/", text)[-1:]
        known = [*units.ACCELERATION_UNIT.finditer(text)][-1:]
        if known:
            is_scaled = units.has_factor(known[0]) and not _follows_an_azimuth(known[0])
            unit = Stated(None if is_scaled else units.unit_named(known[0][0]), line)
            text = text[: known[0].start()] + text[known[0].end() :]
        elif any(map(_looks_like_a_unit, in_brackets or [text] * bool(words))):
            unit = unit or Stated(None, line)
        words.append(re.sub(_BRACKETS, _unless_a_unit, text))

    name = " ".join(words).replace("_", " ").strip()
    quantity = next((kind for kind, word in _WORDS.items() if re.search(word, name)), None)
    time_units = [text for text in unit_texts if units.TIME_UNIT.fullmatch(text)]
    if quantity in (None, Quantity.TIME) and unit and unit.value:  # as in "time history (g)"
        quantity = Quantity.ACCELERATION
    elif quantity is None and any(map(units.VELOCITY_OR_LENGTH_UNIT.fullmatch, unit_texts)):
        quantity = Quantity.MOTION
    elif quantity is None and time_units and name != "s":  # S alone may be south
        quantity = Quantity.TIME
    return Label(
        name=next((cell for _, cell in cells if cell), ""),
        quantity=quantity,
        direction=direction_in(name),
        unit=unit,
        in_milliseconds=any(text.startswith("m") for text in time_units),
    )


def _follows_an_azimuth(unit: re.Match[str]) -> bool:
    return bool(re.search(r"\b0\d\d $|\b(?:180|270|360) $", unit.string[: unit.start()]))


def _looks_like_a_unit(text: str) -> bool:
    """Whether a text that is no unit of ours may yet be a unit: "counts", "m/s", "µg"."""
    is_a_length = units.VELOCITY_OR_LENGTH_UNIT.fullmatch(text)
    return bool(is_a_length or re.search(r"/|count|volt|^mv$|^[μu]g$|gal$|10\^|e-\d", text))


def _unless_a_unit(brackets: re.Match[str]) -> str:
    """The text in brackets, which may be a component, or nothing if it is a unit."""
    text = brackets[1]
    return " " if _looks_like_a_unit(text) or units.TIME_UNIT.fullmatch(text) else f" {text} "
