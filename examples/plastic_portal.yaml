# A steel portal, 10 m wide and 5 m high, pushed until it is a mechanism. Units are kN and m.
# It is the frame of Madsen, Krenk and Lind (1986), which can fail by sway, in its beam, or by both.
#   python simulate.py problem_file=examples/plastic_portal.yaml
name: Plastic portal
variables:  # the plastic moment at each node, and the two loads
  M1: {dist: lognormal, mean: 134.9, std: 13.49, unit: kNm}
  M2: {dist: lognormal, mean: 134.9, std: 13.49, unit: kNm}
  M3: {dist: lognormal, mean: 134.9, std: 13.49, unit: kNm}
  M4: {dist: lognormal, mean: 134.9, std: 13.49, unit: kNm}
  M5: {dist: lognormal, mean: 134.9, std: 13.49, unit: kNm}
  H: {dist: lognormal, mean: 50, std: 15, unit: kN}
  V: {dist: lognormal, mean: 40, std: 12, unit: kN}
models:
  portal:
    structure:
      nodes: {1: [0, 0], 2: [0, 5], 3: [5, 5], 4: [10, 5], 5: [10, 0]}
      supports: {1: fixed, 5: fixed}
      sections:
        steel: {E: 210e6, A: 6e-3, I: 1.2e-4}
      members:  # where two members meet, one hinge is enough
        left: {type: beam, nodes: [1, 2], section: steel, hinges: [M1, M2]}
        beam_a: {type: beam, nodes: [2, 3], section: steel, hinges: [null, M3]}
        beam_b: {type: beam, nodes: [3, 4], section: steel}
        right: {type: beam, nodes: [4, 5], section: steel, hinges: [M4, M5]}
      loads:
        - {node: 2, fx: H}
        - {node: 3, fy: -V}
      analysis: {type: pushover, until: 0.5}
      outputs:
        alpha: {result: load_factor}
fails_when: alpha < 1
