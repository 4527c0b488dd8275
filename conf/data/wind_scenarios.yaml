# The wind paper's 12 scenarios of 1,639 draws, each labelled with its β
source: scenarios
scenarios:  # thickness, fc_mean
  [[0.2, 0.4], [0.2, 0.5], [0.225, 0.5], [0.25, 0.6], [0.25, 1], [0.3, 0.6],
   [0.3, 1], [0.35, 1], [0.4, 1], [0.45, 1.5], [0.45, 2], [0.5, 2.5]]
