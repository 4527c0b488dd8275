"""First passage of a linear oscillator under white noise: a vector of 1,501 variables.

    x'' + 2ζω x' + ω² x = W(t), from rest

The load is held over each step. The displacement is then exactly a sum of step responses, which is
a convolution, and the Fourier transform gives it for all samples at once.
"""

import math

import torch

import reliability as rel

OMEGA = 7.85  # rad/s
ZETA = 0.02
STEP = 0.02  # s
COUNT = 1501  # of loads, at 0, 0.02, ... 30 s


def displacements(w):
    """x at each time, for loads w. Both have the times on their last axis."""
    t = STEP * torch.arange(COUNT, dtype=w.dtype, device=w.device)
    damped = OMEGA * math.sqrt(1 - ZETA**2)
    swing = torch.cos(damped * t) + ZETA * OMEGA / damped * torch.sin(damped * t)
    after_a_step = (1 - torch.exp(-ZETA * OMEGA * t) * swing) / OMEGA**2
    after_a_pulse = after_a_step.diff(prepend=after_a_step[:1])
    padded = 3072  # at least twice the count, so that the end does not wrap round to the start
    spectrum = torch.fft.rfft(w, padded) * torch.fft.rfft(after_a_pulse, padded)
    return torch.fft.irfft(spectrum, padded)[..., :COUNT]


def margin(w, barrier):
    """The oscillator fails if it passes the barrier in either direction, at any time."""
    return barrier - displacements(w).abs().amax(-1)


problem = rel.Problem(
    {"w": rel.Normal(mean=0, std=math.sqrt(2 * math.pi / STEP), size=COUNT)},
    margin,
    design={"barrier": [1.5, 1.8]},
    name="first passage",
)

if __name__ == "__main__":
    result = rel.auto(problem, target_cov=0.05)
    print(result)
