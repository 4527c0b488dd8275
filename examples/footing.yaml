# A strip footing on drained soil: how wide must it be?
# The bearing resistance is that of EN 1997-1, annex D.4, for a central vertical load.
name: Strip footing
variables:
  c: {dist: lognormal, mean: 10, cov: 0.3, unit: kPa}
  φ: {dist: lognormal, mean: 30, cov: 0.1, unit: deg}
  γ: {dist: normal, mean: 18, cov: 0.05, unit: kN/m3}
  V: {dist: gumbel, mean: 400, cov: 0.2, unit: kN/m}
correlation: [[c, φ, -0.5]]
constants:
  D: 1.0  # m, the depth of the base
design:
  B: {start: 1.0, stop: 3.0, step: 0.25}  # m
formulas:
  tan_φ: tan(radians(φ))
  N_q: exp(pi * tan_φ) * tan(radians(45 + φ / 2))^2
  N_c: (N_q - 1) / tan_φ
  N_γ: 2 * (N_q - 1) * tan_φ
  q_u: c * N_c + γ * D * N_q + 0.5 * γ * B * N_γ  # kPa
utilisation: V / (B * q_u)
target_beta: 3.8
