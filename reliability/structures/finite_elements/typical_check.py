"""What a pushover or a history can be told of its model, with every variable at its median."""

import math

import torch
from torch import Tensor

from reliability.errors import InputError, warn
from reliability.fem.elastic import Loads
from reliability.fem.nonlinear.elements import Beams
from reliability.fem.nonlinear.fibre_beams import FibreBeams
from reliability.fem.nonlinear.history import carry_loads
from reliability.fem.nonlinear.materials import Elastic
from reliability.fem.nonlinear.pushover import greatest_load_factor
from reliability.fem.nonlinear.small_matrices import diagonal, pivots
from reliability.fem.nonlinear.snapshot import Snapshot, setting_of
from reliability.fem.nonlinear.system import State, System
from reliability.structures.finite_elements.nonlinear_analysis import Given, NonlinearAnalysis

# P L² / EI, beyond which the bow of a member adds over 5% to its moments or takes 2% of its sway
# stiffness. It is a twentieth of Euler's load.
_SLENDER = 0.5
_IN_ONE_LINE = 1e-10  # what is left of a stiffness once the others are released, as a share of it
_STILL_RISING = 1.001  # of the load factor, in the last step
_SPAN_EXCESS = 1.02  # of the plastic moment; less is within what the model can claim


@torch.no_grad()
def check_at_medians(analysis: NonlinearAnalysis, given: Given) -> None:
    """Refuse values that make no sense, and warn of members that need more nodes."""
    case = analysis.case(given)
    for fault in case.validity.faults():
        raise InputError(fault)
    _refuse_fibres_in_one_line(analysis, case.system)

    size = float((given.coordinates.amax(0) - given.coordinates.amin(0)).norm())
    state = _highest_state(
        case.system, case.numbers.get("until"), size if len(given.members.mesh.bars) else math.inf
    )
    if state is None:
        return
    setting = setting_of(given.members, _loads_at(given, state.point[-1]))
    snapshot = Snapshot(case.system, state, setting)
    _warn_of_span_moments(analysis, case.system, snapshot)
    if analysis.statement.options.geometry != "linear":
        _warn_of_slender_members(analysis, case.system, state, given)


def _refuse_fibres_in_one_line(analysis: NonlinearAnalysis, system: System) -> None:
    for part in system.parts:
        if not isinstance(part.elements, FibreBeams):
            continue
        stiffness = part.elements.at_rest[:, :, 0, :, 0]
        can_bend = (pivots(stiffness) > _IN_ONE_LINE * diagonal(stiffness)).all(0)
        for place in part.rows.members[~can_bend].tolist():
            label = analysis.statement.frame.layout.members[place].label
            raise InputError(
                f"the fibres of member {label} cannot resist bending: they lie in one line."
            )


def _highest_state(system: System, until: Tensor | None, size: float) -> State | None:
    """That of the greatest load factor, or in a history that under the loads; None without one."""
    if until is None:
        state, ending = carry_loads(system, 1)
        is_carried = ending.has_full_load
        if not bool(is_carried):
            warn("with every variable at its median, the structure cannot carry its loads.")
        return state if bool(is_carried) else None

    states: list[State] = []
    factor = greatest_load_factor(system, until, lambda _, state: states.append(state))
    if bool(factor == 0):
        warn(
            "with every variable at its median, the constant loads alone bring the structure down, "
            "or move it further than until."
        )
    if bool(factor.isnan()):
        warn(
            "with every variable at its median, the pushover does not reach its end. Check that "
            "the loads move some node, and that a hinge can form wherever the moment is greatest."
        )
    if len(states) > 1 and bool(factor.isfinite()):
        _warn_of_an_open_end(system, states, until, size)
    return max(states, key=lambda state: float(state.point[-1]), default=None)


def _warn_of_an_open_end(system: System, states: list[State], until: Tensor, size: float) -> None:
    """A load that still rises at the end has the factor that `until` gives it, and no other."""
    if float(states[-1].point[-1]) < _STILL_RISING * float(states[-2].point[-1]):
        return
    if float(until) > size:
        warn(
            f"until is {float(until):g}, which is more than the whole structure's size of "
            f"{size:.3g}, and the load is still rising there. Check its unit."
        )
    elements = [part.elements for part in system.parts]
    is_elastic = [
        isinstance(getattr(some, "material", None), Elastic)
        or (isinstance(some, Beams) and some.plastic_moment is None)
        for some in elements
    ]
    if all(is_elastic) and system.connections.network.geometry == "linear":
        warn(
            "no member can yield, so the load factor is only that at which a node has moved by "
            "until. Give hinges, fibres or strengths to find the collapse load."
        )


def _loads_at(given: Given, load_factor: Tensor) -> Loads:
    """Those on the members are all that the warnings need."""
    on_members = given.constant.on_members
    if given.scaled is not None and given.scaled.on_members is not None:
        scaled = load_factor * given.scaled.on_members
        on_members = scaled if on_members is None else on_members + scaled
    return Loads(given.constant.at_nodes, on_members)


def _warn_of_span_moments(analysis: NonlinearAnalysis, system: System, snapshot: Snapshot) -> None:
    for part in system.parts:
        limits = getattr(part.elements, "plastic_moment", None)
        if limits is None:
            continue
        line = snapshot.bending(part.rows.beams)
        if line.is_straight:
            continue
        # The greater plastic moment of its ends, and in space the resultant of both planes'.
        limit = limits.nan_to_num(posinf=0.0).amax(1).norm(dim=0)[:, 0]
        within = line.greatest_moment()[:, 0]
        at_ends = (line.single.abs() + line.double.abs()).norm(dim=0)[:, 0]
        excess = within / torch.maximum(limit, at_ends)
        worst = int(excess.argmax())
        if excess[worst] > _SPAN_EXCESS:
            member = analysis.statement.frame.layout.members[int(part.rows.members[worst])]
            warn(
                f"member {member.label} reaches a moment of {float(within[worst]):.4g} within its "
                f"span at the medians, and its plastic moment is {float(limit[worst]):.4g}. A "
                "hinge forms only at a node, so the structure seems too strong. Divide the member."
            )


def _warn_of_slender_members(
    analysis: NonlinearAnalysis, system: System, state: State, given: Given
) -> None:
    for part, forces in zip(system.parts, state.forces, strict=True):
        if part.rows.kind != "beam":
            continue
        # An end's stiffness against rotation is 4 EI / L.
        of_ends = part.elastic.diagonal()[..., 1 : 1 + 2 * given.members.mesh.planes].amin(-1)
        slenderness = (-forces[0] * given.members.geometry.length[part.rows.bars] * 4 / of_ends)[
            :, 0
        ]
        worst = int(slenderness.argmax())
        if slenderness[worst] > _SLENDER:
            member = analysis.statement.frame.layout.members[int(part.rows.members[worst])]
            share = float(slenderness[worst]) / torch.pi**2
            warn(
                f"member {member.label} carries {share:.0%} of its Euler load at the medians. It "
                "is taken as straight between its nodes, so it seems too stiff. Divide it."
            )
