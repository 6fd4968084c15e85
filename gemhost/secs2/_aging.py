"""Keeps Python's garbage collector from walking a huge value again and again while it is built.

A full collection starts whenever a quarter more objects have survived the young ones, and with
millions of lists it stops every thread for longer than any slice. What a decoder builds has no
cycles, so those collections find nothing. `gc.freeze()` and at once `gc.unfreeze()` moves young
objects to the oldest generation in constant time, without counting them as survivors.

No setting changes and nothing stays frozen, so there is nothing to restore if the work is abandoned.
"""

import gc
import itertools
import sys
from typing import TypeVar

from ._scan import Sliced

T = TypeVar("T")

_LEFT_ALONE = 32  # slices: what they build is too little to matter

# The incremental and the free-threaded collectors visit every object to freeze it.
_IS_GENERATIONAL = (
    sys.implementation.name == "cpython"
    and sys.version_info < (3, 14)
    and "free-threading" not in sys.version
)


def _is_ours_to_use() -> bool:
    """Not if the program has turned collection off, or has frozen objects that unfreezing would release."""
    return _IS_GENERATIONAL and gc.isenabled() and gc.get_threshold()[0] > 0 and not gc.get_freeze_count()


def aged(work: Sliced[T]) -> Sliced[T]:
    """`work`, with what each of its slices builds made old at once."""
    try:
        for _ in itertools.repeat(None, _LEFT_ALONE):
            yield next(work)
        while _is_ours_to_use():
            gc.collect(1)  # the rest of the program's young garbage must not grow old with ours
            try:
                next(work)
            finally:
                if _is_ours_to_use():
                    gc.freeze()
                    gc.unfreeze()
            yield
    except StopIteration as done:
        result: T = done.value
        return result
    return (yield from work)
