"""Reliability methods, one a file, with the pieces that they share and their results."""
