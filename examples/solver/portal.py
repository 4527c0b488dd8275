"""A stand-in for a finite-element run that gives several results at once."""


def analyse(wind, weight, E, I_column, I_beam, height, span):
    """A portal frame on pinned bases, by slope-deflection, in kN and m.

    Args:
        wind: The horizontal force at the eaves.
        weight: The uniform load on the beam.
    """
    stiffness_ratio = (I_beam / span) / (I_column / height)
    sway = wind * height**3 / (6 * E * I_column) * (1 + 1 / (2 * stiffness_ratio))
    from_weight = weight * span**2 / (4 * (2 * stiffness_ratio + 3))
    return {"sway": sway, "knee_moment": from_weight + wind * height / 2}
