"""The SECS-II item formats. A leaf keeps its bytes, and makes Python values only when asked."""

import reprlib
import struct
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Self, overload

from ..errors import DataError
from . import _arrays, _text, _words

MAX_LENGTH = 0xFFFFFF  # what three length bytes can say
MAX_DEPTH = 100
MAX_ITEMS = 3_000_000

_LINE_WIDTH = 80
_REPR_WIDTH = 200

FORMATS: dict[int, type["Item"]] = {}


class Item:
    """An immutable SECS-II item. `value` is its plain Python value, and `str()` gives SML."""

    __slots__ = ("_data",)
    _code: ClassVar[int]
    _width: ClassVar[int] = 1
    _depth = 0
    _data: Any

    def __init_subclass__(cls, code: int | None = None) -> None:
        if code is not None:
            cls._code = code
            FORMATS[code] = cls

    def __init__(self, *values: Any) -> None:
        raise TypeError("Item is abstract: build an L, A, U4 or another format")

    @classmethod
    def _from_bytes(cls, data: bytes) -> Self:
        item = cls.__new__(cls)
        item._data = _within_length(data)
        return item

    @property
    def value(self) -> Any:
        """L as a list, text as str, B as bytes, one number as a scalar, several or none as a list."""
        return self._data

    def __bytes__(self) -> bytes:
        """The item's contents, without its header."""
        return bytes(self._data)

    def __len__(self) -> int:
        """How many items, numbers or bytes it holds."""
        return len(self._data) // self._width

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Item) and self._code == other._code and self._data == other._data

    def __hash__(self) -> int:
        return hash((self._code, self._data))

    def _words(self) -> list[str]:
        return _words.byte_words(self._data)

    def _lines(self, indent: str, lines: list[str]) -> None:
        lines.append(f"{indent}<{' '.join([type(self).__name__, *self._words()])}>")

    def __str__(self) -> str:
        lines: list[str] = []
        self._lines("", lines)
        return "\n".join(lines)

    def _brief(self, room: int) -> str:
        """One line of SML that is whole, or else longer than `room` characters."""
        return str(self._from_bytes(self._data[: room * self._width]))

    def __repr__(self) -> str:
        text = self._brief(_REPR_WIDTH)
        return text if len(text) <= _REPR_WIDTH else f"{text[: _REPR_WIDTH - 5]} ...>"


def too_long(size: int) -> str:
    return f"an item holds at most {MAX_LENGTH:,} bytes, not {size:,}"


def _within_length(data: bytes) -> bytes:
    if len(data) > MAX_LENGTH:
        raise DataError(too_long(len(data)))
    return data


class L(Item, code=0o00):
    """A list of items: `L(U4(13), A("x"))`. Indexing and iterating give the items."""

    __slots__ = ("_depth",)
    _data: tuple[Item, ...]

    def __init__(self, *items: Item) -> None:
        depth = 0
        try:
            for item in items:
                if item._depth > depth:
                    depth = item._depth
        except AttributeError:
            raise DataError(
                f"L holds items such as U4(1) or A('x'), given one by one, not {reprlib.repr(item)}"
            ) from None
        if depth >= MAX_DEPTH:
            raise DataError(f"lists are nested more than {MAX_DEPTH} deep")
        if len(items) > MAX_LENGTH:
            raise DataError(f"a list holds at most {MAX_LENGTH:,} items, not {len(items):,}")
        self._data = items
        self._depth = depth + 1

    @classmethod
    def _from_items(cls, items: tuple[Item, ...], depth: int) -> Self:
        """For a decoder that has checked the items, and knows how deep the list is."""
        made = cls.__new__(cls)
        made._data = items
        made._depth = depth
        return made

    @property
    def value(self) -> list[Any]:
        return [item.value for item in self._data]

    def __bytes__(self) -> bytes:
        raise TypeError("a list has no bytes of its own: use encode()")

    def __iter__(self) -> Iterator[Item]:
        return iter(self._data)

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Item, ...]: ...
    def __getitem__(self, index: int | slice) -> Any:
        return self._data[index]

    def _lines(self, indent: str, lines: list[str]) -> None:
        if self._depth == 1 and len(short := self._brief(_LINE_WIDTH)) <= _LINE_WIDTH:
            lines.append(indent + short)
            return
        lines.append(f"{indent}<L [{len(self)}]")
        for item in self._data:
            item._lines(indent + "  ", lines)
        lines.append(f"{indent}>")

    def _brief(self, room: int) -> str:
        text = f"<L [{len(self)}]" if self._data else "<L"
        for item in self._data:
            if len(text) > room:
                break
            text += " " + item._brief(room - len(text) + 1)
        return text + ">"


