"""Feedforward networks, trained many at a time by Lightning."""
