"""Quoted text whose end only its count finds, because its writer escapes neither quotes nor line breaks."""

import re
from collections.abc import Iterable

# Checking a count means looking ahead. To keep time linear, long looks come out of an allowance.
SHORT_LOOK = 4096  # characters
LOOKS = 64  # times the length of the text
SLACK = 1000  # characters that a text may run past twice its count

_CLOSING = re.compile(r"\s{0,200}+>")
_CLOSINGS = {quote: re.compile(quote + _CLOSING.pattern) for quote in "\"'"}
_LINE_BREAK = re.compile(r"\r\n?|\n")
_OPENS_TEXT = re.compile(r"""<[AJW][ \t]*+(?:\[[0-9 ]*+\][ \t]*+)?(?:["'][^"']*+)?\Z""", re.IGNORECASE)
_BLANKS_IN_A_LINE = 4  # that an editor may have added or taken away


def readings(text: str, at: int, size: int, charsets: Iterable[str | None]) -> dict[int, str]:
    """Each text of `size` that opens with the quote at `at` and ends its item, by where its ">" is.

    A size is in the bytes of a charset, or for None in characters.
    """
    quote, start = text[at], at + 1
    written = text[start : start + 2 * size]
    # Saving a file on Windows makes two characters of each line feed, and leaves the count alone.
    forms = [(written[:size], "\n")]
    if "\r\n" in written:
        forms.append((written.replace("\r\n", "\n")[:size], "\r\n"))
    found = {}
    for form, line_break in forms:
        for charset in charsets:
            content = _first(form, size, charset)
            if content is None:
                continue
            spelled = content.replace("\n", line_break) + quote
            if text.startswith(spelled, start) and (closing := _CLOSING.match(text, start + len(spelled))):
                found[closing.end() - 1] = content
    return found


def nearest_end(text: str, at: int, size: int, before: int | None = None) -> int | None:
    """The quote that comes nearest to giving the text that opens at `at` its `size`, and ends an item."""
    closing = _CLOSINGS.get(text[at : at + 1])
    ends = closing.finditer(text, at + 1, before or at + 2 * size + SLACK) if closing else ()
    return min((end.start() for end in ends), key=lambda end: abs(end - at - 1 - size), default=None)


def miscount(content: str, size: int) -> str | None:
    """Why a text of several lines is not of its `size`, if the ends of its lines can account for that."""
    lines = _LINE_BREAK.split(content)
    breaks, letters = len(lines) - 1, sum(map(len, lines))
    if not breaks or _OPENS_TEXT.search(content):  # then that quote is another text's
        return None
    problem = f"the count is [{size}], but up to its closing quote the text holds {len(content)}"
    if letters + 2 * breaks == size:
        return f"{problem}: the count takes a line break for CR LF, so correct it, or write 0x0D 0x0A"
    trimmed = sum(len(line.rstrip(" \t")) for line in lines[:-1]) + len(lines[-1])
    is_near = abs(letters + breaks - size) <= _BLANKS_IN_A_LINE * breaks
    if size - trimmed in (breaks, 2 * breaks) or is_near:
        return f"{problem}: blanks at the ends of its lines count too"
    return None


def _first(text: str, size: int, charset: str | None) -> str | None:
    if charset is None:
        return text if len(text) == size else None
    try:
        data = text.encode(charset, "replace")[:size]
        return data.decode(charset) if len(data) == size else None
    except UnicodeError:  # the count ends inside a character
        return None
