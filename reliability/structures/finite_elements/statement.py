"""All that was stated of a structure, checked as far as it can be without any numbers."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from reliability.errors import InputError
from reliability.fem.layout import Layout
from reliability.structures.finite_elements.cells import Cell
from reliability.structures.finite_elements.stated_analysis import Options, parse_analysis
from reliability.structures.finite_elements.stated_loads import LoadSet, parse_loads, parse_masses
from reliability.structures.finite_elements.stated_members import Frame, parse_frame
from reliability.structures.finite_elements.stated_outputs import Request, parse_outputs
from reliability.structures.finite_elements.suitability import refuse_unsuitable

KEYS = (
    "nodes",
    "supports",
    "materials",
    "sections",
    "members",
    "loads",
    "masses",
    "analysis",
    "outputs",
)

# For its vibration, a bar with mass of its own is cut into so many segments for each mode. A
# simply supported beam's period is then within 0.03%.
_SEGMENTS_A_MODE = 4


@dataclass(frozen=True)
class Segments:
    """The members as they are analysed. The nodes that were stated keep their places.

    Attributes:
        member: The stated member that each segment is part of, [segments].
        between: The two stated nodes between which each further node lies, [further nodes, 2].
        share: How far along from the first of them it lies, [further nodes].
    """

    layout: Layout
    member: np.ndarray
    between: np.ndarray
    share: np.ndarray


@dataclass(frozen=True)
class Statement:
    """A structure, its loads, its analysis and its outputs."""

    frame: Frame
    loads: LoadSet
    constant_loads: LoadSet
    masses: list[Cell]
    options: Options
    outputs: dict[str, Request]

    @property
    def analysis(self) -> str:
        """Its type."""
        return self.options.kind

    @cached_property
    def cells(self) -> list[Cell]:
        """Every number and expression."""
        frame = self.frame
        rows = [*frame.coordinates, *frame.sections.values(), *frame.up, self.masses]
        for loads in (self.loads, self.constant_loads):
            rows += [[cell for _, cell in (*loads.at_nodes, *loads.on_members)], loads.gravity]
        rows += [section.yielding_cells for section in frame.made_of]
        rows += [
            list(self.options.cells.values()),
            [self.options.values] if self.options.values else [],
        ]
        return [cell for row in rows for cell in row]

    @cached_property
    def loaded_fibre_members(self) -> list[int]:
        """The places of those that may have a load along them."""
        size = self.frame.layout.dimensions
        loaded = set()
        for loads in (self.loads, self.constant_loads):
            loaded |= {place // size for place, _ in loads.on_members}
            loaded |= {
                place for place, has in enumerate(self.has_own_mass) if has and loads.gravity
            }
        return sorted(place for place in loaded if self.frame.made_of[place].fibres)

    @cached_property
    def digest(self) -> str:
        """It changes whenever the structure does, in its tables too."""
        frame = self.frame
        shape = (frame.layout.nodes, frame.layout.members, frame.supports, list(frame.sections))
        loads = (self.loads, self.constant_loads)
        parts = (shape, frame.made_of, self.cells, *loads, self.options, self.outputs)
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @cached_property
    def has_own_mass(self) -> list[bool]:
        """For each member."""
        densities = self.frame.sections.get("density")
        if densities is None:
            return [False] * len(self.frame.layout.members)
        return [density.value != 0 for density in densities]

    @cached_property
    def segments(self) -> Segments:
        """One for each member, but for a beam with mass of its own in a modal analysis."""
        layout = self.frame.layout
        count = _SEGMENTS_A_MODE * max(request.mode for request in self.outputs.values())
        nodes = list(layout.nodes)
        segments, member_of, between, share = [], [], [], []
        for place, member in enumerate(layout.members):
            is_cut = self.analysis == "modal" and member.kind == "beam" and self.has_own_mass[place]
            inner = range(1, count if is_cut else 1)
            chain = [member.nodes[0], *range(len(nodes), len(nodes) + len(inner)), member.nodes[1]]
            nodes += [f"{step} within member {member.label}" for step in inner]
            between += [member.nodes] * len(inner)
            share += [step / count for step in inner]
            for step in range(len(inner) + 1):
                releases = (
                    member.releases[0] and not step,
                    member.releases[1] and step == len(inner),
                )
                ends = (chain[step], chain[step + 1])
                segments.append(replace(member, nodes=ends, releases=releases))
                member_of.append(place)
        if between:
            layout = Layout(layout.dimensions, nodes, segments, self.frame.supports)
        return Segments(
            layout,
            np.array(member_of),
            np.array(between, dtype=int).reshape(-1, 2),
            np.array(share),
        )

    @cached_property
    def has_mass(self) -> np.ndarray:
        """For each node of the `segments`."""
        layout = self.segments.layout
        has_mass = np.zeros(len(layout.nodes), dtype=bool)
        has_mass[: len(self.masses)] = [mass.value != 0 for mass in self.masses]
        has_mass[layout.ends[np.array(self.has_own_mass)[self.segments.member]]] = True
        return has_mass

    @cached_property
    def modes(self) -> int:
        """How many modes it is certain to have: one for each free direction of a node with mass."""
        layout = self.segments.layout
        return int((layout.at_nodes[self.has_mass, : layout.dimensions] < layout.unknowns).sum())


def parse_statement(stated: Mapping[str, Any], base: Path) -> Statement:
    """From the `KEYS` of a structure, of which those left out are None."""
    for key in ("nodes", "supports", "members", "outputs"):
        if stated[key] is None:
            raise InputError(f"the key '{key}' is missing. Add it.")
    frame = parse_frame(stated, base)
    options = parse_analysis(stated["analysis"] or "linear", base, frame.layout.dimensions)
    analysis = options.kind
    has_load_factor = analysis in ("buckling", "pushover")
    loads, constant = parse_loads(stated["loads"] or [], frame, base, has_load_factor)
    masses = parse_masses(stated["masses"], frame)
    outputs = parse_outputs(stated["outputs"], analysis, frame)
    refuse_unsuitable(frame, options)
    if options.runs_every_record:
        outputs = {name: _over_records(name, request, options) for name, request in outputs.items()}
    statement = Statement(frame, loads, constant, masses, options, outputs)

    if analysis == "history":
        _check_masses(statement)
    elif analysis != "modal" and not len(loads):
        which = " that are not constant" if len(constant) else ""
        raise InputError(f"a {analysis} analysis needs loads{which}.")
    highest = max(request.mode for request in outputs.values())
    if analysis == "modal" and highest > statement.modes:
        raise InputError(
            f"outputs: mode {highest} is asked for, but only {statement.modes} free direction(s) "
            "have mass. Give masses, or a density on a section."
        )
    return statement


def _over_records(name: str, request: Request, options: Options) -> Request:
    """An output of a suite whose every record is run."""
    assert options.suite is not None
    if request.labels:
        raise InputError(
            f"outputs.{name}: it is a vector over the suite's records, so it cannot be one over "
            f"{request.of}s too. Name one {request.of}, or give ground.pick."
        )
    return replace(request, labels=tuple(f"record {record}" for record in options.suite.names))


def _check_masses(statement: Statement) -> None:
    """A history needs a mass that the ground can move, and the modes that its damping names."""
    layout, options = statement.frame.layout, statement.options
    along_ground = layout.at_nodes[statement.has_mass, layout.place_of(options.direction)]
    if not (along_ground < layout.unknowns).any():
        raise InputError(
            f"no node that can move in {options.direction} has a mass. Give masses, or a density "
            "on a section."
        )
    for node in np.flatnonzero(statement.has_mass)[along_ground == layout.absent]:
        raise InputError(
            f"node {layout.nodes[node]} has a mass, but nothing holds it in {options.direction}."
        )
    if options.modes and max(options.modes) > statement.modes:
        raise InputError(
            f"analysis.damping: mode {max(options.modes)} is named, but only {statement.modes} "
            "free direction(s) have mass."
        )
