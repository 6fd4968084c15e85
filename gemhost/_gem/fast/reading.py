"""From a shape to a function that decodes it. For `<L <U4 7> <A "x">>` that is:

    def generated(data, codec):
        at = 0
        if number(data[at : at + 10]) & 0xffffffff00000000ff00 != 0x102b104000000004100: return None
        v0 = c1(data, at)                  # struct's ">2x2xI2x"
        start = at + 10; at = start + data[start - 1]
        v2 = data[start:at]
        v2 = v2.decode() if v2.isascii() else codec.read(v2)
        return [*v0, v2] if at == len(data) else None

So one comparison checks all the headers up to the next item whose length varies, and one call reads the
numbers among them. Nothing but the numbers in item headers goes from a message into that code.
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

# Gives None, or raises one of `MISMATCH`, for a body of another shape.
Read = Callable[[bytes, TextCodec], Any]
MISMATCH = IndexError, struct.error


class _Stretch:
    """Bytes of a fixed length: headers, and the numbers that one call reads into the tuple `name`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.form = ">"
        self.mask = self.wanted = b""
        self.count = 0

    def expect(self, head: bytes, then: int = 0, letter: str = "") -> None:
        """`then` bytes may be anything, and with a `letter` they are a number."""
        self.mask += b"\xff" * len(head) + bytes(then)
        self.wanted += head + bytes(then)
        self.form += f"{len(head)}x{letter}" if letter else f"{len(head) + then}x"
        self.count += bool(letter)


class _Field(NamedTuple):
    stretch: _Stretch
    place: int


_Value = str | _Field | list[Any]  # an expression, a number, or a list of those


def _spelled(value: _Value) -> str:
    if isinstance(value, _Field):
        return f"{value.stretch.name}[{value.place}]"
    if isinstance(value, str):
        return value
    parts: list[str] = []
    for stretch, group in itertools.groupby(value, lambda each: isinstance(each, _Field) and each.stretch):
        run = [*group]
        if stretch and len(run) == stretch.count:
            parts.append(f"*{stretch.name}")
        elif stretch and len(run) > 3:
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
        self._stretch = _Stretch(self.source.variable())

    def value(self, shape: Shape, depth: int) -> _Value:
        """Of the next item. It holds once the statements that `catch_up` adds have run."""
        stretch = self._stretch
        match shape:
            case Number(head):
                kind: Any = FORMAT_OF[head[0]]
                stretch.expect(head, kind._width, kind._letter)
                return _Field(stretch, stretch.count - 1)
            case Run(first):
                return self._run(first)
            case Fixed(head, items):
                stretch.expect(head)
                return self._items(items, depth + 1)
            case Repeated(element):
                return self._repeated(element, depth + 1)
        raise AssertionError("an item of no known shape is read with its neighbours")

    def _items(self, items: tuple[Shape, ...], depth: int) -> list[_Value]:
        values: list[_Value] = []
        for is_unknown, group in itertools.groupby(items, lambda item: item is None):
            if is_unknown:
                self.catch_up()
                name = self.source.variable()
                self.source.add(f"{name}, at = read_values(data, at, {len([*group])}, {depth}, codec)")
                values.append(f"*{name}")
            else:
                values += [self.value(item, depth) for item in group]
        return values

    def _run(self, first: int) -> str:
        width, name = first & 3, self.source.variable()
        self._stretch.expect(bytes([first]), width)
        length = "data[start - 1]" if width == 1 else f"number(data[start - {width} : start])"
        self.source.add(
            f"start = at + {self._read_stretch()}; at = start + {length}", f"{name} = data[start:at]"
        )
        if FORMAT_OF[first] is A:
            quickly = f"{name}.decode() if {name}.isascii() else " * self._is_plain
            self.source.add(f"{name} = {quickly}codec.read({name})")
        return name

    def _repeated(self, element: Shape, depth: int) -> str:
        source, name = self.source, self.source.variable()
        self.catch_up()
        source.add(
            "if data[at] == 1: count = data[at + 1]; at += 2",
            "elif data[at] in (2, 3): _, count, at = header(data, at)",
            "else: return None",
        )
        if not _has_one_length(element):
            source.add(f"{name} = []")
            with source.block("for _ in range(count)"):
                value = self.value(element, depth)
                self.catch_up()
                source.add(f"{name}.append({_spelled(value)})")
            return name
        value, stretch = self.value(element, depth), self._take_stretch()
        each = source.constant(struct.Struct(stretch.form).iter_unpack)
        source.add(
            f"start = at; at += count * {len(stretch.mask)}",
            "if at > len(data): return None",
            "part = data[start:at]",
            f"if number(part) & number({stretch.mask!r} * count) != number({stretch.wanted!r} * count): "
            "return None",
            f"{name} = [{_spelled(value)} for {stretch.name} in {each}(part)]",
        )
        return name

    def catch_up(self) -> None:
        if size := self._read_stretch():
            self.source.add(f"at += {size}")

    def _take_stretch(self) -> _Stretch:
        stretch, self._stretch = self._stretch, _Stretch(self.source.variable())
        return stretch

    def _read_stretch(self) -> int:
        """Gives its size."""
        source, stretch = self.source, self._take_stretch()
        size, heads = len(stretch.mask), stretch.wanted[: stretch.mask.count(0xFF)]
        if stretch.count:
            mask, wanted = int.from_bytes(stretch.mask), int.from_bytes(stretch.wanted)
            source.add(
                f"if number(data[at : at + {size}]) & {mask:#x} != {wanted:#x}: return None",
                f"{stretch.name} = {source.constant(struct.Struct(stretch.form).unpack_from)}(data, at)",
            )
        elif len(heads) == 1:
            source.add(f"if data[at] != {heads[0]}: return None")
        elif heads:
            source.add(f"if data[at : at + {len(heads)}] != {heads!r}: return None")
        return size


@functools.lru_cache(maxsize=256)  # the machines of a factory share their shapes
def compiled(shape: Number | Run | Fixed | Repeated, is_plain: bool) -> Read:
    """`is_plain` is the codec's."""
    writer = _Writer(is_plain)
    writer.source.add("at = 0")
    value = writer.value(shape, 0)
    writer.catch_up()
    writer.source.add(f"return {_spelled(value)} if at == len(data) else None")
    return writer.source.compiled()
