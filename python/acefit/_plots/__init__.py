"""Pictures of results, by matplotlib (the extra "plot")."""
