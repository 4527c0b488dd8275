"""Rayleigh's damping, C = a₀ M + a₁ K₀, and the natural frequencies that it is fitted to.

Source: Chopra (2012), Dynamics of Structures, section 11.4.
"""

import math

import torch
from torch import Tensor

from reliability.fem.nonlinear.assembling import elastic_numbers
from reliability.fem.nonlinear.system import System


def rayleigh_factors(
    system: System, mass: Tensor, ratio: Tensor, modes: tuple[int, int]
) -> tuple[Tensor, Tensor]:
    """a₀ and a₁ that give a `ratio` of critical damping in two `modes`, counted from 1.

    Args:
        mass: Of each unknown, [unknowns, samples].
    """
    frequencies = _circular_frequencies(system, mass)
    first, second = (frequencies[min(mode, len(frequencies)) - 1] for mode in modes)
    by_stiffness = 2 * ratio / (first + second)
    return by_stiffness * first * second, by_stiffness


def _circular_frequencies(system: System, mass: Tensor) -> Tensor:
    """ω of the elastic structure, rising, [modes, samples]. 1 / ω² are those of √M K₀⁻¹ √M."""
    network = system.connections.network
    every = torch.arange(system.unknowns, device=mass.device)
    numbers = elastic_numbers(system.connections, system.parts)
    stiffness = numbers.T[:, network.plan.slots(every[:, None], every)]
    moving = (mass > 0).any(1).nonzero()[:, 0]
    unit_loads = (every[:, None] == moving).to(mass.dtype)
    flexibility = torch.linalg.solve_ex(stiffness, unit_loads[None]).result[:, moving]
    root = mass[moving].T.sqrt()
    matrix = root[:, :, None] * flexibility * root[:, None]
    is_finite = matrix.isfinite().all(-1).all(-1)
    inverse_squares = torch.linalg.eigvalsh(matrix.where(is_finite[:, None, None], 0.0))
    # A mode without mass has no frequency, and its root would spoil the others' derivatives.
    is_mode = inverse_squares > 0
    return inverse_squares.where(is_mode, 1.0).rsqrt().where(is_mode, math.nan).flip(-1).T
