"""What a more accurate capacity model is worth to a shear wall."""
