"""The text in the bytes of a file, and places in that text."""

import codecs
import re

from ..errors import SmlError

_SAMPLE = 256  # bytes
_TEXT_OR_COLOUR = re.compile(r"""("[^"\r\n]*+"|'[^'\r\n]*+')|\x1b\[[0-9;]{0,40}+[mK]""")


def _unmarked_utf32(data: bytes) -> str | None:
    """Of each character's four bytes the highest is zero, and so is the next, but for rare ones."""
    sample = data[:_SAMPLE]
    if len(sample) >= 4 and any(sample[:4]):
        for charset, highest, high in (("utf-32-le", 3, 2), ("utf-32-be", 0, 1)):
            if not any(sample[highest::4]) and sample[high::4].count(0) > len(sample) // 8:
                return charset
    return None


def wide_charset(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if charset := _unmarked_utf32(data):
        return charset
    if 0 in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    # Without a mark, and opening with a character beyond Latin-1.
    even, odd = data[:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if abs(even - odd) > min(len(data), _SAMPLE) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def sml_text(data: bytes) -> tuple[str, bool]:
    """The text of an SML file, and whether it is in a legacy code page, which is read as Windows-1252."""
    charset = wide_charset(data)
    try:
        return data.decode(charset or "utf-8"), False
    except UnicodeError as error:
        if charset:
            raise SmlError(f"the file starts as {charset.upper()} but is damaged: {error}") from None
    return data.decode("cp1252", "surrogateescape"), True


def legacy_bytes(text: str) -> bytes:
    """What a piece of a legacy SML file was before `sml_text` read it."""
    return text.encode("cp1252", "surrogateescape")


def _without_hole(data: bytes) -> bytes:
    """A log that was emptied under its writer begins with zeros."""
    if data.startswith(b"\0\0") and not (data.startswith(codecs.BOM_UTF32_BE) or _unmarked_utf32(data)):
        return data.lstrip(b"\0")
    return data


def log_text(data: bytes) -> tuple[str, bool]:
    """The text of a log, and whether it is in a legacy code page, which is read a byte to a character.

    A log may be damaged anywhere, and may end inside a character.
    """
    data = _without_hole(data)
    if charset := wide_charset(data):
        return data.decode(charset, "replace"), False
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(data), False
    except UnicodeError:
        return data.decode("latin-1"), True


class LogDecoder:
    """`log_text` for bytes that come in pieces. `is_legacy` turns true at the first that are not UTF-8."""

    def __init__(self) -> None:
        self.is_legacy = False
        self._sample = b""
        self._decoder: codecs.IncrementalDecoder | None = None

    def decode(self, data: bytes, *, is_urgent: bool = False) -> str:
        """`is_urgent`: do not wait for more bytes to tell the character set by."""
        if self._decoder is None:
            self._sample += data
            if not any(self._sample):
                self._sample = self._sample[:_SAMPLE]
                return ""
            data = _without_hole(self._sample)
            has_a_line = len(data) >= 4 and (b"\n" in data or b"\r" in data)
            if not (is_urgent or has_a_line or len(data) >= _SAMPLE):
                return ""
            if charset := wide_charset(data):
                self._decoder = codecs.getincrementaldecoder(charset)("replace")
            else:
                self._decoder = codecs.getincrementaldecoder("utf-8")()
                data = data.removeprefix(codecs.BOM_UTF8)
            self._sample = b""
        if not self.is_legacy:
            try:
                return self._decoder.decode(data)
            except UnicodeError:
                self.is_legacy, data = True, self._decoder.getstate()[0] + data
        return data.decode("latin-1")

    def finish(self) -> str:
        text = self.decode(b"", is_urgent=True)
        is_wide = self._decoder is not None and self._decoder.errors == "replace"
        return text + self._decoder.decode(b"", True) if self._decoder and is_wide else text


def without_colours(text: str) -> str:
    """A log that was captured from a terminal has its colour codes. Those in quotes may be data, and stay."""
    return _TEXT_OR_COLOUR.sub(r"\1", text) if "\x1b[" in text else text


def line_start(text: str, at: int) -> int:
    return 1 + max(text.rfind("\n", 0, at), text.rfind("\r", 0, at))


def place(text: str, at: int) -> tuple[int, int]:
    """Line and column, from 1. The text may be too large to copy."""
    line = 1 + text.count("\n", 0, at)
    if text.find("\r", 0, at) >= 0:
        line += text.count("\r", 0, at) - text.count("\r\n", 0, at)
    start = line_start(text, at)
    while line == 1 and text.startswith("\ufeff", start, at):
        start += 1
    return line, 1 + at - start
