# Subset simulation: rare events without gradients
_target_: reliability.subset
samples: null  # a level: 10,000
target_cov: null
max_calls: null
