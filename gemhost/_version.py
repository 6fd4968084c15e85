__version__ = "0.2.0"
"""This release's number."""
