"""Al-Chaar's eccentric strut, adapted to vertical load (Barros, Cavaco, Neves and Júlio).

Equations are numbered as in that paper. Units: m, kN, kPa.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

# The strut's geometry is found by repeated substitution. A pass is cheap, so a generous fixed
# number takes the place of a test for convergence.
_ITERATIONS = 60

Number = Any  # a float, or a tensor with one for each sample


class Maths(NamedTuple):
    """The functions that the equations need, so that they serve both floats and tensors."""

    sin: Callable[[Number], Number]
    cos: Callable[[Number], Number]
    atan2: Callable[[Number, Number], Number]
    minimum: Callable[[Number, Number], Number]


ON_FLOATS = Maths(math.sin, math.cos, math.atan2, min)


@dataclass(frozen=True)
class Strut:
    """One panel's strut.

    Attributes:
        width: Its width after the reduction for openings, in m.
        offset: L_b, how far from the faces of the columns it meets the beams, in m.
        strength: The axial force at which it crushes or the panel slides, in kN.
    """

    width: Number
    offset: Number
    strength: Number


def opening_factor(opening_ratio: float) -> float:
    """R1 = 0.6·r² - 1.6·r + 1, for openings that take a share r of the panel.

    This is equation 10, which is printed without the + 1.
    """
    return 0.6 * opening_ratio**2 - 1.6 * opening_ratio + 1


def equivalent_strut(
    *,
    span: float,
    length: float,
    height: float,
    thickness: float,
    openings: float,
    beam_rigidity: Number,
    modulus: Number,
    compressive: Number,
    shear: Number,
    maths: Maths = ON_FLOATS,
) -> Strut:
    """The strut that stands for a masonry panel.

    With D the panel's diagonal, its width is a = 0.175·D·(λL)^-0.4, where

        λL = L · [E_m·t·sin(2θ_b) / (4·E_c·I·l)]^¼

    Args:
        span: L, between the centres of the columns, in m.
        length: l, of the panel, in m.
        height: h, of the panel, in m.
        thickness: t, of the panel, in m.
        openings: The area of its doors and windows, in m².
        beam_rigidity: E_c·I of a beam, in kN·m².
        modulus: E_m, of the masonry, in kPa.
        compressive: The masonry's compressive strength, in kPa.
        shear: The masonry's shear strength, in kPa.
        maths: For the kind of number that the last four are.
    """
    diagonal = math.hypot(length, height)
    theta_b = maths.atan2(height, length)
    for _ in range(_ITERATIONS):  # the width and the angle depend on each other
        ratio = modulus * thickness * maths.sin(2 * theta_b) / (4 * beam_rigidity * length)
        lambda_l = span * ratio**0.25  # equation 4
        width = 0.175 * diagonal * lambda_l**-0.4  # equation 3
        beam_offset = width / maths.sin(theta_b)  # L_b, equation 6
        theta_b = maths.atan2(height, length - beam_offset)  # equation 8

    column_offset = width
    for _ in range(_ITERATIONS):
        theta_c = maths.atan2(height - column_offset, length)  # equation 7
        column_offset = width / maths.cos(theta_c)  # L_c, equation 5

    reduction = opening_factor(openings / (length * height))
    theta_strut = maths.atan2(height - 2 * column_offset, length)  # equation 12
    crushing = reduction * width * thickness * compressive
    sliding = reduction * length * thickness * shear / maths.cos(theta_strut)
    strength = maths.minimum(crushing, sliding)  # equation 11
    return Strut(reduction * width, beam_offset, strength)
