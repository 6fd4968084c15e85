"""Reading the end of a log that is still being written, as far as later lines cannot change the result."""

import enum
import re

from .._message import Message
from .._sml.items import Binary, HexFound
from .._text import TextCodec
from . import heads
from .context import BODY_CAPTION
from .parts import Form, Part
from .reader import Reader, is_record
from .texts import has_open_text

_COMMENT = re.compile(r"\s*+(?:/[/*]|[*#])")
_TIMED = re.compile(r"[\[(]?[\w/. -]{0,30}?\d:\d\d:\d\d")


class Writer(enum.Enum):
    """What is known of the program that writes the log."""

    BUSY = enum.auto()
    IDLE = enum.auto()  # so a message that lacks only a full stop, or the end of its line, is whole
    DONE = enum.auto()


class Window(Reader):
    """A reader that takes one text after another, and goes on where it stopped."""

    def __init__(self, codec: TextCodec, binary: Binary | None) -> None:
        super().__init__("", False, codec, binary)
        self._may_guess_base = binary is None
        self._writer = Writer.BUSY
        self._last = -1  # the last line that is not blank
        self._unfinished = -1  # the line that has no line break yet

    @property
    def line(self) -> int:
        """The number of the first line that has not been read."""
        return self._first

    @property
    def first_unsettled_line(self) -> int:
        return self._dumps.first_unsettled_line() or self._first

    @property
    def is_hex(self) -> bool:
        return self._binary == "hex"

    def assume_hex(self) -> None:
        self._binary = "hex"

    def advance(self, text: str, writer: Writer) -> str:
        """Read what can be read. Gives the rest, which the next text has to begin with."""
        self._load(text)
        self._writer = writer
        self._last = next((index for index in reversed(range(self._count)) if self._lines[index]), -1)
        self._unfinished = -1 if text.endswith(("\n", "\r")) else self._count - 1
        index = 0
        while index < self._count and (after := self._try_line(index)) > index:
            index = after
        self._first += index - (0 <= self._unfinished < index)
        column = self._hidden.get(index, 0)
        return " " * column + text[self._starts[index] + column :]

    def take_parts(self) -> list[Part]:
        found, self._found = self._found, []
        if self._writer is Writer.DONE:
            return [*found, *self._dumps.results()]
        return [*found, *self._dumps.take_settled(is_idle=self._writer is Writer.IDLE)]

    def _try_line(self, index: int) -> int:
        """As `_read_line`, but it stays at a line that has to wait."""
        if not self._lines[index]:
            return index + 1
        count, before = len(self._found), (self._caption, self._is_in_wreck, self.doubt, self.saw_decimal)
        after, is_hex, above = index, False, (self._header, self._is_below_dump)
        try:
            after = self._read_line(index)
            if self._writer is Writer.DONE or self._is_settled(index, after, self._found[count:]):
                self.is_base_unsure |= self.saw_decimal and self._may_guess_base
                return after
        except HexFound:
            is_hex = True
        except _Unsettled:
            pass
        del self._found[count:]
        self._caption, self._is_in_wreck, self.doubt, self.saw_decimal = before
        self._header, self._is_below_dump = above
        if not is_hex:
            return index
        self.assume_hex()
        return self._try_line(index)

    def _read_other(self, index: int, line: str) -> Form | None:
        """What a dump has taken cannot be taken back, so this looks ahead first."""
        if self._writer is not Writer.DONE:
            if index == self._unfinished or (heads.LONE_ITEM.match(line) and self._is_open(index)):
                raise _Unsettled
            is_idle_dump = self._writer is Writer.IDLE and heads.has_dump(line)
            if not (self._has_following(index) or is_idle_dump) and heads.may_get_a_body(line):
                raise _Unsettled
        return super()._read_other(index, line)

    def _is_settled(self, index: int, after: int, found: list[Part]) -> bool:
        if not found:
            return index != self._unfinished
        if all(isinstance(each.content, Message) for each in found):
            return self._writer is Writer.IDLE or self._is_whole(index, after)
        if not (is_record(self._lines[index]) or found[0].name):  # stray items
            return True
        if "header" in found[-1].forms and self._has_following(index) and self._is_whole(index, after):
            return True
        end = self._end_of_message(after - 1)
        certain = end if self._writer is Writer.IDLE else min(end, self._last)  # the last may yet be a header
        is_over = self._surely_starts_one(end) or any(map(_TIMED.match, self._lines[after:certain]))
        return is_over and not self._is_open(index, end)

    def _is_whole(self, index: int, after: int) -> bool:
        if self._lines[after - 1].endswith(".") or is_record(self._lines[index]):
            return True
        ahead = (self._lines[each] for each in range(after, self._count))
        return self._has_following(index) and any(line and not _COMMENT.match(line) for line in ahead)

    def _surely_starts_one(self, index: int) -> bool:
        line = self._line(index)
        is_sure = self._writer is Writer.IDLE or line.endswith(".") or is_record(line)
        return bool(line) and (is_sure or self._has_following(index))

    def _has_following(self, index: int) -> bool:
        if index >= self._last:
            return False
        last = self._lines[self._last]
        return self._next_index(index) < self._last or not BODY_CAPTION.fullmatch(last)

    def _is_open(self, index: int, end: int | None = None) -> bool:
        start, stop = self._starts[index], self._starts[end or index + 1]
        return has_open_text(self._text, start, stop, self._charsets, is_idle=self._writer is Writer.IDLE)


class _Unsettled(Exception):
    """What the line is depends on lines that are not there yet."""
