"""A stated structure as tensors, and its outputs for a batch.

The way from a problem's names to an output is:

1. `Expressions.values` works out each expression of the structure for the whole batch.
2. `OnDevice.outputs` cuts those values into pieces that fit the cache.
3. For each piece, the `Column`s of an `Analysis` give the coordinates, the sections and the loads.
4. `fem` solves that, and the `Picker` takes the results that were asked for.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.fem import statics, vibration
from reliability.fem.buckling import critical_factor
from reliability.fem.elastic import Loads, Members
from reliability.fem.equilibrium import summed
from reliability.fem.geometry import Geometry, Mesh, geometry_of
from reliability.fem.mechanisms import check_model
from reliability.structures.finite_elements.cells import Cell
from reliability.structures.finite_elements.numbers import Column, Expressions, Piece, Values
from reliability.structures.finite_elements.results import Picker
from reliability.structures.finite_elements.stated_loads import LoadSet
from reliability.structures.finite_elements.statement import Statement

# The numbers of one piece. On a CPU, more would leave the cache, and fewer would not pay for the
# steps of the elimination.
_CPU_PIECE_NUMBERS = 1 << 21
_GPU_PIECE_NUMBERS = 1 << 27
_MOST_CPU_SAMPLES = 2048
_LEAST_CPU_SAMPLES = 128  # of an elimination
_NUMBERS_A_SPRING = 6  # its section, its stiffness, its deformation, its force and its loads
_NUMBERS_A_SPRING_IN_VIBRATION = 40
_UPRIGHT = 0.999  # the cosine from the vertical, within which a member is a column: 2.6°


@dataclass(frozen=True)
class LoadColumns:
    """The values of one set of loads, in the order in which they were `stated`."""

    stated: LoadSet
    at_nodes: Column
    on_members: Column
    gravity: Column


class Analysis:
    """The columns of a structure's numbers, which any device can use."""

    def __init__(self, statement: Statement, known: Collection[str]) -> None:
        self.statement = statement
        self.expressions = Expressions(statement.cells, known)
        frame = statement.frame
        self.coordinates = self._column(list(chain(*frame.coordinates)))
        self.up = self._column(list(chain(*frame.up)))
        self.sections = {key: self._column(cells) for key, cells in frame.sections.items()}
        self.masses = self._column(statement.masses)
        self.loads = self._load_columns(statement.loads)
        self.constant_loads = self._load_columns(statement.constant_loads)
        self.geometry_texts = [*self.coordinates.texts, *self.up.texts]
        self._refuse_outputs_out_of_order()

    def _refuse_outputs_out_of_order(self) -> None:
        """A check such as `A * fy - N` would otherwise pair each force with another's area."""
        texts = [text for column in self.sections.values() for text in column.texts]
        sizes = {self.expressions.by_text[text].size: text for text in texts}
        for name, request in self.statement.outputs.items():
            is_in_order = list(request.places) == sorted(request.places)
            if request.of == "member" and not is_in_order and len(request.places) in sizes:
                raise InputError(
                    f"outputs.{name}: list the members in the structure's order, in which they "
                    f"take the entries of {sizes[len(request.places)]}."
                )

    def _column(self, cells: list[Cell]) -> Column:
        return Column(cells, self.expressions, len(self.statement.frame.layout.members))

    def _load_columns(self, loads: LoadSet) -> LoadColumns:
        return LoadColumns(
            stated=loads,
            at_nodes=self._column([cell for _, cell in loads.at_nodes]),
            on_members=self._column([cell for _, cell in loads.on_members]),
            gravity=self._column(loads.gravity),
        )


