"""Workflows of several steps."""
