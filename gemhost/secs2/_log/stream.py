"""`parse_log` for a log that comes in pieces, in memory that does not grow with the log."""

import logging
import math
import re
from collections.abc import Callable, Iterable

from .._files import LogDecoder, without_colours
from .._log_entries import LogEntry, LogProblem
from .._sml.items import Binary, warn_of_doubt
from .._text import TextCodec
from . import heads
from .order import Order
from .window import Window, Writer

Results = list[LogEntry | LogProblem]

_PATIENCE = 5000  # lines for which a result waits for its twin, or for an earlier frame to be completed
_REMEMBERED = 10_000  # For so many messages, another form with the same system bytes can still be joined.

# These only spare most logs a further reading, so they may find too much.
_IN_BINARY = r"<\s*+B\b(?:\s*+\[[^\]<>]*+\])?+[^<>]*?(?<!\w)"
_MAYBE_HEX = re.compile(rf"{_IN_BINARY}(?:[a-f][0-9a-f]?|[0-9][a-f])\b", re.IGNORECASE)
_MAYBE_DECIMAL = re.compile(rf"{_IN_BINARY}[0-9]{{3}}", re.IGNORECASE)
_OVERLAP = 8192  # characters


class LogStream:
    """Each method gives the entries and problems that have become certain, in the log's order."""

    def __init__(self, encoding: str | None = None, binary: Binary | None = None) -> None:
        self._encoding, self._binary = encoding, binary
        self._decoder = LogDecoder()
        self._window = Window(TextCodec(encoding), binary)
        self._order = Order(_REMEMBERED)
        self._lines = ""  # whole ones that have not been read
        self._unfinished = ""  # the line after them
        self._tried = 0  # how much of `_lines` had to wait the last time
        self._is_after_return = self._has_warned = False
        self._is_trial = False

    @property
    def waiting_line(self) -> int | None:
        """Where the first thing is that `idle` might give."""
        line = self._window.first_unsettled_line
        is_waiting = self._lines or self._unfinished or line < self._window.line
        return self._order.first_line or (line if is_waiting else None)

    def survey(self, pieces: Callable[[], Iterable[bytes]]) -> None:
        """Learn beforehand what only the whole log tells: its character set, binary base and dumps.

        Without this, each holds from the line that shows it.
        """
        decoder, text = LogDecoder(), ""
        maybe_hex = maybe_decimal = False
        for piece in pieces():
            text = text[-_OVERLAP:] + without_colours(decoder.decode(piece))
            self._window.widths.add(text)
            maybe_hex = maybe_hex or bool(_MAYBE_HEX.search(text))
            maybe_decimal = maybe_decimal or bool(_MAYBE_DECIMAL.search(text))
            self._order.has_dumps = self._order.has_dumps or heads.has_dump(text)
        self._decoder.is_legacy = decoder.is_legacy
        if self._binary is None and maybe_hex and self._shows(pieces(), lambda window: window.is_hex):
            self._window.assume_hex()
            if maybe_decimal:
                self._window.is_base_unsure = self._shows(pieces(), lambda window: window.saw_decimal)

    def feed(self, data: bytes) -> Results:
        self._add(self._decoder.decode(data))
        # A long message is tried again only when it has doubled, which keeps time linear.
        return self._read(Writer.BUSY) if len(self._lines) > 2 * self._tried else []

    def catch_up(self) -> Results:
        """There is no more for the moment, but the writer may be anywhere in a message."""
        return self._read(Writer.BUSY) if len(self._lines) > self._tried else []

    def idle(self) -> Results:
        """The writer has had time to finish what it was writing."""
        self._add(self._decoder.decode(b"", is_urgent=True))
        return self._read(Writer.IDLE)

    def finish(self) -> Results:
        self._add(self._decoder.finish())
        return self._read(Writer.DONE)

    def _shows(self, pieces: Iterable[bytes], sign: Callable[[Window], bool]) -> bool:
        trial = LogStream(self._encoding, "hex" if self._window.is_hex else None)
        trial._decoder.is_legacy, trial._is_trial = self._decoder.is_legacy, True
        for piece in pieces:
            trial.feed(piece)
            if sign(trial._window):
                return True
        trial.finish()
        return sign(trial._window)

    def _add(self, text: str) -> None:
        if self._decoder.is_legacy and not self._window.is_legacy:
            self._window.is_legacy = True
            self._lines, self._unfinished = (
                each.encode().decode("latin-1") for each in (self._lines, self._unfinished)
            )
        if text and self._is_after_return:  # a line break may be cut in two
            text, self._is_after_return = text.removeprefix("\n"), False
        end = 1 + max(text.rfind("\n"), text.rfind("\r"))
        if end:
            self._lines += without_colours(self._unfinished + text[:end])
            self._unfinished = ""
        self._unfinished += text[end:]

    def _read(self, writer: Writer) -> Results:
        window = self._window
        last = "" if writer is Writer.BUSY else without_colours(self._unfinished)
        if writer is Writer.IDLE and not last.rstrip().endswith((".", ">")):
            last = ""
        text, base = self._lines + last, window.base
        rest = window.advance(text, writer)
        if last and not rest:
            self._unfinished = ""
        self._lines = rest[: max(len(rest) - len(last), 0)]
        self._tried = len(self._lines)
        self._is_after_return |= not (rest or self._unfinished) and text.endswith("\r")
        if not self._is_trial:
            self._warn(base)
        self._order.add(window.take_parts())
        overdue = window.line - _PATIENCE if writer is Writer.BUSY else math.inf
        return list(self._order.take(window.first_unsettled_line, overdue, is_done=writer is Writer.DONE))

    def _warn(self, old_base: Binary | None) -> None:
        base, doubt, warn = self._window.base, self._window.doubt, logging.getLogger("gemhost").warning
        if doubt and base and not old_base:
            warn(
                "the log's binary values turn out to be hex, but the first, from line %d on, were read as "
                'decimal. Read it again with binary="hex".',
                doubt[0],
            )
        elif old_base and not base:
            warn(
                "the log's binary values turn out not to have two digits each, but up to about line %d they "
                'were read as hex. Read it again with binary="hex" or binary="decimal".',
                self._window.line - 1,
            )
        elif doubt and not self._has_warned:
            warn_of_doubt(*doubt)
        self._has_warned |= bool(doubt)
