name: portal
description: Two failure modes from one call to a solver; run it with method=active or method=form
variables:
  wind: {dist: gumbel, mean: 20, cov: 0.25, unit: kN}
  weight: {dist: normal, mean: 18, cov: 0.1, unit: kN/m}
  E: {dist: normal, mean: 210e6, cov: 0.03, unit: kN/m²}
  fy: {dist: lognormal, mean: 300e3, cov: 0.07, unit: kN/m²}
constants: {height: 4, span: 8, I_column: 8.0e-5, I_beam: 1.6e-4, W: 6.0e-4}  # m, m⁴ and m³
models:
  frame:
    solver: "portal.py:analyse"
    outputs: [sway, knee_moment]  # keys of the dict that it returns
    timeout: 10
formulas:
  MR: W * fy
fails_when:
  drift: sway > height / 80
  bending: knee_moment > MR
