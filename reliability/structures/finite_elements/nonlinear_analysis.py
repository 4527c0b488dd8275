"""A stated structure in a pushover or a response history, for one piece of a batch."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.fem.elastic import Loads, Members
from reliability.fem.equilibrium import summed
from reliability.fem.geometry import Geometry, Mesh, stacked
from reliability.fem.nonlinear.assembling import system_of
from reliability.fem.nonlinear.batches import places, replaced, select
from reliability.fem.nonlinear.connections import Connections, Network, connections_of
from reliability.fem.nonlinear.history import Ground, Observer, Peaks, peak_responses
from reliability.fem.nonlinear.integrators import Shaking
from reliability.fem.nonlinear.modes import rayleigh_factors
from reliability.fem.nonlinear.pushover import greatest_load_factor
from reliability.fem.nonlinear.snapshot import Setting, Snapshot, setting_of
from reliability.fem.nonlinear.system import State, System
from reliability.structures.finite_elements.member_sets import MemberSets, Validity
from reliability.structures.finite_elements.numbers import CellTable, Expressions, Piece
from reliability.structures.finite_elements.results import Picker
from reliability.structures.finite_elements.stated_analysis import MAX_SUBSTEPS
from reliability.structures.finite_elements.statement import Statement

EVERY_RECORD = "the place of the record"  # a key of a piece that no expression can be

# A piece takes hundreds of steps of many small operations, so it must be large to pay for them.
_PIECE_NUMBERS = {"cpu": 1 << 22, "cuda": 1 << 26}
_MOST_CPU_SAMPLES = 8192
_USUAL_MODES = (1, 2)  # of the damping; a structure with only one has it twice
_ROUNDING = 1e-9  # of a ratio of two time steps


@dataclass(frozen=True)
class Given:
    """The tensors of a piece that the linear analyses have too.

    Attributes:
        scaled: None in a history.
        masses: At the nodes, [nodes, samples].
        coordinates: [nodes, dimensions, samples].
    """

    piece: Piece
    count: int
    members: Members
    constant: Loads
    scaled: Loads | None
    masses: Tensor
    coordinates: Tensor

    @property
    def size(self) -> Tensor:
        """The diagonal of the box around the nodes, [samples]."""
        points = self.coordinates.detach()
        return (points.amax(0) - points.amin(0)).norm(dim=0)


@dataclass(frozen=True)
class Case:
    """A piece, ready for its analysis.

    Attributes:
        numbers: The options of the analysis, each [samples].
        is_valid: [samples], at their full count.
    """

    system: System
    numbers: dict[str, Tensor]
    validity: Validity
    is_valid: Tensor


@dataclass(frozen=True)
class _Sizes:
    """The `Observer` of all the kinds of result that the outputs need."""

    picker: Picker
    setting: Setting

    def __call__(self, system: System, state: State) -> Peaks:
        return self.picker.sizes_of(Snapshot(system, state, self.setting))


class NonlinearAnalysis:
    """What a pushover or a history keeps on one device.

    Args:
        geometry: That of every sample, if it is fixed.
    """

    def __init__(
        self,
        statement: Statement,
        expressions: Expressions,
        sets: MemberSets,
        mesh: Mesh,
        geometry: Geometry | None,
    ) -> None:
        self.statement = statement
        self._options = options = statement.options
        self._sets = sets
        self._mesh = mesh
        self._numbers = CellTable(list(options.cells.values()), expressions, 0)
        has_member_loads = any(
            x.on_members or x.gravity for x in (statement.loads, statement.constant_loads)
        )
        self.network = Network(mesh, sets.sets, options.geometry, has_member_loads)
        self._watched = torch.tensor(
            statement.loaded_fibre_members, dtype=torch.int64, device=mesh.device
        )
        self._fixed_connections = geometry and self._connections(geometry)
        self._records = None
        if options.suite is not None:
            self._records = mesh.on_device(options.suite.accelerations)[..., None]

    def _connections(self, geometry: Geometry) -> Connections:
        options = self._options
        is_along_one = options.kind == "pushover" and options.direction
        along = self._mesh.layout.place_of(options.direction) if is_along_one else None
        return connections_of(self.network, geometry, self._watched, along)

    def numbers_a_sample(self) -> int:
        """About how many numbers the analysis of one sample holds."""
        sections = [one.fibres for one in self.statement.frame.made_of if one.fibres]
        numbers = sum(one.points * shape.fibres for one in sections for shape in one.shapes)
        numbers += self.network.plan.size + self.network.rows
        if self._options.kind == "history":  # for its modes
            numbers += self.network.unknowns**2
        return numbers

    def samples_a_piece(self) -> int:
        """As many as fit the device."""
        numbers = self.numbers_a_sample()
        if self._mesh.device.type == "cpu":
            return max(1, min(_PIECE_NUMBERS["cpu"] // numbers, _MOST_CPU_SAMPLES))
        return max(1, _PIECE_NUMBERS["cuda"] // numbers)

    def case(self, given: Given) -> Case:
        """The system of a piece, and which of its samples make sense."""
        members, device = given.members, self._mesh.device
        validity = Validity()
        elements = self._sets.elements(self.network.sets, members, given.piece, validity)
        connections = self._fixed_connections or self._connections(members.geometry)
        system = system_of(connections, members, elements, given.constant, given.scaled)

        numbers = {}
        for name, cell in self._options.cells.items():
            numbers[name] = self._numbers.values([cell], given.piece, device)[0]
            holds, rule = self._rule_for(name, numbers[name])
            validity.add(holds[None], [cell.key], rule)
        if self._options.kind == "history":
            validity.add(
                given.masses >= 0, [x.key for x in self.statement.masses], "it is not negative"
            )
        is_valid = members.is_valid
        for loads in (given.constant, given.scaled or given.constant):
            is_valid = is_valid & (members.nodal_loads(loads)[self._mesh.layout.absent] == 0)
        return Case(system, numbers, validity, validity.holds(is_valid).expand(given.count))

    def _rule_for(self, name: str, value: Tensor) -> tuple[Tensor, str]:
        """Where one of the options is valid, and the rule in words."""
        suite = self._options.suite
        if name == "scale":
            return value.isfinite(), "it is a finite number"
        if name == "pick" and suite is not None:
            is_known = (value == value.round()) & (value >= 1) & (value <= len(suite.names))
            return is_known, f"it is a whole number from 1 to {len(suite.names)}"
        if name == "dt" and suite is not None:
            return value * MAX_SUBSTEPS >= suite.dt, f"it is {suite.dt / MAX_SUBSTEPS:g} or more"
        if name == "ratio":
            return (value >= 0) & (value < 1), "it is a share of critical damping, such as 0.05"
        if name in ("until", "dt"):
            return (value > 0) & value.isfinite(), "it is positive"
        return value >= 0, "it is not negative"

    def load_factor(self, given: Given) -> Tensor:
        """That of a pushover, [samples]."""
        case = self.case(given)
        until = case.numbers["until"].expand(given.count)
        result = torch.full_like(until, math.nan)
        some = places(case.is_valid)
        if not len(some):
            return result
        return result.index_copy(0, some, greatest_load_factor(*select((case.system, until), some)))

    def peak_outputs(self, given: Given, picker: Picker) -> list[Tensor]:
        """Each output of a history, [entries, samples]."""
        sizes = _Sizes(picker, setting_of(given.members, given.constant))
        return picker.rows_of(self.peaks(given, sizes))

    def peaks(self, given: Given, observer: Observer) -> Peaks:
        """The greatest over time of what is observed."""
        case = self.case(given)
        shaking, ground = self._shaking(given, case)
        least_substeps = ground.interval.new_full((given.count,), self._options.substeps or 1)
        if self._records is not None and "dt" in case.numbers:
            wanted = (ground.interval / case.numbers["dt"].detach() - _ROUNDING).ceil()
            least_substeps = least_substeps * wanted.clamp(min=1)

        at_rest = observer(case.system, case.system.at_rest(given.count))
        peaks = tuple(x.detach() * math.nan for x in at_rest)
        some = places(case.is_valid)
        if not len(some):
            return peaks
        shaking, ground, observer, least_substeps = select(
            (shaking, ground, observer, least_substeps), some
        )
        if "ratio" in case.numbers:
            ratio = select(case.numbers["ratio"], some)
            modes = self._options.modes or _USUAL_MODES
            factors = rayleigh_factors(shaking.system, shaking.mass, ratio, modes)
            shaking = replace(shaking, by_mass=factors[0], by_stiffness=factors[1])
        found = peak_responses(
            shaking, ground, observer, least_substeps, not self._options.substeps
        )
        return replaced(peaks, given.count, some, found)

    def _shaking(self, given: Given, case: Case) -> tuple[Shaking, Ground]:
        """With the damping as it was stated by its two factors, or with none."""
        options, numbers, mesh = self._options, case.numbers, self._mesh
        zero = numbers["scale"].new_zeros(1)
        if options.values is not None:
            values = given.piece[str(options.values.value)][:, None]
            ground = Ground(values, zero.long(), numbers["scale"], numbers["dt"])
        else:
            assert options.suite is not None and self._records is not None
            record = given.piece.get(EVERY_RECORD, zero[None])[0]
            if "pick" in numbers:
                record = (
                    (numbers["pick"].detach() - 1)
                    .nan_to_num(0)
                    .clamp(0, len(options.suite.names) - 1)
                )
            ground = Ground(self._records, record.long(), numbers["scale"], zero + options.suite.dt)

        along_ground = mesh.at_nodes[:, mesh.layout.place_of(options.direction)]
        influence = zero.new_zeros(mesh.pattern.freedoms, 1).index_fill(0, along_ground, 1.0)
        moves = mesh.at_nodes[:, : mesh.layout.dimensions].flatten()
        unknowns = mesh.layout.unknowns
        shaking = Shaking(
            case.system,
            mass=self._mass(given)[:unknowns],
            influence=influence[:unknowns],
            by_mass=numbers.get("mass", zero),
            by_stiffness=numbers.get("stiffness", zero),
            step=ground.interval,
            peak_acceleration=ground.peak(),
            is_movement=torch.zeros_like(influence).index_fill(0, moves, 1.0)[:unknowns],
            size=self._size(given),
        )
        return shaking, ground

    def _size(self, given: Given) -> Tensor | None:
        """That of the structure, if it is one that can collapse."""
        made_of = self.statement.frame.made_of
        can_crush = any(one.kind == "concrete" for section in made_of for one in section.materials)
        if not len(self._mesh.bars) or (self._options.geometry == "linear" and not can_crush):
            return None
        return given.size

    def _mass(self, given: Given) -> Tensor:
        """Of each freedom, [freedoms, samples], with half of each bar's at each of its ends."""
        mesh, sections = self._mesh, given.members.sections
        at_nodes = given.masses
        if "density" in sections:
            half = (
                (sections["density"] * sections["A"])[mesh.bars] * given.members.geometry.length / 2
            )
            at_nodes = at_nodes + summed(
                stacked([half, half]), mesh.bar_ends.T.flatten(), len(at_nodes)
            )
        size = mesh.layout.dimensions
        moves = mesh.at_nodes[:, :size].flatten()
        return summed(at_nodes.repeat_interleave(size, 0), moves, mesh.pattern.freedoms)
