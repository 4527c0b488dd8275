# python simulate.py problem_file=examples/eccentric_wall.yaml method=line
name: eccentric_wall
description: A masonry wall whose load may stand off its centre toward either face
variables:
  strength: {dist: lognormal, mean: 5, cov: 0.15, unit: MPa}
  load: {dist: gumbel, mean: 250, cov: 0.12, unit: kN/m}
  eccentricity: {dist: normal, mean: 3, std: 15, unit: mm}
design:
  thickness: [150, 175, 200, 240, 300]  # mm
formulas:
  compressed: thickness - 2 * abs(eccentricity)  # mm, with a rectangular stress block
limit_state: strength * compressed - load
target_beta: 3.8
