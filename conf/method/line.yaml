# Line sampling toward all design points, for rare events with a nearly flat limit state
_target_: reliability.line_sampling
samples: null  # the most lines in each direction
target_cov: null  # 0.01 unless samples is given
max_calls: null
