"""Earthquake records: reading, spectra, a synthetic suite, selection and scaling."""
