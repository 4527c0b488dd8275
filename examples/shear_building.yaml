# Three storeys that yield, shaken by an earthquake of uncertain strength. Units are kN, m, t and s.
# The record is no real one. It is filtered noise that builds up and dies away, with a peak of 0.25 g.
#   python simulate.py problem_file=examples/shear_building.yaml method=monte_carlo method.samples=20000
name: Shear building
variables:
  intensity: {dist: lognormal, mean: 2, cov: 0.35}  # a factor on the record
  k: {dist: lognormal, mean: 60e3, cov: 0.1, unit: kN/m}
  model: {dist: lognormal, mean: 1, cov: 0.12}  # a factor on the storeys' strengths
constants: {height: 3.2, Vy: 500}  # of a storey, and the strength of the lowest
design:
  zeta: [0.02, 0.05, 0.1]  # the damping, as a share of critical
models:
  building:
    structure:
      nodes: {0: [0, 0], 1: [0, height], 2: [0, 2 * height], 3: [0, 3 * height]}
      supports: {0: [ux]}
      sections:
        storey: {k: k, hardening: 0.05}
      members:
        1: {type: spring, nodes: [0, 1], direction: ux, section: storey, strength: model * Vy}
        2: {type: spring, nodes: [1, 2], direction: ux, section: storey, strength: 0.8 * model * Vy}
        3: {type: spring, nodes: [2, 3], direction: ux, section: storey, strength: 0.5 * model * Vy}
      masses: {1: 100, 2: 100, 3: 80}
      analysis:
        type: history
        ground: {record: synthetic_record.csv, direction: ux, scale: 9.81 * intensity}
        damping: {ratio: zeta, modes: [1, 3]}
      outputs:
        sway: {members: all, result: deformation}
        roof: {node: 3, result: ux}
fails_when: max(sway) > 0.015 * height
target_beta: 2
