# A concrete frame of two storeys carries its floors, and is pushed sideways. Units are kN and m.
# Which columns are strong enough for the wind? The push ends at a sway of 3% of the height.
#   python simulate.py problem_file=examples/concrete_frame.yaml method=form cross_check=false
name: Concrete frame
variables:
  fc: {dist: lognormal, mean: 38e3, cov: 0.15, unit: kPa}
  fy: {dist: lognormal, mean: 560e3, cov: 0.06, unit: kPa}
  q: {dist: normal, mean: 40, cov: 0.1, unit: kN/m}
  W: {dist: gumbel, mean: 70, cov: 0.3, unit: kN}  # at the first floor, and half of it at the roof
design:
  h: [0.35, 0.4]  # the depth of the columns
  bar: [0.02, 0.025]  # the diameter of their bars
models:
  frame:
    structure:
      nodes: {A0: [0, 0], B0: [6, 0], A1: [0, 3.5], B1: [6, 3.5], A2: [0, 7], B2: [6, 7]}
      supports: {A0: fixed, B0: fixed}
      materials:
        concrete: {type: concrete, fc: fc, crushing_strain: 0.006}
        steel: {type: steel, E: 200e6, fy: fy, hardening: 0.01}
      sections:
        column:
          fibres:
            - {shape: rectangle, material: concrete, width: 0.35, depth: h}
            - {shape: bars, material: steel, count: 3, diameter: bar, level: h / 2 - 0.05}
            - {shape: bars, material: steel, count: 3, diameter: bar, level: 0.05 - h / 2}
        girder:
          fibres:
            - {shape: rectangle, material: concrete, width: 0.3, depth: 0.55}
            - {shape: bars, material: steel, count: 4, diameter: 0.02, level: 0.225}
            - {shape: bars, material: steel, count: 3, diameter: 0.02, level: -0.225}
      members:
        a1: {type: beam, nodes: [A0, A1], section: column, points: 4}
        b1: {type: beam, nodes: [B0, B1], section: column, points: 4}
        a2: {type: beam, nodes: [A1, A2], section: column, points: 4}
        b2: {type: beam, nodes: [B1, B2], section: column, points: 4}
        floor: {type: beam, nodes: [A1, B1], section: girder}
        roof: {type: beam, nodes: [A2, B2], section: girder}
      loads:
        - {members: [floor, roof], qy: -q, constant: true}
        - {node: A1, fx: W}
        - {node: A2, fx: W / 2}
      analysis: {type: pushover, until: 0.21, geometry: p_delta}
      outputs:
        alpha: {result: load_factor}
fails_when: alpha < 1
target_beta: 3.8
