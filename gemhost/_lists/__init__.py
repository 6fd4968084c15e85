"""Vendors' lists of IDs: their entries, and reading them from files. It knows nothing of links."""
