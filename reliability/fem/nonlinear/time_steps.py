"""Choosing each sample's integrator, and the steps into which it cuts the ground's interval."""

import math

import torch
from torch import Tensor

from reliability.fem.nonlinear.integrators import Shaking
from reliability.fem.nonlinear.modes import excited_modes

# With N steps in a period, Newmark's rule has that period wrong by (2π / N)² / 12. A resonant peak
# is then off by about that over twice the damping. So many steps keep it within 1% at this damping.
_STEPS_A_PERIOD = 80
_AT_DAMPING = 0.03
_EXPLICIT_SHARE = 0.5**0.5  # of those steps, since central differences err by half as much
_MOST_DAMPING = 0.1  # more brings no further gain, since the peak is then no resonance
_HIGHER_MODE_WEIGHT = 3.0  # on a mode's movement: drifts and forces feel it more than that shows
# Yielding brings corners, which the strongest mode must resolve. With half as many steps in its
# period, peaks were measured to be over 2% off.
_STEPS_WITH_YIELDING = 160
_MOST_SUBSTEPS_FOR_YIELDING = 8  # a mode that would need more is left to the rule for resonance
_OUT_OF_REACH = 2.5  # periods in one interval; so stiff a mode just follows the ground
_MOST_SUBSTEPS = 128  # bounds the cost; only a stiff mode with next to no damping asks for more

_MOST_SUBSTEPS_FOR_STABILITY = 32  # beyond so many, the implicit rule is the quicker
_STIFFEST_TANGENT = 2.1  # over the elastic one. Bouc and Wen's material may unload at twice that.


@torch.no_grad()
def rule_of(
    shaking: Shaking, intervals: int, least_substeps: Tensor, is_chosen: bool
) -> tuple[Tensor, Tensor]:
    """Whether each sample goes by central differences, and its substeps. Both are [samples].

    The substeps are 0 in a sample that has no answer.

    Args:
        shaking: Its `step` is the ground's interval, of which there are so many `intervals`.
        is_chosen: Whether to take more than the `least_substeps` where accuracy needs them.
    """
    implicit = least_substeps
    explicit = least_substeps
    if is_chosen:
        for_resonance, for_yielding = _for_accuracy(shaking, intervals)
        implicit = _enough(least_substeps, for_resonance, for_yielding)
        explicit = _enough(least_substeps, _EXPLICIT_SHARE * for_resonance, for_yielding)
    for_stability = _rounded_up(shaking.step / _stable_step(shaking))
    is_explicit = for_stability <= implicit.clamp(min=_MOST_SUBSTEPS_FOR_STABILITY)
    substeps = torch.where(is_explicit, torch.maximum(explicit, for_stability), implicit)
    return is_explicit, substeps.nan_to_num(0.0)


def _enough(least: Tensor, for_resonance: Tensor, for_yielding: Tensor) -> Tensor:
    """The substeps that meet all three needs, [samples]."""
    wanted = torch.maximum(for_resonance, for_yielding).clamp(max=_MOST_SUBSTEPS)
    return torch.maximum(least, _rounded_up(wanted))


def _for_accuracy(shaking: Shaking, intervals: int) -> tuple[Tensor, Tensor]:
    """The substeps for a resonance in any mode, which may govern some output, and for yielding."""
    frequency, movement = excited_modes(shaking.system, shaking.mass, shaking.influence)
    periods = frequency * shaking.step / (2 * math.pi)  # in one interval, [modes, samples]

    # Without damping, a resonance is held back only by the length of the motion.
    damping = (shaking.by_mass / frequency + shaking.by_stiffness * frequency) / 2
    damping = (damping + 1 / (frequency * shaking.step * intervals)).clamp(max=_MOST_DAMPING)
    # A motion that is linear between its values has little in it that is quicker than they are.
    excitation = (math.pi * periods).pow(-2).clamp(max=1) * (periods < _OUT_OF_REACH)
    weight = (_HIGHER_MODE_WEIGHT * movement).clamp(max=1) * excitation
    for_resonance = periods * _STEPS_A_PERIOD * (weight * _AT_DAMPING / damping).sqrt()

    # Under a steady acceleration of the ground, a mode moves the masses by Γ φ / ω².
    strongest = (movement / frequency.square()).nan_to_num(0.0).argmax(0, keepdim=True)
    of_strongest = periods.gather(0, strongest.expand(1, periods.shape[1]))[0]
    for_yielding = of_strongest * _STEPS_WITH_YIELDING
    for_yielding = for_yielding.clamp(max=_MOST_SUBSTEPS_FOR_YIELDING)
    return for_resonance.nan_to_num(0.0).amax(0), for_yielding


def _rounded_up(substeps: Tensor) -> Tensor:
    """To a power of 2, so that the samples fall into few groups."""
    return substeps.clamp(min=1).log2().ceil().exp2()


def _stable_step(shaking: Shaking) -> Tensor:
    """That of central differences, h, where ω² h² + 4 a₁ ω² h = 4. It is 0 where they do not apply.

    No ω² exceeds the greatest K / M on the diagonal, times the most unknowns that a member joins.
    """
    system = shaking.system
    if any(part.rows.count > 1 for part in system.parts):
        return torch.zeros_like(shaking.step)
    joined = max(len(part.rows.freedoms) for part in system.parts)
    highest = _STIFFEST_TANGENT * joined * (system.diagonal / shaking.mass).amax(0)
    damping = 2 * shaking.by_stiffness
    return (damping.square() + 4 / highest).sqrt() - damping
