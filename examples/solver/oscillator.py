"""A stand-in for a finite-element run: floats in, one float out."""

import math


def peak_displacement(mass, stiffness, force, duration):
    """Of an undamped oscillator after a short rectangular pulse."""
    omega = math.sqrt(stiffness / mass)
    return abs(2 * force / stiffness * math.sin(omega * duration / 2))
