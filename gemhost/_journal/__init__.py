"""The journal on disk. It knows messages and records, and nothing of hosts."""
