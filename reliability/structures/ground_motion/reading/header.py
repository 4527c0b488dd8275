"""What the lines above a record's numbers state: count, time step, unit, quantity and component.

A PEER AT2 header is

    PEER NGA STRONG MOTION DATABASE RECORD
    Event, 1/1/2000, Station, 090
    ACCELERATION TIME SERIES IN UNITS OF G
    NPTS= 4000, DT= .0050 SEC                   or, in older files:  4000 0.0050 NPTS, DT

An ESM or ITACA header is lines of "KEY: value", among them SAMPLING_INTERVAL_S, NDATA, STREAM or
COMPONENT, UNITS and DATA_TYPE. Any other header is searched for the same facts in plain words.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from reliability.errors import brief
from reliability.structures.ground_motion.reading import units
from reliability.structures.ground_motion.reading.components import (
    Direction,
    direction_in,
    direction_of,
)
from reliability.structures.ground_motion.reading.layout import NUMBER, Line, to_float
from reliability.structures.ground_motion.reading.options import NotARecord

T = TypeVar("T")

# All of these patterns search text that has been through `units.plain`.
ACCELERATION = r"(?<![a-z])(?:acc|acel|beschl|ivme|ускор)|加速度"
_IS = r'[\s":=,;|]+'  # between a key and its value
_VALUE = rf"(0,[0-9]+|{NUMBER})"
_OLD_AT2 = re.compile(rf"^([0-9]{{1,9}})[\s,]+{_VALUE}\s+npts\s*, ?dt")
_COUNT = re.compile(
    rf"\b(?:npts|ndata|(?:number|no\.?) of (?:data )?(?:points|samples|values|data)){_IS}"
    r"([0-9]{1,9})(?![0-9])"
)
_STEP = re.compile(
    r"(?<![a-z])(?:dt|δt|delta[ _]?t|time[ _]?(?:step|increment|interval)"
    r"|sampl(?:e|ing)[ _](?:interval|period))"
    rf"(?:[ _]?[(\[]?(ms|s|sec)[)\]]?)?(?: of)?{_IS}{_VALUE} ?(ms)?"
)
_RATE = re.compile(
    rf"sampl(?:e|ing)[ _](?:rate|freq[a-z]*)(?:[ _]?[(\[]?hz[)\]]?)?{_IS}{_VALUE}(?![0-9.]| ?s)"
)
_RESAMPLED_TO = re.compile(
    rf"(?:sampled|interpolated|decimated) (?:to|at) {_VALUE} ?(hz|ms|s)(?:ec\w*)?(?![a-z/])"
)
_SCALE_FACTOR = re.compile(
    rf"(?:(?:scal(?:e|ing)|conversion|calibration)[ _]?factor|multiplier|multiply by)\w*"
    rf"{_IS}{_VALUE}"
)
_COMPONENT_KEY = r"stream|componente?|comp\.?|channel|direction|dir\.?|orientation"
_COMPONENT = re.compile(rf"(?:^\W*|[,;\t] ?)(?:{_COMPONENT_KEY}){_IS}([^,;\t]+)")
_UNIT_KEY = re.compile(r"(?<![a-z])(?:units?|einheit|unidad(?:es)?|unit[ée]s?|unità)(?![a-z])")
KEYS = re.compile(rf"{_COMPONENT_KEY}|{_UNIT_KEY.pattern}|data[ _]type|station|event|dt|npts")
_PEAK = re.compile(r"(?<![a-z])(?:pga|peak|a?max(?:imum)?)(?![a-z])")
# Lines on the place and the instrument, whose names and ranges may look like units.
_ABOUT_OTHER_THINGS = re.compile(
    r"^\W*(?:station|site|event|network|instrument|sensor|full[ _]scale|user\d)[\w /]*[:=]"
)


@dataclass(frozen=True)
class Stated(Generic[T]):
    """A fact, and the line that states it."""

    value: T
    line: Line

    def __str__(self) -> str:
        return f"line {self.line.number} ({brief(self.line.text.strip())})"


@dataclass(frozen=True)
class Header:
    """What a header states.

    Attributes:
        count: How many values follow.
        steps: Each time step that it gives, in s. A resampled record may give two.
        scale_factor: One that is not 1, and that may or may not have been applied.
        units: Each mention of the values' unit. Its value is None if the unit is not one of ours.
        peak: The peak acceleration, as a number and its unit.
        direction: That of the component.
        says_acceleration: Whether it calls the values accelerations.
    """

    count: Stated[int] | None
    steps: list[Stated[float]]
    scale_factor: Stated[float] | None
    units: list[Stated[str | None]]
    peak: Stated[tuple[float, str]] | None
    direction: Stated[Direction] | None
    says_acceleration: bool


def read_header(lines: Sequence[Line]) -> Header:
    """The facts in a file's header, leaving aside the labels of its columns."""
    texts = [(line, units.plain(line.text)) for line in lines]
    count = next(_counts(texts), None)
    return Header(
        count=count,
        steps=[*_steps(texts), *_resampling(texts)],
        scale_factor=next(_scale_factors(texts), None),
        units=list(_units(texts)),
        peak=next(_peaks(texts), None),
        direction=next(_directions(texts, is_at2=count is not None), None),
        says_acceleration=any(re.search(ACCELERATION, text) for _, text in texts),
    )


