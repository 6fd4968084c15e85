"""Passing records on to servers. Only the module of each kind imports its client."""
