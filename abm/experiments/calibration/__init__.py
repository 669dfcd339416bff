"""Fitting uncertain parameters to field counts, by approximate Bayesian computation."""
