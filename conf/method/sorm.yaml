# Second order: FORM corrected for curvature
_target_: reliability.sorm
formula: breitung  # breitung, hohenbichler or tvedt
gradient: auto  # auto, autograd, central or response_surface
step: null  # of finite differences, in standard normal space
tolerance: 1.0e-7
max_iterations: 100
