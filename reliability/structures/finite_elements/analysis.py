"""A stated structure as tensors, and its outputs for a batch.

The way from a problem's names to an output is:

1. `Expressions.values` works out each expression of the structure for the whole batch.
2. `OnDevice.outputs` cuts those values into pieces that fit the cache.
3. For each piece, the `Column`s of an `Analysis` give the coordinates, the sections and the loads.
4. `fem` solves that, and the `Picker` takes the results that were asked for.
"""

import math
import sys
from collections.abc import Collection
from itertools import chain

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.fem import statics, vibration
from reliability.fem.buckling import critical_factor
from reliability.fem.elastic import Members
from reliability.fem.geometry import Geometry, Mesh, geometry_of
from reliability.fem.mechanisms import check_model
from reliability.structures.finite_elements.applied_loads import AppliedLoads, LoadColumns
from reliability.structures.finite_elements.cells import Cell
from reliability.structures.finite_elements.member_sets import MemberSets
from reliability.structures.finite_elements.nonlinear_analysis import (
    EVERY_RECORD,
    Given,
    NonlinearAnalysis,
)
from reliability.structures.finite_elements.numbers import Column, Expressions, Piece, Values
from reliability.structures.finite_elements.orientation import (
    refuse_columns_that_may_turn,
    with_usual_up,
)
from reliability.structures.finite_elements.results import Picker
from reliability.structures.finite_elements.stated_analysis import NONLINEAR
from reliability.structures.finite_elements.stated_loads import LoadSet
from reliability.structures.finite_elements.statement import Statement
from reliability.structures.finite_elements.typical_check import check_at_medians

# The numbers of one piece. On a CPU, more would leave the cache, and fewer would not pay for the
# steps of the elimination.
_CPU_PIECE_NUMBERS = 1 << 21
_GPU_PIECE_NUMBERS = 1 << 27
_MOST_CPU_SAMPLES = 2048
_LEAST_CPU_SAMPLES = 128  # of an elimination
_FEWEST_FOR_MEMORY = 1024  # samples; a piece that does not fit is halved down to this
_NUMBERS_A_SPRING = 6  # its section, its stiffness, its deformation, its force and its loads
_NUMBERS_A_SPRING_IN_VIBRATION = 40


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
        self.member_sets = MemberSets(frame, self.expressions)
        self._refuse_outputs_out_of_order()
        ground = statement.options.values
        if ground and (self.expressions.by_text[str(ground.value)].size or 0) < 2:
            raise InputError(f"{ground.key}: {ground.value} must be a vector of 2 or more entries.")

    def _refuse_outputs_out_of_order(self) -> None:
        """A check such as `A * fy - N` would otherwise pair each force with another's area."""
        texts = [text for column in self.sections.values() for text in column.texts]
        yielding = (cell for one in self.statement.frame.made_of for cell in one.yielding_cells)
        texts += {cell.value for cell in yielding if isinstance(cell.value, str)}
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


