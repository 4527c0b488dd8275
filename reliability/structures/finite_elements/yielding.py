"""Where a structure has yielded along the path of one sample, and its loops of hysteresis.

A path is one `State` whose last axis runs over the steps, where a batch has its samples.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.fem.nonlinear import materials
from reliability.fem.nonlinear.batches import mapped
from reliability.fem.nonlinear.elements import AxialElements, Beams
from reliability.fem.nonlinear.fibre_beams import FibreBeams
from reliability.fem.nonlinear.small_matrices import diagonal
from reliability.fem.nonlinear.system import Part, State, System

HINGE = "hinge forms"
YIELDS = "yields"
CRUSHES = "crushes"

_REACHED = 1 - 1e-6  # of a limit; a moment that equilibrium holds at Mp is only so near to it
_MOST_STRAINS = 1 << 22  # of fibres, that are held at once


@dataclass(frozen=True)
class Site:
    """A place that can yield.

    Attributes:
        kind: "hinge", "section", or "member" for the whole of a truss or a spring.
        member: Its place among the layout's.
        position: Along that member, from 0 to 1.
        axis: In space, the local axis about which it bends, if only one is meant.
    """

    kind: str
    member: int
    position: float
    axis: str = ""


@dataclass(frozen=True)
class Limit:
    """One way in which a site can yield. The `event` is `HINGE`, `YIELDS` or `CRUSHES`."""

    site: Site
    event: str


@dataclass(frozen=True)
class FirstYield:
    """When a limit was first reached, by the number of the step in its path."""

    limit: Limit
    step: int


@dataclass(frozen=True)
class Loop:
    """A site's force against its deformation, each [steps].

    For a hinge they are the moment and the plastic rotation, and for a section the moment and the
    curvature.

    Attributes:
        energy: The area that it encloses, without what elastic unloading would still give back. A
            section's is times the length that it stands for.
    """

    site: Site
    deformation: np.ndarray
    force: np.ndarray
    energy: float


def without_fibres(system: System, state: State) -> State:
    """A state that remembers only the rotations of its hinges, which is all that a path needs."""
    pairs = zip(system.parts, state.history, strict=True)
    history = tuple(past if isinstance(part.elements, Beams) else () for part, past in pairs)
    return State(state.point, history, state.forces)


def path_of(states: Sequence[State]) -> State:
    """States of one sample each, side by side."""
    return mapped(lambda *values: torch.cat(torch.broadcast_tensors(*values), -1), *states)


def limits_reached(system: System, path: State) -> tuple[list[Limit], Tensor]:
    """Every limit of the structure, and whether each is reached at each step, [limits, steps]."""
    limits: list[Limit] = []
    reached = [path.point[:0] > 0]
    for part, d, q in zip(system.parts, system.measures(path.point), path.forces, strict=True):
        for sites, event, is_reached in _limits_of(part, path.point, d, q):
            limits += [Limit(site, event) for site in sites]
            reached.append(is_reached.flatten(0, -2))
    return limits, torch.cat(reached)


def first_yields(system: System, path: State) -> list[FirstYield]:
    """In the order in which they happen."""
    limits, is_reached = limits_reached(system, path)
    reached = is_reached.numpy()
    steps = reached.argmax(1)
    found = [FirstYield(limits[x], int(steps[x])) for x in np.flatnonzero(reached.any(1))]
    return sorted(found, key=lambda one: (one.step, one.limit.site.member))


def _limits_of(
    part: Part, point: Tensor, d: Tensor, q: Tensor
) -> Iterator[tuple[list[Site], str, Tensor]]:
    """Some sites, an event, and whether it has come to each of them, [..., members, steps]."""
    elements, members = part.elements, part.rows.members.tolist()
    if isinstance(elements, AxialElements):
        strain = part.kinematics.deformations(d)[0] / elements.length
        if passed := _has_passed(elements.material, strain):
            yield [Site("member", member, 0.5) for member in members], *passed
    elif isinstance(elements, Beams) and elements.plastic_moment is not None:
        is_plastic = _end_moments(elements, q).abs() >= _REACHED * elements.plastic_moment
        yield _hinges(elements, members), HINGE, is_plastic
    elif isinstance(elements, FibreBeams):
        yield from _limits_of_fibres(elements, members, elements.split(point[part.rows.own])[0])


def _limits_of_fibres(
    beams: FibreBeams, members: list[int], e: Tensor
) -> Iterator[tuple[list[Site], str, Tensor]]:
    """A section has reached a limit when any of its fibres has."""
    first = 0
    for section in beams.sections:
        some = slice(first, first + section.members)
        first = some.stop
        by_event: dict[str, Tensor] = {}
        for fibres in section.fibres:
            strains_a_step = len(fibres.area) * beams.rule.points * section.members
            by_steps = []
            for its_e in e[:, :, some].split(max(1, _MOST_STRAINS // strains_a_step), -1):
                arms = fibres.arms[..., 0].expand(-1, -1, section.members)
                strain = torch.einsum("dfm,dpms->fpms", arms, its_e)
                if passed := _has_passed(fibres.material, strain):
                    event = passed[0]
                    by_steps.append((passed[1] & (fibres.area[:, None] > 0)).any(0))
            if by_steps:
                by_event[event] = torch.cat(by_steps, -1) | by_event.get(event, False)
        for event, is_reached in by_event.items():
            yield _sections(beams, members[some], [""]), event, is_reached


def _has_passed(material: materials.Material, strain: Tensor) -> tuple[str, Tensor] | None:
    """What happens at a material's limit, and where the strain is beyond it; None if it has none.

    Until a material first yields, its limit is a fixed strain. Bouc and Wen's is taken as fy / E.
    """
    if isinstance(material, materials.Steel):
        return YIELDS, material.slipping_modulus * strain.abs() > _REACHED * material.slip_stress
    if isinstance(material, materials.BoucWen):
        return YIELDS, material.modulus * strain.abs() > _REACHED * material.strength
    if isinstance(material, materials.Concrete):
        return CRUSHES, -strain > _REACHED * material.crushing_strain
    if isinstance(material, materials.Strut):
        return CRUSHES, -material.modulus * strain > _REACHED * material.strength
    if isinstance(material, materials.Tie):
        return YIELDS, material.modulus * strain > _REACHED * material.strength
    return None


def _axes(planes: int) -> list[str]:
    """In space, the first plane of bending turns about the local z."""
    return [""] if planes == 1 else ["z", "y"]


def _hinges(beams: Beams, members: list[int]) -> list[Site]:
    """In the order of [planes, 2, members]."""
    axes = _axes(len(beams.bending))
    return [Site("hinge", x, end, axis) for axis in axes for end in (0.0, 1.0) for x in members]


def _sections(beams: FibreBeams, members: list[int], axes: list[str]) -> list[Site]:
    """In the order of [axes, points, members]."""
    positions = beams.rule.position.tolist()
    return [Site("section", x, at, axis) for axis in axes for at in positions for x in members]


def _end_moments(beams: Beams, q: Tensor) -> Tensor:
    """[planes, 2, members, steps]."""
    planes = len(beams.bending)
    return q[1 : 1 + 2 * planes].unflatten(0, (planes, 2))


def loops_of(system: System, path: State, yielded: Sequence[FirstYield]) -> list[Loop]:
    """Those of the sites that have `yielded` in a history, with the most energy first."""
    wanted = {(one.limit.site.member, one.limit.site.position) for one in yielded}
    loops = []
    for place, d in enumerate(system.measures(path.point)):
        sites, *values = _loops_of_part(system, place, path, d)
        deformation, force, energy = (x.flatten(0, -2).numpy() for x in values)
        for row, site in enumerate(sites):
            if (site.member, site.position) in wanted and energy[row, 0] > 0:
                loops.append(Loop(site, deformation[row], force[row], float(energy[row, 0])))
    return sorted(loops, key=lambda loop: -loop.energy)


def _loops_of_part(
    system: System, place: int, path: State, d: Tensor
) -> tuple[list[Site], Tensor, Tensor, Tensor]:
    """Its sites, their deformations and forces [..., steps], and their energies [..., 1]."""
    part, q = system.parts[place], path.forces[place]
    elements, members = part.elements, part.rows.members.tolist()
    if isinstance(elements, Beams):
        # A hinge turns only at its plastic moment, which it has at the end of such a step.
        rotation, moment = path.history[place], _end_moments(elements, q)
        energy = (moment[..., 1:] * rotation.diff()).sum(-1, keepdim=True)
        return _hinges(elements, members), rotation, moment, energy
    if isinstance(elements, FibreBeams):
        e, of_ends = elements.split(path.point[part.rows.own])
        of_own_load = elements.split(system.constant.forces[part.rows.own])[0] / elements.spans
        curvature, moment = e[1:], (elements.rule.section_forces(of_ends) + of_own_load)[1:]
        energy = _area(curvature, moment, diagonal(elements.at_rest)[1:]) * elements.spans
        return _sections(elements, members, _axes(len(moment))), curvature, moment, energy
    stretch, force = part.kinematics.deformations(d)[0], q[0]
    sites = [Site("member", member, 0.5) for member in members]
    return sites, stretch, force, _area(stretch, force, part.elastic[0, 0])


def _area(deformation: Tensor, force: Tensor, stiffness: Tensor) -> Tensor:
    """∫ F dv, less the gain in the elastic energy F² / 2k, [..., 1]."""
    work = torch.trapezoid(force, deformation)[..., None]
    stored = (force[..., -1:].square() - force[..., :1].square()) / (2 * stiffness)
    return work - stored.nan_to_num(0.0)
