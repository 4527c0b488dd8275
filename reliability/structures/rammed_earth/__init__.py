"""Rammed earth walls under wind, earthquake and gravity."""
