"""Plain values that remember the item they were read from, so that they go back as the same bytes."""

import contextlib
from typing import Any

from ..errors import DataError
from ..secs2 import BOOLEAN, A, B, Item, L, encode
from ..secs2._items import Text
from ..secs2._text import TextCodec


class Remembered:
    item: Item


class RememberedText(str, Remembered):
    pass


class RememberedBytes(bytes, Remembered):
    pass


class RememberedInt(int, Remembered):
    pass


class RememberedFloat(float, Remembered):
    pass


class RememberedTuple(tuple[Any, ...], Remembered):
    pass


def _with_item(value: Any, item: Item) -> Any:
    value.item = item
    return value


def value_of(item: Item) -> Any:
    """Lists and arrays become tuples. One truth value is a plain bool, which has no subclasses."""
    if isinstance(item, L):
        return _with_item(RememberedTuple(map(value_of, item)), item)
    match value := item.value:
        case bool():
            return value
        case str():
            return _with_item(RememberedText(value), item)
        case bytes():
            return _with_item(RememberedBytes(value), item)
        case int():
            return _with_item(RememberedInt(value), item)
        case float():
            return _with_item(RememberedFloat(value), item)
    return _with_item(RememberedTuple(value), item)


def body_of(item: Item, codec: TextCodec) -> str | bytes:
    """A recipe's body: text, or else the item's contents. A list has none, so it is given encoded."""
    if isinstance(item, B):
        return bytes(item)
    if isinstance(item, Text):
        # Blanks at its ends are no padding.
        text = TextCodec(codec.name).read(bytes(item)) if codec.strips and isinstance(item, A) else item.value
        return _with_item(RememberedText(text), item)  # type: ignore[no-any-return]
    data = encode(item) if isinstance(item, L) else bytes(item)
    return _with_item(RememberedBytes(data), item)  # type: ignore[no-any-return]


def name_of(item: Item, codec: TextCodec) -> str:
    """A name, such as a PPID, as text, whatever its format."""
    if isinstance(item, L | BOOLEAN) and len(item):
        raise DataError(f"expected a name, found {item!r}")
    value: Any = item.value if len(item) else ""
    if isinstance(item, A):
        with contextlib.suppress(DataError):
            if codec.write(value) == bytes(item):
                return value  # type: ignore[no-any-return]
    text = value.decode("latin-1") if isinstance(value, bytes) else value
    return _with_item(RememberedText(text), item)  # type: ignore[no-any-return]


def name_item(name: object, codec: TextCodec, noun: str) -> Item:
    """The way back. Text goes as A, and bytes as B."""
    match name := restored(name):
        case Item():
            return name
        case str():
            return A(codec.write(name))
        case bytes():
            return B(name)
    raise DataError(f"expected text, bytes or an item for {noun}, not {name!r:.60}")


def restored(value: Any) -> Any:
    """`value`, with each remembered part replaced by its item."""
    if isinstance(value, Remembered):
        return value.item
    return [*map(restored, value)] if isinstance(value, list | tuple) else value
