"""A scenario as tables of text, for the methods section and for notebooks."""
