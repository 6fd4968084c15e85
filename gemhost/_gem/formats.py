"""From a plain value to an item."""

import contextlib
from typing import Any

from ..errors import DataError
from ..secs2 import BOOLEAN, F8, I4, I8, U4, U8, A, B, Item, L
from ..secs2._items import Integers, Numbers, Text
from ..secs2._text import ReadText, TextCodec
from .numerals import number_in


def item_for(value: Any, codec: TextCodec) -> Item:
    """Where no format is known: A, B, BOOLEAN, F8, L, and U4 unless the number needs I4, U8 or I8."""
    match _unwrapped(value):
        case Item():
            return value  # type: ignore[no-any-return]
        case str(text):
            return A(codec.write(text))
        case bytes(data):
            return B(data)
        case bool(flag):
            return BOOLEAN(flag)
        case int(number) if number >= 0:
            return U4(number) if number < 2**32 else U8(number)
        case int(number):
            return I4(number) if number >= -(2**31) else I8(number)
        case float(real):
            return F8(real)
        case list(values) | tuple(values):
            return L(*(item_for(each, codec) for each in values))
    raise DataError(f"{value!r:.60} has no SECS-II format: give an item, such as secs2.U2(5)")


def item_like(model: Item, value: Any, codec: TextCodec) -> Item:
    """`value` in the format of `model`, never changing what it says. An item stays as it is."""
    if isinstance(value, Item):
        return value
    kind, value = type(model), _unwrapped(value)
    if isinstance(model, Numbers) and _is_same(model.value, value):
        return model  # a truth value of 0xFF, or a NaN, has bytes that its plain value does not tell
    if isinstance(model, L):
        if not isinstance(value, list | tuple):
            raise DataError(f"the format is a list, so {value!r:.60} does not fit")
        if len(model) == 0:
            return item_for(value, codec)
        return L(*(item_like(model[min(at, len(model) - 1)], each, codec) for at, each in enumerate(value)))
    if isinstance(model, Text):
        if type(value) in (int, float) and (number := number_in(model.value)) is not None:
            is_same = value == (number if type(value) is int else float(number))
            return model if is_same else kind(repr(value))
        if not isinstance(value, str | bytes):
            raise DataError(f"the format is text, so {value!r:.60} does not fit")
        return A(_bytes_like(model, value, codec)) if kind is A and isinstance(value, str) else kind(value)
    if isinstance(model, Integers) and isinstance(value, float) and value.is_integer():
        value = int(value)
    return kind(value)


def _bytes_like(model: Item, text: str, codec: TextCodec) -> bytes:
    """New text for a value that is in Latin-1 is in Latin-1 too, where it can be."""
    if not isinstance(text, ReadText) and not codec.can_decode(bytes(model)):
        with contextlib.suppress(UnicodeError):
            return text.encode("latin-1")
    return codec.write(text)


def _is_same(one: Any, other: Any) -> bool:
    """Unlike `==`, this tells 0.0 from -0.0, and takes one NaN for another."""
    if type(one) is list and type(other) is list:
        return len(one) == len(other) and all(map(_is_same, one, other))
    return type(one) is type(other) and repr(one) == repr(other)


def _unwrapped(value: Any) -> Any:
    """NumPy's scalars and arrays, as they come out of a DataFrame, become Python's."""
    if isinstance(value, bytearray | memoryview):
        return bytes(value)
    return value.tolist() if hasattr(value, "tolist") else value
