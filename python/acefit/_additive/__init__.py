"""What the results of all additive models share."""
