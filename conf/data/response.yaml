# Inputs to the limit state, or to the model that data.target names
source: response
