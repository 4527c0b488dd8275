"""The loads and the masses of a structure, as they were stated."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from reliability.errors import InputError, brief, flag, located, mapping
from reliability.structures.finite_elements.cells import (
    Cell,
    cell,
    chosen,
    is_table,
    labelled,
    place_of,
    rows_of,
)
from reliability.structures.finite_elements.stated_members import Frame

MAX_LOADS = 100_000
FORCES = {2: ("fx", "fy", "mz"), 3: ("fx", "fy", "fz", "mx", "my", "mz")}  # as `DIRECTIONS`
_UNIFORM = ("qx", "qy", "qz")


@dataclass
class LoadSet:
    """Loads that act together. Several may have one place, and then add up.

    Attributes:
        at_nodes: Each with its place in a flat [nodes, directions].
        on_members: Each with its place in a flat [members, dimensions].
        gravity: Accelerations, under which each bar carries its own weight.
    """

    at_nodes: list[tuple[int, Cell]] = field(default_factory=list)
    on_members: list[tuple[int, Cell]] = field(default_factory=list)
    gravity: list[Cell] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.at_nodes) + len(self.on_members) + len(self.gravity)


def parse_loads(entry: Any, frame: Frame, base: Path, scales: bool) -> tuple[LoadSet, LoadSet]:
    """The loads that a load factor multiplies, and those that it does not.

    Args:
        scales: Whether the analysis has a load factor. If not, all the loads are in the first set.
    """
    size = frame.layout.dimensions
    keys = (
        "node",
        "nodes",
        "member",
        "members",
        "gravity",
        "constant",
        *FORCES[size],
        *_UNIFORM[:size],
    )
    entries = rows_of(entry, base, keys) if is_table(entry) else entry
    if not isinstance(entries, list | tuple):
        raise InputError(
            f"loads: expected a list, such as [{{node: 3, fy: -P}}], got {brief(entry)}."
        )
    scaled, constant = LoadSet(), LoadSet()
    places = {"node": frame.node_places, "member": frame.member_places}
    for number, stated in enumerate(entries):
        key = f"loads.{number}"
        with located(key):
            given = mapping(stated, keys)
            is_constant = flag("constant", given.pop("constant", False))
            _add(constant if is_constant and scales else scaled, given, key, frame, places)
        if len(scaled) + len(constant) > MAX_LOADS:
            raise InputError(f"loads: there are more than the limit of {MAX_LOADS:,}.")
    return scaled, constant


def _add(
    loads: LoadSet, given: dict[str, Any], key: str, frame: Frame, places: dict[str, dict[str, int]]
) -> None:
    if "gravity" in given:
        if len(given) > 1:
            raise InputError("gravity stands alone, as in {gravity: 9.81}.")
        if "density" not in frame.sections:
            raise InputError("gravity gives the members' own weight, but no section has a density.")
        loads.gravity.append(cell(given["gravity"], f"{key}.gravity"))
        return

    kinds = [kind for kind in places if kind in given or f"{kind}s" in given]
    if len(kinds) != 1:
        raise InputError("a load names a node or a member, and not both.")
    (kind,) = kinds
    size = frame.layout.dimensions
    components = FORCES[size] if kind == "node" else _UNIFORM[:size]
    stated = [name for name in given if name not in (kind, f"{kind}s")]
    if not stated or not set(stated) <= set(components):
        raise InputError(f"a load on a {kind} takes {', '.join(components)}.")

    for place in chosen(kind, given, places[kind]):
        if kind == "member" and frame.layout.members[place].kind == "spring":
            raise InputError(
                f"member {frame.layout.members[place].label} is a spring, and takes no load."
            )
        for name in stated:
            load = cell(given[name], f"{key}.{name}", place if kind == "member" else None)
            listed = loads.at_nodes if kind == "node" else loads.on_members
            listed.append((place * len(components) + components.index(name), load))


def parse_masses(entry: Any, frame: Frame) -> list[Cell]:
    """The mass of each node, which is zero unless it was stated."""
    masses = [Cell(0.0, "masses")] * len(frame.layout.nodes)
    places = frame.node_places
    met: Counter[float | str] = Counter()
    with located("masses"):
        for label, mass in labelled(entry or {}).items():
            own = cell(mass, f"masses.{label}")
            masses[place_of("node", label, places)] = replace(own, rank=met[own.value])
            met[own.value] += 1
    return masses
