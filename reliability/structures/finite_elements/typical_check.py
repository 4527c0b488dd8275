"""What a pushover or a history can be told of its model, with every variable at its median."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.fem.elastic import Loads
from reliability.fem.nonlinear.elements import AxialElements, Beams
from reliability.fem.nonlinear.fibre_beams import FibreBeams
from reliability.fem.nonlinear.history import carry_loads
from reliability.fem.nonlinear.materials import Elastic
from reliability.fem.nonlinear.pushover import greatest_load_factor
from reliability.fem.nonlinear.small_matrices import diagonal, pivots
from reliability.fem.nonlinear.snapshot import Snapshot, setting_of
from reliability.fem.nonlinear.system import Part, State, System
from reliability.structures.finite_elements.nonlinear_analysis import Given, NonlinearAnalysis

# P L² / EI, beyond which the bow of a member adds over 5% to its moments or takes 2% of its sway
# stiffness. It is a twentieth of Euler's load.
_SLENDER = 0.5
_IN_ONE_LINE = 1e-10  # what is left of a stiffness once the others are released, as a share of it
_STILL_RISING = 1.001  # of the load factor, in the last step
_SPAN_EXCESS = 1.02  # of the plastic moment; less is within what the model can claim
_SCALES_WITHOUT_GRAVITY = (0.5, 2.0)  # g is 9.81 or more in any usual unit


@torch.no_grad()
def check_at_medians(analysis: NonlinearAnalysis, given: Given) -> list[str]:
    """Refuse values that make no sense, and return warnings about the model."""
    case = analysis.case(given)
    for fault in case.validity.faults():
        raise InputError(fault)
    _refuse_fibres_in_one_line(case.system)
    if analysis.statement.analysis == "pushover":
        return list(_doubts_on_pushover(case.system, case.numbers["until"], given))

    doubts = []
    scale = abs(float(case.numbers["scale"]))
    low, high = _SCALES_WITHOUT_GRAVITY
    if analysis.statement.options.suite and low <= scale <= high:
        doubts.append(
            f"the ground's scale is {scale:.3g} at the medians. A record is read in g, so check "
            "that the scale holds the acceleration of gravity."
        )
    state, ending = carry_loads(case.system, 1)
    if not bool(ending.has_full_load):
        return [*doubts, "at the variables' medians, the structure cannot carry its loads."]
    return [*doubts, *_doubts_on_members(case.system, state, given)]


def _label(system: System, part: Part, place: int) -> str:
    members = system.connections.network.mesh.layout.members
    return members[int(part.rows.members[place])].label


def _refuse_fibres_in_one_line(system: System) -> None:
    for part in system.parts:
        if not isinstance(part.elements, FibreBeams):
            continue
        stiffness = part.elements.at_rest[:, :, 0, :, 0]
        can_bend = (pivots(stiffness) > _IN_ONE_LINE * diagonal(stiffness)).all(0)
        for place in (~can_bend).nonzero()[:, 0].tolist():
            label = _label(system, part, place)
            raise InputError(
                f"the fibres of member {label} cannot resist bending: they lie in one line."
            )


def _doubts_on_pushover(system: System, until: Tensor, given: Given) -> Iterator[str]:
    """Push the structure once, and warn of how that ends and of its members at the peak."""
    states: list[State] = []
    factor = float(greatest_load_factor(system, until, lambda _, state: states.append(state)))
    if factor == 0:
        yield (
            "at the variables' medians, the constant loads alone bring the structure down, or move "
            "it further than until."
        )
    if math.isnan(factor):
        yield (
            "at the variables' medians, the pushover does not reach its end. Check that the loads "
            "move some node, and that a hinge can form wherever the moment is greatest."
        )
    if not states:
        return
    factors = [float(state.point[-1]) for state in states]
    if len(factors) > 1 and factors[-1] >= _STILL_RISING * max(factors[:-1]):
        yield from _doubts_on_an_open_end(system, float(until), given)
    yield from _doubts_on_members(system, states[factors.index(max(factors))], given)


def _doubts_on_an_open_end(system: System, until: float, given: Given) -> Iterator[str]:
    """A load that still rises at the end has the factor that `until` gives it, and no other."""
    size = float(given.size)
    if len(given.members.mesh.bars) and until > size:
        yield (
            f"until is {until:g}, which is more than the whole structure's size of {size:.3g}, and "
            "the load is still rising there. Check its unit."
        )
    is_linear = system.connections.network.geometry == "linear"
    if is_linear and all(map(_is_elastic, system.parts)):
        yield (
            "no member can yield, so the load factor is only that at which a node has moved by "
            "until. Give hinges, fibres or strengths to find the collapse load."
        )


def _is_elastic(part: Part) -> bool:
    if isinstance(part.elements, AxialElements):
        return isinstance(part.elements.material, Elastic)
    return isinstance(part.elements, Beams) and part.elements.plastic_moment is None


def _doubts_on_members(system: System, state: State, given: Given) -> Iterator[str]:
    """Those that need more nodes, to judge by one state."""
    on_members = given.constant.on_members
    if given.scaled is not None and given.scaled.on_members is not None:
        scaled = state.point[-1] * given.scaled.on_members
        on_members = scaled if on_members is None else on_members + scaled
    setting = setting_of(given.members, Loads(given.constant.at_nodes, on_members))
    snapshot = Snapshot(system, state, setting)
    for part, forces in zip(system.parts, state.forces, strict=True):
        if on_members is not None:
            yield from _doubts_on_spans(system, part, snapshot)
        if part.rows.kind == "beam" and system.connections.network.geometry != "linear":
            yield from _doubts_on_slenderness(system, part, forces[0], setting.length)


def _doubts_on_spans(system: System, part: Part, snapshot: Snapshot) -> Iterator[str]:
    """Warn of the hinged beam whose moment within its span most exceeds its plastic moment."""
    if not isinstance(part.elements, Beams) or part.elements.plastic_moment is None:
        return
    line = snapshot.bending(part.rows.beams)
    # The greater plastic moment of its ends, and in space the resultant of both planes'.
    limit = part.elements.plastic_moment.nan_to_num(posinf=0.0).amax(1).norm(dim=0)[:, 0]
    within = line.greatest_moment()[:, 0]
    at_ends = (line.single.abs() + line.double.abs()).norm(dim=0)[:, 0]
    excess = (within / torch.maximum(limit, at_ends)).nan_to_num(0.0)
    worst = int(excess.argmax())
    if excess[worst] > _SPAN_EXCESS:
        yield (
            f"member {_label(system, part, worst)} reaches a moment of {float(within[worst]):.4g} "
            f"within its span at the medians, and its plastic moment is {float(limit[worst]):.4g}. "
            "A hinge forms only at a node, so the structure seems too strong. Divide the member."
        )


def _doubts_on_slenderness(
    system: System, part: Part, axial: Tensor, lengths: Tensor
) -> Iterator[str]:
    """Warn of the beam with the greatest P L² / EI, from the `axial` forces [members, 1]."""
    planes = system.connections.network.mesh.planes
    of_ends = diagonal(part.elastic)[1 : 1 + 2 * planes].amin(0)  # 4 EI / L
    slenderness = (-axial * lengths[part.rows.bars] * 4 / of_ends)[:, 0]
    worst = int(slenderness.argmax())
    if slenderness[worst] > _SLENDER:
        share = float(slenderness[worst]) / math.pi**2
        yield (
            f"member {_label(system, part, worst)} carries {share:.0%} of its Euler load at the "
            "medians. It is taken as straight between its nodes, so it seems too stiff. Divide it."
        )
