"""The plain value of one huge array or text, in slices."""

import codecs
from collections.abc import Callable
from typing import Any

from . import _arrays, _text
from ._items import A, Item, J, Numbers, W
from ._scan import Sliced

_PIECE = 131_072  # bytes of text

# In pieces these read differently (a missing byte-order mark is an error), or no sooner.
_READ_WHOLE = {"utf-16", "utf-32", "utf-7", "idna", "punycode", "unicode-escape", "raw-unicode-escape"}


def sliced_leaf(item: Item) -> Sliced[Any]:
    """`item.value`, for anything but a list."""
    data = item._data
    if isinstance(item, Numbers) and len(item) > 1:
        values: list[Any] = []
        for piece in _arrays.pieces(data, item._letter, item._width):
            values += piece
            yield
        return values
    if isinstance(item, J):
        return _text.finished_jis8((yield from _joined(data, 0, _text.decode_jis8)), data)
    if isinstance(item, A):
        codec = item._codec
        return codec.finished((yield from _read(data, 0, codec.name, codec.on_fallback)), data)
    if isinstance(item, W):
        return _text.finished_wide((yield from _read(data, *_text.wide_charset(data), None)), data)
    return item.value


def _read(data: bytes, start: int, charset: str, on_fallback: Callable[[bytes], None] | None) -> Sliced[str]:
    incremental = codecs.lookup(charset).incrementaldecoder
    try:
        if incremental is None or charset in _READ_WHOLE:
            return data[start:].decode(charset)
        decoder = incremental()
        text = yield from _joined(data, start, decoder.decode)
        return text + decoder.decode(b"", True)
    except UnicodeError:
        if on_fallback is not None:
            on_fallback(data)
    return (yield from _joined(data, start, lambda piece: piece.decode("latin-1")))


def _joined(data: bytes, start: int, read: Callable[[bytes], str]) -> Sliced[str]:
    text = ""
    for at in range(start, len(data), _PIECE):
        text += read(data[at : at + _PIECE])  # grows in place; a join would copy all of it in one slice
        yield
    return text
