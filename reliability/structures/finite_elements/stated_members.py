"""The nodes, supports, sections and members of a structure, as they were stated."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reliability.errors import InputError, brief, choice, flag, located
from reliability.fem.layout import DIRECTIONS, KINDS, Layout, Member
from reliability.structures.finite_elements.cells import (
    Cell,
    cell,
    is_table,
    label_of,
    labelled,
    place_of,
    rows_of,
    with_keys,
)
from reliability.structures.finite_elements.stated_materials import parse_materials
from reliability.structures.finite_elements.stated_sections import (
    ELASTIC_KEYS,
    SECTION_KEYS,
    MemberSection,
    section_of,
)

MAX_MEMBERS = 10_000

_AXES = ("x", "y", "z")
_MEMBER_KEYS = ("type", "nodes", "start", "end", "section", "releases", "up", "direction")
_HINGE_COLUMNS = ("hinge_start", "hinge_end")
_MEMBER_COLUMNS = ("member", "up_x", "up_y", "up_z", *_HINGE_COLUMNS)
_NO_COLUMNS = ("up", "hinges", "fibres")  # each of these is more than one value
_RELEASES = {
    "none": (False, False),
    "start": (True, False),
    "end": (False, True),
    "both": (True, True),
}


@dataclass(frozen=True)
class Frame:
    """A structure without its loads.

    Attributes:
        coordinates: For each node, a cell for each axis.
        sections: By each of `ELASTIC_KEYS` that is in use, a cell for each member.
        up: In space, three cells for each member. They are zero where it has no `up` of its own.
        made_of: The section of each member, with how it yields.
    """

    layout: Layout
    supports: dict[int, tuple[str, ...]]
    coordinates: list[list[Cell]]
    sections: dict[str, list[Cell]]
    up: list[list[Cell]]
    made_of: list[MemberSection]

    @property
    def node_places(self) -> dict[str, int]:
        """By label."""
        return {label: place for place, label in enumerate(self.layout.nodes)}

    @property
    def member_places(self) -> dict[str, int]:
        """By label."""
        return {member.label: place for place, member in enumerate(self.layout.members)}


def parse_frame(stated: Mapping[str, Any], base: Path) -> Frame:
    """From the keys nodes, supports, materials, sections and members."""
    with located("nodes"):
        points = _parse_nodes(stated["nodes"], base)
    places = {label: place for place, label in enumerate(points)}
    size = len(next(iter(points.values())))
    with located("supports"):
        supports = {
            place_of("node", label, places): _parse_support(held, size)
            for label, held in labelled(stated["supports"]).items()
        }
    with located("sections"):
        sections = {}
        for name, entry in labelled(stated["sections"] or {}).items():
            with located(name):
                sections[name] = with_keys(entry, SECTION_KEYS)
    with located("members"):
        entries = _member_entries(stated["members"], base)

    materials = parse_materials(stated["materials"])

    members, made_of, ups = [], [], []
    for place, (label, entry) in enumerate(entries.items()):
        with located(f"members.{label}"):
            given = with_keys(entry, (*_MEMBER_KEYS, *SECTION_KEYS))
            members.append(_parse_member(label, given, places, size))
            made_of.append(section_of(members[-1], place, given, sections, materials, size))
            ups.append(_parse_up(given.get("up", (0, 0, 0)), f"members.{label}.up"))
    values = [section.elastic for section in made_of]
    keys = [key for key in ELASTIC_KEYS if any(key in own for own in values)]
    by_key = {key: [own.get(key, Cell(0.0, key)) for own in values] for key in keys}
    layout = Layout(size, list(points), members, supports)
    return Frame(layout, supports, list(points.values()), by_key, ups if size == 3 else [], made_of)


def _parse_nodes(entry: Any, base: Path) -> dict[str, list[Cell]]:
    if is_table(entry):
        rows = rows_of(entry, base, ("node", *_AXES))
        axes = [axis for axis in _AXES if any(axis in row for row in rows)]
        entry = _by_label(rows, "node")
        entry = {label: [row.get(axis) for axis in axes] for label, row in entry.items()}
    points = {}
    for label, point in labelled(entry).items():
        point = point.tolist() if hasattr(point, "tolist") else point
        if not isinstance(point, list | tuple) or len(point) not in DIRECTIONS:
            raise InputError(f"{label}: expected two or three coordinates, got {brief(point)}.")
        points[label] = [cell(value, f"nodes.{label}") for value in point]
    if not points:
        raise InputError("give two or more nodes.")
    first, *others = points
    for label in others:
        if len(points[label]) != len(points[first]):
            raise InputError(
                f"node {first} has {len(points[first])} coordinates, and node {label} has "
                f"{len(points[label])}. Put an expression that has a comma in quotes."
            )
    return points


def _by_label(rows: list[dict[str, Any]], column: str) -> dict[str, dict[str, Any]]:
    by_label: dict[str, dict[str, Any]] = {}
    for row in rows:
        if column not in row:
            raise InputError(f"each row of the table needs a label in the column '{column}'.")
        label = label_of(row.pop(column))
        if label in by_label:
            raise InputError(f"the table has the {column} {label} twice.")
        by_label[label] = row
    return by_label


def _parse_support(held: Any, size: int) -> tuple[str, ...]:
    named = {"fixed": DIRECTIONS[size], "pinned": DIRECTIONS[size][:size]}
    words = re.split(r"[\s,]+", held.strip()) if isinstance(held, str) else held
    if not isinstance(words, list | tuple):
        raise InputError(f"expected directions, such as [ux, uy], got {brief(held)}.")
    words = [choice("direction", word, (*DIRECTIONS[size], *named)) for word in words]
    return tuple(dict.fromkeys(one for word in words for one in named.get(word, (word,))))


def _member_entries(entry: Any, base: Path) -> dict[str, Any]:
    if is_table(entry):
        keys = [
            key
            for key in (*_MEMBER_COLUMNS, *_MEMBER_KEYS, *SECTION_KEYS)
            if key not in _NO_COLUMNS
        ]
        entry = _by_label(rows_of(entry, base, keys), "member")
        for row in entry.values():
            if any(f"up_{axis}" in row for axis in _AXES):
                row["up"] = [row.pop(f"up_{axis}", 0) for axis in _AXES]
            if any(column in row for column in _HINGE_COLUMNS):
                row["hinges"] = [row.pop(column, None) for column in _HINGE_COLUMNS]
    entries = labelled(entry)
    if not 0 < len(entries) <= MAX_MEMBERS:
        raise InputError(f"a structure has 1 to {MAX_MEMBERS:,} members, got {len(entries):,}.")
    return entries


def _parse_member(
    label: str, given: Mapping[str, Any], places: Mapping[str, int], size: int
) -> Member:
    if "type" not in given:
        raise InputError(f"'type' is missing. Choose from: {', '.join(KINDS)}.")
    kind = choice("type", given["type"], KINDS)
    has_ends = "start" in given or "end" in given
    if has_ends and "nodes" in given:
        raise InputError("give nodes, or start and end, but not both.")
    ends = [given.get("start"), given.get("end")] if has_ends else given.get("nodes")
    ends = ends.replace(",", " ").split() if isinstance(ends, str) else ends
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"nodes must be two labels, such as [1, 2], got {brief(ends)}.")
    first, second = (place_of("node", end, places) for end in ends)

    applies = {
        "releases": kind == "beam",
        "up": (kind, size) == ("beam", 3),
        "direction": kind == "spring",
    }
    for key in applies:
        if key in given and not applies[key]:
            raise InputError(f"{key} does not apply to a {kind} in {size} dimensions.")
    direction = ""
    if kind == "spring":
        direction = choice("direction", given.get("direction"), DIRECTIONS[size])
    releases = _parse_releases(given.get("releases", "none"))
    return Member(label, kind, (first, second), releases, direction)


def _parse_releases(entry: Any) -> tuple[bool, bool]:
    """From start, end or both, alone or in a list; or from [true, false]."""
    items = list(entry) if isinstance(entry, list | tuple) else [entry]
    if len(items) == 2 and all(isinstance(item, bool) for item in items):
        return flag("releases", items[0]), flag("releases", items[1])
    named = [_RELEASES[choice("release", item, _RELEASES)] for item in items]
    return any(ends[0] for ends in named), any(ends[1] for ends in named)


def _parse_up(entry: Any, key: str) -> list[Cell]:
    if not isinstance(entry, list | tuple) or len(entry) != len(_AXES):
        raise InputError(f"up must be three numbers, such as [0, 0, 1], got {brief(entry)}.")
    return [cell(value, key) for value in entry]
