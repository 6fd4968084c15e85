"""From a plain value to an item."""

from typing import Any

from ..errors import DataError
from ..secs2 import BOOLEAN, F8, I4, I8, U4, U8, A, B, Item, L
from ..secs2._items import Integers, Text
from ..secs2._text import TextCodec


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
    if isinstance(model, L):
        if not isinstance(value, list | tuple):
            raise DataError(f"the format is a list, so {value!r:.60} does not fit")
        if len(model) == 0:
            return item_for(value, codec)
        return L(*(item_like(model[min(at, len(model) - 1)], each, codec) for at, each in enumerate(value)))
    if isinstance(model, Text):
        if not isinstance(value, str | bytes):
            raise DataError(f"the format is text, so {value!r:.60} does not fit")
        return kind(codec.write(value) if kind is A and isinstance(value, str) else value)
    if isinstance(model, Integers) and isinstance(value, float) and value.is_integer():
        value = int(value)
    return kind(value)


def _unwrapped(value: Any) -> Any:
    """NumPy's scalars and arrays, as they come out of a DataFrame, become Python's."""
    if isinstance(value, bytearray | memoryview):
        return bytes(value)
    return value.tolist() if hasattr(value, "tolist") else value
