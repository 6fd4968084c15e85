"""A host with a journal. None of this is imported without one."""
