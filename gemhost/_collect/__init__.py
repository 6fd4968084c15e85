"""The factory collector: machines write to one journal, and each output reads it in a process of its own."""
