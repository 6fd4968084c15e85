"""Between the bytes of text items and `str`. Reading never fails: Latin-1 keeps every byte.

Text that would not be written as the bytes that it was read from is a `ReadText`, which knows them.
"""

import codecs
import re
from collections.abc import Callable
from typing import Any, Self

from ..errors import DataError

# JIS X 0201 is ASCII with a yen sign, an overline and half-width katakana.
_JIS8_DIFFERS = {0x5C: 0xA5, 0x7E: 0x203E} | {byte: 0xFF61 + byte - 0xA1 for byte in range(0xA1, 0xE0)}
_FROM_JIS8 = "".join(chr(_JIS8_DIFFERS.get(byte, byte)) for byte in range(256))
_TO_JIS8 = {char: byte for byte, char in _JIS8_DIFFERS.items()}
_JIS8_BYTES = bytes({*range(0x80), *_JIS8_DIFFERS})

# A two-byte-text item opens with a 16-bit number that names its character set.
_WIDE_CHARSETS = {
    1: "utf-16-be",
    2: "utf-8",
    3: "ascii",
    4: "latin-1",
    5: "iso8859-11",
    6: "tis-620",
    8: "shift_jis",
    9: "euc_jp",
    10: "euc_kr",
    11: "gbk",
    12: "gb2312",
    13: "big5",
}
UCS2_MARK = b"\x00\x01"

PADDING = " \0"
_ONE_TO_ONE = ("utf-8", "ascii", "iso8859-1")  # others may have two spellings of a character
_MOST_REMEMBERED = 1024
_LONGEST_REMEMBERED = 256  # bytes; it is names that people type in again


class ReadText(str):
    """Text with the `data` that it was read from, in an item of the format `form`: "A", "J" or "W"."""

    __slots__ = ("data", "form")
    data: bytes
    form: str

    def __new__(cls, text: str, data: bytes, form: str = "A") -> Self:
        made = super().__new__(cls, text)
        made.data, made.form = data, form
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return ReadText, (str.__str__(self), self.data, self.form)


def lines_of(text: str) -> list[str]:
    """As `str.splitlines`, but each line of a `ReadText` keeps its bytes."""
    if isinstance(text, ReadText):
        # Read as Latin-1, half of a Chinese character may pass for one of Unicode's other line breaks.
        lines, data = re.split("\r\n|[\r\n]", text), re.split(b"\r\n|[\r\n]", text.data)
        if len(lines) == len(data):
            kept: list[str] = [ReadText(*each, text.form) for each in zip(lines, data, strict=True)]
            return kept if lines[-1] or len(lines) == 1 else kept[:-1]
    return text.splitlines()


def _read_from(text: str, form: str) -> bytes | None:
    return text.data if isinstance(text, ReadText) and text.form == form else None


class TextCodec:
    """How A items are read and written. `on_fallback` hears of bytes that had to be read as Latin-1."""

    __slots__ = ("is_plain", "name", "on_fallback", "strips")

    def __init__(
        self,
        encoding: str | None = None,
        on_fallback: Callable[[bytes], None] | None = None,
        strips: bool = False,
    ) -> None:
        try:
            "".encode(encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise DataError(f"encoding={encoding!r} is not a text encoding that Python knows") from None
        self.name = codecs.lookup(encoding or "utf-8").name
        self.on_fallback = on_fallback
        self.strips = strips
        self.is_plain = self.name in _ONE_TO_ONE and not strips  # what `bytes.decode` gives is final

    def __reduce__(self) -> tuple[Any, ...]:
        return TextCodec, (self.name, None, True) if self.strips else (self.name,)

    def read(self, data: bytes) -> str:
        try:
            text = data.decode(self.name)
        except UnicodeError:
            if self.on_fallback is not None:
                self.on_fallback(data)
            return self.finished(data.decode("latin-1"), data)
        return text if self.is_plain and data.isascii() else self.finished(text, data)

    def finished(self, text: str, data: bytes) -> str:
        """The `text` that `data` decodes to, as it is given to users."""
        text = text.strip(PADDING) if self.strips else text
        try:
            if text.encode(self.name) == data:
                return text
        except UnicodeError:
            pass
        return ReadText(text, data)

    def write(self, text: str) -> bytes:
        data = _read_from(text, "A")
        # One that came from a machine with another encoding has to be written in this one's.
        if data is not None and self._says(data, text):
            return data
        return _write(text, self.name)

    def _says(self, data: bytes, text: str) -> bool:
        own = data.decode(self.name if self.can_decode(data) else "latin-1")
        return text in (own, own.strip(PADDING))

    def can_decode(self, data: bytes) -> bool:
        try:
            data.decode(self.name)
        except UnicodeError:
            return False
        return True


class EquipmentCodec(TextCodec):
    """For one machine. A name that it has sent in Latin-1 goes back so even when it is typed in afresh."""

    __slots__ = ("_spellings",)

    def __init__(self, encoding: str | None, on_fallback: Callable[[bytes], None], *, strips: bool) -> None:
        super().__init__(encoding, on_fallback, strips)
        self._spellings: dict[str, bytes | None] = {}  # None if it has come as it would be written

    def finished(self, text: str, data: bytes) -> str:
        text, spellings = super().finished(text, data), self._spellings
        if len(data) <= _LONGEST_REMEMBERED and not text.isascii():
            if len(spellings) >= _MOST_REMEMBERED:
                # Not changed in place, since records are also read in their users' threads.
                self._spellings = spellings = dict([*spellings.copy().items()][_MOST_REMEMBERED // 2 :])
            if isinstance(text, ReadText):
                spellings.setdefault(text, data)
            else:
                spellings[text] = None
        return text

    def write(self, text: str) -> bytes:
        return (not isinstance(text, ReadText) and self._spellings.get(text)) or super().write(text)


DEFAULT_CODEC = TextCodec()


def _write(text: str, charset: str) -> bytes:
    try:
        return text.encode(charset)
    except UnicodeEncodeError as error:
        raise DataError(f"{text[error.start]!r} cannot be written in {charset}") from None


def decode_jis8(data: bytes) -> str:
    return codecs.charmap_decode(data, "strict", _FROM_JIS8)[0]


def finished_jis8(text: str, data: bytes) -> str:
    return ReadText(text, data, "J") if data.translate(None, _JIS8_BYTES) else text


def read_jis8(data: bytes) -> str:
    return finished_jis8(decode_jis8(data), data)


def write_jis8(text: str) -> bytes:
    if (data := _read_from(text, "J")) is not None:
        return data
    for char in text:
        if not char.isascii() and ord(char) not in _TO_JIS8:
            raise DataError(f"{char!r} cannot be written in JIS-8")
    return text.translate(_TO_JIS8).encode("latin-1")


def wide_charset(data: bytes) -> tuple[int, str]:
    """Where the text of a two-byte-text item starts, and its character set."""
    # Some equipment leaves the character-set number out and sends bare UTF-16.
    charset = _WIDE_CHARSETS.get(int.from_bytes(data[:2])) if len(data) >= 2 else None
    return (2, charset) if charset else (0, "utf-16-be")


def read_wide(data: bytes) -> str:
    start, charset = wide_charset(data)
    try:
        return finished_wide(data[start:].decode(charset), data)
    except UnicodeError:
        return finished_wide(data[start:].decode("latin-1"), data)


def finished_wide(text: str, data: bytes) -> str:
    return text if write_wide(text) == data else ReadText(text, data, "W")


def write_wide(text: str) -> bytes:
    if (data := _read_from(text, "W")) is not None:
        return data
    return UCS2_MARK + _write(text, "utf-16-be") if text else b""
