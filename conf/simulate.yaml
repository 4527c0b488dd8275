defaults:
  - common
  - _self_
  - problem: earth_wind
  - method: auto
  - study: null
  - executor: null
  - override hydra/job_logging: none

check: false  # only read and check the problem
target_beta: null  # or target_pf, in place of the problem's own
target_pf: null
choose: null  # a column or an expression: the design that meets the target with the least of it
for_each: null  # what is given and not chosen; by default the design beside a design_table
solve_for: null
sizing:
  values: null  # buildable values to choose from
  bounds: null  # [least, greatest]; by default the range of the grid
sensitivities: auto  # FORM's, beside a sampled pf; auto adds them to method=auto without a solver
cross_check: auto  # by sampling, of approximations and sizes; auto skips solvers, and stops at 100 designs
sobol: false
show_design: null  # a further design for the report to calculate: a row from 1, a label, or values by name
fit:
  table: null
  column: null
  columns: null  # several, to be fitted as one sample
  families: null  # those to try, such as [lognormal, weibull]
  lower: null  # bounds, at which each family is shifted or truncated
  upper: null
  tail: null  # lower for a strength, upper for a load
  censored: null  # the column that marks the values which are only limits
  censoring: null  # right (at least the value; the default) or left (at most)
  predictive: false  # allow for a small sample, by EN 1990, annex D
  known_cov: null
  return_periods: null  # in years, of annual maxima or of peaks
  reference_period: null  # the years of which the line gives the maximum
  threshold: null  # fit the peaks over it
  years: null  # the length of that record
  time: null  # the column of its dates; without a threshold, the annual maxima are fitted
  year_starts: null  # the month in which the year of those maxima starts
  separation: null  # exceedances this close are one storm: days with fit.time, or else rows
  sheet: null
  header_row: null  # 0 if there is none
  first_row: null
  last_row: null
  skip_rows: null
  missing: null  # codes for no value, such as [-999]
  not_missing: null
  decimal: null
  encoding: null