def _spread(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Let `U4([1, 2])` mean `U4(1, 2)`."""
    if len(values) == 1 and isinstance(values[0], Iterable) and not isinstance(values[0], str | bytes):
        return tuple(values[0])
    return values


class B(Item, code=0o10):
    """Binary: `B(b"\\x01\\x02")` or `B(1, 2)`."""

    __slots__ = ()

    def __init__(self, *values: int | bytes | Iterable[int]) -> None:
        if len(values) == 1 and isinstance(values[0], bytes | bytearray | memoryview):
            self._data = _within_length(bytes(values[0]))
            return
        try:
            self._data = _within_length(bytes(_spread(values)))
        except (TypeError, ValueError):
            raise DataError(f"B holds bytes, or numbers from 0 to 255, not {reprlib.repr(values)}") from None


class Text(Item):
    __slots__ = ()

    def _store(self, text: str | bytes) -> None:
        if not isinstance(text, str | bytes):
            raise DataError(f"{type(self).__name__} holds str or bytes, not {reprlib.repr(text)}")
        self._data = _within_length(self._write(text) if isinstance(text, str) else text)

    def __init__(self, text: str | bytes = "") -> None:
        self._store(text)

    def _write(self, text: str) -> bytes:
        raise NotImplementedError

    def _words(self) -> list[str]:
        return _words.text_words(self._data)


class A(Text, code=0o20):
    """Text, kept as bytes. Without `encoding` it is written as UTF-8, and read as UTF-8 or else Latin-1."""

    __slots__ = ("_codec",)

    def __init__(self, text: str | bytes = "", *, encoding: str | None = None) -> None:
        self._codec = _text.DEFAULT_CODEC if encoding is None else _text.TextCodec(encoding)
        self._store(text)

    @classmethod
    def _from_bytes(cls, data: bytes) -> Self:
        return cls(data)

    def _write(self, text: str) -> bytes:
        return self._codec.write(text)

    @property
    def value(self) -> str:
        return self._codec.read(self._data)


class J(Text, code=0o21):
    """JIS-8 text."""

    __slots__ = ()

    def _write(self, text: str) -> bytes:
        return _text.write_jis8(text)

    @property
    def value(self) -> str:
        return _text.read_jis8(self._data)


class W(Text, code=0o22):
    """Two-byte text. Its bytes open with the number of a character set; a str is written as UCS-2."""

    __slots__ = ()

    def _write(self, text: str) -> bytes:
        return _text.write_wide(text)

    @property
    def value(self) -> str:
        return _text.read_wide(self._data)

    def _words(self) -> list[str]:
        return _words.wide_words(self._data)

    def _brief(self, room: int) -> str:
        return super()._brief(len(_text.UCS2_MARK) + 2 * room)  # the one format with fewer letters than bytes


class Numbers(Item):
    """An array of one machine type, described by its `struct` letter."""

    __slots__ = ()
    _letter: ClassVar[str]
    _one: ClassVar[struct.Struct]

    def __init_subclass__(cls, code: int | None = None, letter: str = "") -> None:
        super().__init_subclass__(code)
        if letter:
            cls._letter = letter
            cls._one = struct.Struct(">" + letter)
            cls._width = cls._one.size

    def __init__(self, *values: float | Iterable[float]) -> None:
        try:
            self._data = self._one.pack(*values)
        except (struct.error, OverflowError, TypeError):
            self._data = _within_length(self._pack(_spread(values)))

    @classmethod
    def _pack(cls, values: tuple[Any, ...]) -> bytes:
        try:
            return struct.pack(f">{len(values)}{cls._letter}", *values)
        except (struct.error, OverflowError, TypeError):
            if len(values) > 1:
                for value in values:
                    cls._pack((value,))
            raise DataError(f"{cls.__name__} holds {cls._holds()}, not {_shown(values[0])}") from None

    @classmethod
    def _holds(cls) -> str:
        return f"numbers within the range of a {cls._width * 8}-bit float"

    @property
    def value(self) -> Any:
        data = self._data
        size, width = len(data), self._width
        if size == width:
            return self._one.unpack(data)[0]
        if size < _arrays.LONG:
            return list(struct.unpack(f">{size // width}{self._letter}", data))
        values: list[Any] = []
        for piece in _arrays.pieces(data, self._letter, width):
            values += piece
        return values

    def _words(self) -> list[str]:
        return _words.float_words(self._data, self._one)


def _shown(value: object) -> str:
    if isinstance(value, int) and value.bit_length() > 128:  # repr() refuses very long integers
        return f"a number of {value.bit_length()} bits"
    return reprlib.repr(value)


class Integers(Numbers):
    __slots__ = ()

    @classmethod
    def _range(cls) -> tuple[int, int]:
        half = 1 << (8 * cls._width - 1)
        return (0, 2 * half - 1) if cls._letter.isupper() else (-half, half - 1)

    @classmethod
    def _holds(cls) -> str:
        return "whole numbers from {} to {}".format(*cls._range())

    def _words(self) -> list[str]:
        return [str(number) for (number,) in self._one.iter_unpack(self._data)]


class BOOLEAN(Numbers, code=0o11, letter="?"):
    """Truth values."""

    __slots__ = ()

    def __init__(self, *values: bool | Iterable[bool]) -> None:
        flags = values if len(values) == 1 and type(values[0]) is bool else _spread(values)
        for flag in flags:
            if flag not in (False, True):
                raise DataError(f"BOOLEAN holds True or False, not {_shown(flag)}")
        self._data = _within_length(bytes(map(bool, flags)))

    def _words(self) -> list[str]:
        return _words.boolean_words(self._data)


class I1(Integers, code=0o31, letter="b"):
    """Signed 1-byte integers."""

    __slots__ = ()


class I2(Integers, code=0o32, letter="h"):
    """Signed 2-byte integers."""

    __slots__ = ()


class I4(Integers, code=0o34, letter="i"):
    """Signed 4-byte integers."""

    __slots__ = ()


class I8(Integers, code=0o30, letter="q"):
    """Signed 8-byte integers."""

    __slots__ = ()


class U1(Integers, code=0o51, letter="B"):
    """Unsigned 1-byte integers."""

    __slots__ = ()


class U2(Integers, code=0o52, letter="H"):
    """Unsigned 2-byte integers."""

    __slots__ = ()


class U4(Integers, code=0o54, letter="I"):
    """Unsigned 4-byte integers: `U4(13)`, `U4(1, 2, 3)`, or `U4()` for none."""

    __slots__ = ()


class U8(Integers, code=0o50, letter="Q"):
    """Unsigned 8-byte integers."""

    __slots__ = ()


class F4(Numbers, code=0o44, letter="f"):
    """4-byte floating-point numbers."""

    __slots__ = ()


class F8(Numbers, code=0o40, letter="d"):
    """8-byte floating-point numbers."""

    __slots__ = ()
