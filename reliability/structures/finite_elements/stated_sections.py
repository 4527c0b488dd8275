"""What each member is made of: its elastic values, and how it yields."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from reliability.errors import InputError, brief, mapping, unknown
from reliability.fem.layout import Member
from reliability.structures.finite_elements.cells import Cell, cell, label_of
from reliability.structures.finite_elements.stated_fibres import (
    StatedFibres,
    gross_area,
    parse_fibres,
)
from reliability.structures.finite_elements.stated_materials import (
    StatedMaterial,
    material_of,
    modulus_of,
)

ELASTIC_KEYS = ("E", "A", "I", "Iy", "Iz", "G", "J", "k", "density")
SECTION_KEYS = (
    *ELASTIC_KEYS,
    "fy",
    "strength",
    "hardening",
    "material",
    "hinges",
    "fibres",
    "points",
)

# For a truss and a spring: the key of its stiffness, that of its strength, and its other keys.
_AXIAL = {"truss": ("E", "fy", ("A", "density")), "spring": ("k", "strength", ())}
_NEEDED_BY_A_BEAM = {2: ("E", "A", "I"), 3: ("E", "A", "Iy", "Iz", "G", "J")}
_BESIDE_FIBRES = {2: (), 3: ("G", "J")}

Hinges = tuple[Cell | None, ...]  # the plastic moments of both ends, for each plane of bending


@dataclass(frozen=True)
class MemberSection:
    """That of one member.

    Attributes:
        elastic: By those of `ELASTIC_KEYS` that it has.
        material: Of a truss or a spring, even an elastic one.
        is_unused_strength: Whether a beam's section has `fy`, which gives it no hinge.
    """

    elastic: dict[str, Cell]
    material: StatedMaterial | None = None
    hinges: Hinges | None = None
    fibres: StatedFibres | None = None
    is_unused_strength: bool = False

    @property
    def materials(self) -> list[StatedMaterial]:
        """Its own, or those of its fibres."""
        shapes = self.fibres.shapes if self.fibres else ()
        return [self.material] if self.material else [shape.material for shape in shapes]

    @property
    def yielding_cells(self) -> list[Cell]:
        """Those that are not among the `elastic` ones."""
        shapes = self.fibres.shapes if self.fibres else ()
        cells = [one for material in self.materials for one in material.cells.values()]
        cells += [one for shape in shapes for one in shape.cells.values()]
        return cells + [moment for moment in self.hinges or () if moment is not None]


class _Stated:
    """The keys of a member, with those of its section behind them."""

    def __init__(
        self, member: Member, place: int, own: Mapping[str, Any], sections: Mapping[str, Any]
    ) -> None:
        self.member = member
        self.place = place
        self.own = {key: value for key, value in own.items() if key in SECTION_KEYS}
        self._name = label_of(own["section"]) if "section" in own else None
        if self._name is not None and self._name not in sections:
            raise unknown("section", self._name, sections)
        self.values = {**sections.get(self._name or "", {}), **self.own}

    def where(self, key: str) -> str:
        """For messages."""
        owner = f"members.{self.member.label}" if key in self.own else f"sections.{self._name}"
        return f"{owner}.{key}"

    def cells(
        self, needed: tuple[str, ...], optional: tuple[str, ...], kind: str
    ) -> dict[str, Cell]:
        """Those of the `ELASTIC_KEYS` among these. It may have no others of its own."""
        usable = (*needed, *optional)
        for key in self.own.keys() - set(usable):
            raise InputError(f"{key} does not apply to a {kind}, which takes {', '.join(usable)}.")
        if lacking := [key for key in needed if key not in self.values]:
            raise InputError(f"a {kind} needs {', '.join(lacking)}, in its section or of its own.")
        keys = [key for key in usable if key in self.values and key in ELASTIC_KEYS]
        return {key: self.cell(key) for key in keys}

    def cell(self, key: str) -> Cell:
        """Of a key that it has."""
        return cell(self.values[key], self.where(key), self.place)


def section_of(
    member: Member,
    place: int,
    given: Mapping[str, Any],
    sections: Mapping[str, dict[str, Any]],
    materials: Mapping[str, Any],
    size: int,
) -> MemberSection:
    """From the member's `given` keys, in a structure of `size` dimensions."""
    stated = _Stated(member, place, given, sections)
    if member.kind != "beam":
        return _of_axial(stated, materials)
    if "fibres" in stated.values:
        return _of_fibres(stated, materials, size)
    elastic = stated.cells(_NEEDED_BY_A_BEAM[size], ("density", "hinges"), "beam")
    hinges = _parse_hinges(stated, size) if "hinges" in stated.values else None
    if hinges and "hardening" in stated.values:
        raise InputError(f"{stated.where('hardening')} does not apply to hinges, which have none.")
    has_strength = not stated.values.keys().isdisjoint(("fy", "strength", "material"))
    is_unused = has_strength and "hinges" not in stated.values
    return MemberSection(elastic, hinges=hinges, is_unused_strength=is_unused)


