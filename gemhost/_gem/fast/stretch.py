"""Bytes that one call of `struct` reads: headers, numbers, and at most one short text.

The call for a short stretch reads the headers too, which are then compared one by one. The call for a long
one passes over them, and one comparison of the bytes under a mask checks them all.
"""

import struct
from collections.abc import Callable
from typing import Any

from .source import Source

SHORT = 8  # numbers
_MOST_LENGTHS = 64
_WHOLE = {1: "B", 2: "H", 4: "I"}  # numbers are compared more quickly than bytes


class _ByLength(dict[int, Callable[..., Any]]):
    """The reader of a stretch for each length that its text has had."""

    def __init__(self, form: str) -> None:
        self._form = form

    def __missing__(self, length: int) -> Callable[..., Any]:
        read = struct.Struct(self._form.format(length)).unpack_from
        if len(self) < _MOST_LENGTHS:
            self[length] = read
        return read


class Stretch:
    def __init__(self, source: Source) -> None:
        self.name = source.variable()  # of the tuple with its numbers, if it is long
        self.count = 0  # of its numbers
        self.is_long = False
        self.length_at: int | None = None  # where the length of its text is
        self.mask = self.wanted = b""  # without the text
        self._source = source
        self._heads = b""  # since the last value
        self._fields: list[tuple[bytes, str, str]] = []  # the headers before a value, its letter and name
        self._afterwards: list[str] = []

    def add_header(self, head: bytes) -> None:
        self._heads += head
        self.mask += b"\xff" * len(head)
        self.wanted += head

    def _add_value(self, size: int, letter: str, name: str) -> None:
        self._fields.append((self._heads, letter, name))
        self._heads = b""
        self.mask += bytes(size)
        self.wanted += bytes(size)

    def add_number(self, letter: str) -> int:
        """Gives its place."""
        self._add_value(struct.calcsize(f">{letter}"), letter, f"{self.name}_{self.count}")
        self.count += 1
        self.is_long |= self.count > SHORT
        return self.count - 1

    def add_text(self, name: str, afterwards: list[str]) -> None:
        """With its length byte."""
        self.length_at, self._afterwards = len(self.mask), afterwards
        self._add_value(1, "x{}s", name)

    def number(self, place: int) -> str:
        return f"{self.name}[{place}]" if self.is_long else f"{self.name}_{place}"

    def numbers_alone(self) -> struct.Struct:
        letters = (f"{len(heads)}x{letter}" for heads, letter, _ in self._fields)
        return struct.Struct(f">{''.join(letters)}{len(self._heads)}x")

    def write(self) -> None:
        """The statements that read it at `at`, and move that on."""
        source, size = self._source, len(self.mask)
        if self.is_long:
            mask, wanted = int.from_bytes(self.mask), int.from_bytes(self.wanted)
            source.add(
                f"if number(data[at : at + {size}]) & {mask:#x} != {wanted:#x}: return None",
                f"{self.name} = {source.constant(self.numbers_alone().unpack_from)}(data, at); at += {size}",
            )
        elif size:
            self._write_short(size)

    def _write_short(self, size: int) -> None:
        source, form, names, checks = self._source, ">", list[str](), list[str]()
        for heads, letter, name in [*self._fields, (self._heads, "", "")]:
            if heads:
                names.append(found := f"h{len(checks)}")
                checks.append(f"{found} != {int.from_bytes(heads) if len(heads) in _WHOLE else heads!r}")
                form += _WHOLE.get(len(heads), f"{len(heads)}s")
            names += [name] * bool(name)
            form += letter
        if self.length_at is None:
            call = f"{source.constant(struct.Struct(form).unpack_from)}(data, at); at += {size}"
        else:
            source.add(f"size = data[at + {self.length_at}]")
            call = f"{source.constant(_ByLength(form))}[size](data, at); at += size + {size}"
        source.add(f"{', '.join(names)}, = {call}", f"if {' or '.join(checks)}: return None")
        source.add(*self._afterwards)
