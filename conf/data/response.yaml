# Inputs to the limit state, or to the output or formula that data.target names
source: response
