# Two bars, 5 m long and at 10°, snap through under a load at their apex. Units are kN and m.
# They stay elastic, and the limit load is 2 E A (1 - cos(10°)^(2/3))^(3/2).
#   python simulate.py problem_file=examples/snap_through.yaml
name: Snap-through
variables:
  E: {dist: lognormal, mean: 210e6, std: 21e6, unit: kPa}
  A: {dist: lognormal, mean: area, cov: 0.05, unit: m2}
  P: {dist: gumbel, mean: 430, std: 86, unit: kN}
constants: {half_span: 4.924039, rise: 0.868241}
design:
  area: [1e-3, 2e-3, 3e-3]
models:
  arch:
    structure:
      nodes: {left: [-half_span, 0], apex: [0, rise], right: [half_span, 0]}
      supports: {left: [ux, uy], right: [ux, uy]}
      members:
        1: {type: truss, nodes: [left, apex], E: E, A: A}
        2: {type: truss, nodes: [apex, right], E: E, A: A}
      loads:
        - {node: apex, fy: -P}
      # The push ends before the bars hang below their supports, where they would carry load again.
      analysis: {type: pushover, until: rise, geometry: corotational}
      outputs:
        alpha: {result: load_factor}
fails_when: alpha < 1
target_beta: 3.8
