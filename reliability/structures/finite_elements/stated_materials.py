"""The materials of a structure, as they were stated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from reliability.errors import InputError, choice, located, mapping, unknown
from reliability.fem.nonlinear import materials
from reliability.structures.finite_elements.cells import Cell, cell, label_of, labelled, with_keys


@dataclass(frozen=True)
class MaterialKind:
    """One `type` of material.

    Attributes:
        make: Takes a tensor for each of the `keys`, in their order.
        keys: Each with its default, or with None if it is needed.
        rule: What valid values are, for messages.
        starts_linear: Whether a small load of either sign meets its first modulus.
    """

    make: Callable[..., materials.Material]
    keys: Mapping[str, float | None]
    rule: str
    starts_linear: bool = True


MATERIALS = {
    "elastic": MaterialKind(materials.Elastic, {"E": None}, "E must not be negative"),
    "steel": MaterialKind(
        materials.Steel.of,
        {"E": None, "fy": None, "hardening": 0.0},
        "its stiffness and strength must not be negative, and hardening is a share from -1 to 1",
    ),
    "concrete": MaterialKind(
        materials.Concrete.of,
        {"fc": None, "peak_strain": 0.002, "crushing_strain": 0.0035, "residual": 0.2},
        "fc and the strains are positive, crushing_strain exceeds peak_strain, and residual is a "
        "share of fc from 0 to 1",
        starts_linear=False,
    ),
    "strut": MaterialKind(materials.Strut, {"E": None, "fc": None}, "E and fc are positive", False),
    "tie": MaterialKind(materials.Tie, {"E": None, "fy": None}, "E and fy are positive", False),
    "bouc_wen": MaterialKind(
        materials.BoucWen,
        {"E": None, "fy": None, "hardening": 0.0, "n": 1.0, "beta": 0.5},
        "E and fy are positive, hardening is a share from -1 to 1, n is from 1 to "
        f"{materials.BoucWen.SHARPEST}, and beta is from {materials.BoucWen.LEAST_BETA} to 1",
    ),
}
_IN_A_SPRING = {"E": "k", "fy": "strength", "fc": "strength"}  # other names of these keys


@dataclass(frozen=True)
class StatedMaterial:
    """A material of one member.

    Attributes:
        key: Where it was stated, for messages.
        cells: One for each key of its kind.
    """

    kind: str
    key: str
    cells: dict[str, Cell]


def parse_materials(entry: Any) -> dict[str, Any]:
    """By name, each as it was stated. A fault is found here even if no member uses the material."""
    with located("materials"):
        entries = labelled(entry or {})
    for name in entries:
        material_of(name, entries, "", None)
    return entries


def material_of(
    entry: Any, named: Mapping[str, Any], key: str, member: int | None
) -> StatedMaterial:
    """From the name of a material, or from its keys."""
    if not isinstance(entry, Mapping):
        name = label_of(entry)
        if name not in named:
            raise unknown("material", name, named)
        with located(f"materials.{name}"):
            return material_of(mapping(named[name]), {}, f"materials.{name}", member)

    stated = {word.lower(): value for word, value in mapping(entry).items()}
    if "type" not in stated:
        raise InputError(f"'type' is missing. Choose from: {', '.join(MATERIALS)}.")
    kind = choice("type of material", stated["type"], MATERIALS)
    defaults = MATERIALS[kind].keys
    others = [_IN_A_SPRING[word] for word in defaults if word in _IN_A_SPRING]
    given = with_keys(entry, ("type", *defaults, *others))
    cells = {}
    for word, default in defaults.items():
        used = [name for name in (word, _IN_A_SPRING.get(word)) if name in given]
        if len(used) > 1:
            raise InputError(f"give {used[0]} or {used[1]}, not both.")
        if not used and default is None:
            raise InputError(f"a material of the type {kind} needs {word}.")
        cells[word] = cell(given[used[0]] if used else default, f"{key}.{word}", member)
    return StatedMaterial(kind, key, cells)


def modulus_of(material: StatedMaterial) -> Cell:
    """Its slope at rest."""
    if "E" in material.cells:
        return material.cells["E"]
    strength, strain = material.cells["fc"], material.cells["peak_strain"]
    return Cell(f"2 * ({strength.value}) / ({strain.value})", strength.key, strength.member)
