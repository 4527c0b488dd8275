"""The members of a structure, sorted into sets that yield alike, and their tensors for a piece."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from reliability.fem.elastic import Members
from reliability.fem.geometry import stacked
from reliability.fem.nonlinear.batches import without_repeats
from reliability.fem.nonlinear.connections import MemberSet, Rows
from reliability.fem.nonlinear.elements import AxialElements, Beams, Elements
from reliability.fem.nonlinear.fibre_beams import FibreBeams, Section, with_small_ones_joined
from reliability.fem.nonlinear.fibre_sections import Fibres
from reliability.fem.nonlinear.materials import Material
from reliability.structures.finite_elements.cells import Cell
from reliability.structures.finite_elements.fibre_layout import (
    fibres_of,
    has_valid_sizes,
    side_by_side,
)
from reliability.structures.finite_elements.numbers import CellTable, Expressions, Piece
from reliability.structures.finite_elements.stated_fibres import Shape
from reliability.structures.finite_elements.stated_materials import MATERIALS, StatedMaterial
from reliability.structures.finite_elements.stated_members import Frame

_NO_HINGE = Cell(math.inf, "hinges")


@dataclass
class Validity:
    """Where the values of a piece make sense.

    Attributes:
        checks: For each, a mask [members, samples], and what to say if it does not hold.
    """

    checks: list[tuple[Tensor, Sequence[str], str]] = field(default_factory=list)

    def add(self, holds: Tensor, keys: Sequence[str], rule: str) -> None:
        """With the key of each row of the mask."""
        self.checks.append((holds, keys, rule))

    def holds(self, so_far: Tensor) -> Tensor:
        """Whether they all do, and `so_far` too, [samples]."""
        for holds, _, _ in self.checks:
            so_far = so_far & holds.flatten(0, -2).all(0)
        return so_far

    def faults(self) -> Iterator[str]:
        """A sentence for each that fails in any sample."""
        for holds, keys, rule in self.checks:
            for place in (~holds).any(-1).nonzero()[:, -1].tolist():
                yield f"{keys[place]}: at the variables' medians, this does not hold: {rule}."


class MemberSets:
    """Those of one structure.

    Attributes:
        sets: Trusses and springs by their material, beams by whether they have hinges, and fibre
            beams by their number of points. The last are sorted by section.
    """

    def __init__(self, frame: Frame, expressions: Expressions) -> None:
        self._frame = frame
        alike: dict[tuple[str, str, int], list[int]] = defaultdict(list)
        for place, (member, made_of) in enumerate(
            zip(frame.layout.members, frame.made_of, strict=True)
        ):
            behaviour = (
                made_of.material.kind if made_of.material else "hinged" * bool(made_of.hinges)
            )
            alike[member.kind, behaviour, made_of.fibres.points if made_of.fibres else 0].append(
                place
            )
        self.sets = []
        for (kind, _, points), places in alike.items():
            by_section = [place for some in self._by_section(places) for place in some]
            self.sets.append(MemberSet(kind, np.array(by_section, dtype=np.int64), points))
        cells = [one for made_of in frame.made_of for one in made_of.yielding_cells]
        self._table = CellTable([*cells, _NO_HINGE], expressions, len(frame.made_of))

    def _by_section(self, places: Sequence[int]) -> list[list[int]]:
        """The members of each section. Sections of like shapes are neighbours, to be joined."""
        by_key = defaultdict(list)
        for place in places:
            fibres = self._frame.made_of[place].fibres
            shapes = [(x.material.kind, x.fibres) for x in fibres.shapes] if fibres else []
            by_key[tuple(shapes), fibres.key if fibres else ""].append(place)
        return [by_key[key] for key in sorted(by_key)]

    def elements(
        self, sets: Sequence[Rows], members: Members, piece: Piece, validity: Validity
    ) -> list[Elements]:
        """Those of each set."""
        reader = _Reader(self._frame, self._table, piece, members, validity)
        found: list[Elements] = []
        for some, rows in zip(self.sets, sets, strict=True):
            places = some.places.tolist()
            if some.points:
                found.append(reader.fibre_beams(self._by_section(places), rows))
            else:
                found.append((reader.beams if some.kind == "beam" else reader.axial)(places, rows))
        return found

    def elastic_sections(
        self, members: Members, piece: Piece
    ) -> Iterator[tuple[list[int], Tensor]]:
        """The members of each fibre section, and its stiffness at rest; NaN if it is not valid."""
        for some in self.sets:
            for places in self._by_section(some.places.tolist()) if some.points else ():
                validity = Validity()
                section = _Reader(self._frame, self._table, piece, members, validity).section(
                    places
                )
                is_valid = validity.holds(members.is_valid.new_ones(1))
                yield places, torch.where(is_valid, section.elastic_stiffness(), math.nan)


@dataclass(frozen=True)
class _Reader:
    """Makes the elements of one piece, and notes where their values are valid."""

    frame: Frame
    table: CellTable
    piece: Piece
    members: Members
    validity: Validity

    def axial(self, places: list[int], rows: Rows) -> AxialElements:
        """Trusses or springs."""
        material = self._material([self.frame.made_of[place].materials[0] for place in places])
        if rows.kind == "spring":
            ones = material.modulus.new_ones(len(places), 1)
            return AxialElements(material, ones, ones)
        area = without_repeats(self.members.sections["A"][rows.members])
        return AxialElements(material, area, self.members.geometry.length[rows.bars])

    def beams(self, places: list[int], rows: Rows) -> Beams:
        """Elastic ones, or with hinges."""
        members = self.members
        length = members.geometry.length[rows.bars]
        axial = members.sections["E"][rows.members] * members.sections["A"][rows.members] / length
        bending = members.rigidity[:, rows.beams] / length
        hinges = [self.frame.made_of[place].hinges or () for place in places]
        moments = None
        if hinges[0]:
            by_end = [[one or _NO_HINGE for one in end] for end in zip(*hinges, strict=True)]
            values = [self._values(cells).expand(len(places), -1) for cells in by_end]
            for cells, value in zip(by_end, values, strict=True):
                keys = [one.key for one in cells]
                self.validity.add(value >= 0, keys, "a plastic moment is not negative")
            moments = stacked([value[None] for value in values]).unflatten(0, (-1, 2))
        return Beams(without_repeats(axial), without_repeats(bending), self._torsion(rows), moments)

    def fibre_beams(self, by_section: list[list[int]], rows: Rows) -> FibreBeams:
        """With the members of each section."""
        assert rows.rule is not None
        sections = with_small_ones_joined([self.section(places) for places in by_section])
        at_rest = stacked([section.elastic_stiffness() for section in sections], 2)[:, :, None]
        length = self.members.geometry.length[rows.bars]
        return FibreBeams(rows.rule, sections, length, self._torsion(rows), at_rest)

    def section(self, places: list[int]) -> Section:
        """That of members which share one. Shapes of one material become one set of fibres."""
        stated = [fibres.shapes for place in places if (fibres := self.frame.made_of[place].fibres)]
        by_material: dict[str, list[tuple[Shape, ...]]] = defaultdict(list)
        for of_members in zip(*stated, strict=True):
            by_material[of_members[0].material.key].append(of_members)
        of_materials = []
        for shapes in by_material.values():
            offset, level, area = side_by_side([self._fibres(of_members) for of_members in shapes])
            distances = [level] if self.members.mesh.planes == 1 else [offset, level]
            arms = torch.stack([torch.ones_like(area), *(-distance for distance in distances)])
            of_materials.append(
                Fibres(self._material([shape.material for shape in shapes[0]]), arms, area.clone())
            )
        return Section(len(places), tuple(of_materials))

    def _fibres(self, of_members: Sequence[Shape]) -> Tensor:
        shape = of_members[0]
        values = self._by_key([one.cells for one in of_members])
        keys = [shape.key] * len(of_members)
        rule = "no size is negative, and the flanges and the web of an I-section fit within it"
        self.validity.add(has_valid_sizes(shape, values), keys, rule)
        return fibres_of(shape, values)

    def _material(self, of_members: Sequence[StatedMaterial]) -> Material:
        kind = MATERIALS[of_members[0].kind]
        material = kind.make(*self._by_key([one.cells for one in of_members]).values())
        self.validity.add(material.is_valid(), [one.key for one in of_members], kind.rule)
        return material

    def _torsion(self, rows: Rows) -> Tensor | None:
        if self.members.mesh.planes == 1:
            return None
        sections, length = self.members.sections, self.members.geometry.length[rows.bars]
        return without_repeats(sections["G"][rows.members] * sections["J"][rows.members] / length)

    def _by_key(self, of_members: Sequence[Mapping[str, Cell]]) -> dict[str, Tensor]:
        return {key: self._values([cells[key] for cells in of_members]) for key in of_members[0]}

    def _values(self, cells: Sequence[Cell]) -> Tensor:
        return self.table.values(cells, self.piece, self.members.mesh.device)
