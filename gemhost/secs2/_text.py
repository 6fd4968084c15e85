"""Between the bytes of text items and `str`. Reading never fails: Latin-1 keeps every byte."""

import codecs
from collections.abc import Callable

from ..errors import DataError

# JIS X 0201 is ASCII with a yen sign, an overline and half-width katakana.
_JIS8_DIFFERS = {0x5C: 0xA5, 0x7E: 0x203E} | {byte: 0xFF61 + byte - 0xA1 for byte in range(0xA1, 0xE0)}
_FROM_JIS8 = "".join(chr(_JIS8_DIFFERS.get(byte, byte)) for byte in range(256))
_TO_JIS8 = {char: byte for byte, char in _JIS8_DIFFERS.items()}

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


class TextCodec:
    """How A items are read and written. `on_fallback` hears of bytes that had to be read as Latin-1."""

    __slots__ = ("name", "on_fallback")

    def __init__(self, encoding: str | None = None, on_fallback: Callable[[bytes], None] | None = None):
        try:
            "".encode(encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise DataError(f"encoding={encoding!r} is not a text encoding that Python knows") from None
        self.name = codecs.lookup(encoding or "utf-8").name
        self.on_fallback = on_fallback

    def __reduce__(self) -> tuple[type["TextCodec"], tuple[str]]:
        return TextCodec, (self.name,)

    def read(self, data: bytes) -> str:
        try:
            return data.decode(self.name)
        except UnicodeError:
            if self.on_fallback is not None:
                self.on_fallback(data)
            return data.decode("latin-1")

    def write(self, text: str) -> bytes:
        return _write(text, self.name)


DEFAULT_CODEC = TextCodec()


def _write(text: str, charset: str) -> bytes:
    try:
        return text.encode(charset)
    except UnicodeEncodeError as error:
        raise DataError(f"{text[error.start]!r} cannot be written in {charset}") from None


def read_jis8(data: bytes) -> str:
    return codecs.charmap_decode(data, "strict", _FROM_JIS8)[0]


def write_jis8(text: str) -> bytes:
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
    text = data[start:]
    try:
        return text.decode(charset)
    except UnicodeError:
        return text.decode("latin-1")


def write_wide(text: str) -> bytes:
    return UCS2_MARK + _write(text, "utf-16-be") if text else b""
