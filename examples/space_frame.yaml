# A steel platform on four columns, under its own weight, an imposed load and wind. Units: kN and m.
# Each member is a failure mode of its own.
name: Platform
variables:
  fy: {dist: lognormal, mean: 400e3, cov: 0.07, unit: kPa}
  E: {dist: lognormal, mean: 210e6, cov: 0.03, unit: kPa}
  q: {dist: gumbel, mean: 12, cov: 0.25, unit: kN/m}
  wind: {dist: gumbel, mean: 9, cov: 0.3, unit: kN}
constants: {t: 0.008, h: 4}  # the wall of the square hollow sections, and the height
design:
  b: [0.14, 0.16]  # their width
formulas:
  A: b^2 - (b - 2 * t)^2
  I: (b^4 - (b - 2 * t)^4) / 12
  J: t * (b - t)^3
  W: 2 * I / b
models:
  platform:
    structure:
      nodes:
        A: [0, 0, 0]
        B: [5, 0, 0]
        C: [5, 4, 0]
        D: [0, 4, 0]
        A1: [0, 0, h]
        B1: [5, 0, h]
        C1: [5, 4, h]
        D1: [0, 4, h]
      supports: {A: fixed, B: fixed, C: fixed, D: fixed}
      sections:
        tube: {E: E, G: E / 2.6, A: A, Iy: I, Iz: I, J: J, density: 7.85}
      members:
        A: {type: beam, nodes: [A, A1], section: tube}
        B: {type: beam, nodes: [B, B1], section: tube}
        C: {type: beam, nodes: [C, C1], section: tube}
        D: {type: beam, nodes: [D, D1], section: tube}
        AB: {type: beam, nodes: [A1, B1], section: tube}
        BC: {type: beam, nodes: [B1, C1], section: tube}
        CD: {type: beam, nodes: [C1, D1], section: tube}
        DA: {type: beam, nodes: [D1, A1], section: tube}
      loads:
        - {gravity: 9.81}
        - {members: [AB, CD], qz: -q}
        - {node: A1, fx: 2 * wind}
        - {node: D1, fx: wind}
      analysis: {type: linear}  # second_order allows for sway, and takes longer
      outputs:
        N: {members: all, result: axial}
        M: {members: all, result: moment}
fails_when: abs(N) / A + M / W > fy
target_beta: 3.8
