"""Units of acceleration, in the spellings that record files use."""

import re
import unicodedata

_STANDARD_GRAVITY = 9.80665  # m/s²
G_PER_UNIT = {
    "g": 1.0,
    "%g": 0.01,
    "mg": 0.001,
    "m/s2": 1 / _STANDARD_GRAVITY,
    "cm/s2": 0.01 / _STANDARD_GRAVITY,
    "mm/s2": 0.001 / _STANDARD_GRAVITY,
    "in/s2": 0.0254 / _STANDARD_GRAVITY,
    "ft/s2": 0.3048 / _STANDARD_GRAVITY,
}

_LENGTHS = {
    "mm": r"(?:mm|millimet(?:er|re)s?)",
    "cm": r"(?:cm|centimet(?:er|re)s?)",
    "m": r"(?:m|met(?:er|re)s?)",
    "in": r"(?:in\.?|inch(?:es)?)",
    "ft": r"(?:ft|foot|feet)",
}
_SECOND = r"(?:seconds?|se[cgk]|s)"
_PER = r"(?: ?/ ?|[ _]per[ _]|[_p])"
_PER_SECOND_SQUARED = (
    rf"(?:{_PER}\(?{_SECOND} ?(?:\^|\*\*)? ?2"  # /s2, /sec^2, _s2
    rf"|{_PER}{_SECOND}(?:{_PER}{_SECOND}| squared|s|\*s)"  # /s/s, per second squared
    rf"|[ .·*]?{_SECOND}(?:\^|\*\*)?[({{]?-2"  # s-2, ·s^-2
    r"|/?ss|s2)"
)
# The first that fits is taken, so "% g" comes before "g".
_SPELLINGS = {
    **{f"{name}/s2": length + _PER_SECOND_SQUARED for name, length in _LENGTHS.items()},
    "%g": r"(?:%|percent|pct)[ _]?(?:of )?g",
    "mg": r"mg|milli[- ]?g",
    "g": r"g(?:'?s)?",
}
_SPELLINGS["cm/s2"] += "|gals?"

_ANY_LENGTH = "|".join(_LENGTHS.values())
# These three search text that has been through `plain`.
ACCELERATION_UNIT = re.compile(rf"(?<![^\W\d_])(?:{'|'.join(_SPELLINGS.values())})(?![^\W_])")
VELOCITY_OR_LENGTH_UNIT = re.compile(rf"(?:{_ANY_LENGTH})(?:{_PER}{_SECOND})?")
TIME_UNIT = re.compile(rf"(?:m|milli)?{_SECOND}")

# A number beside a unit makes another unit of it: "0.001 g", "10^-3 g", "g/10", "gal x 100".
_FACTOR_BEFORE = re.compile(r"(?:^|[^\w.]|x)[\d.][-+\d.e^]* ?[x×*]? ?$")
_FACTOR_AFTER = re.compile(r" ?[/x×*] ?[\d.]")


def plain(text: str) -> str:
    """Text in lower case, with "²" as "2" and single spaces."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return re.sub(" +", " ", text.lower()).strip()


def unit_named(text: str) -> str | None:
    """The key of `G_PER_UNIT` that the whole of `text` spells, if any."""
    for name, spelling in _SPELLINGS.items():
        if re.fullmatch(spelling, plain(text)):
            return name
    return None


def has_factor(unit: re.Match[str]) -> bool:
    """Whether a number stands with a unit that `ACCELERATION_UNIT` found."""
    before = unit.string[: unit.start()]
    return bool(_FACTOR_BEFORE.search(before) or _FACTOR_AFTER.match(unit.string, unit.end()))