def _of_axial(stated: _Stated, materials: Mapping[str, Any]) -> MemberSection:
    """That of a truss or a spring, whose material is stated, or is made from its own values."""
    kind = stated.member.kind
    stiffness, strength, others = _AXIAL[kind]
    for key in ("fibres", "strength" if kind == "truss" else "fy"):
        if key in stated.values and stated.values.keys().isdisjoint((strength, "material")):
            raise InputError(f"{stated.where(key)} does not apply to a {kind}. Give it {strength}.")
    if "material" in stated.values:
        for key in stated.values.keys() & {stiffness, strength, "hardening"}:
            raise InputError(f"{stated.where(key)} is the material's to give. State it there only.")
        elastic = stated.cells((*others[:1], "material"), others[1:], kind)
        entry = stated.values["material"]
        material = material_of(entry, materials, stated.where("material"), stated.place)
        return MemberSection(elastic | {stiffness: modulus_of(material)}, material)

    optional = (*others[1:], strength, "hardening", "material")
    elastic = stated.cells((stiffness, *others[:1]), optional, kind)
    key = f"members.{stated.member.label}"
    cells = {"E": elastic[stiffness]}
    if strength not in stated.values:
        if "hardening" in stated.values:
            raise InputError(f"{stated.where('hardening')} needs {strength} beside it.")
        return MemberSection(elastic, StatedMaterial("elastic", key, cells))
    cells["fy"] = stated.cell(strength)
    cells["hardening"] = (
        stated.cell("hardening") if "hardening" in stated.values else Cell(0.0, key)
    )
    return MemberSection(elastic, StatedMaterial("steel", key, cells))


def _of_fibres(stated: _Stated, materials: Mapping[str, Any], size: int) -> MemberSection:
    for key in stated.values.keys() & {"E", "A", "I", "Iy", "Iz", "hinges"}:
        raise InputError(f"{stated.where(key)} cannot stand beside fibres, which give the section.")
    elastic = stated.cells(("fibres", *_BESIDE_FIBRES[size]), ("density", "points"), "fibre beam")
    entry, points = stated.values["fibres"], stated.values.get("points")
    fibres = parse_fibres(entry, points, stated.where("fibres"), stated.place, materials, size)
    # Its stiffness comes from its fibres, and the area here gives only its weight.
    zero = Cell(0.0, fibres.key)
    elastic = dict.fromkeys(_NEEDED_BY_A_BEAM[size], zero) | elastic
    return MemberSection(elastic | {"A": gross_area(fibres, stated.place)}, fibres=fibres)


def _parse_hinges(stated: _Stated, size: int) -> Hinges | None:
    """From one pair of plastic moments, or in space a pair for each axis. None if all are null."""
    entry, key = stated.values["hinges"], stated.where("hinges")
    by_plane = [entry] * (size - 1)
    if isinstance(entry, Mapping) and size == 3:
        about = mapping(entry, ("y", "z"))  # the first plane of bending turns about z
        by_plane = [about.get(axis, (None, None)) for axis in ("z", "y")]
    for pair in by_plane:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(
                f"{key} must be the plastic moments of both ends, such as [Mp, null], got "
                f"{brief(pair)}."
            )
    moments = [moment for pair in by_plane for moment in pair]
    if all(moment is None for moment in moments):
        return None
    return tuple(None if one is None else cell(one, key, stated.place) for one in moments)
