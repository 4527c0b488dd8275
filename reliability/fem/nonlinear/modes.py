"""The elastic modes of a structure with lumped masses, and Rayleigh's damping in them.

Source: Chopra (2012), Dynamics of Structures, sections 11.4 and 13.1.
"""

import math

import torch
from torch import Tensor

from reliability.fem.nonlinear.assembling import elastic_numbers
from reliability.fem.nonlinear.system import System
from reliability.numerics import linalg


def rayleigh_factors(
    system: System, mass: Tensor, ratio: Tensor, modes: tuple[int, int]
) -> tuple[Tensor, Tensor]:
    """a₀ and a₁ of C = a₀ M + a₁ K₀, for a `ratio` of critical in two `modes`, counted from 1.

    Args:
        mass: Of each unknown, [unknowns, samples].
    """
    matrix, _ = _flexibility(system, mass)
    frequencies = _circular_frequencies(linalg.eigvalsh(matrix)).flip(0)
    first, second = (frequencies[min(mode, len(frequencies)) - 1] for mode in modes)
    by_stiffness = 2 * ratio / (first + second)
    return by_stiffness * first * second, by_stiffness


@torch.no_grad()
def excited_modes(system: System, mass: Tensor, influence: Tensor) -> tuple[Tensor, Tensor]:
    """ω of each mode, and the most that any mass moves in it for a unit of the ground's movement.

    The second is the greatest entry of Γ φ. Both are [modes, samples].
    """
    matrix, moving = _flexibility(system, mass)
    inverse_squares, shapes = linalg.eigh(matrix)  # each column is √M φ
    root = mass[moving].T.sqrt()[..., None]
    participation = (shapes * root * influence[moving]).sum(1, keepdim=True)
    movements = (participation * shapes / root).nan_to_num(0.0, 0.0, 0.0)
    return _circular_frequencies(inverse_squares), movements.abs().amax(1).T


def _flexibility(system: System, mass: Tensor) -> tuple[Tensor, Tensor]:
    """√M K₀⁻¹ √M of the unknowns that have mass, and those unknowns. It has the roots 1 / ω²."""
    network = system.connections.network
    every = torch.arange(system.unknowns, device=mass.device)
    numbers = elastic_numbers(system.connections, system.parts)
    stiffness = numbers.T[:, network.plan.slots(every[:, None], every)]
    moving = (mass > 0).any(1).nonzero()[:, 0]
    moving = moving if len(moving) else every[:1]
    unit_loads = (every[:, None] == moving).to(mass.dtype)
    flexibility = linalg.solve_ex(stiffness, unit_loads[None]).result[:, moving]
    root = mass[moving].T.sqrt()
    matrix = root[:, :, None] * flexibility * root[:, None]
    is_finite = matrix.isfinite().all(-1).all(-1)
    return matrix.where(is_finite[:, None, None], 0.0), moving


def _circular_frequencies(inverse_squares: Tensor) -> Tensor:
    """[modes, samples]. A mode without mass has none, and its root would spoil the derivatives."""
    is_mode = inverse_squares > 0
    return inverse_squares.where(is_mode, 1.0).rsqrt().where(is_mode, math.nan).T