class _AppliedLoads:
    """One set of loads on a device."""

    def __init__(self, columns: LoadColumns, mesh: Mesh) -> None:
        self._mesh = mesh
        self._columns = columns
        self._node_places = self._places_of(self._columns.stated.at_nodes)
        self._member_places = self._places_of(self._columns.stated.on_members)

    def _places_of(self, loads: list[tuple[int, Cell]]) -> Tensor:
        return self._mesh.on_device(np.array([place for place, _ in loads], dtype=np.int64))

    def at_nodes(self, piece: Piece) -> Tensor:
        """[nodes, directions, samples]."""
        values = self._columns.at_nodes.at(piece, self._mesh.device)
        shape = self._mesh.at_nodes.shape
        return summed(values, self._node_places, shape.numel()).unflatten(0, shape)

    def at(self, piece: Piece, sections: dict[str, Tensor]) -> Loads:
        """All of them in one piece. The `sections` give the members' own weight."""
        columns, mesh = self._columns, self._mesh
        if not columns.stated.on_members and not columns.stated.gravity:
            return Loads(self.at_nodes(piece))
        members = len(mesh.layout.members)
        size = mesh.layout.dimensions
        values = columns.on_members.at(piece, mesh.device)
        uniform = summed(values, self._member_places, members * size).unflatten(0, (members, size))
        if columns.stated.gravity:
            gravity = columns.gravity.at(piece, mesh.device).sum(0)
            weight = sections["density"] * sections["A"] * gravity
            on_last_axis = (0, 0, size - 1, 0)
            uniform = uniform - torch.nn.functional.pad(weight[:, None], on_last_axis)
        return Loads(self.at_nodes(piece), uniform)

    def refuse_upward_gravity(self, piece: Piece) -> None:
        """A minus sign, as the other downward loads have, would lift the structure."""
        is_upward = (self._columns.gravity.at(piece, self._mesh.device) < 0).any(1)
        for place in is_upward.nonzero().flatten().tolist():
            key = self._columns.stated.gravity[place].key
            raise InputError(f"{key} acts downward already. Drop its sign.")


