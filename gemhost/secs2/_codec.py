"""Items to bytes and back."""

from collections.abc import Callable, Iterable

from ..errors import DataError
from ._items import FORMATS, MAX_DEPTH, MAX_ITEMS, A, Item, L
from ._scan import CHECK_FIRST, FORMAT_OF, check, refuse
from ._text import DEFAULT_CODEC, TextCodec

_SHORT_HEADERS = {code: [bytes((code << 2 | 1, size)) for size in range(256)] for code in FORMATS}


def encode(item: Item) -> bytes:
    """The item's bytes, with the fewest length bytes."""
    if not isinstance(item, Item):
        raise DataError(f"encode takes an item such as L(...) or U4(1), not {type(item).__name__}")
    parts: list[bytes] = []
    _write((item,), parts.append)
    return b"".join(parts)


def _write(items: Iterable[Item], put: Callable[[bytes], None]) -> None:
    for item in items:
        data, code = item._data, item._code
        size = len(data)
        if size < 0x100:
            put(_SHORT_HEADERS[code][size])
        elif size < 0x10000:
            put(((code << 2 | 2) << 16 | size).to_bytes(3))
        else:
            put(((code << 2 | 3) << 24 | size).to_bytes(4))
        if code:
            put(data)
        else:
            _write(data, put)


def decode(data: bytes | bytearray | memoryview, *, encoding: str | None = None) -> Item:
    """The one item that `data` holds. `encoding` is how its A items will be read.

    Raises `DataError`, with the byte offset, for anything malformed or past the limits on
    nesting depth and number of items.
    """
    if not isinstance(data, bytes):
        data = bytes(memoryview(data))
    return decode_with(data, DEFAULT_CODEC if encoding is None else TextCodec(encoding))


def decode_with(data: bytes, codec: TextCodec) -> Item:
    end, at, room = len(data), 0, MAX_ITEMS - 1
    if end > CHECK_FIRST:
        check(data)
    items: list[Item] = []
    missing = 1
    parents: list[tuple[list[Item], int]] = []
    new = object.__new__
    while True:
        while missing:
            missing -= 1
            try:
                first = data[at]
                size = data[at + 1]
            except IndexError:
                refuse(data)
            kind = FORMAT_OF[first]
            if kind is None:
                refuse(data)
            start = at + 1 + (first & 3)
            if first & 2:
                size = int.from_bytes(data[at + 1 : start])
            if kind is L:
                room -= size
                if room < 0 or len(parents) == MAX_DEPTH:
                    refuse(data)
                parents.append((items, missing))
                items, missing, at = [], size, start
                continue
            if size % kind._width:
                refuse(data)
            at = start + size
            item = new(kind)
            item._data = data[start:at]
            if kind is A:
                item._codec = codec  # type: ignore[attr-defined]
            items.append(item)
        if not parents:
            break
        finished = L(*items)
        items, missing = parents.pop()
        items.append(finished)
    if at != end:
        refuse(data)
    return items[0]
