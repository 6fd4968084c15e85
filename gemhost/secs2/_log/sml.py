"""The SML of one message in a log. A log records what was sent, so a count that is not met means a cut."""

import re

from ...errors import DataError
from .._items import A, Item, Text, W
from .._sml.items import Binary, ItemParser, Refusal
from .._sml.syntax import LINE_BREAK, QUOTES, STRING
from .._text import TextCodec
from .context import BODY_CAPTION
from .heads import LONE_ITEM

_SAYS_CUT = re.compile(
    r"(?:/\*|//|[*#])[ \t(]*+(?:\.\.\.|\u2026|(?:[\w,]{1,20}+ ){0,3}(?:more|truncated|omitted)\b)", re.I
)
_SECSGEM_TEXT = re.compile(r'((?:"|0x)[^\r\n]*)>')
_SECSGEM_BYTES = re.compile(r'(?:^|" )(0x[0-9a-f]{1,2}+(?: 0x[0-9a-f]{1,2}+)*+)(?: "|$)')


class LogParser(ItemParser):
    """`is_legacy`: each character of the text stands for one byte of the file."""

    def __init__(self, text: str, is_legacy: bool, codec: TextCodec, binary: Binary | None) -> None:
        super().__init__(text, is_legacy, codec, binary)
        self._has_scanned = False

    def has_body_or_stop(self) -> bool:
        """Tell whether more of the message follows its header. An unclosed comment may hide more."""
        start = self.at
        self._skip_caption()
        ahead, self.at = self.peek(), start
        return ahead in ("<", ".", "/")

    def rest_of_message(self, *, needs_stop: bool, is_whole: bool) -> Item | None:
        """The body, if there is one. Ends after the full stop, or else with the body's line."""
        start = end = self.at
        body = None
        self._skip_caption()
        if self.peek() == "<" and (not is_whole or LONE_ITEM.match(self.text, self.at)):
            body = self.body()
            end = self.at
        ahead = self.peek()
        if self.text.startswith(("...", "\u2026"), self.at):
            raise Refusal(self._placeholder("..."), self.at)
        if not needs_stop and _SAYS_CUT.search(self.text, start, end + 200):
            comments = STRING.sub("", self.text[start : self.at if ahead == "." else end])
            if _SAYS_CUT.search(comments):
                raise Refusal("a comment says that the log left part of the body out", start)
        if ahead == "." and not self.text[self.at + 1 : self.at + 2].isalnum():
            self.at += 1
            return body
        if body is None and not is_whole:
            raise Refusal("the log shows neither its body nor a full stop", start)
        same_line = ahead and not LINE_BREAK.search(self.text, end, self.at)
        if needs_stop or (body is not None and (same_line or self._is_more_of_the_body())):
            self.expected("'.' to end the message")
        line_break = LINE_BREAK.search(self.text, end)
        self.at = line_break.start() if line_break else len(self.text)
        return body

    def _skip_caption(self) -> None:
        caption = BODY_CAPTION.match(self.text, self.at) if self.peek().isalpha() else None
        if caption and LONE_ITEM.match(self.text, caption.end()):
            self.at = caption.end()

    def _check_limits(self) -> None:
        """Once: on a line of many unclosed bodies, each scan would run to its end."""
        if not self._has_scanned:
            self._has_scanned = True
            super()._check_limits()

    def _is_more_of_the_body(self) -> bool:
        ahead = self.text[self.at : self.at + 40]
        return bool(LONE_ITEM.match(ahead) or re.match(r">[\s.]*?(?:[\r\n]|$)", ahead))

    def _placeholder(self, word: str, hint: str = "") -> str:
        return "the log cut the body short" if word in ("...", "\u2026") else f"{word[:40]!r} is no value"

    def _charsets(self, kind: type[Item]) -> tuple[str | None, ...]:
        return (None,) if self._is_legacy or kind is not A else (self._codec.name, None)

    def _fills(self, kind: type[Item], data: bytes, size: int) -> bool:
        # Programs that hold text as Unicode count its characters.
        return super()._fills(kind, data, size) or (kind is A and len(self._codec.read(data)) == size)

    def _quoted(self, kind: type[Item], *, first: bool) -> bytes:
        data = super()._quoted(kind, first=first)
        ahead = self.text[self.at : self.at + 1]
        if ahead and (ahead in QUOTES or ahead.isalnum()):
            raise DataError("this text holds a quote, and no count says where it ends")
        return data

    def _write(self, kind: type[Item], text: str) -> bytes:
        if text.isascii():
            return super()._write(kind, text)
        if "\ufffd" in text:
            raise DataError("the log has lost characters of this text")
        if not self._is_legacy:
            return super()._write(kind, text)
        if kind is W:
            raise DataError("two-byte text in a legacy code page could be misread: decode the log first")
        return text.encode("latin-1")


class SecsgemParser(LogParser):
    """secsgem gives text no count and does not escape quotes, but it puts each item on a line of its own."""

    def _contents(self, kind: type[Item]) -> bytes:
        found = self.take(_SECSGEM_TEXT) if issubclass(kind, Text) else None
        if found is None:
            return super()._contents(kind)
        self.at -= 1
        # Text and bytes by turns, of which only the outermost quotes are left.
        parts = _SECSGEM_BYTES.split(found[1])
        if parts[0]:
            parts[0] = parts[0].removeprefix('"')
        if parts[-1]:
            if not parts[-1].endswith('"'):
                raise DataError("this text has no closing quote")
            parts[-1] = parts[-1][:-1]
        return b"".join(
            bytes(int(byte, 16) for byte in part.split()) if index % 2 else self._write(kind, part)
            for index, part in enumerate(parts)
        )
