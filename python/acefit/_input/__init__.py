"""A user's table becomes checked, typed columns."""
