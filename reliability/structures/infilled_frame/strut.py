"""Al-Chaar's eccentric strut, adapted to vertical load (Barros, Cavaco, Neves and Júlio)."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Strut:
    """One panel's strut. It meets the beams at `offset` from the faces of the columns."""

    width: float  # after the reduction for openings
    offset: float
    strength: float


def opening_factor(opening_ratio: float) -> float:
    """R1 = 0.6·r² - 1.6·r + 1, for openings that take a share r of the panel."""
    return 0.6 * opening_ratio**2 - 1.6 * opening_ratio + 1


def equivalent_strut(
    *,
    span: float,
    length: float,
    height: float,
    thickness: float,
    openings: float,
    beam_rigidity: float,
    modulus: float,
    compressive: float,
    shear: float,
) -> Strut:
    """For a panel `length` by `height` in a bay of `span`, with `openings` as an area."""
    diagonal, angle = math.hypot(length, height), math.atan2(height, length)
    for _ in range(60):  # the width and the angle depend on each other
        ratio = modulus * thickness * math.sin(2 * angle) / (4 * beam_rigidity * length)
        width = 0.175 * diagonal * (span * ratio**0.25) ** -0.4
        offset = width / math.sin(angle)
        angle = math.atan2(height, length - offset)
    on_column = width
    for _ in range(60):
        on_column = width / math.cos(math.atan2(height - on_column, length))
    reduction = opening_factor(openings / (length * height))
    crushing = reduction * width * thickness * compressive
    sliding = (
        reduction
        * length
        * thickness
        * shear
        / math.cos(math.atan2(height - 2 * on_column, length))
    )
    return Strut(reduction * width, offset, min(crushing, sliding))
