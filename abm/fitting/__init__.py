"""Fitting field data."""
