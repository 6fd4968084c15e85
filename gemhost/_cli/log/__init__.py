"""`gemhost log`."""
