"""The work on a large body, in slices of a few milliseconds, so that a caller can let other work in.

Each generator yields None between slices and returns its result. One that has little to do does
not yield at all. A slice is an amount of work, not of time, so the same body is always cut alike.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from . import _arrays
from ._aging import aged
from ._items import FORMATS, A, Item, L, Numbers
from ._scan import Sliced, header, sliced_check, sliced_skip
from ._sliced_leaf import sliced_leaf
from ._text import TextCodec

__all__ = [
    "Sliced",
    "header",
    "sliced_check",
    "sliced_items",
    "sliced_plain",
    "sliced_skip",
    "sliced_values",
]

# Work is counted in bytes of content.
_SLICE = 65_536
_PER_ITEM = 32
_PER_RELEASE = 100_000  # entries that one slice takes off a list


def sliced_values(data: bytes, codec: TextCodec) -> Sliced[Any]:
    """What `decode_values` gives or raises."""
    yield from sliced_check(data)
    return (yield from aged(_build(data, codec, plain=True)))


def sliced_items(data: bytes, codec: TextCodec) -> Sliced[Item]:
    """What `decode_with` gives or raises."""
    yield from sliced_check(data)
    item: Item = yield from aged(_build(data, codec, plain=False))
    return item


def sliced_plain(item: Item) -> Sliced[Any]:
    """`item.value`. Keep a reference to `item`, or freeing all of it becomes part of the last slice."""
    return aged(_plain(item))


def _build(data: bytes, codec: TextCodec, *, plain: bool) -> Sliced[Any]:
    """The plain values or the items of a checked body."""
    at, room, missing, depth = 0, _SLICE, 1, 0  # depth: of the deepest list among `built`
    built: list[Any] = []
    parents: list[tuple[list[Any], int, int]] = []
    while missing or parents:
        if room < 0:
            room = _SLICE
            yield
        room -= _PER_ITEM
        if not missing:
            entries, inner_depth = built, depth + 1
            built, missing, depth = parents.pop()
            if plain:
                built.append(entries)
                continue
            depth = max(depth, inner_depth)
            frozen = (yield from _frozen(entries)) if len(entries) > _PER_RELEASE else tuple(entries)
            built.append(L._from_items(frozen, inner_depth))
            continue
        missing -= 1
        code, size, at = header(data, at)
        if not code:
            parents.append((built, missing, depth))
            built, missing, depth = [], size, 0
            continue
        content = data[at : at + size]
        at += size
        room -= size
        if not plain:
            built.append(_leaf(code, content, codec))
        elif size > _SLICE:
            yield
            built.append((yield from sliced_leaf(_leaf(code, content, codec))))
        else:
            built.append(_READERS[code](content, codec))
    return built[0]


def _frozen(entries: list[Item]) -> Sliced[tuple[Item, ...]]:
    """Making the tuple cannot be cut up, so it gets a slice to itself. Emptying the list can."""
    yield
    frozen = tuple(entries)
    while entries:
        yield
        del entries[-_PER_RELEASE:]
    return frozen


def _leaf(code: int, content: bytes, codec: TextCodec) -> Item:
    item = object.__new__(FORMATS[code])
    item._data = content
    if isinstance(item, A):
        item._codec = codec
    return item


def _reader(kind: type[Item]) -> Callable[[bytes, TextCodec], Any]:
    """From a leaf's content to its value. Short arrays share their numbers too, as there may be millions."""
    if kind is A:
        return lambda content, codec: codec.read(content)
    if not issubclass(kind, Numbers):
        return lambda content, _: kind._from_bytes(content).value
    letter, width, one = kind._letter, kind._width, kind._one.unpack
    return lambda content, _: (
        one(content)[0] if len(content) == width else list(_arrays.shared_values(content, letter, width))
    )


T = TypeVar("T")

_READERS = {code: _reader(kind) for code, kind in FORMATS.items()}


def _plain(root: Item) -> Sliced[Any]:
    room = _SLICE
    result: list[Any] = []
    lists: list[tuple[Iterator[Item], list[Any]]] = [(iter((root,)), result)]
    while lists:
        items, values = lists[-1]
        for item in items:
            if room < 0:
                room = _SLICE
                yield
            room -= _PER_ITEM
            if isinstance(item, L):
                values.append([])
                lists.append((iter(item._data), values[-1]))
                break
            size = len(item._data)
            room -= size
            if size > _SLICE:
                values.append((yield from sliced_leaf(item)))
            elif size > item._width and isinstance(item, Numbers):
                values.append(list(_arrays.shared_values(item._data, item._letter, item._width)))
            else:
                values.append(item.value)
        else:
            lists.pop()
    return result[0]


def at_once(work: Sliced[T]) -> T:
    while True:
        try:
            next(work)
        except StopIteration as done:
            return done.value  # type: ignore[no-any-return]
