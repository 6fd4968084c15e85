"""Reading communication logs: `reader` takes a whole one, and `stream` one that comes in pieces.

What they give is in `_log_entries.py`, outside this package: pickles name that module, and `secs2` can
import it without compiling the patterns here.
"""

from .reader import parse_log

__all__ = ["parse_log"]
