"""Tail-safe normal functions, quantile tables, root finding, intervals and random streams."""
