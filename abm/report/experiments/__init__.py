"""The reports of the commands in `experiments`."""
