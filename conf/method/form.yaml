# First order: the design point and every sensitivity, in milliseconds
_target_: reliability.form
gradient: auto  # auto, autograd, central or response_surface
step: null  # of finite differences, in standard normal space
tolerance: 1.0e-7
max_iterations: 100
