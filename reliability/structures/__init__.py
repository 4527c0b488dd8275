"""Mechanics only: nothing here knows about probability."""
