"""Quoted text whose end only its count finds, because its writer escapes neither quotes nor line breaks."""

import re
from collections.abc import Iterable

_CLOSING = re.compile(r"\s{0,200}+>")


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


def _first(text: str, size: int, charset: str | None) -> str | None:
    if charset is None:
        return text if len(text) == size else None
    try:
        data = text.encode(charset, "replace")[:size]
        return data.decode(charset) if len(data) == size else None
    except UnicodeError:  # the count ends inside a character
        return None
