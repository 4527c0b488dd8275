"""Importance sampling where u has too many coordinates for a covariance matrix."""
