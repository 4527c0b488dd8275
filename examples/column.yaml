# The lightest section for each length:  python simulate.py problem_file=examples/column.yaml choose=Mass
name: column
description: Flexural buckling of a pinned steel column, by the curves of EN 1993-1-1, 6.3.1.2
variables:
  fy: {dist: lognormal, mean: 400, cov: 0.07, unit: MPa}
  E: {dist: normal, mean: 210e3, cov: 0.03, unit: MPa}
  G: {dist: normal, mean: 250, cov: 0.1, unit: kN}  # permanent load
  Q: {dist: gumbel, mean: 120, cov: 0.35, unit: kN}  # imposed load, the largest in 50 years
  theta: {dist: lognormal, mean: 1.15, cov: 0.05}  # test over prediction
# Square hollow sections. Mass, A and I are computed from b and t, with steel at 7850 kg/m³, an
# inner corner radius of t, and an outer one of 1.5 t if hot-finished or 2 t if cold-formed.
design_table: hollow_sections.csv
design:
  L: [3, 4, 5, 6]  # m; every section is tried at every length
formulas:
  alpha: where(Finish == "hot", 0.21, 0.49)  # imperfection factor: curve a, or curve c
  Npl: A * fy / 10  # kN, from cm² and MPa
  Ncr: pi^2 * E * I / L^2 / 1e5  # kN, from MPa, cm⁴ and m
  lambda: sqrt(Npl / Ncr)
  Phi: 0.5 * (1 + alpha * (lambda - 0.2) + lambda^2)
  chi: min(1, 1 / (Phi + sqrt(Phi^2 - lambda^2)))
  NR: theta * chi * Npl
  NE: G + Q
fails_when: NE > NR
target_beta: 3.8
