"""The fast path: code that is generated for a machine's messages and for the user's classes.

`decoder` goes from bytes to plain values, and `building` from those to an instance. Each gives what the
plain code in `secs2/_values.py` and `_gem/convert.py` gives, and leaves whatever is unusual to that code.
So every rule is written only there, and in `secs2/_scan.py`, which says why a body is malformed.
"""
