"""The Numba engine: the same individuals, as records in an array."""
