"""Running many replicates, and what they add up to."""
