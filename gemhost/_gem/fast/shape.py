"""What several messages have in common. Each item is one of four shapes, or None for anything at all."""

import functools
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, TypeAlias

import attrs

from ...secs2._items import A, B, L, Numbers
from ...secs2._scan import FORMAT_OF, header

_DEEPEST = 12  # Python allows only so many loops inside each other
_FEW = 16  # lists in a list; more of them are taken for a table, though they may differ
_MOST_ITEMS = 5000  # in generated code, which takes longer to compile the more there are
_MOST_STEPS = 300  # of those, the ones whose length varies
_WORTH = 3  # items that must be read quickly for each that is not


class Size(NamedTuple):
    """Items of a known shape, those among them whose length varies, and items of no known shape."""

    known: int
    varying: int
    unknown: int


@attrs.frozen(cache_hash=True)
class Number:
    header: bytes
    size: ClassVar = Size(1, 0, 0)


@attrs.frozen(cache_hash=True)
class Run:
    """Text or binary of any length. `first` is the item's first byte."""

    first: int
    size: ClassVar = Size(1, 1, 0)


@attrs.frozen(cache_hash=True)
class Fixed:
    header: bytes
    items: "tuple[Shape, ...]"
    size: Size = attrs.field(eq=False)


@attrs.frozen(cache_hash=True)
class Repeated:
    """A list of any length."""

    element: "Number | Run | Fixed | Repeated"
    size: Size = attrs.field(eq=False)


Shape: TypeAlias = Number | Run | Fixed | Repeated | None


def shape_of(data: bytes) -> Shape:
    """Of a body that is known to be sound."""
    return _shape_at(data, 0, 0)[0]


def _shape_at(data: bytes, at: int, depth: int) -> tuple[Shape, int]:
    _, size, start = header(data, at)
    head = data[at:start]
    if FORMAT_OF[head[0]] is not L:
        return _leaf(head, size), start + size
    items, at = [], start
    for _ in range(size):
        item, at = _shape_at(data, at, depth + 1)
        items.append(item)
    if depth >= _DEEPEST:
        return None, at
    are_lists = size > 1 and all(isinstance(item, Fixed | Repeated) for item in items)
    if are_lists and (size > _FEW or items.count(items[0]) == size) and (table := _repeated(items)):
        return table, at
    return _fixed(head, tuple(items)), at


@functools.lru_cache(maxsize=1024)
def _leaf(head: bytes, size: int) -> Shape:
    kind = FORMAT_OF[head[0]]
    if kind in (A, B):
        return Run(head[0])
    return Number(head) if kind and issubclass(kind, Numbers) and size == kind._width else None


def merged(one: Shape, other: Shape) -> Shape:
    """A shape that has the messages of both."""
    if one is other or one == other:
        return one
    if not (isinstance(one, Fixed | Repeated) and isinstance(other, Fixed | Repeated)):
        return None
    if isinstance(one, Fixed) and isinstance(other, Fixed) and one.header == other.header:
        return _fixed(one.header, tuple(map(merged, one.items, other.items)))
    return _repeated([*_inside(one), *_inside(other)])


def _inside(shape: Fixed | Repeated) -> tuple[Shape, ...]:
    return shape.items if isinstance(shape, Fixed) else (shape.element,)


def _repeated(items: Sequence[Shape]) -> Shape:
    element = functools.reduce(merged, dict.fromkeys(items)) if items else None
    return element and Repeated(element, _total([Size(1, 1, 0), element.size]))


@functools.lru_cache(maxsize=64)  # the rows of a table
def _fixed(head: bytes, items: tuple[Shape, ...]) -> Shape:
    size = _total([Size(1, 0, 0), *(item.size if item else _UNKNOWN for item in items)])
    if size.known > _MOST_ITEMS or size.varying + size.unknown > _MOST_STEPS:
        return _repeated(items)
    return Fixed(head, items, size) if size.known >= _WORTH * size.unknown else None


_UNKNOWN = Size(0, 0, 1)


def _total(sizes: list[Size]) -> Size:
    return Size(*map(sum, zip(*sizes, strict=True)))
