"""What a model is: its file format, expressions, traits and environment."""
