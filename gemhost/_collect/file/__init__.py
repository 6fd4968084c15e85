"""From the collector's file to its settings."""
