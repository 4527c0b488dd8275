"""The buildings of the study, from its config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from reliability.errors import InputError, choice, located, mapping, number, unknown, whole
from reliability.structures.shear_wall.building import Building

_OWN = ("storeys", "aspect_ratio", "s_ds", "s_d1")


@dataclass(frozen=True)
class Archetype:
    """A numbered building in a seismic design category."""

    number: int
    category: str
    building: Building


def parse_archetypes(
    groups: Sequence[Any],
    categories: Mapping[str, Any],
    building: Mapping[str, Any],
    only: Sequence[int] | None,
) -> list[Archetype]:
    """One archetype for each aspect ratio of each group, or those of them in `only`."""
    with located("study.building"):
        given = mapping(building, [f.name for f in fields(Building) if f.name not in _OWN])
        common: dict[str, Any] = {
            key: number(key, value, 0) for key, value in given.items() if key != "analysis"
        }
        common |= {
            "analysis": choice("analysis", given["analysis"], ("elf", "rsa")),
            "walls": whole("walls", given["walls"]),
        }
    found: list[Archetype] = []
    with located("study.archetypes"):
        for entry in groups if isinstance(groups, list) else [groups]:
            group = mapping(entry, ("category", "storeys", "aspect_ratios"))
            if (category := str(group.get("category"))) not in categories:
                raise unknown("category", category, categories)
            site = {key: number(key, categories[category].get(key), 0) for key in ("s_ds", "s_d1")}
            ratios = group.get("aspect_ratios")
            for ratio in ratios if isinstance(ratios, list) else [ratios]:
                # The displacement-based rules of 18.10.6.2 hold for slender walls only.
                shape = (
                    whole("storeys", group.get("storeys"), 2, 40),
                    number("an aspect ratio", ratio, 1.999, 12),
                )
                fields_of: dict[str, Any] = (
                    common | site | {"storeys": shape[0], "aspect_ratio": shape[1]}
                )
                found.append(Archetype(len(found) + 1, category, Building(**fields_of)))
        if not found:
            raise InputError("there are none.")
    wanted = only if isinstance(only, list) else [] if only is None else [only]
    return [
        found[whole("study.only", n, 1, len(found)) - 1] for n in dict.fromkeys(wanted)
    ] or found
