# L-BFGS, with a history and a step for each network (the default)
_target_: surrogates.networks.lbfgs.LBFGS
lr: 1.0
max_iter: 20  # in an epoch
history_size: 10
