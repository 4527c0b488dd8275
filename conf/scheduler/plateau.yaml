# Halve it when the validation loss stalls; networks then train one at a time
_target_: torch.optim.lr_scheduler.ReduceLROnPlateau
factor: 0.5
patience: 5
