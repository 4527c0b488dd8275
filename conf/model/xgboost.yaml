# Gradient-boosted trees (the extra xgboost)
_target_: surrogates.learners.boosting
rounds: 300
max_depth: 4
learning_rate: 0.05
subsample: 0.8
