name: earth_seismic_published
description: The same 1,080 walls with the paper's two rows of plate coefficients
variables:
  fc: {dist: lognormal, mean: fc_mean, cov: 0.35, unit: MPa}
  density: {dist: normal, mean: 1900, cov: 0.07, unit: kg/m³}
  dead: {dist: normal, mean: 1.5, cov: 0.07, unit: kPa}
  live: {dist: gumbel, fractile: 2, p: 0.98, cov: 0.29, unit: kPa}
  roof_live: {dist: gumbel, fractile: 1, p: 0.98, cov: 0.29, unit: kPa}
constants:
  site: 1.2
  importance: 1
  psi: 0.2  # the share of live load in the seismic weight; the paper gives none
  tabulated: 1  # 1: the paper's plate coefficients; 0: Lévy's series
design:
  thickness: [0.2, 0.25, 0.3, 0.4, 0.5, 0.6]  # m
  width: [2.5, 3, 4, 5.2]  # m
  height: [2.5, 3, 4]  # m
  fc_mean: [0.5, 2, 2.5]  # MPa
  seismic_coefficient: [0.10, 0.13, 0.16, 0.18, 0.20]
limit_state: {python: "reliability.structures.rammed_earth.seismic:margin"}
target_beta: 3.8
