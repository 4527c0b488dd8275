"""Robustness of an infilled frame after a landslide."""
