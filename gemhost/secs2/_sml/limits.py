"""Finds where a large SML body passes a limit, in a small part of the time that parsing up to there takes.

The scan is exact for text that is otherwise sound. Where it loses the thread it stops, and leaves
the rest to the parser, which counts too.
"""

import re
from collections.abc import Callable

from .._items import MAX_LENGTH, A, L, W, too_long
from .._text import UCS2_MARK, TextCodec
from .syntax import BLANKS, COMMENT, COUNT, FORMAT, GAP, NAMES, QUOTES, STRING

SHORTEST_TOO_LONG = MAX_LENGTH // 4  # characters: "0 " in a U8 is eight bytes

_BATCH = 1000  # items
_PIECE = 65_536  # characters

# These stay text until a large body needs them; `re` keeps what it has compiled.
_SPECIAL = f"*/#{QUOTES}"
_PLAIN = f"[^<>{_SPECIAL}]*+"
_STRING = STRING.pattern.replace("(", "(?:")
_CONTENT = f"{_PLAIN}(?:(?:{_STRING}|{COMMENT}){_PLAIN})*+"
# In a piece, a comment that reaches the end may go on beyond it.
_WHOLE_TOKENS = rf"{_PLAIN}(?:(?:{_STRING}|(?>{COMMENT})(?!\Z)){_PLAIN})*+"
_CLOSINGS = rf"[> \r\n]*+(?:(?:{COMMENT}|[{BLANKS}])[>{BLANKS}]*+)*+"
# From one item's "<" to the next one's. A message has a header, so a run of these ends with its body.
_ITEM = f"<{_CONTENT}{_CLOSINGS}"

# For bytes.translate: "x" for a character of a value, " " for a blank, and "?" stands for a Unicode blank.
_IN_WORD = bytes(32 if chr(byte).isspace() or byte in b",\x1a?" else 120 for byte in range(256))


def find_excess(
    text: str, at: int, max_items: int, codec: TextCodec, pass_text: Callable[[int], int | None] | None = None
) -> tuple[str, int] | None:
    """What is too large in the body that starts at `at`, and where.

    `pass_text` gives the end of an item whose text only its count delimits.
    """
    room = max_items
    while text.startswith("<", at):
        if not room:
            return f"the message has more than {max_items:,} items", at
        batch = min(room, _BATCH)
        # Bounded, so that a huge item is not passed over here and then read again.
        bound = at + SHORTEST_TOO_LONG
        end = _end(re.compile(f"(?:{_ITEM}){{1,{batch}}}+"), text, at, bound)
        if end < bound and not text.startswith(tuple(_SPECIAL), end):
            at, room = end, room - batch
            continue
        for _ in range(batch):
            if not text.startswith("<", at):
                break
            size, end = _measure(text, at, codec)
            if size > MAX_LENGTH:
                return too_long(size), at
            if pass_text and not text.startswith(">", end):
                end = pass_text(at) or end
            at, room = _end(re.compile(_CLOSINGS), text, end, len(text)), room - 1
    return None


def _end(pattern: re.Pattern[str], text: str, at: int, bound: int) -> int:
    found = pattern.match(text, at, bound)
    return found.end() if found else at


def _measure(text: str, at: int, codec: TextCodec) -> tuple[int, int]:
    """How many bytes the item at `at` holds (none for a list), and where its content ends."""
    end = len(text)
    name = FORMAT.match(text, _end(GAP, text, at + 1, end))
    kind = NAMES.get(name[1].upper()) if name else None
    if name is None or kind is None:
        return 0, end
    at = _end(GAP, text, _end(COUNT, text, _end(GAP, text, name.end(), end), end), end)
    if kind is L:
        return 0, at
    charset = codec.name if kind is A else "utf-16-be" if kind is W else None
    first = STRING.match(text, at) if kind is W else None
    size = len(UCS2_MARK) if first and first.end() - at > 2 else 0
    last = b" "
    while True:
        after, words, quoted = _piece(text, at)
        if after == at:
            return size, at
        marks = last + words.encode("ascii", "replace").translate(_IN_WORD)
        size += marks.count(b" x") * kind._width + _encoded_length(quoted, charset)
        at, last = after, marks[-1:]


def _piece(text: str, at: int) -> tuple[int, str, str]:
    """Some more of an item's content: where it ends, what is outside quotes and comments, what is quoted."""
    piece = text[at : at + _PIECE]
    if not any(char in piece for char in "<>" + _SPECIAL):
        return at + len(piece), piece, ""
    piece = piece[: _end(re.compile(_WHOLE_TOKENS), piece, 0, _PIECE)]
    if not piece:  # the end of the content, or a string or comment that is longer than a piece
        if string := STRING.match(text, at):
            return string.end(), " ", string[string.lastindex or 0]
        return _end(re.compile(COMMENT), text, at, len(text)), " ", ""
    if any(char in piece for char in _SPECIAL if char != '"'):
        parts, stride = re.split(f"{STRING.pattern}|{COMMENT}", piece), STRING.groups + 1
    else:
        parts, stride = piece.split('"'), 2
    words = parts[::stride]
    del parts[::stride]
    return at + len(piece), " ".join(words), "".join(filter(None, parts))


def _encoded_length(text: str, charset: str | None) -> int:
    try:
        return len(text.encode(charset) if charset and text else text)
    except UnicodeError:  # the parser names the character
        return 0
