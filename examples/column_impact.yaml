name: column_impact
description: A timber column in a car park, which a vehicle may strike and which may have decayed
variables:
  # Made-up ratios of test to prediction. The run warns that they say nothing of a worse one.
  model: {dist: empirical, values: [0.91, 0.96, 0.98, 1.0, 1.03, 1.04, 1.08, 1.13]}
  strength: {dist: lognormal, nominal: 24, bias: 1.5, cov: 20%, unit: MPa}
  sound_share: {dist: discrete, values: [1, 0.7], probabilities: [99%, 1%]}
  eccentricity: {dist: triangular, lower: 0, mode: 10, upper: 30, unit: mm}
  load: {dist: scipy, name: fisk, c: 14, scale: 150, unit: kN}
  impact:  # the moment of a vehicle, which strikes one column in 2,000 during its life
    dist: mixture
    of:
      - {dist: constant, value: 0}
      - {dist: rayleigh, mean: 25}
    weights: [0.9995, 0.0005]
    unit: kNm
design:
  side: [140, 180, 220, 260]  # mm
formulas:
  moment: 1000 * load * eccentricity + 1e6 * impact  # Nmm
  stress: 1000 * load / side^2 + 6 * moment / side^3
fails_when: stress > model * sound_share * strength
target_beta: 3.8
