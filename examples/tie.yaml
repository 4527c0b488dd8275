name: tie
description: A steel tie under dead and live load
variables:
  fy: {dist: lognormal, mean: fy_mean, cov: 0.07, unit: MPa}
  dead: {dist: normal, mean: 30, std: 3, unit: kN}
  live: {dist: gumbel, fractile: 60, p: 0.98, cov: 0.3, unit: kN}
  wear: {dist: uniform, lower: 0.9, upper: 1.0}
correlation: [[dead, live, 0.2]]
constants: {to_kn: 0.001}
design:
  area: [300, 400, 500, 600, 700]  # mm²
  fy_mean: {start: 250, stop: 350, num: 3}
limit_state: to_kn * area * wear * fy - dead - live
target_beta: 3.8
