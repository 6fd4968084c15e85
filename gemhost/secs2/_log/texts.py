"""Quoted texts that run over several lines of a log. Those lines are data, whatever they look like."""

import re
from collections.abc import Iterator, Sequence

from .._sml.counted import LOOKS, SHORT_LOOK, SLACK, miscount, nearest_end, readings
from .._sml.syntax import LINE_BREAK

_OPENING = re.compile(r"""<[AJW][ \t]*+(?:[\[,] *+([0-9]{1,9}) *+\]?[ \t]*+)?(["'])""", re.IGNORECASE)
_REST = {quote: re.compile(rf"([^{quote}]*+){quote}[ \t]*+>") for quote in "\"'"}
_TIMED_LINE = re.compile(r"[\r\n][^\r\n]{0,40}?\d:\d\d:\d\d")


def long_texts(log: str, charsets: Sequence[str | None]) -> Iterator[tuple[int, int]]:
    """The opening and the closing quote of each."""
    allowance, done = LOOKS * len(log), 0
    for opening in _OPENING.finditer(log):
        start, size = opening.start(2), int(opening[1] or 0)
        if start < done:
            continue
        rest = _REST[opening[2]].match(log, start + 1)
        is_closed = rest and not LINE_BREAK.search(log, start, rest.end())
        if rest and is_closed and size <= len(rest[1]):
            continue
        end = None
        if size and size <= max(allowance, SHORT_LOOK):
            allowance -= size if size > SHORT_LOOK else 0
            end = _counted_end(log, start, size, charsets, is_closed=bool(is_closed))
        if end is None and rest and not _TIMED_LINE.search(rest[1]):
            end = rest.end(1)
        if end is not None and LINE_BREAK.search(log, start, end) and not _closes_another(log, start, end):
            yield start, (done := end)


def has_open_text(log: str, start: int, end: int, charsets: Sequence[str | None], *, is_idle: bool) -> bool:
    """Whether a text that opens between `start` and `end` may close in what is yet to be written.

    `is_idle`: the writer has paused, so a text that looks cut short is taken to be.
    """
    for opening in _OPENING.finditer(log, start, end):
        at, size = opening.start(2), int(opening[1] or 0)
        rest = _REST[opening[2]].match(log, at + 1)
        is_closed = rest and not LINE_BREAK.search(log, at, rest.end())
        if rest and is_closed and (is_idle or size <= len(rest[1])):
            continue
        if size and len(log) - at < 2 * size + SLACK:
            if not readings(log, at, size, charsets) and not (is_idle and _TIMED_LINE.search(log, at)):
                return True
        elif log.find(opening[2], at + 1) < 0 and not _TIMED_LINE.search(log, at):
            return True
    return False


def _counted_end(
    log: str, start: int, size: int, charsets: Sequence[str | None], *, is_closed: bool
) -> int | None:
    if ends := readings(log, start, size, charsets):
        return log.rindex(log[start], start, min(ends))
    end = None if is_closed else nearest_end(log, start, size)
    return end if end and miscount(log[start + 1 : end], size) else None


def _closes_another(log: str, start: int, end: int) -> bool:
    """The count of a text that was cut short may by chance reach the end of a later message's text."""
    last = max((each.start(2) for each in _OPENING.finditer(log, start + 1, end + 1)), default=None)
    return last is not None and (last == end or log.count(log[start], last, end) % 2 == 1)