def refuse_other_quantities(lines: Sequence[Line]) -> None:
    """Raise `NotARecord` if a header says that velocities, displacements or spectra follow."""
    texts = [(line, units.plain(line.text)) for line in lines]
    says_acceleration = any(re.search(ACCELERATION, text) for _, text in texts)
    for line, text in texts:
        data_type = re.match(rf"\W*data[ _]type{_IS}.*?(spectr|veloc|displ)", text)
        title = re.search(r"(veloc|displ)\w* (?:time|history|record|data|in )", text)
        if title and re.search(f"{ACCELERATION}|wave|vs30", text):
            title = None
        stated = data_type or (title if not says_acceleration or "time" in text else None)
        if stated:
            quantity = {"spectr": "a spectrum", "veloc": "velocity", "displ": "displacement"}
            raise NotARecord(f"it holds {quantity[stated[1]]}, not ground acceleration")
        after_key = _after_unit_key(text)
        if units.VELOCITY_OR_LENGTH_UNIT.fullmatch(after_key or "") and not says_acceleration:
            raise NotARecord(
                f"its unit is {after_key} (line {line.number}), which is not one of acceleration"
            )


def _counts(texts: list[tuple[Line, str]]) -> Iterator[Stated[int]]:
    for line, text in texts:
        if found := _OLD_AT2.search(text) or _COUNT.search(text):
            yield Stated(int(found[1]), line)


def _steps(texts: list[tuple[Line, str]]) -> Iterator[Stated[float]]:
    for line, text in texts:
        if found := _OLD_AT2.search(text):
            yield Stated(to_float(found[2]), line)
            continue
        for found in _STEP.finditer(text):
            per_second = 1000 if "ms" in (found[1], found[3]) else 1
            yield Stated(to_float(found[2]) / per_second, line)
        for found in _RATE.finditer(text):
            if to_float(found[1]) > 0:
                yield Stated(1 / to_float(found[1]), line)


def _resampling(texts: list[tuple[Line, str]]) -> Iterator[Stated[float]]:
    """The steps in "resampled to 0.005 s" or "decimated to 100 Hz"."""
    for line, text in texts:
        for size, unit in _RESAMPLED_TO.findall(text):
            value = to_float(size)
            if value > 0:
                yield Stated({"hz": 1 / value, "ms": value / 1000}.get(unit, value), line)


def _scale_factors(texts: list[tuple[Line, str]]) -> Iterator[Stated[float]]:
    for line, text in texts:
        found = _SCALE_FACTOR.search(text)
        if found and to_float(found[1]) != 1:
            yield Stated(to_float(found[1]), line)


def _after_unit_key(text: str) -> str | None:
    """What a line such as "UNITS: cm/s^2" or "... IN UNITS OF G" gives as the unit."""
    key = _UNIT_KEY.search(text)
    value = key and re.match(r" (?:of|are|is) (.*)|\s*[\t:=,;|](.*)", text[key.end() :])
    return (value[1] or value[2] or "").strip(' \t",;|.()[]') if value else None


