"""The Mesa engine: the readable reference, and the one that users extend."""
