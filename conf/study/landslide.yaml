# Robustness of an infilled concrete frame after a landslide
# The rear body of a building in Coimbra that lost three columns (Barros, Cavaco, Neves and Júlio).
# Units: m, kN, kPa; strengths in MPa; bars as [count, diameter in mm].
_target_: reliability.studies.landslide.study.landslide
engine: auto  # tensor or opensees; auto: the shipped OpenSees runs for this frame, tensor for another
regenerate: false  # true: do not use the shipped runs; with engine auto, make them again in OpenSees
runs: {intact: 96, damaged_bare: 96, damaged_infilled: 256}
store: betagrad-calls.sqlite  # keeps OpenSees' calls
samples: 1000000  # for the paper's Monte Carlo
frame_samples: 128  # on the tensor engine: pushdowns to sample, for each state and load case
masonry_means: [5, 7, 9, 11, 13, 15, 17, 20]  # MPa
fit:
  _target_: surrogates.fit.fit_response
  hidden: [20]
  activation: tanh
variables:
  fc: {dist: lognormal, mean: 28, std: 4.2, unit: MPa}
  fy: {dist: normal, mean: 460, std: 30, unit: MPa}
  fm: {dist: lognormal, mean: fm_mean, cov: 0.17, unit: MPa}
  concrete_weight: {dist: normal, mean: 25, std: 0.75, unit: kN/m³}  # the text's; its table has 0.25
  wall_weight: {dist: normal, mean: 2.9, std: 0.15, unit: kN/m²}
  sustained: {dist: gamma, mean: 0.3, std: 0.31, unit: kN/m²}
  intermittent: {dist: gamma, mean: 0.3, std: 0.36, unit: kN/m²}
  theta_r: {dist: lognormal, mean: 1.2, std: 0.15}
  theta_e: {dist: lognormal, mean: 1.0, std: 0.1}
fm_mean: 13
intermittent_days: 1  # a year, in which both live loads act: case 1
frame:
  storeys: 12
  lost_storeys: 2
  lost_columns: [1, 2, 3]  # of the outer row, by line
  span: 6.7
  storey_height: 2.65  # assumed: the wall and the side beam
  wall_height: 2.3
  facade_thickness: 0.3
  floor_weight: 4.0  # assumed: joists, blocks, topping and finishes
  masonry_modulus_ratio: 550  # assumed: Em / fm
  masonry_shear_ratio: 0.065  # assumed: fv / fm
  cover: 0.035  # assumed, to the centre of the bars
  deflection_limit: 0.15  # assumed: the pushdown ends here
  tie_bars: [8, 6]  # the topping of a band of floor 1 m wide
  row_beam: main
  lines:  # V2, V3 and V4. That the partition on V3 forms no strut is assumed.
    - {y: 0.0, column: corner, beam: side, wall: 0.3, openings: 3.2, strut: true, tie: true}
    - {y: 4.75, column: middle, beam: side, wall: 0.15, openings: 0.0, strut: false, tie: false}
    - {y: 9.5, column: corner, beam: side, wall: 0.3, openings: 4.2, strut: true, tie: true}
  sections:
    corner: {width: 0.3, depth: 0.6, bars: [8, 16]}
    middle: {width: 0.3, depth: 0.7, bars: [10, 16]}
    side: {width: 0.3, depth: 0.35, top: [4, 12], bottom: [4, 10]}  # assumed for V3 too
    main: {width: 0.45, depth: 0.6, top: [4, 16], bottom: [4, 16]}  # V1 and V5; bars assumed
alternatives:  # other values of each assumption, to show how far it moves the answer
  storey_height: [2.9]
  floor_weight: [3.0, 5.0]
  masonry_modulus_ratio: [1000]
  masonry_shear_ratio: [0.03]
  cover: [0.05]
  deflection_limit: [0.08, 0.25]
  lines.1.strut: [true]
  sections.main.top: [[6, 20]]
  sections.main.bottom: [[6, 20]]
