name: oscillator
description: A limit state that calls a solver; run it with method=active or method=form
variables:
  mass: {dist: normal, mean: 1, std: 0.05}
  stiffness: {dist: normal, mean: 1.1, std: 0.1}
  force: {dist: normal, mean: 0.6, std: 0.1}
  duration: {dist: normal, mean: 1, std: 0.2}
  limit: {dist: normal, mean: 1.5, std: 0.15}
models:
  peak: {solver: "oscillator.py:peak_displacement", timeout: 10}
limit_state: limit - peak
