"""Generalized additive models: yes/no outcomes, counts and amounts."""
