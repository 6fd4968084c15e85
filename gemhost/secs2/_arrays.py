"""The values of long arrays of numbers, in as little memory as a list allows.

An int object takes 32 bytes and its place in a list 8. Formats of one or two bytes have few
different values, so their lists can share the objects.
"""

import functools
import operator
import struct
from collections.abc import Iterator, Sequence
from typing import Any

LONG = 32_768  # bytes; sharing takes time, which a small message should not pay
_PIECE = 32_768  # bytes; a multiple of every width

_SIGNED_BYTES = (*range(128), *range(-128, 0))


@functools.cache
def _shorts() -> tuple[int, ...]:
    """Every I2 and U2 value at its own index: the negative ones count from the end."""
    return (*range(0x10000), *range(-0x8000, 0))


def shared_values(data: bytes, letter: str, width: int) -> Sequence[Any]:
    """The numbers in `data`, which `struct` knows by `letter`."""
    if letter == "b":
        return [_SIGNED_BYTES[byte] for byte in data]
    values = struct.unpack(f">{len(data) // width}{letter}", data)
    if width == 2 and len(values) > 1:
        values = operator.itemgetter(*values)(_shorts())
    return values


def pieces(data: bytes, letter: str, width: int) -> Iterator[Sequence[Any]]:
    """`shared_values`, a piece at a time, so that a whole array never exists twice."""
    for at in range(0, len(data), _PIECE):
        yield shared_values(data[at : at + _PIECE], letter, width)
