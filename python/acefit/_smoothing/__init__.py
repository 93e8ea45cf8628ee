"""What the stand-alone smoothers return, and the running medians."""
