"""Where a structure has yielded, and in what order: the words, the numbers and the drawing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.fem.layout import Layout
from reliability.report.canvas import GREY, RED
from reliability.report.stated import shortened
from reliability.report.structure_view import FAINT, INK, LONGEST_LABEL, MOST_LABELLED, View
from reliability.structures.finite_elements.picture import Picture
from reliability.structures.finite_elements.yielding import (
    CRUSHES,
    HINGE,
    YIELDS,
    FirstYield,
    Site,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NUMBERED = 15  # in the drawing and in its table; more would hide a large frame

_CLEAR_OF_LABEL = 0.68  # along a truss or a spring, where its mark is
_LEAST_MARK = 4.2  # points
_ORANGE = "#e08a00"
_IN_WORDS = {
    ("hinge", HINGE): "hinge forms",
    ("section", YIELDS): "steel yields",
    ("section", CRUSHES): "concrete crushes",
    ("member", YIELDS): "member yields",
    ("member", CRUSHES): "member crushes",
}
# Each kind's marker, its colour, and its size as a share of the usual one.
_MARKS = {
    "hinge forms": ("o", RED, 1.0),
    "steel yields": ("o", _ORANGE, 1.15),
    "member yields": ("s", _ORANGE, 0.9),
    "concrete crushes": ("X", INK, 0.75),
    "member crushes": ("X", INK, 1.0),
}


@dataclass(frozen=True)
class Event:
    """Sites that yield as one, such as the ends of two members that meet, at a step of a path."""

    sites: tuple[Site, ...]
    what: str
    step: int


def events_of(yields: Sequence[FirstYield], layout: Layout) -> list[Event]:
    """In order. Where just two beams meet, hinges that form in both at once are one event."""
    beams_at = np.bincount(layout.ends[layout.of_kind("beam")].ravel())
    together: dict[tuple[Any, str, int], list[Site]] = {}
    for one in yields:
        site = one.limit.site
        node = _node_of(site, layout)
        place = (node, site.axis) if site.kind == "hinge" and beams_at[node] == 2 else site
        what = _IN_WORDS[site.kind, one.limit.event]
        together.setdefault((place, what, one.step), []).append(site)
    return [Event(tuple(sites), what, step) for (_, what, step), sites in together.items()]


def _node_of(site: Site, layout: Layout) -> int | None:
    """That at which it lies, if it lies at an end."""
    return layout.members[site.member].nodes[int(site.position)] if site.position % 1 == 0 else None


def place_in_words(sites: Sequence[Site], layout: Layout) -> str:
    """Such as "members 1 and 2 at node 2"."""
    site = sites[0]
    *others, last = (shortened(layout.members[x.member].label, LONGEST_LABEL) for x in sites)
    if site.kind == "member":
        return f"{layout.members[site.member].kind} {last}"
    members = f"members {', '.join(others)} and {last}" if others else f"member {last}"
    node = _node_of(site, layout)
    if node is None:
        place = f"{site.position:.2f} of its length"
    else:
        place = f"node {shortened(layout.nodes[node], LONGEST_LABEL)}"
    return f"{members} at {place}" + (f", about {site.axis}" if site.axis else "")


def pattern(picture: Picture, events: Sequence[Event], where: str, peak: int | None) -> "Figure":
    """A mark for each event, and the numbers of the first.

    Args:
        peak: The last step at a push's greatest load. The marks of later events are hollow.
    """
    view = View(picture)
    view.lines(view.ends, colors=FAINT, linewidths=1.3 * view.width)
    view.supports()
    if len(picture.layout.members) <= MOST_LABELLED:
        view.node_labels(colour=GREY)
        view.member_labels()
    points = np.array([_point_of(view, event) for event in events]).reshape(-1, 2)
    is_late = np.array([peak is not None and event.step > peak for event in events], dtype=bool)
    size = max(4.2 * view.width, _LEAST_MARK)

    for what, (marker, colour, share) in _MARKS.items():
        is_such = np.array([event.what == what for event in events], dtype=bool)
        if what.startswith("member"):
            members = [x.sites[0].member for x in events if x.what == what]
            view.lines(view.ends[members], colors=colour, linewidths=1.3 * view.width)
        view.marks(points[is_such & ~is_late], marker, share * size, what, colour, colour)
        late = f"{what} past the peak"
        view.marks(points[is_such & is_late], marker, share * size, late, "white", colour)

    numbers: dict[tuple[float, ...], list[str]] = {}
    for number, point in enumerate(points[:MOST_NUMBERED], 1):
        numbers.setdefault(tuple(point), []).append(str(number))
    view.callouts({point: ", ".join(texts) for point, texts in numbers.items()}, RED)
    view.finish(f"Where it yields {where}" if events else f"There is no yield to mark {where}")
    return view.figure


def _point_of(view: View, event: Event) -> np.ndarray:
    """On the sheet. A site at an end lies a little within its member, to show which that is."""
    site = event.sites[0]
    first, second = view.ends[site.member]
    if site.kind == "member":
        return first + _CLEAR_OF_LABEL * (second - first)
    if site.position % 1 == 0 and len(event.sites) == 1:
        return view.near_ends[site.member, int(site.position)]
    return first + site.position * (second - first)
