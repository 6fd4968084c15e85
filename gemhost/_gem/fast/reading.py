"""From a shape to a function that decodes it. For `<L <U4 7> <A "x">>` that is:

    def generated(data, codec):
        at = 0
        h0, v0_0, h1, v0_1, = c2(data, at); at += 10
        if h0 != 16953604 or h1 != 65: return None
        start = at; at += v0_1
        v1 = data[start:at]
        v1 = v1.decode() if v1.isascii() else codec.read(v1)
        return [v0_0, v1] if at == len(data) else None

Nothing but the numbers in item headers goes from a message into that code.
"""

import functools
import itertools
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from ...secs2._items import A
from ...secs2._scan import FORMAT_OF, header
from ...secs2._text import TextCodec
from ...secs2._values import read_values
from .shape import Fixed, Number, Repeated, Run, Shape
from .source import Source
from .stretch import SHORT, Stretch

# Gives None, or raises one of `MISMATCH`, for a body of another shape.
Read = Callable[[bytes, TextCodec], Any]
MISMATCH = IndexError, struct.error

_MOST_IN_STRETCHES = 8  # texts of a shape. That pays only in a loop, and takes memory for each length.


class _Field(NamedTuple):
    stretch: Stretch
    place: int


_Value = str | _Field | list[Any]  # an expression, a number, or a list of those


def _spelled(value: _Value) -> str:
    if isinstance(value, _Field):
        return value.stretch.number(value.place)
    if isinstance(value, str):
        return value
    parts: list[str] = []
    for stretch, group in itertools.groupby(value, lambda each: isinstance(each, _Field) and each.stretch):
        run = [*group]
        if stretch and stretch.is_long and len(run) == stretch.count:
            parts.append(f"*{stretch.name}")
        elif stretch and len(run) > SHORT:
            parts.append(f"*{stretch.name}[{run[0].place}:{run[-1].place + 1}]")
        else:
            parts += map(_spelled, run)
    return f"[{', '.join(parts)}]"


def _has_one_length(shape: Shape) -> bool:
    return isinstance(shape, Number) or (isinstance(shape, Fixed) and all(map(_has_one_length, shape.items)))


class _Writer:
    def __init__(self, is_plain: bool) -> None:
        self.source = Source("data, codec", number=int.from_bytes, header=header, read_values=read_values)
        self._is_plain = is_plain
        self._loops = self._texts_in_stretches = 0
        self._stretch = Stretch(self.source)

    def catch_up(self) -> None:
        self._stretch.write()
        self._stretch = Stretch(self.source)

    def value(self, shape: Number | Run | Fixed | Repeated, depth: int) -> _Value:
        """Of the next item. It holds once the statements that `catch_up` adds have run."""
        match shape:
            case Number(head):
                return self._number(head)
            case Run(first):
                return self._run(first)
            case Fixed(head, items):
                self._stretch.add_header(head)
                return self._items(items, depth + 1)
            case Repeated(element):
                return self._repeated(element, depth + 1)

    def _number(self, head: bytes) -> _Field:
        if self._stretch.length_at is not None and self._stretch.count == SHORT:
            self.catch_up()
        kind: Any = FORMAT_OF[head[0]]
        self._stretch.add_header(head)
        return _Field(self._stretch, self._stretch.add_number(kind._letter))

    def _run(self, first: int) -> str:
        name, width = self.source.variable(), first & 3
        quickly = f"{name}.decode() if {name}.isascii() else " * self._is_plain
        as_text = [f"{name} = {quickly}codec.read({name})"] * (FORMAT_OF[first] is A)
        is_in_stretch = width == 1 and self._loops > 0 and self._texts_in_stretches < _MOST_IN_STRETCHES
        if self._stretch.length_at is not None or (is_in_stretch and self._stretch.is_long):
            self.catch_up()
        stretch = self._stretch
        if width == 1 and not is_in_stretch and not stretch.mask:  # too little for a call of `struct`
            self.source.add(
                f"if data[at] != {first}: return None",
                f"{name} = data[at + 2 : (at := at + 2 + data[at + 1])]",
                *as_text,
            )
            return name
        stretch.add_header(bytes([first]))
        if is_in_stretch:
            self._texts_in_stretches += 1
            stretch.add_text(name, as_text)
            return name
        if width < 3:
            bounds = f"start = at; at += {stretch.number(stretch.add_number('B' if width == 1 else 'H'))}"
        else:
            bounds = "start = at + 3; at = start + number(data[at:start])"
        self.catch_up()
        self.source.add(bounds, f"{name} = data[start:at]", *as_text)
        return name

    def _items(self, items: tuple[Shape, ...], depth: int) -> list[_Value]:
        values: list[_Value] = []
        for is_unknown, group in itertools.groupby(items, lambda item: item is None):
            if is_unknown:
                self.catch_up()
                name = self.source.variable()
                self.source.add(f"{name}, at = read_values(data, at, {len([*group])}, {depth}, codec)")
                values.append(f"*{name}")
            else:
                values += [self.value(item, depth) for item in group if item]
        return values

    def _repeated(self, element: Number | Run | Fixed | Repeated, depth: int) -> str:
        source, name = self.source, self.source.variable()
        self.catch_up()
        source.add(
            "if data[at] == 1: count = data[at + 1]; at += 2",
            "elif data[at] in (2, 3): _, count, at = header(data, at)",
            "else: return None",
        )
        if _has_one_length(element):
            self._table(name, self.value(element, depth))
            return name
        source.add(f"{name} = []")
        with source.block("for _ in range(count)"):
            self._loops += 1
            value = self.value(element, depth)
            self._loops -= 1
            self.catch_up()
            source.add(f"{name}.append({_spelled(value)})")
        return name

    def _table(self, name: str, value: _Value) -> None:
        """The stretch at hand, `count` times."""
        stretch, self._stretch = self._stretch, Stretch(self.source)
        stretch.is_long, rows = True, self.source.constant(stretch.numbers_alone().iter_unpack)
        mask, wanted = (f"number({each!r} * count)" for each in (stretch.mask, stretch.wanted))
        self.source.add(
            f"start = at; at += count * {len(stretch.mask)}",
            "part = data[start:at]",
            f"if at > len(data) or number(part) & {mask} != {wanted}: return None",
            f"{name} = [{_spelled(value)} for {stretch.name} in {rows}(part)]",
        )


@functools.lru_cache(maxsize=256)  # the machines of a factory share their shapes
def compiled(shape: Number | Run | Fixed | Repeated, is_plain: bool) -> Read:
    """`is_plain` is the codec's."""
    writer = _Writer(is_plain)
    writer.source.add("at = 0")
    value = writer.value(shape, 0)
    writer.catch_up()
    writer.source.add(f"return {_spelled(value)} if at == len(data) else None")
    return writer.source.compiled()
