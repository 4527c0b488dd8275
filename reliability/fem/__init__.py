"""Finite elements for many samples of one structure at once. Nothing here knows of probability.

Every tensor has the samples on its last axis, which has the length 1 where they share a value.
"""
