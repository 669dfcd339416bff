"""The models without lasting differences: stage counts and their expectation."""
