"""Crude Monte Carlo: counting failures among draws that all designs share.

monte_carlo  plan  block  rounds  counts    the run: its draws, its loop and its answer
counting  kernel                            one chunk's counts, eagerly or compiled
tape  recording  strips  eager_pass         the same from a list of the limit state's operations
rounding  band                              how far float32 can be trusted, for mixed precision
"""