class OnDevice:
    """What an analysis keeps on one device: the pattern of its matrices, and a fixed geometry."""

    def __init__(self, analysis: Analysis, device: torch.device) -> None:
        self._analysis = analysis
        self._statement = statement = analysis.statement
        self._device = device
        second_order = statement.analysis in ("second_order", "buckling")
        self.mesh = mesh = Mesh(statement.segments.layout, device, second_order)
        self._member = mesh.on_device(statement.segments.member)
        self._is_cut = bool(len(statement.segments.share))
        self._picker = Picker(mesh, list(statement.outputs.values()))
        self._loads = _AppliedLoads(analysis.loads, mesh)
        self._constant_loads = _AppliedLoads(analysis.constant_loads, mesh)
        self._fixed_geometry = None if analysis.geometry_texts else self._geometry({})

    def outputs(self, values: Values) -> list[Tensor]:
        """Each output, [entries, *shape of the batch]."""
        by_piece = [
            [output.expand(-1, count) for output in self._outputs_of(piece)]
            for piece, count in values.pieces(self._samples_a_piece(values))
        ]
        joined = (torch.cat(pieces, 1) for pieces in zip(*by_piece, strict=True))
        return [output.unflatten(1, values.shape) for output in joined]

    def _samples_a_piece(self, values: Values) -> int:
        """As many samples as fit the device, by a rough count of the numbers that each needs."""
        analysis, pattern = self._analysis, self.mesh.pattern
        kind = self._statement.analysis
        numbers = pattern.springs * (
            _NUMBERS_A_SPRING_IN_VIBRATION if kind == "modal" else _NUMBERS_A_SPRING
        )
        of_sections = [text for column in analysis.sections.values() for text in column.texts]
        if (
            values.vary_by_sample([*of_sections, *analysis.geometry_texts])
            or self.mesh.second_order
        ):
            numbers += pattern.band.size
        if values.vary_by_sample(analysis.geometry_texts):
            numbers += pattern.pairs.numel()
        if self._device.type == "cpu":
            least = 1 if pattern.band.is_in_blocks else _LEAST_CPU_SAMPLES
            return max(least, min(_CPU_PIECE_NUMBERS // numbers, _MOST_CPU_SAMPLES))
        return max(1, _GPU_PIECE_NUMBERS // numbers)

    def _outputs_of(self, piece: Piece) -> list[Tensor]:
        statement = self._statement
        if statement.analysis == "modal":
            modes = [request.mode for request in statement.outputs.values()]
            return list(vibration.periods(self._mass(piece), modes)[:, None])
        if statement.analysis == "buckling":
            members, sections = self._members(piece)
            constant = None
            if len(statement.constant_loads):
                constant = self._constant_loads.at(piece, sections)
            factor = critical_factor(members, self._loads.at(piece, sections), constant)
            return [factor[None]] * len(statement.outputs)
        return self._picker.outputs_of(self.solution(piece))

    def solution(self, piece: Piece) -> statics.Solution:
        """Equilibrium under the loads, to the first order unless the second was asked for."""
        members, sections = self._members(piece)
        is_second_order = self._statement.analysis == "second_order"
        solve = statics.second_order if is_second_order else statics.first_order
        return solve(members, self._loads.at(piece, sections))

    def check(self, piece: Piece) -> None:
        """Refuse a model that has a fault at one typical point."""
        members, sections = self._members(piece)
        for key, values in sections.items():
            for place in self._member[(values < 0).any(1)].tolist():
                where = self._statement.frame.sections[key][place].key
                raise InputError(f"{where} is negative with every variable at its median.")
        self._loads.refuse_upward_gravity(piece)
        self._constant_loads.refuse_upward_gravity(piece)
        nodal_loads = self._loads.at_nodes(piece).abs() + self._constant_loads.at_nodes(piece).abs()
        check_model(self.mesh, members.geometry, nodal_loads)

    def coordinates(self, piece: Piece) -> Tensor:
        """[nodes, dimensions, samples]."""
        size = self.mesh.layout.dimensions
        stated = self._analysis.coordinates.at(piece, self._device).unflatten(0, (-1, size))
        if not self._is_cut:
            return stated
        segments = self._statement.segments
        first, second = stated[self.mesh.on_device(segments.between.T)]
        share = self.mesh.on_device(segments.share)[:, None, None]
        return torch.cat([stated, first + share * (second - first)])

    def _geometry(self, piece: Piece) -> Geometry:
        """In space, a member without an `up` takes the global z, or as a column the global x."""
        coordinates = self.coordinates(piece)
        if self.mesh.layout.dimensions == 2:
            return geometry_of(self.mesh, coordinates, None)
        stated = self._analysis.up.at(piece, self._device).unflatten(0, (-1, 3))[self._member]
        first, second = coordinates.detach()[self.mesh.on_device(self.mesh.layout.ends.T)]
        chord = second - first
        is_column = chord[:, 2].abs() > _UPRIGHT * chord.norm(dim=1)
        usual = torch.stack([is_column, torch.zeros_like(is_column), ~is_column], 1).to(chord.dtype)
        up = torch.where((stated == 0).all(1, keepdim=True), usual, stated)
        return geometry_of(self.mesh, coordinates, up)

    def _members(self, piece: Piece) -> tuple[Members, dict[str, Tensor]]:
        sections = {key: x.at(piece, self._device) for key, x in self._analysis.sections.items()}
        if self._is_cut:
            sections = {key: values[self._member] for key, values in sections.items()}
        return Members(self.mesh, self._fixed_geometry or self._geometry(piece), sections), sections

    def _mass(self, piece: Piece) -> vibration.Mass:
        members, sections = self._members(piece)
        stated = self._analysis.masses.at(piece, self._device)
        at_nodes = torch.nn.functional.pad(stated, (0, 0, 0, len(self.mesh.at_nodes) - len(stated)))
        of_bars = None
        if any(self._statement.has_own_mass):
            of_bars = (sections["density"] * sections["A"])[self.mesh.bars]
        return vibration.Mass(members, at_nodes, of_bars, self._statement.modes)
