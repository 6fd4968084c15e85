"""From bytes to plain values: `decode(data).value` without an object per item."""

import struct
from collections.abc import Callable
from typing import Any

from ._items import MAX_DEPTH, MAX_ITEMS, A, L, Numbers
from ._scan import CHECK_FIRST, FORMAT_OF, check, refuse
from ._text import TextCodec

# Indexed by an item's first byte: the size and reader of one number behind one length byte.
_SCALARS: list[tuple[int, Callable[..., Any] | None]] = [
    (kind._width, kind._one.unpack_from)
    if kind and issubclass(kind, Numbers) and first & 3 == 1
    else (-1, None)
    for first, kind in enumerate(FORMAT_OF)
]


def decode_values(data: bytes, codec: TextCodec) -> Any:
    if len(data) > CHECK_FIRST:
        check(data)
    values, at = read_values(data, 0, 1, 0, codec)
    if at != len(data):
        refuse(data)
    return values[0]


def read_values(data: bytes, at: int, missing: int, depth: int, codec: TextCodec) -> tuple[list[Any], int]:
    """That many items, from `at` and inside `depth` lists, and where they end. That may be past the data."""
    room = MAX_ITEMS - 1
    values: list[Any] = []
    parents: list[tuple[list[Any], int]] = []
    read: Any
    try:
        while True:
            while missing:
                missing -= 1
                first = data[at]
                size = data[at + 1]
                width, read = _SCALARS[first]
                if size == width:
                    values.append(read(data, at + 2)[0])
                    at += 2 + size
                    continue
                start = at + 1 + (first & 3)
                if first & 2:
                    size = int.from_bytes(data[at + 1 : start])
                kind = FORMAT_OF[first]
                if kind is L:
                    room -= size
                    if room < 0 or len(parents) + depth == MAX_DEPTH:
                        refuse(data)
                    inner: list[Any] = []
                    values.append(inner)
                    parents.append((values, missing))
                    values, missing, at = inner, size, start
                    continue
                at = start + size
                if kind is A:
                    values.append(codec.read(data[start:at]))
                elif kind is None or size % kind._width:
                    refuse(data)
                else:
                    values.append(kind._from_bytes(data[start:at]).value)
            if not parents:
                break
            values, missing = parents.pop()
    except (IndexError, struct.error):
        refuse(data)
    return values, at
