name: earth_wind
description: Rammed earth walls under wind, 56 designs (Salhi, El Mkhalet and Lamdouar 2025)
variables:
  fc: {dist: lognormal, mean: fc_mean, cov: 0.35, unit: MPa}
  density: {dist: normal, mean: 1900, cov: 0.07, unit: kg/m³}
  roof: {dist: normal, mean: 1.5e-3, cov: 0.07, unit: MN/m²}
  wind_speed: {dist: gumbel, fractile: 31.94, p: 0.98, cov: 0.5, unit: m/s}
constants: {height: 3, length: 4, span: 6}  # m
design:
  thickness: [0.2, 0.225, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]  # m
  fc_mean: [0.4, 0.5, 0.6, 1, 1.5, 2, 2.5]  # MPa
limit_state: {python: "reliability.structures.rammed_earth.wind:margin"}
target_beta: 3.8
