# Lower the learning rate to zero over the epochs
_target_: torch.optim.lr_scheduler.CosineAnnealingLR
T_max: ${training.epochs}