class OnDevice:
    """What an analysis keeps on one device: the pattern of its matrices, and a fixed geometry."""

    def __init__(self, analysis: Analysis, device: torch.device) -> None:
        self._analysis = analysis
        self._statement = statement = analysis.statement
        self._device = device
        self._samples_that_fit = sys.maxsize  # in a piece, until the device runs out of memory
        second_order = statement.analysis in ("second_order", "buckling")
        self.mesh = mesh = Mesh(statement.segments.layout, device, second_order)
        self._member = mesh.on_device(statement.segments.member)
        self._is_cut = bool(len(statement.segments.share))
        self._picker = Picker(mesh, list(statement.outputs.values()))
        self._loads = AppliedLoads(analysis.loads, mesh)
        self._constant_loads = AppliedLoads(analysis.constant_loads, mesh)
        self._fixed_geometry = None if analysis.geometry_texts else self._geometry({})
        self.nonlinear = None
        if statement.analysis in NONLINEAR:
            self.nonlinear = NonlinearAnalysis(
                statement, analysis.expressions, analysis.member_sets, mesh, self._fixed_geometry
            )

    def outputs(self, values: Values) -> list[Tensor]:
        """Each output, [entries, *shape of the batch]."""
        options = self._statement.options
        if options.runs_every_record and options.suite is not None:
            records = len(options.suite.names)
            outputs = self._outputs(values.repeated(records, EVERY_RECORD, self._device))
            return [output[0].unflatten(-1, (records, -1)).movedim(-2, 0) for output in outputs]
        return self._outputs(values)

    def _outputs(self, values: Values) -> list[Tensor]:
        most = self.nonlinear.samples_a_piece() if self.nonlinear else self._samples_a_piece(values)
        most = min(most, self._samples_that_fit)
        try:
            return self._in_pieces(values, most)
        except torch.OutOfMemoryError:
            most = min(most, math.prod(values.shape))
            if most <= _FEWEST_FOR_MEMORY:  # the pieces are not the cause
                raise
        self._samples_that_fit = most // 2
        return self._outputs(values)

    def _in_pieces(self, values: Values, most: int) -> list[Tensor]:
        by_piece = [
            [output.expand(-1, count) for output in self._outputs_of(piece, count)]
            for piece, count in values.pieces(most, mixes_designs=self.nonlinear is not None)
        ]
        joined = (torch.cat(pieces, 1) for pieces in zip(*by_piece, strict=True))
        return [output.unflatten(1, values.shape) for output in joined]

    def numbers_a_sample(self) -> int:
        """About how many numbers the analysis of one sample holds."""
        if self.nonlinear:
            return self.nonlinear.numbers_a_sample()
        return self.mesh.pattern.springs * _NUMBERS_A_SPRING + self.mesh.pattern.band.size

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

    def _outputs_of(self, piece: Piece, count: int) -> list[Tensor]:
        """Analyse a piece of `count` samples. Each output is [entries, samples]."""
        statement = self._statement
        if self.nonlinear is not None:
            given = self.given(piece, count)
            if statement.analysis == "history":
                return self.nonlinear.peak_outputs(given, self._picker)
            return [self.nonlinear.load_factor(given)[None]] * len(statement.outputs)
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

    def given(self, piece: Piece, count: int) -> Given:
        """What a pushover or a history starts from. In a history all the loads are constant."""
        members, sections = self._members(piece)
        loads = self._loads.at(piece, sections)
        masses = self._analysis.masses.at(piece, self._device)
        coordinates = self.coordinates(piece)
        if self._statement.analysis == "history":
            return Given(piece, count, members, loads, None, masses, coordinates)
        constant = self._constant_loads.at(piece, sections)
        return Given(piece, count, members, constant, loads, masses, coordinates)

    def solution(self, piece: Piece) -> statics.Solution:
        """Equilibrium under the loads, to the first order unless the second was asked for."""
        members, sections = self._members(piece)
        is_second_order = self._statement.analysis == "second_order"
        solve = statics.second_order if is_second_order else statics.first_order
        return solve(members, self._loads.at(piece, sections))

    def check(self, piece: Piece) -> list[str]:
        """Refuse a model that has a fault at one typical point, and return the warnings there."""
        members, sections = self._members(piece)
        for key, values in sections.items():
            for place in self._member[(values < 0).any(1)].tolist():
                where = self._statement.frame.sections[key][place].key
                raise InputError(f"{where} is negative with every variable at its median.")
        refuse_columns_that_may_turn(self._statement.frame, self.coordinates(piece)[..., 0])
        self._loads.refuse_upward_gravity(piece)
        self._constant_loads.refuse_upward_gravity(piece)
        nodal_loads = self._loads.at_nodes(piece).abs() + self._constant_loads.at_nodes(piece).abs()
        check_model(self.mesh, members.geometry, nodal_loads)
        if self.nonlinear is None:
            return []
        return check_at_medians(self.nonlinear, self.given(piece, 1))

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
        coordinates = self.coordinates(piece)
        if self.mesh.layout.dimensions == 2:
            return geometry_of(self.mesh, coordinates, None)
        stated = self._analysis.up.at(piece, self._device).unflatten(0, (-1, 3))[self._member]
        up = with_usual_up(self.mesh, coordinates, stated)
        return geometry_of(self.mesh, coordinates, up)

    def _members(self, piece: Piece) -> tuple[Members, dict[str, Tensor]]:
        sections = {key: x.at(piece, self._device) for key, x in self._analysis.sections.items()}
        if self._is_cut:
            sections = {key: values[self._member] for key, values in sections.items()}
        return Members(self.mesh, self._fixed_geometry or self._geometry(piece), sections), sections

    def _with_fibres_as_elastic(self, piece: Piece, members: Members) -> dict[str, Tensor]:
        """The sections, where a fibre member has E = 1, and its EA and EI at rest as A and I."""
        sections = dict(members.sections)
        for places, stiffness in self._analysis.member_sets.elastic_sections(members, piece):
            axial = stiffness[0, 0]
            values = {"E": torch.ones_like(axial), "A": axial}
            for plane, key in enumerate(("I",) if self.mesh.planes == 1 else ("Iz", "Iy"), 1):
                values[key] = stiffness[plane, plane] - stiffness[0, plane].square() / axial
            segment, which = (self._member[:, None] == self._member.new_tensor(places)).nonzero().T
            for key, value in values.items():
                whole, _ = torch.broadcast_tensors(sections[key], value[:1])
                sections[key] = whole.index_copy(
                    0, segment, value[which].expand(-1, whole.shape[1])
                )
        return sections

    def _mass(self, piece: Piece) -> vibration.Mass:
        members, sections = self._members(piece)
        if any(section.fibres for section in self._statement.frame.made_of):
            members = Members(
                self.mesh, members.geometry, self._with_fibres_as_elastic(piece, members)
            )
        stated = self._analysis.masses.at(piece, self._device)
        at_nodes = torch.nn.functional.pad(stated, (0, 0, 0, len(self.mesh.at_nodes) - len(stated)))
        of_bars = None
        if any(self._statement.has_own_mass):
            of_bars = (sections["density"] * sections["A"])[self.mesh.bars]
        return vibration.Mass(members, at_nodes, of_bars, self._statement.modes)
