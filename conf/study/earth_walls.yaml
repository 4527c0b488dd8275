# Rammed earth walls under gravity, snow and wind: methods compared, and the thickness table
# After Kianfar and Toufigh 2016.
_target_: reliability.studies.earth_walls.earth_walls
fc_mean: 2  # MPa, for the comparison and the thickness table
thicknesses:  # m, that can be built
  internal: [0.125, 0.15, 0.2, 0.25, 0.3]
  external: [0.25, 0.3, 0.35, 0.4, 0.45, 0.5]
climates:  # ground snow in kPa, and wind as a share of 130 km/h
  moderate: {snow: 1.5, wind: 0.7}
  severe snow: {snow: 3, wind: 0.7}
  severe: {snow: 3, wind: 1}
