"""A section of fibres, as it was stated."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from reliability.errors import InputError, brief, choice, located, mapping, whole
from reliability.structures.finite_elements.cells import Cell, cell, with_keys
from reliability.structures.finite_elements.stated_materials import StatedMaterial, material_of

MAX_SHAPES = 200
MAX_FIBRES = 5000  # in one section
FLANGE_LAYERS = 2

_SIZES = {
    "rectangle": ("width", "depth"),
    "i_section": ("width", "depth", "flange", "web"),
    "bars": (),
}
_USUAL_LAYERS = {2: 20, 3: 12}  # a rectangle's I is then 0.25% short, and 0.7% in space
_USUAL_STRIPS = 12
_USUAL_POINTS = 5


@dataclass(frozen=True)
class Shape:
    """A rectangle, an I-section or a row of bars.

    Attributes:
        cells: Its sizes, and its `offset` and `level`. Bars have the `area` of one, and the
            `last_offset` and `last_level` of their row.
        layers: Through its depth; for bars, how many there are.
        strips: Across its width.
    """

    kind: str
    key: str
    material: StatedMaterial
    cells: dict[str, Cell]
    layers: int
    strips: int = 1

    @property
    def fibres(self) -> int:
        """How many it has."""
        if self.kind == "i_section":
            return self.layers + 2 * FLANGE_LAYERS * self.strips
        return self.layers * self.strips


@dataclass(frozen=True)
class StatedFibres:
    """The section of one member.

    Attributes:
        key: Where it was stated. Members with one key have shapes of the same kinds.
        points: How many such sections lie along the member.
    """

    key: str
    shapes: tuple[Shape, ...]
    points: int


def parse_fibres(
    entry: Any, points: Any, key: str, member: int, materials: Mapping[str, Any], size: int
) -> StatedFibres:
    """From the list under `fibres`, in a structure of `size` dimensions."""
    entry = [entry] if isinstance(entry, Mapping) else entry
    if not isinstance(entry, list | tuple) or not 0 < len(entry) <= MAX_SHAPES:
        raise InputError(
            f"fibres: expected a list of 1 to {MAX_SHAPES} shapes, such as "
            f"[{{shape: rectangle, material: c30, width: 0.3, depth: 0.5}}], got {brief(entry)}."
        )
    shapes = []
    for number, stated in enumerate(entry):
        with located(f"{key}.{number}"):
            shapes.append(_parse_shape(stated, f"{key}.{number}", member, materials, size))
    if (count := sum(shape.fibres for shape in shapes)) > MAX_FIBRES:
        raise InputError(f"{key}: a section has up to {MAX_FIBRES:,} fibres, got {count:,}.")
    points = whole("points", _USUAL_POINTS if points is None else points, 3, 10)
    return StatedFibres(key, tuple(shapes), points)


def _parse_shape(
    entry: Any, key: str, member: int, materials: Mapping[str, Any], size: int
) -> Shape:
    kind = choice("shape", {k.lower(): x for k, x in mapping(entry).items()}.get("shape"), _SIZES)
    optional = ("count", "diameter", "area", "to") if kind == "bars" else ("layers", "strips")
    given = with_keys(entry, ("shape", "material", *_SIZES[kind], "level", "at", *optional))
    if lacking := [word for word in ("material", *_SIZES[kind]) if word not in given]:
        raise InputError(f"it needs {', '.join(lacking)}.")
    if "level" in given and "at" in given:
        raise InputError("give level or at, not both.")
    material = material_of(given["material"], materials, f"{key}.material", member)
    values = {word: given[word] for word in _SIZES[kind]}
    centre = _pair("at", given["at"]) if "at" in given else (0.0, given.get("level", 0.0))
    values["offset"], values["level"] = centre

    if kind == "bars":
        layers, strips = _add_bars(values, given, size), 1
    else:
        layers = whole("layers", given.get("layers", _USUAL_LAYERS[size]), 1, MAX_FIBRES)
        strips = whole("strips", given.get("strips", _USUAL_STRIPS), 1, MAX_FIBRES)
    cells = {word: cell(value, f"{key}.{word}", member) for word, value in values.items()}
    return Shape(kind, key, material, cells, layers, strips if size == 3 else 1)


def _add_bars(values: dict[str, Any], given: Mapping[str, Any], size: int) -> int:
    """Add their area and the end of their row to `values`, and return how many fibres they are."""
    if "level" not in given and "at" not in given:
        raise InputError("bars need a level, or at: [offset, level].")
    if ("diameter" in given) == ("area" in given):
        raise InputError("give the diameter or the area of one bar.")
    if "area" in given:
        values["area"] = given["area"]
    else:  # a negative diameter gives a negative area, which is refused
        diameter = cell(given["diameter"], "diameter").value
        values["area"] = f"pi / 4 * ({diameter}) * abs({diameter})"
    count = given.get("count", 1)
    first = (values["offset"], values["level"])
    values["last_offset"], values["last_level"] = (
        _pair("to", given["to"]) if "to" in given else first
    )
    if "to" in given:
        return whole("count of a row", count, 2, MAX_FIBRES)
    if size == 3 and "at" not in given and count != 1:
        raise InputError("in space, give the ends of a row of bars as at and to: [offset, level].")
    # Bars at one place are one fibre, so their count may be a design's.
    area, count = cell(values["area"], "area").value, cell(count, "count").value
    values["area"] = f"({count}) * ({area})"
    return 1


def _pair(name: str, entry: Any) -> tuple[Any, Any]:
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise InputError(f"{name} must be [offset, level], got {brief(entry)}.")
    return entry[0], entry[1]


def gross_area(section: StatedFibres, member: int) -> Cell:
    """That of its rectangles and I-sections, which gives its weight; without any, of its bars."""
    solids, bars = [], []
    for shape in section.shapes:
        text = {word: f"({one.value})" for word, one in shape.cells.items()}
        if shape.kind == "bars":
            bars.append("{count} * {area}".format(count=shape.layers, **text))
        elif shape.kind == "rectangle":
            solids.append("{width} * {depth}".format(**text))
        else:
            solids.append(
                "2 * {width} * {flange} + ({depth} - 2 * {flange}) * {web}".format(**text)
            )
    return Cell(" + ".join(solids or bars), section.key, member)
