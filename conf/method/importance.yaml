# Importance sampling around all design points, for rare events
_target_: reliability.importance
samples: null
target_cov: null  # 0.01 unless samples is given
max_calls: null
