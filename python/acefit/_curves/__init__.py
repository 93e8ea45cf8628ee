"""Fitted functions, for every model: evaluation, bands, summaries and their saved form."""
