"""The results that a structure is asked for."""

from dataclasses import dataclass
from typing import Any

from reliability.errors import InputError, brief, choice, located, mapping, whole
from reliability.structures.finite_elements.cells import chosen
from reliability.structures.finite_elements.stated_analysis import MAX_MODE
from reliability.structures.finite_elements.stated_loads import FORCES
from reliability.structures.finite_elements.stated_members import Frame

BENDING_RESULTS = ("shear", "moment")
MEMBER_RESULTS = (
    "axial",
    "tension",
    "compression",
    *BENDING_RESULTS,
    "deformation",
    "drift",
    "hinge_rotation",
)
MAX_OUTPUTS = 1000

_ONLY_RESULT = {"buckling": "load_factor", "pushover": "load_factor", "modal": "period"}
_WHY_NONE = {
    "drift": "no axis, being a spring. Ask for a spring's deformation",
    "hinge_rotation": "no hinges",
}


@dataclass(frozen=True)
class Request:
    """One named output.

    Attributes:
        result: A direction, a reaction, one of `MEMBER_RESULTS`, "load_factor" or "period".
        of: "node" or "member"; empty for a result of the whole structure.
        places: Of those nodes or members.
        labels: If the output is a vector, what each entry belongs to, such as "member 3".
    """

    result: str
    of: str = ""
    places: tuple[int, ...] = ()
    labels: tuple[str, ...] = ()
    mode: int = 1


def parse_outputs(entry: Any, analysis: str, frame: Frame) -> dict[str, Request]:
    """By name."""
    with located("outputs"):
        entries = mapping(entry)
        if not 0 < len(entries) <= MAX_OUTPUTS:
            raise InputError(f"name from 1 to {MAX_OUTPUTS:,} outputs.")
    requests = {}
    for name, stated in entries.items():
        with located(f"outputs.{name}"):
            if not name.isidentifier():
                raise InputError(f"{brief(name)} cannot be a name. Use letters, digits and _.")
            given = mapping(stated, ("result", "node", "nodes", "member", "members", "mode"))
            if analysis in _ONLY_RESULT:
                requests[name] = _of_whole(given, analysis)
            else:
                requests[name] = _of_parts(given, analysis, frame)
    return requests


def _of_whole(given: dict[str, Any], analysis: str) -> Request:
    result = _ONLY_RESULT[analysis]
    mode = given.pop("mode", 1) if analysis == "modal" else 1
    if str(given.get("result")).lower() != result or len(given) > 1:
        raise InputError(
            f"a {analysis} analysis gives only {{result: {result}}}. For displacements and forces, "
            "state the structure again as a second model."
        )
    return Request(result, mode=whole("mode", mode, 1, MAX_MODE))


def _of_parts(given: dict[str, Any], analysis: str, frame: Frame) -> Request:
    """An output of some nodes or members. With `all`, those that lack its result are left out."""
    layout = frame.layout
    needs = [other for other, result in _ONLY_RESULT.items() if given.get("result") == result]
    if given.get("result") == "hinge_rotation" and analysis != "history":
        needs = ["history"]
    if needs:
        raise InputError(
            f"{given['result']} needs a {' or '.join(needs)} analysis, and this one is {analysis}."
        )
    kinds = [kind for kind in ("node", "member") if kind in given or f"{kind}s" in given]
    if len(kinds) != 1 or "mode" in given:
        raise InputError("name a node or a member, as in {node: 3, result: uy}.")
    (kind,) = kinds
    known = frame.node_places if kind == "node" else frame.member_places
    places = chosen(kind, given, known)
    forces = FORCES[layout.dimensions]
    results = (*layout.directions, *forces) if kind == "node" else MEMBER_RESULTS
    result = choice(f"result of a {kind}", given.get("result"), results)

    takes_all = isinstance(given.get(f"{kind}s"), str)
    able = [place for place in places if _has_result(frame, place, result)]
    if not able or (len(able) < len(places) and not takes_all):
        label = list(known)[next(place for place in places if place not in able)]
        reason = "no support in that direction" if result in forces else "nothing that resists it"
        reason = _WHY_NONE.get(result, reason)
        raise InputError(f"{kind} {label} has no {result}, since it has {reason}.")
    every_label = list(known)
    labels = () if kind in given else tuple(f"{kind} {every_label[place]}" for place in able)
    return Request(result, kind, tuple(able), labels)


def _has_result(frame: Frame, place: int, result: str) -> bool:
    """A truss or a spring has a moment and a shear of zero, so that all members' vectors match."""
    layout = frame.layout
    forces = FORCES[layout.dimensions]
    if result in forces:
        return layout.directions[forces.index(result)] in frame.supports.get(place, ())
    if result in layout.directions:
        return bool(layout.at_nodes[place, layout.place_of(result)] != layout.absent)
    if result == "hinge_rotation":
        return frame.made_of[place].hinges is not None
    return result != "drift" or layout.members[place].kind != "spring"
