# @package _global_
# The wind paper's own protocol, scored on random folds and on folds grouped by scenario
defaults:
  - override /data: wind_scenarios
  - override /optimizer: adam
model:
  hidden: [11, 12, 13]
optimizer:
  lr: 0.001
training:
  epochs: 60
  patience: 6
cv:
  grouped: both
