"""From a fit to a finding: selection, held-out error, uncertainty and dependence."""
