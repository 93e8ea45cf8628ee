"""The numerics again, in plain Python."""
