name: bar
description: A bar under its own weight, whose stiffness is a random field
# -(a u')' = 1 on [0, 1], held at 0 and free at 1. The axial force at s is 1 - s, so the tip moves
# by the sum of force * length / stiffness over 512 elements, each read at its middle.
variables:
  a:
    dist: lognormal
    mean: 1
    std: 0.1
    correlation_length: 0.01
    kernel: exponential
    at: {start: 0.0009765625, stop: 0.9990234375, num: 512}
constants:
  s: {start: 0.0009765625, stop: 0.9990234375, num: 512}
formulas:
  tip: sum((1 - s) / a) / 512
design:
  allowed: [0.525, 0.53, 0.535]
fails_when: tip >= allowed
