name: sea_wall
description: Run-up on a sea wall, where the period follows the waves and a surge comes with them
variables:
  # The sea state is that of Vanem and Bitner-Gregersen (2012). The rest is made up.
  Hs: {dist: weibull, scale: 2.776, shape: 1.471, shift: 0.8888, unit: m}
  Tz:  # given Hs
    dist: lognormal
    log_mean: 0.1 + 1.489 * Hs^0.1901
    log_std: 0.04 + 0.1748 * exp(-0.2243 * Hs)
    unit: s
  surge: {dist: gumbel, mean: 0.4, std: 0.3, unit: m}
  model_error: {dist: lognormal, mean: 1, cov: 0.1}
copulas:  # the highest waves and the highest surges come together
  - {between: [Hs, surge], family: gumbel, tau: 0.4}
constants: {slope: 0.125}
design:
  crest: [8, 10, 12, 14]  # m above the still water level
formulas:
  wavelength: 9.81 * Tz^2 / (2 * pi)
  run_up: model_error * slope * sqrt(Hs * wavelength)  # Hunt's formula
fails_when: surge + run_up > crest
target_beta: 3.8
