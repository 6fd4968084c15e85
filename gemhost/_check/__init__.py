"""The check-up of a machine. It works on a bare link, since a host would adapt to what it is to report."""
