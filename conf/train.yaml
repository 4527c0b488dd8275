defaults:
  - common
  - _self_
  - problem: earth_wind
  - method: auto
  - data: designs
  - model: mlp
  - optimizer: lbfgs
  - scheduler: null
  - executor: null
  - experiment: null
  - override hydra/job_logging: none

data:
  samples: null  # 1,024 designs or 4,096 responses; 256 with a solver
  gradients: false  # fit exact derivatives too: a response's, or FORM's ∂β
  reach: 5  # of responses, in standard normal space
  whole: null  # design parameters that take whole numbers only, such as [storeys]
  continuous: null  # those that take any value, though written in whole numbers
  scenarios: null
  table: null  # your own CSV or Excel file
  target: null  # its column; of responses, an output or a formula in place of the limit state
  features: null
  categorical: null  # columns of numbers that are codes
  group: null
  sheet: null
  header_row: null  # 0 if there is none
  first_row: null
  last_row: null
  skip_rows: null
  missing: null  # codes for no value, such as [-999]
  not_missing: null
  decimal: null
  encoding: null
training:
  scaling: minmax  # or standard
  log_target: false
  validation: 0.1  # of a fold's training rows, for early stopping
  epochs: 150
  patience: 15  # epochs; null never stops early
  batch_size: 128  # L-BFGS takes all rows
  weight_decay: 0.0
  gradient_weight: 0.1
cv:
  folds: 10
  grouped: auto  # by data.group if there is one; or true, false, both
  nested: false
  inner_folds: 5
rivals: auto  # linear, quadratic, and xgboost if it is installed; or a list
keep: auto  # best, or model; auto keeps the best unless you chose a model or an optimizer
predict:
  model: null
  table: null
  sheet: null
  header_row: null  # 0 if there is none
  first_row: null
  last_row: null
  skip_rows: null
  missing: null  # codes for no value, such as [-999]
  not_missing: null
  decimal: null
  encoding: null
