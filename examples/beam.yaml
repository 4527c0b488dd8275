# A simply supported concrete beam: which bars carry it in bending, and do its links carry the shear?
# The resistances are those of EN 1992-1-1, 6.1 and 6.2.3, without partial factors.
name: Concrete beam
variables:
  fc: {dist: lognormal, mean: 38, cov: 0.15, unit: MPa}
  fy: {dist: lognormal, mean: 560, std: 30, unit: MPa}
  d: {dist: normal, mean: 550, std: 10, unit: mm}
  G: {dist: normal, mean: 20, cov: 0.1, unit: kN/m}
  Q: {dist: gumbel, mean: 9, cov: 0.35, unit: kN/m}  # the maximum of 50 years
  theta_M: {dist: lognormal, mean: 1.1, cov: 0.1}  # model errors: bending, shear and load effect
  theta_V: {dist: lognormal, mean: 1.2, cov: 0.2}
  theta_E: {dist: lognormal, mean: 1.0, cov: 0.1}
constants:
  b: 300  # mm
  L: 7  # m
  A_sw: 101  # mm², two legs of 8 mm
  s: 200  # mm
  cot_theta: 2.5  # of the struts
design:
  n: [3, 4, 5]  # bars
  phi: [20, 25]  # mm
formulas:
  A_s: n * pi * phi^2 / 4
  x: A_s * fy / (0.8 * b * 0.85 * fc)  # the depth of the neutral axis, with the bars at yield
  M_R: A_s * fy * (d - 0.4 * x) / 1e6  # kNm
  M_E: (G + Q) * L^2 / 8
  V_R: A_sw / s * 0.9 * d * fy * cot_theta / 1000  # kN
  V_E: (G + Q) * L / 2
fails_when:
  bending: theta_E * M_E > theta_M * M_R
  shear: theta_E * V_E > theta_V * V_R
target_beta: 3.8
