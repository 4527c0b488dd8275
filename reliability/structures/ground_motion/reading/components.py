"""Whether a component of ground motion is horizontal or vertical, by what it is called."""

import re
from collections.abc import Iterable
from enum import Enum


class Direction(Enum):
    HORIZONTAL = "horizontal"
    VERTICAL = "vertical"


_CHANNEL = "[behs][ghlnp]"  # a SEED code's band and instrument; its third letter is the direction
_VERTICAL = rf"vertical[e]?|vertikal|vert|ver|vrt|vtc|up|down|dwn|dn|ud[12]?|du|{_CHANNEL}z|[uvz]"
_COMPASS = r"(?:ns|sn|ew|we)[12]?|[ns]\d{1,2}[ew]|north|south|east|west|[nsew]"
_HORIZONTAL = (
    rf"{_COMPASS}|horizontal[e12]?|horiz|hor|h[12]?|{_CHANNEL}[en12]|f[np]"
    r"|longitudinal|long|lng|transverse|trans?|trn|radial|[ltxy]"
)
_AZIMUTH = r"[0-2]\d\d|3[0-5]\d|360"
_TWO_WORD_NAMES = re.compile(r"(?<![a-z])(u(?:p)?[-_/ ]d(?:own)?|n[-_/]s|e[-_/]w)(?![a-z])")
_WORDS_FOR_ACCELERATION = r"(?:acceleration|accel|acc|a)"  # glued to a direction: AccZ, az


def direction_of(component: str) -> Direction | None:
    """The direction of a text that names a component and nothing else: "UP", "HNE", "090"."""
    words = words_of(component)
    if len(words) == 1 and re.fullmatch("v[12]", words[0]):  # in a file's name this is a version
        return Direction.VERTICAL
    if re.fullmatch(r"\d{1,3}(?:\.\d*)? ?(?:deg\w*|°)?", component.strip().lower()):
        return Direction.HORIZONTAL
    directions = {_direction_of_word(word) for word in words}
    return directions.pop() if len(directions) == 1 else None


def direction_in(label: str) -> Direction | None:
    """The direction in a column's label, such as "Acc UD" or "az". The last one named counts."""
    for word in reversed(words_of(label)):
        without_quantity = re.sub(f"^{_WORDS_FOR_ACCELERATION}|acc$", "", word)
        direction = _direction_of_word(word) or _direction_of_word(without_quantity)
        if direction:
            return direction
    return direction_of(label)


def is_named_vertical(name: str, neighbours: Iterable[str] = ()) -> bool:
    """Whether a file's name, without its suffix, is that of a vertical component.

    The last word that names a direction decides, so the station of "UP_090" is not taken for one.
    A lone letter counts only at the end. Elsewhere it may be an initial, and an ending without a
    separator may belong to the station (GALLUP, DENVER, SANTACRUZ). Those count only if a
    neighbour has a horizontal component in the same place, as SIT090 has beside SITUP.

    Args:
        name: The file's name.
        neighbours: The names of the other files in its folder.
    """
    words = words_of(name)
    for place, word in reversed(list(enumerate(words))):
        is_last = place == len(words) - 1
        ends_in_azimuth = re.fullmatch(rf"[a-z]+\d*(?:{_AZIMUTH})", word)
        direction = _direction_of_word(word)
        if direction is Direction.HORIZONTAL or (is_last and ends_in_azimuth):
            if is_last or len(word) > 1:
                break
        elif direction is Direction.VERTICAL:
            may_be_a_station = len(word) == 1 or (place == 0 and not word.startswith("verti"))
            if is_last or not may_be_a_station:
                return True
        elif is_last and re.search(r"(?:dwn|vrt|\d(?:up|ud|v|z))$", word):
            return True
    return _has_horizontal_twin(name.lower(), [other.lower() for other in neighbours])


def _has_horizontal_twin(name: str, neighbours: list[str]) -> bool:
    """Whether a neighbour's name is the same, but for a horizontal in place of a vertical."""
    for vertical in re.finditer(rf"(?:{_VERTICAL})(?![a-z0-9])", name):
        before = re.escape(name[: vertical.start()].rstrip("-_"))
        after = re.escape(name[vertical.end() :])
        twin = re.compile(rf"{before}[-_]*(?:{_HORIZONTAL}|{_AZIMUTH}){after}")
        if any(twin.fullmatch(other) for other in neighbours):
            return True
    return False


def words_of(text: str) -> list[str]:
    """The runs of letters and digits, in lower case. "U-D" and "N-S" are one word each."""

    def joined(name: re.Match[str]) -> str:
        return "".join(part[0] for part in re.split("[-_/ ]", name[0]))

    return re.findall(r"[^\W_]+", _TWO_WORD_NAMES.sub(joined, text.lower()))


def _direction_of_word(word: str) -> Direction | None:
    if re.fullmatch(_VERTICAL, word):
        return Direction.VERTICAL
    if re.fullmatch(f"{_HORIZONTAL}|{_AZIMUTH}", word):
        return Direction.HORIZONTAL
    return None
