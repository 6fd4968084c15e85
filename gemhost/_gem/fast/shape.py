"""What several messages have in common. Each item is one of four shapes, or None for anything at all."""

import functools
from typing import TypeAlias

import attrs

from ...secs2._items import A, B, L, Numbers
from ...secs2._scan import FORMAT_OF, header

_DEEPEST = 12  # Python allows only so many loops inside each other
_FEW = 16  # lists in a list; more of them are taken for a table, though they may differ
_MOST_ITEMS = 5000  # in generated code, which takes longer to compile the more there are
_MOST_STEPS = 300  # of those, the ones whose length varies
_WORTH = 3  # items that must be read quickly for each that is not


@attrs.frozen
class Number:
    header: bytes


@attrs.frozen
class Run:
    """Text or binary of any length. `first` is the item's first byte."""

    first: int


@attrs.frozen
class Fixed:
    header: bytes
    items: "tuple[Shape, ...]"


@attrs.frozen
class Repeated:
    """A list of any length."""

    element: "Number | Run | Fixed | Repeated"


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
    return _fixed(head, items), at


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
        return _fixed(one.header, [*map(merged, one.items, other.items)])
    return _repeated([*_inside(one), *_inside(other)])


def _inside(shape: Fixed | Repeated) -> tuple[Shape, ...]:
    return shape.items if isinstance(shape, Fixed) else (shape.element,)


def _repeated(items: list[Shape]) -> Shape:
    element = functools.reduce(merged, items) if items else None
    return element and Repeated(element)


def _fixed(head: bytes, items: list[Shape]) -> Shape:
    shape = Fixed(head, tuple(items))
    known, varying, unknown = _counts(shape)
    if known > _MOST_ITEMS or varying + unknown > _MOST_STEPS:
        return _repeated(items)
    return shape if known >= _WORTH * unknown else None


def _counts(shape: Shape) -> tuple[int, int, int]:
    """Its items of a known shape, those among them whose length varies, and the unknown ones."""
    if shape is None:
        return 0, 0, 1
    known, varying, unknown = 1, int(isinstance(shape, Run | Repeated)), 0
    for item in _inside(shape) if isinstance(shape, Fixed | Repeated) else ():
        if type(item) is Number:
            known += 1
        else:
            more = _counts(item)
            known, varying, unknown = known + more[0], varying + more[1], unknown + more[2]
    return known, varying, unknown
