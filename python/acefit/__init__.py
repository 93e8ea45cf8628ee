"""Breiman and Friedman's ACE on a Rust core."""
