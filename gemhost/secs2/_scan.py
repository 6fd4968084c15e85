"""Walking the bytes of a body without building anything. What makes a body malformed is said here.

An item opens with one byte, (format code << 2) | number of length bytes, and then its length:
the number of items for a list, and of bytes for everything else.
"""

from collections.abc import Generator
from typing import NoReturn, TypeAlias, TypeVar

from ..errors import DataError
from ._items import FORMATS, MAX_DEPTH, MAX_ITEMS

T = TypeVar("T")
Sliced: TypeAlias = Generator[None, None, T]  # yields between slices of its work, and returns the result

# An item has two bytes or more, so only a body this long can really hold too many.
CHECK_FIRST = 2 * MAX_ITEMS

# Indexed by an item's first byte.
FORMAT_OF = [FORMATS.get(first >> 2) if first & 3 else None for first in range(256)]
_WIDTH_OF = [kind._width if kind else 0 for kind in FORMAT_OF]

_SLICE = 10_000  # items


def header(data: bytes, at: int) -> tuple[int, int, int]:
    """Of the item at `at` in a checked body: its format code, its length, and where its content starts.

    A list has code 0, and its length counts items. Any other length counts bytes.
    """
    first = data[at]
    start = at + 1 + (first & 3)
    return first >> 2, int.from_bytes(data[at + 1 : start]) if first & 2 else data[at + 1], start


def sliced_skip(data: bytes, at: int) -> Sliced[int]:
    """The offset after the item at `at` in a checked body."""
    missing = 1
    while True:
        for _ in range(_SLICE):
            code, size, at = header(data, at)
            if code:
                at += size
                missing -= 1
            else:
                missing += size - 1
            if not missing:
                return at
        yield


def sliced_check(data: bytes) -> Sliced[int]:
    """The number of items, lists included. Raises `DataError` if the body is malformed or past a limit."""
    end, at, count, missing = len(data), 0, 1, 1
    parents: list[int] = []
    while True:
        for _ in range(_SLICE):
            try:
                first = data[at]
                size = data[at + 1]
            except IndexError:
                raise DataError(f"the data ends at byte {end}, where an item is still due") from None
            width = _WIDTH_OF[first]
            if not width:
                raise DataError(f"byte {at} is 0x{first:02X}, which starts no SECS-II item")
            start = at + 2
            if first & 2:
                start += 1 + (first & 1)
                if start <= end:
                    size = size << 8 | data[at + 2]
                    if first & 1:
                        size = size << 8 | data[at + 3]
            if start + size > end:
                raise DataError(f"the {_name(first)} at byte {at} runs past the end of the data")
            missing -= 1
            if first > 3:
                if size % width:
                    raise DataError(f"the {_name(first)} at byte {at} has {size} bytes: no whole values")
                at = start + size
            else:
                count += size
                if count > MAX_ITEMS:
                    raise DataError(f"the message has more than {MAX_ITEMS:,} items")
                if len(parents) == MAX_DEPTH:
                    raise DataError(f"lists are nested more than {MAX_DEPTH} deep at byte {at}")
                at = start
                if size:
                    parents.append(missing)
                    missing = size
            while not missing:
                if parents:
                    missing = parents.pop()
                elif at == end:
                    return count
                else:
                    raise DataError(f"{end - at} bytes are left over after the item, which ends at byte {at}")
        yield


def _name(first: int) -> str:
    return FORMATS[first >> 2].__name__


def check(data: bytes) -> None:
    """`sliced_check` in one go."""
    for _ in sliced_check(data):
        pass


def refuse(data: bytes) -> NoReturn:
    """Say what is wrong with a body that a decoder gave up on."""
    try:
        check(data)
    except DataError as error:
        raise error from None
    raise AssertionError("a decoder gave up on a sound body")
