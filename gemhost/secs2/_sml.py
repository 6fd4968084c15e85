"""Reading SML, the text notation of SECS-II messages, as people write, paste and save it."""

import codecs
import math
import re
from typing import NoReturn

from ..errors import DataError, SmlError
from ._items import BOOLEAN, FORMATS, MAX_DEPTH, MAX_ITEMS, A, B, Integers, Item, L, Numbers, Text, W
from ._message import Message
from ._sml_limits import SHORTEST_TOO_LONG, find_excess
from ._sml_syntax import BLANKS, COUNT, FORMAT, GAP, NAMES, QUOTES, STRING
from ._text import UCS2_MARK, TextCodec, write_jis8, write_wide

MAX_SML_SIZE = 100_000_000  # characters: enough for the largest binary item

_TRUTH = {"T": 1, "TRUE": 1, "F": 0, "FALSE": 0}

_match_gap = GAP.match  # Python would bind a method of an imported name anew at each call
_LABEL = re.compile(r"[\w-]++[ \t]*+:")
_HEADER = re.compile(rf"[{QUOTES}]?S([0-9]{{1,9}})F([0-9]{{1,9}})(?![0-9])[{QUOTES}]?", re.IGNORECASE)
_WAIT = re.compile(r"W\b(?![ \t]*:)|\[\s*+W\s*+\]", re.IGNORECASE)
_WORD = re.compile(rf"[^{BLANKS}<>\[\]*/#{QUOTES}]++")
_INTEGER = re.compile(r"[+-]?(?:(0[xX])[0-9a-fA-F]{1,64}|[0-9]{1,64})")
_FLOAT = re.compile(r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[+-]?[0-9]++)?|(inf|infinity|nan))", re.I)
_NAN_BITS = re.compile(r"nan\(0x([0-9a-f]++)\)", re.IGNORECASE)
_COMMA_IN_NUMBER = re.compile(r"(?<![xX][0-9a-fA-F])[0-9],[0-9]")
_PLACEHOLDER = re.compile(r"[A-Za-z_]\w*+|\.\.\.|\u2026")


def parse_sml(text: str | bytes, *, encoding: str | None = None) -> list[Message]:
    """Every message in `text`, which may also be the bytes of a file in UTF-8, UTF-16 or UTF-32.

    `encoding` is how quoted text goes into A items (UTF-8 by default). Raises `SmlError`,
    with line and column.
    """
    parser = _Parser(text, encoding)
    messages = []
    while parser.peek():
        messages.append(parser.message())
    return messages


def parse_item(text: str | bytes, *, encoding: str | None = None) -> Item:
    """The one item in `text`, such as `<L <U4 13>>`. Otherwise as `parse_sml`."""
    parser = _Parser(text, encoding)
    item = parser.item()
    if parser.peek():
        parser.expected("the end of the text")
    return item


