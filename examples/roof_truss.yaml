# A Warren truss of 23 bars over 24 m: does it sag too far? Units are N and m.
# It is the truss of Marelli and Sudret (2018).
name: Roof truss
variables:
  E1: {dist: lognormal, mean: 2.1e11, std: 2.1e10, unit: Pa}
  E2: {dist: lognormal, mean: 2.1e11, std: 2.1e10, unit: Pa}
  A1: {dist: lognormal, mean: 2e-3, std: 2e-4, unit: m2}
  A2: {dist: lognormal, mean: 1e-3, std: 1e-4, unit: m2}
  P: {dist: gumbel, mean: 5e4, std: 7.5e3, size: 6, unit: N}  # one for each top node
design:
  limit: [0.10, 0.12, 0.14, 0.16]
models:
  truss:
    structure:
      nodes:
        0: [0, 0]
        1: [2, 2]
        2: [4, 0]
        3: [6, 2]
        4: [8, 0]
        5: [10, 2]
        6: [12, 0]
        7: [14, 2]
        8: [16, 0]
        9: [18, 2]
        10: [20, 0]
        11: [22, 2]
        12: [24, 0]
      supports: {0: [ux, uy], 12: [uy]}
      sections:
        chord: {E: E1, A: A1}
        diagonal: {E: E2, A: A2}
      members:
        1: {type: truss, nodes: [0, 2], section: chord}
        2: {type: truss, nodes: [1, 3], section: chord}
        3: {type: truss, nodes: [2, 4], section: chord}
        4: {type: truss, nodes: [3, 5], section: chord}
        5: {type: truss, nodes: [4, 6], section: chord}
        6: {type: truss, nodes: [5, 7], section: chord}
        7: {type: truss, nodes: [6, 8], section: chord}
        8: {type: truss, nodes: [7, 9], section: chord}
        9: {type: truss, nodes: [8, 10], section: chord}
        10: {type: truss, nodes: [9, 11], section: chord}
        11: {type: truss, nodes: [10, 12], section: chord}
        12: {type: truss, nodes: [0, 1], section: diagonal}
        13: {type: truss, nodes: [1, 2], section: diagonal}
        14: {type: truss, nodes: [2, 3], section: diagonal}
        15: {type: truss, nodes: [3, 4], section: diagonal}
        16: {type: truss, nodes: [4, 5], section: diagonal}
        17: {type: truss, nodes: [5, 6], section: diagonal}
        18: {type: truss, nodes: [6, 7], section: diagonal}
        19: {type: truss, nodes: [7, 8], section: diagonal}
        20: {type: truss, nodes: [8, 9], section: diagonal}
        21: {type: truss, nodes: [9, 10], section: diagonal}
        22: {type: truss, nodes: [10, 11], section: diagonal}
        23: {type: truss, nodes: [11, 12], section: diagonal}
      loads:
        - {nodes: [1, 3, 5, 7, 9, 11], fy: -P}
      analysis: {type: linear}
      outputs:
        uy: {node: 6, result: uy}
fails_when: -uy > limit
target_beta: 3.8
