# Plain sampling, with random, Sobol or Latin hypercube draws
_target_: reliability.monte_carlo
samples: null  # 1e6; with target_cov, at most 1e8
target_cov: null
max_calls: null
draws: random  # random, sobol or lhs
precision: auto  # auto, float64 or mixed; the counts are the same
