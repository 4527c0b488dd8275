"""Steps in time of M ü + C u̇ + R(u) = loads - M r · (the ground's acceleration).

Each integrator is a record of what it carries from one step to the next. `Shaking` holds what does
not change. u is relative to the ground.

Source: Chopra (2012), Dynamics of Structures, chapter 16.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import detached
from reliability.fem.nonlinear.newton import Step, find_equilibrium, followed
from reliability.fem.nonlinear.system import Inertia, State, System, in_one_column

_MOST_ITERATIONS = 100  # a step in time is never cut, and usually takes one to three


@dataclass(frozen=True)
class Shaking:
    """A structure on moving ground.

    Attributes:
        mass: Of each unknown, [unknowns, samples].
        influence: r, which is 1 on each unknown that lies along the ground's motion, [unknowns, 1].
        by_mass: a₀ of the damping, [samples], as `by_stiffness` is a₁.
        step: In time, [samples].
        peak_acceleration: Of the ground, [samples].
        is_movement: 1 on each unknown that is not a rotation, [unknowns, 1].
        size: That of the structure, [samples]. A node that moves so far shows that it has
            collapsed. It is None if nothing in the model can lose strength or stability.
    """

    system: System
    mass: Tensor
    influence: Tensor
    by_mass: Tensor
    by_stiffness: Tensor
    step: Tensor
    peak_acceleration: Tensor
    is_movement: Tensor
    size: Tensor | None


@dataclass(frozen=True)
class CentralDifferences:
    """The explicit rule, for springs and trusses with linear geometry and a mass on every unknown.

    The damping of the members needs their velocity at the present time, which is not yet known.
    It is extrapolated from the last two steps, which keeps the rule of the second order.

    Attributes:
        move: The change of u in the last step, [unknowns, samples].
        v: The members' deformations, [members, samples].
        stretching: Their change in the last step, and `earlier` is that in the one before.
    """

    state: State
    move: Tensor
    v: Tensor
    stretching: Tensor
    earlier: Tensor

    @classmethod
    def at_start(cls, shaking: Shaking, state: State, ground: Tensor) -> "CentralDifferences":
        """At rest, while the ground has the acceleration `ground` [samples]."""
        measures = shaking.system.connections.measures
        u = state.point[:-1]
        move = (shaking.influence * ground * shaking.step.square() / 2).expand_as(u)
        stretching = measures(move)
        return cls(replace(state, point=u), move, measures(u), stretching, 3 * stretching)

    def steps(self, shaking: Shaking, ground: Iterable[Tensor]) -> Iterator["CentralDifferences"]:
        """One step from each of the ground's accelerations to the next."""
        system, step = shaking.system, shaking.step
        half_damping = shaking.by_mass * step / 2
        kept = (1 - half_damping) / (1 + half_damping)
        by_force = step.square() / (1 + half_damping) / shaking.mass
        by_ground = -by_force * shaking.mass * shaking.influence
        by_loads = by_force * system.constant.forces
        elastic = in_one_column([part.elastic for part in system.parts])
        dashpots = shaking.by_stiffness / step * elastic

        now = self
        for acceleration in list(ground)[:-1]:
            forces = in_one_column(list(now.state.forces))
            forces = torch.addcmul(forces, dashpots, torch.lerp(now.earlier, now.stretching, 1.5))
            move = torch.addcmul(by_loads, kept, now.move).addcmul_(by_ground, acceleration)
            move.addcmul_(by_force, system.connections.nodal_forces(forces), value=-1)
            u = now.state.point + move
            v = system.connections.measures(u)
            committed = [
                part.elements.commit(part.rows.of(v), u, past)
                for part, past in zip(system.parts, now.state.history, strict=True)
            ]
            by_part, history = zip(*committed, strict=True)
            now = CentralDifferences(State(u, history, by_part), move, v, v - now.v, now.stretching)
            yield now


@dataclass(frozen=True)
class AverageAcceleration:
    """Newmark's rule with γ = 1/2 and β = 1/4, which is stable at any step.

    A sample whose step does not converge is NaN from then on.

    Attributes:
        move: The change of the point in the last step, from which the next is guessed.
        velocity: [unknowns, samples], as is the `acceleration`.
    """

    state: State
    move: Tensor
    velocity: Tensor
    acceleration: Tensor

    @classmethod
    def at_start(cls, shaking: Shaking, state: State, ground: Tensor) -> "AverageAcceleration":
        """At rest, while the ground has the acceleration `ground` [samples]."""
        still = torch.zeros_like(state.point[: shaking.system.unknowns])
        return cls(state, torch.zeros_like(state.point), still, still - shaking.influence * ground)

    def steps(self, shaking: Shaking, ground: Iterable[Tensor]) -> Iterator["AverageAcceleration"]:
        """One step from each of the ground's accelerations to the next."""
        system, mass = shaking.system, shaking.mass
        own_rows = (0, 0, 0, len(system.diagonal) - system.unknowns)
        rate = 2 / shaking.step
        inertia = Inertia(mass * rate * (rate + shaking.by_mass), rate * shaking.by_stiffness)
        diagonal = system.diagonal + torch.nn.functional.pad(inertia.by_mass.detach(), own_rows)
        moving = replace(system, inertia=inertia, diagonal=diagonal)
        strongest = torch.nn.functional.pad(mass * shaking.influence, own_rows)
        typical_loads = strongest * shaking.peak_acceleration + system.constant.forces.abs()

        now = self
        for of_ground in list(ground)[1:]:
            # u̇ = rate · u - known_velocity, and ü = rate² · u - known_acceleration.
            u = now.state.point[: system.unknowns]
            known_velocity = rate * u + now.velocity
            known_acceleration = rate * (known_velocity + now.velocity) + now.acceleration
            on_masses = known_acceleration + shaking.by_mass * known_velocity
            loads = mass * (on_masses - shaking.influence * of_ground)
            loads = loads + shaking.by_stiffness * system.elastic_forces(known_velocity)
            forces = system.constant.forces + torch.nn.functional.pad(loads, own_rows)
            loaded = replace(moving, constant=replace(system.constant, forces=forces))
            point = _solve(Step(loaded, now.state.history, None, typical_loads), now)

            u = point[: system.unknowns]
            now = AverageAcceleration(
                state=system.commit(point, now.state.history),
                move=(point - now.state.point).detach(),
                velocity=rate * u - known_velocity,
                acceleration=rate.square() * u - known_acceleration,
            )
            yield now


def _solve(step: Step, before: AverageAcceleration) -> Tensor:
    start = before.state.point.detach()
    plain = detached(step) if torch.is_grad_enabled() else step
    outcome = find_equilibrium(plain, start, start + before.move.detach(), _MOST_ITERATIONS)
    point = outcome.trial.point.masked_fill(~outcome.has_converged, math.nan)
    return followed(step, point) if torch.is_grad_enabled() else point
