"""A decoder compiled for one shape of message, as the events of one CEID have.

For `<L <U4 7> <A "x">>` the generated code is:

    def decode(data, encoding):
        at = 0
        h0, h1, v1, h2, size, = unpack1(data, at)
        if h0 != 258 or h1 != 45316 or h2 != 65: return None
        at += 10
        v2 = data[at : at + size].decode(encoding); at += size
        return [v1, v2] if at == len(data) else None

For a codec that does more than decode, `encoding` is its `read`. Nothing but the numbers in item headers
goes from a message into that code.
"""

import functools
import struct
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from ._items import A, L, Numbers
from ._scan import FORMAT_OF
from ._text import TextCodec
from ._values import decode_values

Shape = tuple[tuple[int, int | None], ...]  # each item's first byte, and its length where that is fixed
Compiled = Callable[[bytes, Any], Any]

_MAX_ITEMS = 1000
_MAX_DEPTH = 20
_MAX_HINTS = 1000
_PATIENCE = 4  # compiling costs as much as dozens of messages, so a shape that varies gets ever fewer tries


class LayoutDecoder:
    """Gives what `decode_values` gives. A `hint` is any key that tends to go with one shape."""

    def __init__(self, codec: TextCodec) -> None:
        self._codec = codec
        self._encoding = codec.name if codec.is_plain else codec.read
        self._compiled: dict[Hashable, Compiled] = {}
        self._misses: dict[Hashable, tuple[int, int]] = {}  # so far, and at the next try

    def decode(self, data: bytes, hint: Hashable) -> Any:
        if compiled := self._compiled.get(hint):
            try:
                if (values := compiled(data, self._encoding)) is not None:
                    return values
            except (struct.error, UnicodeError):
                pass
        values = decode_values(data, self._codec)
        if hint in self._misses or len(self._misses) < _MAX_HINTS:
            misses, due = self._misses.get(hint, (0, _PATIENCE))
            if misses == due:
                due *= _PATIENCE
                if shape := _shape_of(data):
                    self._compiled[hint] = _compile(shape, self._codec.is_plain)
            self._misses[hint] = misses + 1, due
        return values


def _shape_of(data: bytes) -> Shape | None:
    """Of a message that is known to be sound. None if it is too large, or has an item over 255 long."""
    shape: list[tuple[int, int | None]] = []
    at, missing = 0, [1]
    while at < len(data):
        first, size = data[at : at + 2]
        kind = FORMAT_OF[first]
        if kind is None or first & 3 != 1 or len(shape) == _MAX_ITEMS or len(missing) > _MAX_DEPTH:
            return None
        is_fixed = kind is L or (issubclass(kind, Numbers) and size == kind._width)
        shape.append((first, size if is_fixed else None))
        at += 2 if kind is L else 2 + size
        missing[-1] -= 1
        missing.append(size if kind is L else 0)
        while missing and not missing[-1]:
            missing.pop()
    return tuple(shape)


class _Source:
    """Collects the fields that one `struct` call can read, up to the next item whose length varies."""

    def __init__(self, is_plain: bool) -> None:
        self._read_text = "{}.decode(encoding)" if is_plain else "encoding({})"
        self.lines = ["at = 0"]
        self.globals: dict[str, Any] = {"kinds": FORMAT_OF}
        self._names = (f"{letter}{number}" for number in range(_MAX_ITEMS) for letter in "hv")
        self._fields: list[tuple[str, str]] = []
        self._checks: list[str] = []

    def expression(self, items: Iterator[tuple[int, int | None]]) -> str:
        """For the next item's value. The statements that it depends on join `lines`."""
        first, size = next(items)
        kind: Any = FORMAT_OF[first]
        header, value = next(self._names), next(self._names)
        self._fields.append((header, "B" if size is None else "H"))
        self._checks.append(f"{header} != {first if size is None else first << 8 | size}")
        if size is None:
            self._fields.append(("size", "B"))
            self.unpack()
            read = self._read_text if kind is A else f"kinds[{first}]._from_bytes({{}}).value"
            self.lines.append(f"{value} = {read.format('data[at : at + size]')}; at += size")
        elif kind is L:
            return f"[{', '.join(self.expression(items) for _ in range(size))}]"
        else:
            self._fields.append((value, kind._letter))
        return value

    def unpack(self) -> None:
        if self._fields:
            names, letters = zip(*self._fields, strict=True)
            form, function = struct.Struct(">" + "".join(letters)), f"unpack{len(self.globals)}"
            self.globals[function] = form.unpack_from
            self.lines += [
                f"{', '.join(names)}, = {function}(data, at)",
                f"if {' or '.join(self._checks)}: return None",
                f"at += {form.size}",
            ]
            self._fields, self._checks = [], []


@functools.lru_cache(maxsize=256)  # the machines of a factory share their shapes
def _compile(shape: Shape, is_plain: bool) -> Compiled:
    source = _Source(is_plain)
    result = source.expression(iter(shape))
    source.unpack()
    lines = ["def decode(data, encoding):", *source.lines, f"return {result} if at == len(data) else None"]
    exec(compile("\n    ".join(lines), "<gemhost layout>", "exec"), source.globals)
    return source.globals["decode"]  # type: ignore[no-any-return]