def _read_file(data: bytes) -> tuple[str, bool]:
    """The text of a file, and whether its encoding is only a guess."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        charset = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        charset = "utf-16"
    elif 0 in data[:2]:
        charset = "utf-16-le" if data[0] else "utf-16-be"
    else:
        try:
            return data.decode("utf-8"), False
        except UnicodeError:
            return data.decode("cp1252", "replace"), True
    try:
        return data.decode(charset), False
    except UnicodeError as error:
        raise SmlError(f"the file starts as {charset.upper()} but is damaged: {error}") from None


class _Parser:
    def __init__(self, source: str | bytes, encoding: str | None) -> None:
        if not isinstance(source, str | bytes):
            raise SmlError(f"SML is str or bytes, not {type(source).__name__}")
        if len(source) > MAX_SML_SIZE:
            raise SmlError(f"the SML is {len(source):,} characters long; the limit is {MAX_SML_SIZE:,}")
        self._text, self._guessed = (source, False) if isinstance(source, str) else _read_file(source)
        self._codec = TextCodec(encoding)
        self._at = 0

    def peek(self) -> str:
        """Skip blanks and comments; give the next character, or "" at the end."""
        char = self._text[self._at : self._at + 1]
        if char.isalnum() or char in "<>[":  # most calls, and the end of the text
            return char
        gap = _match_gap(self._text, self._at)
        self._at = gap.end() if gap else self._at
        return self._text[self._at : self._at + 1]

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.peek()
        found = pattern.match(self._text, self._at)
        if found:
            self._at = found.end()
        return found

    def _fail(self, problem: str, at: int) -> NoReturn:
        text = self._text  # which may be too large to copy
        line = 1 + text.count("\n", 0, at)
        if text.find("\r", 0, at) >= 0:
            line += text.count("\r", 0, at) - text.count("\r\n", 0, at)
        line_start = 1 + max(text.rfind("\n", 0, at), text.rfind("\r", 0, at))
        while line == 1 and text.startswith("\ufeff", line_start, at):
            line_start += 1
        column = 1 + at - line_start
        raise SmlError(f"line {line}, column {column}: {problem}", line=line, column=column)

    def _placeholder(self, word: str, at: int, hint: str = "") -> NoReturn:
        self._fail(f"{word[:40]!r} is a placeholder: put a real value in its place{hint}", at)

    def expected(self, what: str) -> NoReturn:
        self.peek()
        ahead = self._text[self._at : self._at + 20]
        if ahead.startswith(("...", "\u2026")):
            self._placeholder("...", self._at)
        if ahead.startswith("/*"):
            self._fail("this comment is never closed with */", self._at)
        found = repr(ahead.splitlines()[0]) if ahead else "the end of the text"
        self._fail(f"expected {what}, found {found}", self._at)

    def message(self) -> Message:
        self._take(_LABEL)
        header = self._take(_HEADER) or self.expected("a message header such as S1F1")
        wait = self._take(_WAIT) is not None
        body = self.item() if self.peek() == "<" else None
        if self.peek() == "." and not self._text.startswith("...", self._at):
            self._at += 1
        elif self.peek() and not (_LABEL.match(self._text, self._at) or _HEADER.match(self._text, self._at)):
            self.expected("'.' to end the message (a body is one item)")
        try:
            return Message(int(header[1]), int(header[2]), body, wait)
        except DataError as error:
            self._fail(str(error), header.start())

    def item(self, depth: int = 0) -> Item:
        if self.peek() != "<":
            self.expected("an item such as <U4 1>")
        start = self._at
        if not depth and len(self._text) - start > min(2 * MAX_ITEMS, SHORTEST_TOO_LONG):
            self._check_limits()
        self._at += 1
        kind = self._format()
        count = self._take(COUNT)
        if self.peek() == "[":
            self._fail("a count is a number, [2], or a range, [0..40], and no placeholder", self._at)
        try:
            item = self._list(depth, start) if kind is L else kind._from_bytes(self._contents(kind))
        except DataError as error:
            self._fail(str(error), start)
        if self.peek() != ">":
            self.expected(f"'>' to close the {kind.__name__}")
        self._at += 1
        sizes = (len(item), len(item.value)) if kind is W else (len(item),)
        if count and not any(int(count[1]) <= size <= int(count[2] or count[1]) for size in sizes):
            self._fail(f"the count is {count[0]}, but the {kind.__name__} holds {sizes[-1]}", count.start())
        if isinstance(item, A):
            item._codec = self._codec
        return item

    def _check_limits(self) -> None:
        if excess := find_excess(self._text, self._at, MAX_ITEMS, self._codec):
            self._fail(*excess)

    def _format(self) -> type[Item]:
        name = self._take(FORMAT) or self.expected("a format such as L, A or U4")
        kind = NAMES.get(name[0].upper())
        if kind is None:
            known = ", ".join(kind.__name__ for kind in FORMATS.values())
            self._fail(f"{name[0][:40]!r} is a placeholder or a typo, not a format ({known})", name.start())
        return kind

    def _list(self, depth: int, start: int) -> L:
        if depth == MAX_DEPTH:
            self._fail(f"lists are nested more than {MAX_DEPTH} deep", start)
        items = []
        while self.peek() == "<":
            items.append(self.item(depth + 1))
        return L(*items)

    def _contents(self, kind: type[Item]) -> bytes:
        data = bytearray()
        while char := self.peek():
            start = self._at
            try:
                if char in QUOTES:
                    data += self._quoted(kind, first=not data)
                elif word := _WORD.match(self._text, start):
                    self._at = word.end()
                    if _COMMA_IN_NUMBER.match(self._text, self._at - 1):
                        raise DataError(
                            "a comma between digits is ambiguous: write 1000, 1.5, or 1, 5 for two"
                        )
                    if issubclass(kind, Text) and not data and word[0].isdecimal():
                        raise DataError("text goes in quotes, and a byte of it is written 0xNN")
                    data += self._value(kind, word[0], start)
                else:
                    break
            except DataError as error:
                self._fail(str(error), start)
        return bytes(data)

    def _quoted(self, kind: type[Item], *, first: bool) -> bytes:
        if not issubclass(kind, Text):
            raise DataError(f"{kind.__name__} holds numbers, not quoted text")
        found = self._take(STRING)
        if found is None:
            raise DataError("this text has no closing quote on its line")
        text = found[found.lastindex or 0]
        if self._guessed and not text.isascii():
            raise DataError(
                "the file is in a legacy code page, so this text could be misread: "
                "save it with the UTF-8 encoding, or write the bytes as 0xNN"
            )
        if kind is W:
            return write_wide(text).removeprefix(b"" if first else UCS2_MARK)
        return self._codec.write(text) if kind is A else write_jis8(text)

    def _value(self, kind: type[Item], word: str, start: int) -> bytes:
        if kind is BOOLEAN and word.upper() in _TRUTH:
            return bytes([_TRUTH[word.upper()]])
        numeric = kind if issubclass(kind, Numbers) and kind is not BOOLEAN else None
        if numeric and not issubclass(numeric, Integers):
            if (bits := _NAN_BITS.fullmatch(word)) and len(bits[1]) == 2 * numeric._width:
                return bytes.fromhex(bits[1])
            if found := _FLOAT.fullmatch(word):
                if math.isinf(float(word)) and not found[1]:
                    raise DataError(f"{word[:40]} is beyond the range of {kind.__name__}")
                return numeric._pack((float(word),))
        if found := _INTEGER.fullmatch(word):
            number = int(word, 16 if found[1] else 10)
            return numeric._pack((number,)) if numeric else bytes(B(number))
        if _PLACEHOLDER.fullmatch(word):
            self._placeholder(word, start, " (text goes in quotes, and hexadecimal after 0x)")
        raise DataError(f"{word[:40]!r} is not a value for {kind.__name__}")
