"""The elastic critical load: the least factor λ on all loads at which K(λ) is singular.

K(λ) is exact in λ, so it is no linear eigenproblem. But it is positive definite below the critical
factor and not above it, as long as no beam has reached the load at which it would buckle with both
ends fixed. Bisection on that test cannot skip the lowest mode. Inverse iteration then gives the
mode φ, and λ is the root of its energy, φᵀ K(λ) φ.

Source: Wittrick and Williams (1973), An algorithm for computing critical buckling loads of elastic
structures.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from reliability.fem import stability
from reliability.fem.elastic import Loads, Members
from reliability.fem.equilibrium import Compatibility
from reliability.fem.geometry import stacked
from reliability.fem.statics import first_order

_RANGE = 1e-12  # the least factor that is looked for, over the greatest
_BISECTIONS = 25  # of its logarithm, which leaves a millionth
_INVERSE_ITERATIONS = 3  # each cuts the other modes by that millionth over their distance
_NEWTON_STEPS = 3  # one for each of two orders of derivative, and one for the value
_STEP = 1e-5  # of λ, for the slope of the energy
_NO_COMPRESSION = 1e-12  # of the greatest axial force: rounding at most


def critical_factor(members: Members, loads: Loads, constant: Loads | None = None) -> Tensor:
    """λ [samples], with exact first and second derivatives. Without compression it is infinite.

    A truss member does not buckle between its nodes, and no member buckles in torsion. The factor
    is at most that at which a bar would be shortened by its whole length.

    Args:
        constant: Loads that λ does not multiply. If they alone buckle the structure, it is zero.
    """
    assert members.mesh.second_order
    solution = first_order(members, loads)
    axial = members.axial_forces(solution.deformations)
    has_answer = ~solution.u[0].isnan()
    if not len(axial):
        return torch.full_like(solution.u[0], math.inf).where(has_answer, math.nan)

    # The search ends at a ceiling: the λ at which the first bar uses up all the room that the
    # constant loads have left it, up to one of its own limits.
    held = torch.zeros_like(axial)  # N under the constant loads
    room: Tensor | float = 1.0
    if constant is not None:
        under_constant = first_order(members, constant)
        held = members.axial_forces(under_constant.deformations)
        room = 1 - _shares_of_limits(members, held, under_constant.deformations)
    demand = (_shares_of_limits(members, axial, solution.deformations) / room).amax(0)
    is_compressed = (axial < -_NO_COMPRESSION * axial.abs().amax(0)).any(0)
    ceiling = 1 / demand.where(is_compressed, 1.0)

    def stiffness(factor: Tensor) -> Tensor:
        return members.stiffness(held + factor * axial)

    compatibility = members.geometry.compatibility
    stable, unstable = _bracket(compatibility, stiffness, ceiling.detach())
    reaches_ceiling = unstable == ceiling.detach()
    factor = _refined(
        compatibility, stiffness, stable.where(~reaches_ceiling, stable / 2), reaches_ceiling
    )
    factor = torch.where(reaches_ceiling, ceiling, factor)
    factor = factor.where(is_compressed, math.inf)
    if isinstance(room, Tensor):
        stands = compatibility.factors(members.stiffness(held)).is_stable & (room > 0).all(0)
        factor = factor.where(stands, 0.0)
        has_answer = has_answer & ~held[0].isnan()
    return factor.where(has_answer, math.nan)


def _shares_of_limits(members: Members, axial: Tensor, deformations: Tensor) -> Tensor:
    """How near each bar is to being crushed flat, and each beam to buckling with fixed ends."""
    strain = deformations[members.mesh.groups["stretch"]] / members.geometry.length
    clamped = members.z_of(axial).flatten(0, 1) / stability.CLAMPED_BUCKLING
    return stacked([-strain, clamped])


@torch.no_grad()
def _bracket(
    compatibility: Compatibility, stiffness: Callable[[Tensor], Tensor], ceiling: Tensor
) -> tuple[Tensor, Tensor]:
    """A factor just below the critical one, and one just above it or at the `ceiling`."""
    stable = _RANGE * ceiling
    unstable = ceiling
    for _ in range(_BISECTIONS):
        trial = (stable * unstable).sqrt()
        is_stable = compatibility.factors(stiffness(trial)).is_stable
        stable = torch.where(is_stable, trial, stable)
        unstable = torch.where(is_stable, unstable, trial)
    return stable, unstable


def _refined(
    compatibility: Compatibility,
    stiffness: Callable[[Tensor], Tensor],
    stable: Tensor,
    reaches_ceiling: Tensor,
) -> Tensor:
    """λ to full precision, from a `stable` factor just below it, [samples].

    A sample that `reaches_ceiling` has no root to find, and keeps that factor.
    """
    detached = compatibility.detached()
    with torch.no_grad():
        shifted = stiffness(stable)
        factors = detached.factors(shifted)
        softening = (stiffness(stable * (1 - _STEP)) - shifted) / (_STEP * stable)
        # Any start will do that has a part of every mode.
        places = torch.arange(detached.pattern.freedoms, dtype=stable.dtype, device=stable.device)
        forces = (places.square() + 1).sin()[:, None]
        for _ in range(_INVERSE_ITERATIONS):
            mode = detached.solve(shifted, forces, factors)
            mode = mode / mode.abs().amax(0).clamp(min=torch.finfo(mode.dtype).tiny)
            forces = detached.nodal_forces(softening * detached.deformations(mode))
        slope = -(softening * detached.deformations(mode).square()).sum(0)
        step_per_energy = (1 / slope).masked_fill(reaches_ceiling, 0.0)

    def at_root(factor: Tensor, mode: Tensor) -> Tensor:
        """Steps of Newton's method. Each makes one more order of the derivatives exact."""
        squares = compatibility.deformations(mode).square()
        for _ in range(_NEWTON_STEPS):
            factor = factor - step_per_energy * (stiffness(factor) * squares).sum(0)
        return factor

    factor = at_root(stable, mode)
    if not factor.requires_grad:
        return factor
    # The mode moves with the inputs, and the second derivatives of λ need that.
    residual = compatibility.nodal_forces(stiffness(factor) * compatibility.deformations(mode))
    return at_root(factor, mode - detached.solve(shifted, residual, factors))
