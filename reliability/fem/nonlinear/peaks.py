"""The load factor at a peak that lies just ahead, and whether a structure has buckled.

A pushover closes in on a peak until the load is known well enough. Its derivatives need more care,
since the peak moves as the inputs do. So the peak is written as a function of the last point before
it, and of the linearised equations a little beyond it. No equilibrium need exist out there, as
none does where a structure snaps back.
"""

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import detached, mapped, places, select
from reliability.fem.nonlinear.control import Control, work_of
from reliability.fem.nonlinear.newton import Step, newton_change
from reliability.fem.nonlinear.system import Response, State, System
from reliability.fem.nonlinear.tangent import Tangent

_SAME_SLOPE = 1e-3  # slopes this near are one line, on which only buckling can end the push
_MIDWAY = 0.02  # the tangents at the ends of a parabola meet halfway; so near to that, it is one
_FARTHEST_PEAK = 2.0  # strides. It may lie just behind, if the last step converged loosely.
_CLEARLY_STIFF = 1e-6  # of the elastic stiffness: more than rounding leaves of a mechanism's
_INVERSE_ITERATIONS = 3  # so near to buckling, each gains about five digits of its shape


def peak_ahead(system: System, state: State, ahead: Tensor) -> Tensor:
    """λ at the peak, [samples], with its first derivatives.

    Args:
        state: The last before the peak.
        ahead: A change of its point along the tangent, which passes the peak.
    """
    stride = work_of(system, ahead).detach()
    beyond = state.point.detach() + ahead
    target = work_of(system, state.point) + stride
    none = torch.zeros_like(stride, dtype=torch.int64) - 1
    step = Step(system, state.history, Control(none > 0, none, target), system.constant.forces)
    response = system.respond(beyond, state.history)
    beyond = system.point_at(beyond, response)
    tangent = Tangent(system, response)
    corrected = beyond + newton_change(step, tangent, beyond, response.residual)

    # Two lines of λ, over a stride from 0 to 1: each has a point and a slope.
    before, after = state.point[-1], corrected[-1]
    rising = ahead[-1]
    falling = stride / work_of(system, tangent.under_load()).detach()
    bend = rising - falling
    is_one_line = ~(bend.abs() > _SAME_SLOPE * rising)
    bend = bend.masked_fill(is_one_line, 1.0)
    meet = (after - falling - before) / bend
    at_corner = before + rising * meet

    # A parabola through both points, with the same change of slope.
    at_crown = (before + after) / 2 + (after - before).square() / (2 * bend) + bend / 8
    is_parabola = ((meet - 0.5).abs() < _MIDWAY) & (falling < 0)
    peak = torch.where(is_parabola, at_crown, at_corner)

    if system.connections.network.geometry != "linear" and len(some := places(is_one_line)):
        buckling = _buckling_factor(*select((system, state, corrected, response), some))
        peak = peak.index_copy(0, some, buckling)
    # Lines that meet far from the stride show no peak there, and the last point stands.
    return torch.where((peak - before).abs() <= _FARTHEST_PEAK * rising, peak, before)


def _buckling_factor(system: System, state: State, beyond: Tensor, response: Response) -> Tensor:
    """λ where the stiffness against the buckled shape, taken as linear along the path, is zero."""
    with torch.no_grad():
        tangent = Tangent(*detached((system, response)))
        rows = torch.arange(len(system.diagonal), dtype=beyond.dtype, device=beyond.device)
        # Inverse iteration needs a start with a part of every shape, and so with no zero in it.
        irregular = (rows + 1).square().sin()
        shape = irregular[:, None] / system.diagonal.sqrt()
        for _ in range(_INVERSE_ITERATIONS):
            change = tangent.solve(shape * system.diagonal * system.connections.network.is_strain)
            change = change / system.size_of_change(change)
            shape = change[:-1]
    halfway = (state.point + beyond) / 2
    first, second = (_stiffness_along(system, state, x, change) for x in (halfway, beyond))
    return halfway[-1] + first * ((beyond[-1] - halfway[-1]) / (first - second)).detach()


def _stiffness_along(system: System, state: State, point: Tensor, shape: Tensor) -> Tensor:
    """φᵀ K φ, [samples]."""
    is_followed = torch.is_grad_enabled()
    with torch.inference_mode(False), torch.enable_grad():
        inputs = (system, state.history, point, shape)
        system, history, point, shape = mapped(
            torch.clone, inputs if is_followed else detached(inputs)
        )
        amount = torch.zeros_like(point[0], requires_grad=True)
        residual = system.respond(point + amount * shape, history).residual
        (slope,) = torch.autograd.grad(
            (residual * shape[:-1]).sum(), amount, create_graph=is_followed
        )
    return -slope


def has_buckled(system: System, response: Response, tangent: Tangent, rises: Tensor) -> Tensor:
    """Whether an equilibrium is unstable by its geometry, though its load still `rises`, [samples].

    A perfect column stays straight far past its buckling load, and only its stiffness shows that.
    """
    if system.connections.network.geometry == "linear":
        return torch.zeros_like(rises)
    is_suspect = rises & ~tangent.factors.has_positive_pivots()
    some = places(is_suspect)
    if not len(some):
        return is_suspect
    system, response = select((system, response), some)
    whole = Tangent(system, response, geometry="symmetric")
    caution = response.residual.new_full((1,), _CLEARLY_STIFF)
    material = Tangent(system, response, caution, geometry="none")
    confirmed = material.factors.has_positive_pivots() & ~whole.factors.has_positive_pivots()
    return is_suspect.index_copy(0, some, confirmed)
