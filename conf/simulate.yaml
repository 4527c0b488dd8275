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
solve_for: null
sizing:
  values: null  # buildable values to choose from
  bounds: null  # [least, greatest]; by default the range of the grid
sensitivities: auto  # FORM's, beside a sampled pf; auto adds them to method=auto without a solver
cross_check: auto  # by sampling, of approximations and sizes; auto skips solvers, and stops at 100 designs
sobol: false
fit:
  table: null
  column: null
  families: null
  lower: null
  upper: null
  sheet: null
  header_row: null  # 0 if there is none
  first_row: null
  last_row: null
  skip_rows: null
  missing: null  # codes for no value, such as [-999]
  not_missing: null
  decimal: null
  encoding: null
