"""`gemhost profile`."""