def _units(texts: list[tuple[Line, str]]) -> Iterator[Stated[str | None]]:
    for line, text in texts:
        if _ABOUT_OTHER_THINGS.match(text):
            continue
        after_key = _after_unit_key(text)
        named = list(_units_in(text, has_key=bool(after_key)))
        if not after_key and "(MG)" in line.text:  # initials, since the unit is in lower case
            named = [name for name in named if name != "mg"]
        yield from (Stated(name, line) for name in named)
        is_of_another_column = re.search(r"(?:time|veloc|displ)\w*[ _]unit", text)
        if after_key and not named and not is_of_another_column:
            yield Stated(None, line)


def _units_in(text: str, has_key: bool) -> Iterator[str | None]:
    """The units that a line gives to the values. None is one with a factor, such as g/10.

    That of a peak, of a constant ("g = 9.81 m/s2") or of an earlier form ("from gal") is left out.
    """
    for clause in re.split(r"[,;]\s|[;\t]|\. ", text):
        for unit in units.ACCELERATION_UNIT.finditer(clause):
            before = clause[: unit.start()]
            after = clause[unit.end() :]
            if _PEAK.search(before) or re.search(r"(?:from|original\w*( \w+)?:?) $", before):
                continue
            if units.has_factor(unit):
                if re.search(r"(?:\bin|\bof|[(\[]|units?\W*)[^a-z=]*(?:e-?\d+ ?)?$", before):
                    yield None
                continue
            if re.match(r" ?= ?[0-9]", after):
                continue
            # A lone "g" or "gal" may be an initial or a name, unless the words around it tell.
            is_introduced = re.search(r"(?:\b(?:in|to|units?) |[(\[] ?|^\W*)$", before) or (
                re.search(rf"(?:{ACCELERATION})\w*\W+$", before)
            )
            is_a_word = re.fullmatch(r"g|g'?s|gals?|mg", unit[0])
            ends_there = not re.match(r"[-.]?\w|\. \w", after)
            if not is_a_word or ((has_key or is_introduced) and ends_there):
                yield units.unit_named(unit[0])


def _peaks(texts: list[tuple[Line, str]]) -> Iterator[Stated[tuple[float, str]]]:
    for line, text in texts:
        peak = _PEAK.search(text)
        unit = peak and units.ACCELERATION_UNIT.search(text, peak.end())
        if not peak or not unit:
            continue
        without_unit = f"{text[peak.end() : unit.start()]} {text[unit.end() :]}"
        size = re.search(rf"[0-9]+,[0-9]+|{NUMBER}", without_unit)
        name = units.unit_named(unit[0])
        if size and name:
            yield Stated((abs(to_float(size[0])), name), line)


def _directions(texts: list[tuple[Line, str]], is_at2: bool) -> Iterator[Stated[Direction]]:
    """The directions that the lines give, the surest first."""
    for line, text in texts:
        key = _COMPONENT.search(text)
        # A channel's number is no azimuth.
        if key and not re.search(r"(?:channel|comp\w*)\W+[1-9]$", key[0]):
            direction = direction_of(key[1]) or direction_in(key[1])
            if direction:
                yield Stated(direction, line)
    for line, text in texts:
        # PEER's title is "event, date, station, component", at times with a remark in brackets.
        fields = re.sub(r"\(.*", "", text).strip(" ,").split(",")
        is_title = is_at2 or re.search(r"\d/\d+/\d", text)
        if len(fields) > 1 and is_title and not (_COUNT.search(text) or _STEP.search(text)):
            direction = direction_of(fields[-1])
            if direction and not _ABOUT_OTHER_THINGS.match(text):
                yield Stated(direction, line)
    for line, text in texts:
        words = r"\b(?:vertical|u-?d|up-down)(?: ground)? (?:comp|acc|motion|direction|record)"
        is_vertical = re.search(rf"{words}|(?:^|[-,(])\W*vertical\W*$", text)
        if is_vertical and "horizontal" not in text:
            yield Stated(Direction.VERTICAL, line)
